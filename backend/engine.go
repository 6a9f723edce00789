package backend

import (
	"context"
	"database/sql"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/filecache"
	"github.com/abmq/abmq/internal/input/syntax"
)

// Engine is an open database. It is safe for concurrent use.
type Engine struct {
	// DB is DuckDB. If there is a Server, its tables have no rows.
	DB *sql.DB
	// Database is the name of the opened database.
	Database string
	// Session is the name of a database in memory whose tables last until Close. A borrowed database has none.
	Session string
	// Path is the file as it was given, or a server's address without its secrets. It is empty in memory.
	Path string
	// Server is nil if DuckDB holds the data.
	Server Server

	// An engine shares these with its views.
	cfg        duckdb.Config
	parse, run *sql.Stmt
	calls      *calls
	writing    *sync.Mutex
	signed     *sync.Map
	// written is true after the first write, and queried once a statement may have bound a view of the database.
	written, queried *atomic.Bool

	// spillDirectory is where DuckDB puts what does not fit in memory. It exists only once that has happened.
	spillDirectory string

	// files holds the facts of Keep. A view has its engine's, unless the database is Changing.
	files  *filecache.Cache
	isView bool

	// mu guards cache, which is nil from a write until it is next needed.
	mu    sync.Mutex
	cache *cache
}

// QueryContext runs DuckDB's SQL where the data is.
func (e *Engine) QueryContext(ctx context.Context, text string, args ...any) (*sql.Rows, error) {
	if e.Server != nil {
		return e.Server.Query(ctx, text, Request{Engine: e, Args: args})
	}

	e.queried.Store(true)
	return e.DB.QueryContext(ctx, text, args...)
}

// Select runs a plan where the data is, given all of the user's arguments.
func (e *Engine) Select(ctx context.Context, q *algebra.Query, args []any) (*sql.Rows, error) {
	if e.Server != nil {
		return e.Server.Query(ctx, "", Request{Engine: e, Plan: q, Args: args})
	}

	text, args := Statement(q, args)
	if err := syntax.CheckRewritten(ctx, text); err != nil {
		return nil, err
	}

	e.queried.Store(true)
	if len(args) > 0 { // The text that duckdb.RunQuery runs can have no parameters.
		return e.DB.QueryContext(ctx, text, args...)
	}
	return e.run.QueryContext(ctx, text)
}

// View returns the engine for one call. Its Lookup keeps returning the same *algebra.Table for a name, whatever is
// written meanwhile. If the database is Changing, the view remembers nothing of earlier calls.
func (e *Engine) View(ctx context.Context) (*Engine, error) {
	view := e.Uncached()
	if e.Changing() {
		return view, nil
	}

	c := e.cached()
	view.files = e.files
	view.isView = true
	view.cache = c
	if !e.cfg.Writable && !c.afterWrite { // Its tables will be the same whenever it looks them up.
		return view, nil
	}

	_, err := e.listTables(ctx, c)
	return view, duckdb.WrapError(ctx, err, "")
}

// Uncached returns an engine on the same database that remembers nothing of the tables.
func (e *Engine) Uncached() *Engine {
	return &Engine{
		DB:       e.DB,
		Database: e.Database,
		Session:  e.Session,
		Path:     e.Path,
		Server:   e.Server,
		cfg:      e.cfg,
		parse:    e.parse,
		run:      e.run,
		calls:    e.calls,
		writing:  e.writing,
		signed:   e.signed,
		files:    filecache.InMemory(),
		written:  e.written,
		queried:  e.queried,
	}
}

// Changing reports whether others may change the database at any time.
func (e *Engine) Changing() bool { return !e.cfg.Unchanging }

// Confined reports whether the user's SQL must stay inside the database.
func (e *Engine) Confined() bool { return e.cfg.Confine }

// Scratch returns the quoted name of a table of the session that no one else will use.
func (e *Engine) Scratch() string {
	return Ident(e.Session, "main", "abmq scratch "+nextSerial())
}

// serial numbers sessions and scratch tables. It counts for the whole process, since engines that open the same file
// share one instance of DuckDB.
var serial atomic.Int64

func nextSerial() string { return strconv.FormatInt(serial.Add(1), 10) }
