package postgres

import (
	"context"
	"io"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
)

func (c *client) Query(ctx context.Context, s dialect.Statement) (remote.Cursor, error) {
	if !s.JoinsCTEs {
		return c.openCursor(ctx, c.pool, s, func() {})
	}

	// The server takes each CTE for a few rows, and would join thousands by nested loops.
	tx, err := c.pool.BeginTx(ctx, pgx.TxOptions{BeginQuery: "BEGIN; SET LOCAL enable_nestloop = off"})
	if err != nil {
		return nil, c.wrapError(ctx, err)
	}
	rollback := func() { _ = tx.Rollback(ctx) } // If that fails, the connection is closed.
	return c.openCursor(ctx, tx, s, rollback)
}

// querier is a pool or a transaction.
type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

// cursor implements remote.Cursor.
type cursor struct {
	client *client
	ctx    context.Context
	rows   pgx.Rows
	types  []string
	// cancel stops the statement, and release is called after its end.
	cancel, release func()
	ended           bool
}

func (c *client) openCursor(
	ctx context.Context, q querier, s dialect.Statement, release func(),
) (remote.Cursor, error) {
	running, cancel := context.WithCancel(ctx)
	rows, err := q.Query(running, s.SQL)
	if err != nil {
		cancel()
		release()
		return nil, c.wrapError(ctx, err)
	}
	return &cursor{client: c, ctx: ctx, rows: rows, types: s.Types, cancel: cancel, release: release}, nil
}

func (c *cursor) Close() {
	if !c.ended { // Closing the rows would otherwise read them to their end.
		c.cancel()
	}
	c.rows.Close()
	c.release()
	c.cancel()
}

func (c *cursor) Next(row []any) error {
	c.ended = !c.rows.Next()
	if c.ended {
		if err := c.rows.Err(); err != nil {
			return c.client.wrapError(c.ctx, err)
		}
		return io.EOF
	}

	values, err := c.rows.Values()
	if err != nil {
		return err
	}
	for i := range row {
		if strings.HasSuffix(c.types[i], "[][]") {
			row[i], err = c.matrix(i)
		} else {
			row[i], err = fromPgx(values[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// matrix reads column i as a list of lists of numbers, which Values would flatten.
func (c *cursor) matrix(i int) (any, error) {
	var lists [][]*float64
	field := c.rows.FieldDescriptions()[i]
	err := c.rows.Conn().TypeMap().Scan(field.DataTypeOID, field.Format, c.rows.RawValues()[i], &lists)
	if err != nil || lists == nil {
		return nil, err
	}

	out := make([]any, len(lists))
	for j, list := range lists {
		items := make([]any, len(list))
		for k, x := range list {
			if x != nil {
				items[k] = *x
			}
		}
		out[j] = items
	}
	return out, nil
}
