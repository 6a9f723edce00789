package postgres

import (
	"context"
	"database/sql"

	"github.com/jackc/pgx/v5"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
)

// writer implements remote.Writer.
type writer struct {
	client *client
	tx     pgx.Tx
}

// Write gives all statements of the work one snapshot of the data.
func (c *client) Write(ctx context.Context, work func(remote.Writer) error) error {
	tx, err := c.pool.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadWrite})
	if err != nil {
		return c.wrapError(ctx, err)
	}
	defer func() { _ = tx.Rollback(ctx) }() // If that fails, the connection is closed.

	w := writer{client: c, tx: tx}
	if err := work(w); err != nil {
		return err
	}

	// Counts of written rows that came late would make a new sample's table look changed.
	if err := w.Exec(ctx, "SELECT pg_stat_force_next_flush()"); err != nil {
		return err
	}
	return c.wrapError(ctx, tx.Commit(ctx))
}

func (writer) Atomic() bool { return true }

func (w writer) Query(ctx context.Context, s dialect.Statement) (remote.Cursor, error) {
	return w.client.openCursor(ctx, w.tx, s, func() {})
}

func (w writer) Exec(ctx context.Context, sql string) error {
	_, err := w.tx.Exec(ctx, sql)
	return w.client.wrapError(ctx, err)
}

func (w writer) MakeSchema(ctx context.Context, name string) error {
	var exists bool
	err := w.tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = $1)", name).Scan(&exists)
	if err != nil || exists {
		return w.client.wrapError(ctx, err)
	}
	return w.Exec(ctx, "CREATE SCHEMA "+quoteName(name))
}

func (w writer) Analyze(ctx context.Context, t remote.Table) error {
	return w.Exec(ctx, "ANALYZE "+quoteTable(t))
}

func (w writer) Index(ctx context.Context, t remote.Table, column string) error {
	return w.Exec(ctx, "CREATE INDEX ON "+quoteTable(t)+" ("+quoteName(column)+")")
}

// Insert streams the rows by COPY.
func (w writer) Insert(ctx context.Context, t remote.Table, columns []algebra.Column, rows *sql.Rows) error {
	names := make([]string, len(columns))
	values := make([]any, len(columns))
	targets := make([]any, len(columns))
	for i, c := range columns {
		names[i] = c.Name
		targets[i] = &values[i]
	}

	nextRow := func() ([]any, error) {
		if !rows.Next() {
			return nil, rows.Err()
		}
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}

		for i, v := range values {
			if err := remote.CheckTime(v, columns[i]); err != nil {
				return nil, err
			}
			values[i] = toPgx(v, columns[i].Type)
		}
		return values, nil
	}

	_, err := w.tx.CopyFrom(ctx, pgx.Identifier{t.Schema, t.Name}, names, pgx.CopyFromFunc(nextRow))
	return w.client.wrapError(ctx, err)
}
