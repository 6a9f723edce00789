package backend

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"regexp"
	"strings"

	client "github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// Tx changes tables where the data is. All of its changes take effect, or none.
type Tx interface {
	duckdb.Querier
	// Create makes a table of a query's rows, and its schema if need be.
	Create(ctx context.Context, schema, name, query string, args ...any) error
	// Copy makes a table of rows from another database, in the place of any of that name.
	Copy(ctx context.Context, schema, name string, columns []algebra.Column, rows *sql.Rows) error
	// Index speeds up the search for values of the column by which a table is sorted.
	Index(ctx context.Context, schema, name, column string) error
	// Drop removes a table, if it exists.
	Drop(ctx context.Context, schema, name string) error
}

// Change is WriteAside for DuckDB and a server alike.
func (e *Engine) Change(ctx context.Context, work func(Tx) error) error {
	if e.Server == nil {
		return e.transact(ctx, func(tx LocalTx) error { return work(tx) })
	}
	e.writing.Lock()
	defer e.writing.Unlock()
	defer e.forget()
	defer e.contents.Clear()
	return duckdb.WrapError(ctx, e.Server.Change(ctx, e, work), "")
}

// LocalTx is a Tx of DuckDB's.
type LocalTx struct {
	*sql.Tx
	conn *sql.Conn
	e    *Engine
}

func (tx LocalTx) define(ctx context.Context, kind, schema, name, query string, args ...any) error {
	_, err := tx.ExecContext(ctx, "CREATE SCHEMA IF NOT EXISTS "+Ident(tx.e.Database, schema))
	if err == nil {
		_, err = tx.ExecContext(ctx, "CREATE "+kind+" "+Ident(tx.e.Database, schema, name)+" AS "+query, args...)
	}
	return err
}

// Create implements Tx.
func (tx LocalTx) Create(ctx context.Context, schema, name, query string, args ...any) error {
	return tx.define(ctx, "TABLE", schema, name, query, args...)
}

// Index implements Tx. DuckDB needs none.
func (LocalTx) Index(context.Context, string, string, string) error { return nil }

// Drop implements Tx.
func (tx LocalTx) Drop(ctx context.Context, schema, name string) error {
	_, err := tx.ExecContext(ctx, "DROP TABLE IF EXISTS "+Ident(tx.e.Database, schema, name))
	return err
}

// selectEach returns the SELECT that has each column with the same value.
func selectEach(columns []algebra.Column, value string) string {
	outputs := make([]string, len(columns))
	for i, c := range columns {
		outputs[i] = "CAST(" + value + " AS " + c.Type + ") AS " + Ident(c.Name)
	}
	return "SELECT " + strings.Join(outputs, ", ")
}

// Empty returns a query with these columns and no rows.
func Empty(columns []algebra.Column) string { return selectEach(columns, "NULL") + " LIMIT 0" }

// Copy implements Tx.
func (tx LocalTx) Copy(ctx context.Context, schema, name string, columns []algebra.Column, rows *sql.Rows) error {
	if t, err := tx.e.Lookup(ctx, []string{tx.e.Database, schema, name}, nil); err != nil {
		return err
	} else if t != nil && t.Place == algebra.Absent {
		if _, err := tx.ExecContext(ctx, "DROP VIEW "+Table(t)); err != nil {
			return err
		}
	}
	if err := tx.define(ctx, "OR REPLACE TABLE", schema, name, Empty(columns)); err != nil {
		return err
	}
	return tx.conn.Raw(func(conn any) error {
		appender, err := client.NewAppender(conn.(driver.Conn), tx.e.Database, schema, name)
		if err != nil {
			return err
		}
		values := make([]driver.Value, len(columns))
		return errors.Join(duckdb.EachRow(rows, func(row []any) error {
			for i, v := range row {
				if id, ok := v.([]byte); ok && columns[i].Type == "UUID" {
					v = client.UUID(id)
				}
				values[i] = v
			}
			return appender.AppendRow(values...)
		}), appender.Close())
	})
}

const absence = "this database has only a sample of "

var absent = regexp.MustCompile(`^SELECT CAST\("?error"?\('` + absence)

// MarkAbsent stands in for another database's table by a view that fails, so that no program can take it for empty.
func (tx LocalTx) MarkAbsent(ctx context.Context, t *algebra.Table) error {
	failure := "error(" + String(absence+t.Name+": name the sample, or query the database that it was pulled from") + ")"
	return tx.define(ctx, "OR REPLACE VIEW", t.Schema, t.Name, selectEach(t.Columns, failure)+" WHERE "+failure)
}
