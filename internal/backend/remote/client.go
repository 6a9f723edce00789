package remote

import (
	"context"
	"database/sql"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/fault"
)

// Client talks to one kind of server. Its names are the server's own. It is safe for concurrent use.
type Client interface {
	Runner
	Dialect() *dialect.Dialect
	// Address is the server's, without its secrets.
	Address() string
	// MainSchema is the schema of a bare table name.
	MainSchema() string

	// Tables lists those that the account can read in a schema, ignoring case, or in all if that is empty.
	Tables(ctx context.Context, schema string) ([]Table, error)
	// Columns returns those of a table, with DuckDB's types.
	Columns(ctx context.Context, t Table) ([]algebra.Column, error)
	// Signs tells what was written to a table since an earlier signature. That may be empty, or any other text.
	Signs(ctx context.Context, t Table, since string) (Signs, error)
	// EstimatedRows is negative if only a count can tell.
	EstimatedRows(ctx context.Context, t Table) (int64, error)

	// Write runs work in a transaction, if the server has them.
	Write(ctx context.Context, work func(Writer) error) error
	Close() error
}

// Table is a table or view of a server.
type Table struct {
	Schema, Name string
	View         bool
}

// Runner runs a server's own SQL.
type Runner interface {
	Query(ctx context.Context, s dialect.Statement) (Cursor, error)
}

// Cursor gives a statement's rows. A value is nil, a bool, int64, float64, string, time.Time or []byte, DuckDB's
// Decimal or Interval, or a []any of these.
type Cursor interface {
	// Next fills in the next row. It returns io.EOF after the last.
	Next(row []any) error
	// Close stops the statement, if it still runs.
	Close()
}

// Writer changes a server's tables.
type Writer interface {
	Runner
	Exec(ctx context.Context, sql string) error
	// MakeSchema does nothing if the schema exists, so that the account then needs no right to make one.
	MakeSchema(ctx context.Context, name string) error
	// Insert adds rows, of DuckDB's values, to a table with these columns.
	Insert(ctx context.Context, t Table, columns []algebra.Column, rows *sql.Rows) error
	// Analyze readies a new table for queries.
	Analyze(ctx context.Context, t Table) error
	// Index speeds up the search for values of the column by which a table is sorted.
	Index(ctx context.Context, t Table, column string) error
	// Atomic reports whether a failure undoes the changes.
	Atomic() bool
}

// NoConnection is the error for a connection that could not be made, or has ended. The address must have no secrets.
func NoConnection(address, cause string) error {
	return fault.New(fault.ErrData,
		"there is no connection to %s (%s): check the server, the address and the account, and try again",
		address, cause)
}
