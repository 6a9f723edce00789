package sample

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

// unknownCollation stands for that of a view's text if DuckDB cannot show the view's plan, as when it reads a file.
const unknownCollation = "unknown"

// logicalType is a type in a plan of DuckDB's. The catalog's names of types leave collations out.
type logicalType struct {
	ID   string `json:"id"`
	Info struct {
		Collation string       `json:"collation"`
		Element   *logicalType `json:"child_type"`
		Fields    []struct {
			Type logicalType `json:"second"`
		} `json:"child_types"`
	} `json:"type_info"`
}

// collation returns that of a text type, or the fallback if it has none.
// For a nested type it returns those of its parts, joined by commas.
func (t logicalType) collation(fallback string) string {
	if t.ID == "VARCHAR" {
		return design.Collation(cmp.Or(t.Info.Collation, fallback))
	}

	var inner []string
	if t.Info.Element != nil {
		inner = append(inner, t.Info.Element.collation(fallback))
	}
	for _, field := range t.Info.Fields {
		inner = append(inner, field.Type.collation(fallback))
	}
	return strings.Trim(strings.Join(inner, ","), ",")
}

func holdsText(c algebra.Column) bool { return design.HoldsText(c.Type) }

// Collations returns the collation by which each column of the tables is compared now:
// its own, or else the database's default.
func (s *Store) Collations(ctx context.Context, tables ...*algebra.Table) (design.Collations, error) {
	all := design.Collations{}
	if s.engine.Server != nil { // Its text is compared by its bytes.
		return all, nil
	}

	for _, t := range tables {
		if !slices.ContainsFunc(t.Columns, holdsText) {
			continue
		}

		fallback, err := s.engine.DefaultCollation(ctx)
		if err != nil {
			return nil, err
		}
		all[t], err = s.columnCollations(ctx, t, fallback)
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// columnCollations returns the collations of a table's columns by name. Text without one gets the fallback.
func (s *Store) columnCollations(ctx context.Context, t *algebra.Table, fallback string) (map[string]string, error) {
	plain, err := origin.HasPlainText(ctx, s.engine, t)
	if err != nil || plain {
		return plainCollations(t, fallback), err
	}

	scan := backend.String("SELECT " + backend.List(t.ColumnNames()) + " FROM " + backend.Table(t))
	text, err := backend.ScalarOf[string](ctx, s.engine,
		"SELECT to_json(json_serialize_plan("+scan+") -> '$.plans[0].expressions[*].return_type')::VARCHAR", t)
	if err != nil {
		return nil, err
	}

	var types []logicalType
	if err := json.Unmarshal([]byte(text), &types); err != nil {
		return nil, err
	}

	collations := map[string]string{}
	for i, c := range t.Columns {
		if len(types) == len(t.Columns) {
			collations[c.Name] = types[i].collation(fallback)
		} else if holdsText(c) {
			collations[c.Name] = unknownCollation
		}
	}
	return collations, nil
}

// plainCollations is columnCollations for a table none of whose text has a collation of its own.
func plainCollations(t *algebra.Table, fallback string) map[string]string {
	collations := map[string]string{}
	for _, c := range t.Columns {
		if holdsText(c) {
			collations[c.Name] = design.Collation(fallback)
		}
	}
	return collations
}

// collationOf returns the collation by which a column of a frame is compared now, or "".
func (s *Store) collationOf(ctx context.Context, f *frame, name string) (string, error) {
	t, column := f.origin(name)
	if !holdsText(column) {
		return "", nil
	}

	all, err := s.Collations(ctx, t)
	return all[t][column.Name], err
}

// keyCollations is collationOf for each column of a key.
func (s *Store) keyCollations(ctx context.Context, f *frame, key []string) ([]string, error) {
	collations := make([]string, len(key))
	for i, name := range key {
		collation, err := s.collationOf(ctx, f, name)
		if err != nil {
			return nil, err
		}
		collations[i] = collation
	}
	return collations, nil
}

// collationChanged reports whether a sample's key is no longer compared as it was at the draw.
// That splits or merges its clusters.
func (s *Store) collationChanged(ctx context.Context, d *design.Design) (bool, error) {
	now, err := s.keyCollations(ctx, &frame{table: d.Base, joins: d.Joins}, d.Key)
	return !slices.Equal(now, d.KeyCollations), err
}

// copyCollations gives a table that Copy has made the collations of its original.
func copyCollations(
	ctx context.Context, tx backend.LocalTx, from *Store, original *algebra.Table, copied string,
) error {
	all, err := from.Collations(ctx, original)
	if err != nil {
		return err
	}

	for _, c := range original.Columns {
		collation := all[original][c.Name]
		if c.Type != "VARCHAR" || collation == "" || collation == unknownCollation {
			continue
		}

		alter := "ALTER TABLE " + copied + " ALTER " + backend.Ident(c.Name) + " TYPE VARCHAR"
		if _, err := tx.ExecContext(ctx, alter+collateClause(collation)); err != nil {
			return err
		}
	}
	return nil
}

// collateClause returns the SQL that applies a collation, which may be a chain such as nocase.noaccent.
func collateClause(collation string) string {
	return " COLLATE " + backend.Ident(strings.Split(collation, ".")...)
}
