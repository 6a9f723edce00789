package origin

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

// storedTable tracks a table in DuckDB, by the hash of its rows. DuckDB adds rows at the end, so after an append the
// first rows still have the recorded hash. Each hash is kept, and taken again only after a write to the database.
type storedTable struct {
	engine *backend.Engine
	table  *algebra.Table
}

// content describes some rows.
type content struct {
	Rows int64
	Hash string
}

func (s storedTable) record(ctx context.Context, state State) (State, error) {
	if !s.table.Stored() {
		return state, fault.New(fault.ErrData, "%s is a view: sample a stored table", s.table.Name)
	}

	r, err := s.newReader(ctx, Certain)
	if err != nil {
		return state, err
	}
	if _, err := r.count(ctx); err != nil { // The first comparison then has nothing left to read.
		return state, err
	}
	return r.present(ctx, state)
}

func (s storedTable) compare(ctx context.Context, then State, rigor Rigor) (Change, error) {
	if !s.table.Stored() {
		return Change{Stale: s.table.Name + " has become a view"}, nil
	}
	if then.Format > 0 { // An earlier format left the columns to be compared with the sample's own.
		columns, err := s.columnsDigest(ctx)
		if err != nil {
			return Change{}, err
		}
		if columns != then.Columns {
			return Change{Stale: "the columns of " + s.table.Name + " have changed"}, nil
		}
	}

	r, err := s.newReader(ctx, rigor)
	if err != nil {
		return Change{}, err
	}
	rows, err := r.count(ctx)
	if err != nil {
		return Change{}, err
	}

	intact, err := r.startsWith(ctx, then, rows)
	switch {
	case err != nil:
		return Change{}, err
	case !intact:
		return Change{Stale: "rows of " + s.table.Name + " have changed"}, nil
	case rows == then.Rows:
		return Change{}, nil
	}
	return r.appendedTo(ctx, then)
}

func (s storedTable) allRows(context.Context) (string, error) {
	position := "rowid"
	if !s.table.HasRowIDs() {
		position = "row_number() OVER ()"
	}
	return fmt.Sprintf("(SELECT %s AS %s, * FROM %s)", position, RowColumn, backend.Table(s.table)), nil
}

// textOrCollation matches each text type in the JSON of a plan, and the collation of one that has any.
var textOrCollation = regexp.MustCompile(`"id":"VARCHAR"|"collation":"[^"]+"`)

// columnsDigest returns a digest of the columns' names, order, types and collations.
func (s storedTable) columnsDigest(ctx context.Context) (string, error) {
	digest := sha256.New()
	for _, c := range s.table.Columns {
		_, _ = fmt.Fprintf(digest, "%q %q ", c.Name, c.Type) // Writing to a hash cannot fail.
	}

	holdsText := func(c algebra.Column) bool { return design.HoldsText(c.Type) }
	if slices.ContainsFunc(s.table.Columns, holdsText) {
		collations, err := s.collations(ctx)
		if err != nil {
			return "", err
		}
		_, _ = fmt.Fprint(digest, collations)
	}
	return fmt.Sprintf("%x", digest.Sum(nil)[:16]), nil
}

// collations describes those of the table's text, also within lists and structs. Only a plan shows them all.
func (s storedTable) collations(ctx context.Context) (string, error) {
	query := "SELECT to_json(json_serialize_plan(" + backend.String("FROM "+backend.Table(s.table)) +
		") -> '$.plans[0].expressions[*].return_type')::VARCHAR"

	return backend.KeepOfRows(ctx, s.engine, "collations of "+backend.Table(s.table), func() (string, error) {
		var types string
		err := duckdb.ScanRow(ctx, s.engine, query, &types)
		return strings.Join(textOrCollation.FindAllString(types, -1), ","), err
	})
}

// present completes a state with the table as it is now.
func (r tableReader) present(ctx context.Context, state State) (State, error) {
	columns, err := r.columnsDigest(ctx)
	if err != nil {
		return state, err
	}
	whole, err := r.whole(ctx, format)

	state.Format = format
	state.Storage = ""
	state.Columns = columns
	state.Rows = whole.Rows
	state.Content = whole.Hash
	return state, err
}

// startsWith reports whether the first of the table's rows are those of a state.
func (r tableReader) startsWith(ctx context.Context, then State, rows int64) (bool, error) {
	recorded := content{then.Rows, then.Content}
	switch {
	case rows < then.Rows:
		return false, nil
	case rows == then.Rows:
		whole, err := r.whole(ctx, then.Format)
		return whole == recorded, err
	case then.Format == 0 || then.Rows < rows-then.Rows:
		old, err := r.part(ctx, then.Format, 0, then.Rows)
		return old == recorded, err
	}

	// The hash of the whole is needed anyway, and serves every sample. That of the old rows follows by subtraction.
	whole, err := r.whole(ctx, format)
	if err != nil {
		return false, err
	}
	added, err := r.part(ctx, format, then.Rows, whole.Rows)
	return whole.without(added) == recorded, err
}

// without returns what is left of some rows if a part of them is taken away.
func (c content) without(part content) content {
	sum, sumOK := new(big.Int).SetString(c.Hash, 10)
	less, lessOK := new(big.Int).SetString(part.Hash, 10)
	if !sumOK || !lessOK {
		return content{}
	}
	return content{c.Rows - part.Rows, sum.Sub(sum, less).String()}
}

// appendedTo returns the change of a table that has more rows than a state, and starts with those of the state.
func (r tableReader) appendedTo(ctx context.Context, then State) (Change, error) {
	now, err := r.present(ctx, then)
	if err != nil {
		return Change{}, err
	}
	if now.Rows <= then.Rows { // Someone has deleted rows since they were counted.
		return Change{Stale: "rows of " + r.table.Name + " have changed"}, nil
	}

	oldRows, err := r.subquery(ctx, 0, then.Rows)
	if err != nil {
		return Change{}, err
	}
	newRows, err := r.subquery(ctx, then.Rows, now.Rows)
	return Change{Appended: now.Rows - then.Rows, OldRows: oldRows, NewRows: newRows, Now: now}, err
}
