package planner

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
)

// The limits on the values that a PIVOT takes from the data, and on the lists of them in one query.
const (
	maxPivotValues = 10_000
	maxOpenPivots  = 64
)

// bindSQL binds the query's text. If a PIVOT in it has no IN list, it first writes the list into that text.
func (q *Query) bindSQL(ctx context.Context, custom []string) (*bind.Statement, error) {
	for range maxOpenPivots {
		statement, err := q.bindWithViews(ctx, custom)
		if !errors.Is(err, syntax.ErrNotSelect) {
			return statement, duckdb.WrapError(ctx, err, q.SQL)
		}

		open := syntax.FindOpenPivot(q.SQL)
		if open == nil {
			return nil, err
		}
		literals, err := q.pivotValues(ctx, open.Values)
		if err != nil {
			return nil, err
		}
		q.SQL = open.Fill(literals)
	}
	return nil, fault.Limit("the query has %d or more PIVOTs without a list of values: give each one with IN",
		maxOpenPivots)
}

// pivotValues returns the literals of the values that a query lists. They are those of the whole tables, since a sample
// could lack some. They are remembered until the next write, if only a write can change them.
func (q *Query) pivotValues(ctx context.Context, sql string) ([]string, error) {
	sql += " LIMIT " + strconv.Itoa(maxPivotValues+1)
	listing, err := bind.Select(ctx, q.Engine, sql, nil)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, sql)
	}

	absent := func(t *algebra.Table) bool { return t.Place == algebra.Absent }
	if listing.Root.Hidden() || slices.ContainsFunc(listing.Root.Tables(), absent) {
		return nil, fault.New(fault.ErrUnsupported,
			"the values of this PIVOT cannot be read from its tables: list them, as in ON kind IN ('a', 'b')")
	}

	read := func() ([]string, error) { return q.readPivotValues(ctx, sql) }
	if !followsFromTables(listing.Root) {
		return read()
	}
	return backend.KeepOf(ctx, q.Engine, sql, listing.Root.Tables(), read)
}

func (q *Query) readPivotValues(ctx context.Context, sql string) ([]string, error) {
	rows, err := q.Engine.QueryContext(ctx, sql)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, sql)
	}
	defer rows.Close()

	var literals []string
	seen := map[string]bool{}
	count := 0
	for ; rows.Next(); count++ {
		var value string
		if err := rows.Scan(&value); err != nil {
			return nil, err
		}
		if !seen[value] {
			literals = append(literals, backend.String(value))
		}
		seen[value] = true
	}

	switch {
	case rows.Err() != nil:
		return nil, duckdb.WrapError(ctx, rows.Err(), sql)
	case count == 0:
		return nil, fault.New(fault.ErrData, "the PIVOT finds no value to make a column of: list some with IN")
	case count > maxPivotValues:
		return nil, fault.Limit("the PIVOT finds more than %d values: list those that matter with IN", maxPivotValues)
	}
	return literals, nil
}

// followsFromTables reports whether a source's rows depend on nothing else, such as a file, chance or the clock.
func followsFromTables(source *algebra.Source) bool {
	if source.Query == nil {
		return source.Table != nil
	}

	for e := range source.Query.Expressions() {
		if e.MayReadClock() {
			return false
		}
	}
	for inner := range source.Query.Sources() {
		if !followsFromTables(inner) {
			return false
		}
	}
	return true
}
