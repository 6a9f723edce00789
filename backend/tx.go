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
	// Create makes a table of a query's rows, and its schema if need be. In DuckDB it replaces any of that name.
	Create(ctx context.Context, schema, name, query string, args ...any) error
	// Copy makes a table of rows from another database, in the place of any of that name.
	Copy(ctx context.Context, schema, name string, columns []algebra.Column, rows *sql.Rows) error
	// Index speeds up the search for values of the column by which a table is sorted.
	Index(ctx context.Context, schema, name, column string) error
	// Drop removes a table, if it exists.
	Drop(ctx context.Context, schema, name string) error
}

// LocalTx is the Tx of an engine whose data is in DuckDB.
type LocalTx struct {
	*sql.Tx
	// conn is the transaction's connection, which DuckDB's appender needs.
	conn   *sql.Conn
	engine *Engine
}

// Create implements Tx.
func (tx LocalTx) Create(ctx context.Context, schema, name, query string, args ...any) error {
	return tx.create(ctx, "OR REPLACE TABLE", schema, name, query, args...)
}

// create runs CREATE kind schema.name AS query, and first makes the schema if need be.
func (tx LocalTx) create(ctx context.Context, kind, schema, name, query string, args ...any) error {
	tx.noteChange(schema)

	database := tx.engine.Database
	if _, err := tx.ExecContext(ctx, "CREATE SCHEMA IF NOT EXISTS "+Ident(database, schema)); err != nil {
		return err
	}
	_, err := tx.ExecContext(ctx, "CREATE "+kind+" "+Ident(database, schema, name)+" AS "+query, args...)
	return err
}

// noteChange tells the engine if a table of the user's is about to change.
func (tx LocalTx) noteChange(schema string) {
	if schema != samplesSchema {
		tx.engine.files.ChangeRows()
	}
}

// Index implements Tx. DuckDB needs none.
func (LocalTx) Index(context.Context, string, string, string) error { return nil }

// Drop implements Tx.
func (tx LocalTx) Drop(ctx context.Context, schema, name string) error {
	tx.noteChange(schema)
	_, err := tx.ExecContext(ctx, "DROP TABLE IF EXISTS "+Ident(tx.engine.Database, schema, name))
	return err
}

// Copy implements Tx.
func (tx LocalTx) Copy(ctx context.Context, schema, name string, columns []algebra.Column, rows *sql.Rows) error {
	old, err := tx.engine.Lookup(ctx, []string{tx.engine.Database, schema, name}, nil)
	if err != nil {
		return err
	}
	if old != nil && old.Place == algebra.Absent { // A table cannot replace the view that MarkAbsent made.
		if _, err := tx.ExecContext(ctx, "DROP VIEW "+Table(old)); err != nil {
			return err
		}
	}

	if err := tx.create(ctx, "OR REPLACE TABLE", schema, name, selectEach(columns, "NULL")+" LIMIT 0"); err != nil {
		return err
	}
	return tx.conn.Raw(func(conn any) error {
		appender, err := client.NewAppender(conn.(driver.Conn), tx.engine.Database, schema, name)
		if err != nil {
			return err
		}
		err = appendRows(appender, columns, rows)
		return errors.Join(err, appender.Close())
	})
}

func appendRows(appender *client.Appender, columns []algebra.Column, rows *sql.Rows) error {
	values := make([]driver.Value, len(columns))
	return duckdb.EachRow(rows, func(row []any) error {
		for i, v := range row {
			if id, ok := v.([]byte); ok && columns[i].Type == "UUID" {
				v = client.UUID(id)
			}
			values[i] = v
		}
		return appender.AppendRow(values...)
	})
}

// absentMessage starts the error that an absent table gives. Databases store it, and absentView finds it there.
const absentMessage = "this database has only a sample of "

// absentView matches the SELECT of a view that MarkAbsent made.
var absentView = regexp.MustCompile(`^SELECT CAST\("?error"?\('` + absentMessage)

// MarkAbsent stands in for a table of another database, of which this one has only a sample. It makes a view with
// the same columns that fails when it is read, so that no program can take the table for empty.
func (tx LocalTx) MarkAbsent(ctx context.Context, t *algebra.Table) error {
	message := absentMessage + t.Name + ": name the sample, or query the database that it was pulled from"
	failure := "error(" + String(message) + ")"
	return tx.create(ctx, "OR REPLACE VIEW", t.Schema, t.Name, selectEach(t.Columns, failure)+" WHERE "+failure)
}

// selectEach returns a SELECT of these columns, each of which is the same value cast to its type.
func selectEach(columns []algebra.Column, value string) string {
	outputs := make([]string, len(columns))
	for i, c := range columns {
		outputs[i] = "CAST(" + value + " AS " + c.Type + ") AS " + Ident(c.Name)
	}
	return "SELECT " + strings.Join(outputs, ", ")
}
