package backend

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// ScalarOf is Scalar for a query whose value follows from the columns of these tables, and DuckDB's default collation.
// If the database's file holds all their rows, the value is kept as by Keep. That of a temporary table or a server's
// is only remembered. Of a view in DuckDB nothing is, since it may read files, which change without a write.
func ScalarOf[T any](ctx context.Context, e *Engine, query string, tables ...*algebra.Table) (T, error) {
	return keepOf(ctx, e, query, tables, e.DefaultCollation, func() (value T, err error) {
		err = duckdb.ScanRow(ctx, e, query, &value)
		return value, err
	})
}

// KeepOf is like ScalarOf for any fact about some tables. It may come from the user's expressions, and so also depend
// on DuckDB's time zone and calendar.
func KeepOf[T any](
	ctx context.Context, e *Engine, key string, tables []*algebra.Table, find func() (T, error),
) (T, error) {
	return keepOf(ctx, e, key, tables, e.locale, find)
}

// keepOf keeps a fact apart for each value of the setting.
func keepOf[T any](
	ctx context.Context, e *Engine, key string, tables []*algebra.Table,
	setting func(context.Context) (string, error), find func() (T, error),
) (fact T, err error) {
	isView := func(t *algebra.Table) bool { return t.View != "" && t.Place == algebra.InDuckDB }
	if slices.ContainsFunc(tables, isView) {
		return find()
	}

	elsewhere := func(t *algebra.Table) bool { return t.Place != algebra.InDuckDB || t.Database != e.Database }
	if e.Path == "" || e.Server != nil || slices.ContainsFunc(tables, elsewhere) {
		return Remember(ctx, e, key, find)
	}

	value, err := setting(ctx)
	if err != nil {
		return fact, err
	}
	return Keep(ctx, e, value+" "+key, find)
}
