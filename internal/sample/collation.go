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
)

// unknownCollation is that of a view's text if DuckDB cannot show the view's plan, as when it reads a file.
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

// collation returns that of the type's text, and those of a nested type's joined by commas. Text without one takes the fallback.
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

func holdsText(c algebra.Column) bool {
	return strings.Contains(c.Type, "VARCHAR") || strings.Contains(c.Type, "JSON")
}

// Collations returns those by which the tables' columns are compared now, be they the columns' own or the database's default.
func (s *Store) Collations(ctx context.Context, tables ...*algebra.Table) (design.Collations, error) {
	all := design.Collations{}
	if s.engine.Server != nil { // Its text is compared by its bytes.
		return all, nil
	}

	for _, t := range tables {
		if !slices.ContainsFunc(t.Columns, holdsText) {
			continue
		}

		fallback, err := backend.Scalar[string](ctx, s.engine, "SELECT current_setting('default_collation')")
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

// columnCollations returns those of a table's columns by name, given the one of text that has none.
func (s *Store) columnCollations(ctx context.Context, t *algebra.Table, fallback string) (map[string]string, error) {
	scan := backend.String("SELECT " + backend.List(t.Names()) + " FROM " + backend.Table(t))
	text, err := backend.Scalar[string](ctx, s.engine,
		"SELECT to_json(json_serialize_plan("+scan+") -> '$.plans[0].expressions[*].return_type')::VARCHAR")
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

// keyCollations returns those by which some columns of a frame are compared now.
func (s *Store) keyCollations(ctx context.Context, f *frame, key []string) ([]string, error) {
	collations := make([]string, len(key))
	for i, name := range key {
		t, column := f.origin(name)
		if !holdsText(column) {
			continue
		}

		all, err := s.Collations(ctx, t)
		if err != nil {
			return nil, err
		}
		collations[i] = all[t][column.Name]
	}
	return collations, nil
}

// collationChanged reports whether a sample's key is no longer compared as it was drawn, which splits or merges its clusters.
func (s *Store) collationChanged(ctx context.Context, d *design.Design) (bool, error) {
	now, err := s.keyCollations(ctx, &frame{table: d.Base, joins: d.Joins}, d.Key)
	return !slices.Equal(now, d.KeyCollations), err
}

// copyCollations gives a table that Copy has made the collations of its original.
func copyCollations(ctx context.Context, tx backend.LocalTx, from *Store, original *algebra.Table, copied string) error {
	all, err := from.Collations(ctx, original)
	if err != nil {
		return err
	}

	for _, c := range original.Columns {
		collation := all[original][c.Name]
		if c.Type != "VARCHAR" || collation == "" || collation == unknownCollation {
			continue
		}

		_, err := tx.ExecContext(ctx, "ALTER TABLE "+copied+" ALTER "+backend.Ident(c.Name)+" TYPE VARCHAR"+collateClause(collation))
		if err != nil {
			return err
		}
	}
	return nil
}

func collateClause(collation string) string {
	return " COLLATE " + backend.Ident(strings.Split(collation, ".")...)
}
