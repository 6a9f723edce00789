package backend

import (
	"context"
	"database/sql"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/input/syntax"
)

// Server holds the data of an engine that is its mirror. A mirror has the
// server's tables without their rows, which is enough to parse, bind and type a query.
type Server interface {
	// Name says what kind of server it is.
	Name() string
	// Schema returns the server's own name for a schema of the mirror.
	Schema(name string) string
	// Lookup finds a table, and gives the mirror its columns.
	Lookup(ctx context.Context, e *Engine, schema, name string) (*algebra.Table, error)
	// Tables lists the names in a schema, or in all if that is empty, as the mirror has them.
	Tables(ctx context.Context, e *Engine, schema string) ([][2]string, error)
	// Pool runs statements whose only argument is a Request.
	Pool() *sql.DB
	// Translate returns what the server would run for a request.
	Translate(ctx context.Context, text string, r Request) (string, error)
	// Storage is Engine.Storage, and EstimatedRows is negative if only a count can tell.
	Storage(ctx context.Context, t *algebra.Table) (string, error)
	EstimatedRows(ctx context.Context, t *algebra.Table) (int64, error)
	Change(ctx context.Context, e *Engine, work func(Tx) error) error
	Close() error
}

// Request is a statement for a server: a plan, or else the SQL that it comes with.
type Request struct {
	Engine *Engine
	Plan   *algebra.Query
	Args   []any
	// User marks the user's own query.
	User bool
}

// Mirror opens an engine that is to be given a Server.
func Mirror(ctx context.Context, cfg duckdb.Config) (*Engine, error) {
	e, err := Open(ctx, "", cfg)
	if err == nil {
		e.cfg = cfg
	}
	return e, err
}

// QueryContext runs DuckDB's SQL where the data is.
func (e *Engine) QueryContext(ctx context.Context, text string, args ...any) (*sql.Rows, error) {
	if e.Server != nil {
		return e.Server.Pool().QueryContext(ctx, text, Request{Engine: e, Args: args})
	}
	return e.DB.QueryContext(ctx, text, args...)
}

// Select runs a plan where the data is, given all of the user's arguments.
func (e *Engine) Select(ctx context.Context, q *algebra.Query, args []any) (*sql.Rows, error) {
	if e.Server != nil {
		return e.Server.Pool().QueryContext(ctx, "", Request{Engine: e, Plan: q, Args: args})
	}

	text, args := Statement(q, args)
	if err := syntax.CheckRewritten(ctx, text); err != nil {
		return nil, err
	}
	return e.DB.QueryContext(ctx, text, args...)
}
