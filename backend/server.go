package backend

import (
	"context"
	"database/sql"

	"github.com/abmq/abmq/algebra"
)

// Server holds the data of an engine that is its mirror. A mirror has the server's tables without their rows, which
// is enough to parse, bind and type a query.
//
// A method that takes an Engine remembers what it finds in that engine, which is usually the view of one call.
type Server interface {
	// Name says what kind of server it is, such as PostgreSQL.
	Name() string
	// Schema returns the server's own name for a schema of the mirror, such as public for main.
	Schema(name string) string

	// Lookup finds a table, and gives the mirror its columns. It returns nil if there is no such table.
	Lookup(ctx context.Context, e *Engine, schema, name string) (*algebra.Table, error)
	// Tables lists the tables in a schema, or in all if that is empty. Each is a schema of the mirror and a name.
	Tables(ctx context.Context, e *Engine, schema string) ([][2]string, error)
	// EstimatedRows is negative if only a count can tell.
	EstimatedRows(ctx context.Context, t *algebra.Table) (int64, error)

	// Query runs the request's plan, or if it has none the text, which is DuckDB's SQL.
	Query(ctx context.Context, text string, r Request) (*sql.Rows, error)
	// Translate returns the SQL that Query would send to the server.
	Translate(ctx context.Context, text string, r Request) (string, error)
	// Change is Engine.Change.
	Change(ctx context.Context, e *Engine, work func(Tx) error) error

	Close() error
}

// Request is a statement for a Server.
type Request struct {
	// Engine binds the SQL that comes with the request if there is no Plan, and that of inline tables.
	Engine *Engine
	Plan   *algebra.Query
	// Args are the values of the parameters.
	Args []any
	// User marks the user's own query. It may not use what would have another value on the server, such as hash.
	User bool
}
