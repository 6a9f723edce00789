package backend

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// ScalarOf is Scalar for a query whose value follows from the columns of these tables, and DuckDB's default collation.
// If the database's file holds all their rows, the value is kept as by Keep. That of a view, a temporary table or
// a server's table is only remembered.
func ScalarOf[T any](ctx context.Context, e *Engine, query string, tables ...*algebra.Table) (value T, err error) {
	if !e.inFile(tables) {
		return Scalar[T](ctx, e, query)
	}

	collation, err := e.DefaultCollation(ctx)
	if err != nil {
		return value, err
	}
	return Keep(ctx, e, collation+" "+query, func() (T, error) {
		err := duckdb.ScanRow(ctx, e, query, &value)
		return value, err
	})
}

// KeepOf is like ScalarOf for any fact about some tables. It may come from the user's expressions, and so also depend
// on DuckDB's time zone and calendar.
func KeepOf[T any](
	ctx context.Context, e *Engine, key string, tables []*algebra.Table, find func() (T, error),
) (fact T, err error) {
	if !e.inFile(tables) {
		return Remember(ctx, e, key, find)
	}

	const localeQuery = `SELECT [current_setting('default_collation'), current_setting('TimeZone'),
		current_setting('Calendar')]::VARCHAR`
	locale, err := Scalar[string](ctx, e, localeQuery)
	if err != nil {
		return fact, err
	}
	return Keep(ctx, e, locale+" "+key, find)
}

// inFile reports whether the engine has opened a file that holds all rows of these tables.
func (e *Engine) inFile(tables []*algebra.Table) bool {
	elsewhere := func(t *algebra.Table) bool {
		return !t.Stored() || t.Place != algebra.InDuckDB || t.Database != e.Database
	}
	return e.Path != "" && e.Server == nil && !slices.ContainsFunc(tables, elsewhere)
}
