package remote

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"

	"github.com/abmq/abmq/backend"
)

// openPool puts a Runner behind database/sql, which alone can make a *sql.Rows. The one argument of each query is a
// backend.Request, and its rows are those that DuckDB's driver would give.
func (s *server) openPool(runner Runner) *sql.DB {
	return sql.OpenDB(connection{server: s, runner: runner})
}

// connection is a driver.Conn that can only query. It has no state, and so is its own driver.Connector.
type connection struct {
	server *server
	runner Runner
}

func (c connection) Connect(context.Context) (driver.Conn, error) { return c, nil }
func (connection) Driver() driver.Driver                          { return nil }
func (connection) Prepare(string) (driver.Stmt, error)            { return nil, errors.ErrUnsupported }
func (connection) Begin() (driver.Tx, error)                      { return nil, errors.ErrUnsupported }
func (connection) Close() error                                   { return nil }

// CheckNamedValue lets a backend.Request pass as an argument.
func (connection) CheckNamedValue(*driver.NamedValue) error { return nil }

func (c connection) QueryContext(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	request := args[0].Value.(backend.Request)
	statement, err := c.server.translate(ctx, text, request, toRead)
	if err != nil {
		return nil, err
	}

	cursor, err := c.runner.Query(ctx, statement.Statement)
	if err != nil {
		return nil, err
	}
	return &rows{translated: statement, cursor: cursor, row: make([]any, len(statement.Types))}, nil
}

// rows makes a driver.Rows of a Cursor.
type rows struct {
	translated
	cursor Cursor
	row    []any
}

func (r *rows) Columns() []string { return r.names }

// ColumnTypeDatabaseTypeName returns the name that DuckDB's driver has for a type. Two differ from those in SQL.
func (r *rows) ColumnTypeDatabaseTypeName(i int) string {
	switch r.Types[i] {
	case "TIMESTAMP WITH TIME ZONE":
		return "TIMESTAMPTZ"
	case `"NULL"`:
		return "SQLNULL"
	}
	return r.Types[i]
}

func (r *rows) Next(values []driver.Value) error {
	if err := r.cursor.Next(r.row); err != nil {
		return err
	}
	for i := range values {
		values[i] = duckdbValue(r.row[i], r.Types[i])
	}
	return nil
}

func (r *rows) Close() error {
	r.cursor.Close()
	return nil
}
