package duckdb

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
)

// RunQuery runs the SELECT that is its argument. The driver prepares each statement and then executes it, and DuckDB
// plans it both times. This way it is planned once, which saves about a sixth of a query on a sample.
const RunQuery = "FROM system.main.query(?)"

// Querier runs DuckDB's SQL.
type Querier interface {
	QueryContext(ctx context.Context, text string, args ...any) (*sql.Rows, error)
}

// ScanRow reads the one row of a query.
func ScanRow(ctx context.Context, q Querier, text string, targets ...any) error {
	rows, err := q.QueryContext(ctx, text)
	if err != nil {
		return err
	}
	defer rows.Close()

	if !rows.Next() {
		return cmp.Or(rows.Err(), sql.ErrNoRows)
	}
	if err := rows.Scan(targets...); err != nil {
		return err
	}

	for rows.Next() { // Read on to the end, since a server cancels a query that is closed before it.
		continue
	}
	return rows.Err()
}

// EachRow calls visit with the values of each row, until it fails. The next row overwrites the slice.
func EachRow(rows *sql.Rows, visit func([]any) error) error {
	names, err := rows.Columns()
	values := make([]any, len(names))
	targets := make([]any, len(names))
	for i := range targets {
		targets[i] = &values[i]
	}

	for err == nil && rows.Next() {
		err = rows.Scan(targets...)
		if err == nil {
			err = visit(values)
		}
	}
	return errors.Join(err, rows.Err())
}
