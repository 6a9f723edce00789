package postgres

import (
	"context"
	"io"
	"math/big"
	"strings"
	"time"

	"github.com/duckdb/duckdb-go/v2"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

func (c *client) Query(ctx context.Context, s dialect.Statement) (remote.Cursor, error) {
	if !s.Intricate {
		return c.open(ctx, c.pool, s, func() {})
	}
	// The server takes each CTE for a few rows, and would join thousands by nested loops.
	tx, err := c.pool.BeginTx(ctx, pgx.TxOptions{BeginQuery: "BEGIN; SET LOCAL enable_nestloop = off"})
	if err != nil {
		return nil, c.fault(ctx, err)
	}
	return c.open(ctx, tx, s, func() { _ = tx.Rollback(ctx) }) // If that fails, the connection is closed.
}

type cursor struct {
	client *client
	ctx    context.Context
	rows   pgx.Rows
	types  []string
	// stop cancels the statement, and release follows its end.
	stop, release func()
	ended         bool
}

func (c *client) open(ctx context.Context, q querier, s dialect.Statement, release func()) (remote.Cursor, error) {
	running, stop := context.WithCancel(ctx)
	rows, err := q.Query(running, s.SQL)
	if err != nil {
		stop()
		release()
		return nil, c.fault(ctx, err)
	}
	return &cursor{client: c, ctx: ctx, rows: rows, types: s.Types, stop: stop, release: release}, nil
}

func (c *cursor) Close() {
	if !c.ended {
		c.stop()
	}
	c.rows.Close()
	c.release()
	c.stop()
}

func (c *cursor) Next(row []any) error {
	if c.ended = !c.rows.Next(); c.ended {
		if err := c.rows.Err(); err != nil {
			return c.client.fault(c.ctx, err)
		}
		return io.EOF
	}
	values, err := c.rows.Values()
	for i := 0; err == nil && i < len(row); i++ {
		if row[i], err = simple(values[i]); strings.HasSuffix(c.types[i], "[][]") {
			row[i], err = c.table(i)
		}
	}
	return err
}

// table returns a value with two dimensions, which Values flattens.
func (c *cursor) table(i int) (any, error) {
	var lists [][]*float64
	field := c.rows.FieldDescriptions()[i]
	if err := c.rows.Conn().TypeMap().Scan(field.DataTypeOID, field.Format, c.rows.RawValues()[i], &lists); err != nil || lists == nil {
		return nil, err
	}
	out := make([]any, len(lists))
	for i, list := range lists {
		items := make([]any, len(list))
		for j, x := range list {
			if x != nil {
				items[j] = *x
			}
		}
		out[i] = items
	}
	return out, nil
}

// simple returns pgx's value as a remote.Cursor gives it.
func simple(value any) (_ any, err error) {
	switch v := value.(type) {
	case int16:
		return int64(v), nil
	case int32:
		return int64(v), nil
	case float32:
		return float64(v), nil
	case [16]byte:
		return v[:], nil
	case pgtype.Time:
		return time.Time{}.Add(time.Duration(v.Microseconds) * time.Microsecond), nil
	case pgtype.Interval:
		return duckdb.Interval{Months: v.Months, Days: v.Days, Micros: v.Microseconds}, nil
	case pgtype.Numeric:
		if v.Int == nil {
			return nil, fault.New(fault.ErrData, "a decimal is NaN or infinite: leave out its rows, or cast it to DOUBLE")
		}
		ten := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(v.Exp, 0))), nil)
		return duckdb.Decimal{Scale: uint8(max(-v.Exp, 0)), Value: ten.Mul(ten, v.Int)}, nil
	case pgtype.InfinityModifier:
		return nil, fault.New(fault.ErrData, "a date is infinite: leave out its rows, or cast it to VARCHAR")
	case []any:
		for i := 0; err == nil && i < len(v); i++ {
			v[i], err = simple(v[i])
		}
	}
	return value, err
}
