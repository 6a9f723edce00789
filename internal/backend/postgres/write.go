package postgres

import (
	"context"
	"database/sql"
	"math/big"
	"time"

	"github.com/duckdb/duckdb-go/v2"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
)

type writer struct {
	*client
	tx pgx.Tx
}

// Write gives all statements of the work one snapshot of the data.
func (c *client) Write(ctx context.Context, work func(remote.Writer) error) error {
	tx, err := c.pool.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadWrite})
	if err != nil {
		return c.fault(ctx, err)
	}
	defer func() { _ = tx.Rollback(ctx) }() // If that fails, the connection is closed.
	w := writer{c, tx}
	if err := work(w); err != nil {
		return err
	}
	// Counts of written rows that came late would make a new sample's table look changed.
	if err := w.Exec(ctx, "SELECT pg_stat_force_next_flush()"); err != nil {
		return err
	}
	return c.fault(ctx, tx.Commit(ctx))
}

func (writer) Atomic() bool { return true }

func (w writer) Query(ctx context.Context, s dialect.Statement) (remote.Cursor, error) {
	return w.open(ctx, w.tx, s, func() {})
}

func (w writer) Exec(ctx context.Context, sql string) error {
	_, err := w.tx.Exec(ctx, sql)
	return w.fault(ctx, err)
}

func (w writer) MakeSchema(ctx context.Context, name string) error {
	var exists bool
	if err := w.tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = $1)", name).Scan(&exists); err != nil || exists {
		return w.fault(ctx, err)
	}
	return w.Exec(ctx, "CREATE SCHEMA "+backend.Ident(name))
}

func (w writer) Prepare(ctx context.Context, t remote.Table, column string) error {
	if column != "" {
		return w.Exec(ctx, "CREATE INDEX ON "+quoted(t)+" ("+backend.Ident(column)+")")
	}
	return w.Exec(ctx, "ANALYZE "+quoted(t))
}

func (w writer) Insert(ctx context.Context, t remote.Table, columns []algebra.Column, rows *sql.Rows) error {
	values, targets := make([]any, len(columns)), make([]any, len(columns))
	for i := range targets {
		targets[i] = &values[i]
	}
	_, err := w.tx.CopyFrom(ctx, pgx.Identifier{t.Schema, t.Name}, (&algebra.Table{Columns: columns}).Names(), pgx.CopyFromFunc(func() ([]any, error) {
		if !rows.Next() {
			return nil, rows.Err()
		}
		err := rows.Scan(targets...)
		for i := 0; err == nil && i < len(values); i++ {
			if err = remote.Fits(values[i], columns[i]); err == nil {
				values[i] = native(values[i], columns[i].Type)
			}
		}
		return values, err
	}))
	return w.fault(ctx, err)
}

// native returns DuckDB's value as pgx takes it.
func native(value any, typ string) any {
	switch v := value.(type) {
	case duckdb.Decimal:
		return pgtype.Numeric{Int: v.Value, Exp: -int32(v.Scale), Valid: true}
	case *big.Int:
		return pgtype.Numeric{Int: v, Valid: true}
	case duckdb.Interval:
		return pgtype.Interval{Months: v.Months, Days: v.Days, Microseconds: v.Micros, Valid: true}
	case []byte:
		return [16]byte(v)
	case time.Time:
		if typ == "TIME" {
			return pgtype.Time{Microseconds: v.Sub(time.Time{}).Microseconds(), Valid: true}
		}
	}
	return value
}
