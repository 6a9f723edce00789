package backend

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	client "github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// Engine is an open database. It is safe for concurrent use.
type Engine struct {
	DB *sql.DB
	// Database is the name of the opened database, and Session that of an
	// in-memory one whose tables last until Close. A borrowed database has none.
	Database, Session string
	// Path is the file as it was given, or a server's address without its secrets. It is empty in memory.
	Path string
	// Server is nil if DuckDB holds the data.
	Server Server

	cfg   duckdb.Config
	parse *sql.Stmt
	calls *calls
	// macros holds the definitions of the user's macros by name. No write adds one.
	macros   map[string]string
	writing  *sync.Mutex
	contents *sync.Map
	mu       sync.Mutex
	cache    *cache
}

// serial numbers the sessions and scratch tables of the process, since handles on one file share an instance.
var serial atomic.Int64

// Open opens the file at path, or an in-memory database if path is empty.
func Open(ctx context.Context, path string, cfg duckdb.Config) (*Engine, error) {
	dsn, err := duckdb.DataSource(path, cfg)
	if err != nil {
		return nil, err
	}
	cfg.Writable, cfg.Unchanging = cfg.Writable || path == "", true
	e := &Engine{Path: path, Session: "abmq_session_" + strconv.FormatInt(serial.Add(1), 10), cfg: cfg}
	connector, err := client.NewConnector(dsn, e.initConnection)
	if err != nil {
		return nil, duckdb.OpenError(path, err)
	}
	e.DB = sql.OpenDB(connector)
	e.DB.SetMaxIdleConns(8)
	return e, e.start(ctx)
}

// Borrow works through a pool of DuckDB's driver, and leaves its settings alone.
func Borrow(ctx context.Context, pool *sql.DB, cfg duckdb.Config) (*Engine, error) {
	if pool == nil || cfg.Threads != 0 || cfg.MemoryLimit != "" {
		return nil, fault.New(fault.ErrOption, "give an open database, and set its threads and memory limit there")
	}
	if _, ok := pool.Driver().(client.Driver); !ok {
		return nil, fault.New(fault.ErrOption, "the database's driver is %T: open it with github.com/duckdb/duckdb-go/v2", pool.Driver())
	}
	if most := pool.Stats().MaxOpenConnections; cfg.Writable && most > 0 && most < 3 {
		return nil, fault.New(fault.ErrOption, "a write needs three connections at a time: raise the database's SetMaxOpenConns")
	}
	e := &Engine{DB: pool, cfg: cfg}
	var schema string
	if err := pool.QueryRowContext(ctx, "SELECT current_database(), current_schema()").Scan(&e.Database, &schema); err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}
	if schema != "main" {
		return nil, fault.New(fault.ErrOption, "the database's connections use the schema %s: leave them in main, and qualify the tables", schema)
	}
	return e, e.start(ctx)
}

func (e *Engine) start(ctx context.Context) (err error) {
	e.calls = &calls{}
	if e.parse, err = e.DB.PrepareContext(ctx,
		`SELECT json_serialize_sql(?::VARCHAR, skip_null := true, skip_empty := true, skip_default := true)::VARCHAR`); err == nil {
		e.writing, err = &sync.Mutex{}, e.learn(ctx)
	}
	if err != nil {
		return errors.Join(duckdb.WrapError(ctx, err, ""), e.Close())
	}
	return nil
}

// learn reads the tables and macros. Every query needs both lists, and each takes DuckDB longer than a query on a sample.
func (e *Engine) learn(ctx context.Context) error {
	var macros sync.WaitGroup
	var macroErr error
	e.macros, e.contents = map[string]string{}, &sync.Map{}
	macros.Go(func() { macroErr = e.readMacros(ctx) })
	_, err := e.cached(ctx)
	macros.Wait()
	return cmp.Or(err, macroErr)
}

// Changing reports whether others may change the database at any time.
func (e *Engine) Changing() bool { return !e.cfg.Unchanging }

// View returns the engine for one call. Its tables stay the same values whatever
// is written meanwhile, and if the database is Changing it remembers nothing of earlier calls.
func (e *Engine) View(ctx context.Context) (view *Engine, err error) {
	if view = e.Apart(); !e.Changing() {
		view.contents = e.contents
		view.cache, err = e.cached(ctx)
	} else if e.Server == nil {
		err = view.learn(ctx)
	}
	return view, duckdb.WrapError(ctx, err, "")
}

// Apart returns the engine without what it remembers of the tables.
func (e *Engine) Apart() *Engine {
	return &Engine{
		DB: e.DB, Database: e.Database, Session: e.Session, Path: e.Path, Server: e.Server,
		cfg: e.cfg, parse: e.parse, calls: e.calls, macros: e.macros, writing: e.writing, contents: &sync.Map{},
	}
}

// Confined implements algebra.Catalog.
func (e *Engine) Confined() bool { return e.cfg.Confine }

// initConnection makes the session's tables visible. The first call, made by
// Open, also attaches the session and learns the database's name.
func (e *Engine) initConnection(conn driver.ExecerContext) error {
	ctx := context.Background()
	if e.Database == "" {
		rows, err := conn.(driver.QueryerContext).QueryContext(ctx, "SELECT current_database()", nil)
		if err != nil {
			return err
		}
		name := make([]driver.Value, 1)
		if err := errors.Join(rows.Next(name), rows.Close()); err != nil {
			return err
		}
		e.Database, _ = name[0].(string)
		if _, err := conn.ExecContext(ctx, "ATTACH ':memory:' AS "+e.Session+" (READ_WRITE)", nil); err != nil {
			return err
		}
	}
	_, err := conn.ExecContext(ctx, "SET search_path = "+String(Ident(e.Database, "main")+","+e.Session+".main"), nil)
	return err
}

// Close releases the database, unless it is borrowed. While work under Await is running, it leaves that to the work.
func (e *Engine) Close() (err error) {
	if e.Server != nil {
		err = e.Server.Close()
	}
	return errors.Join(err, e.calls.whenIdle(e.closeDuckDB))
}

func (e *Engine) closeDuckDB() (err error) {
	if e.parse != nil {
		err = e.parse.Close()
	}
	if e.Session == "" {
		return err
	}
	_, _ = e.DB.Exec("USE " + Ident(e.Database) + "; DETACH " + e.Session) // It fails only when already closed.
	return errors.Join(err, e.DB.Close())
}

// Scratch returns the quoted name of a table of the session that no one else will use.
func (e *Engine) Scratch() string {
	return Ident(e.Session, "main", "abmq scratch "+strconv.FormatInt(serial.Add(1), 10))
}

// CheckWritable returns an error unless the database can be changed.
func (e *Engine) CheckWritable() error {
	if !e.cfg.Writable {
		return fault.New(fault.ErrOption, "the database is open read-only: open it with the Writable option")
	}
	return nil
}

// Write runs change in one transaction, and then forgets what was cached.
func (e *Engine) Write(ctx context.Context, change func(*sql.Tx) error) error {
	defer e.contents.Clear()
	return e.WriteAside(ctx, change)
}

// WriteAside is Write for a change to no table whose Content has been asked for.
func (e *Engine) WriteAside(ctx context.Context, change func(*sql.Tx) error) error {
	return e.transact(ctx, func(tx LocalTx) error { return change(tx.Tx) })
}

func (e *Engine) transact(ctx context.Context, change func(LocalTx) error) error {
	e.writing.Lock()
	defer e.writing.Unlock()
	defer e.forget()
	conn, err := e.DB.Conn(ctx)
	if err != nil {
		return duckdb.WrapError(ctx, err, "")
	}
	defer conn.Close()
	tx, err := conn.BeginTx(ctx, nil)
	if err != nil {
		return duckdb.WrapError(ctx, err, "")
	}
	defer func() { _ = tx.Rollback() }() // The cause matters, not whether the transaction had already ended.
	if err := change(LocalTx{tx, conn, e}); err != nil {
		return duckdb.WrapError(ctx, err, "")
	}
	return duckdb.WrapError(ctx, tx.Commit(), "")
}

func (e *Engine) forget() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.cache = nil
}

// Parse returns the syntax tree of sql as JSON.
func (e *Engine) Parse(ctx context.Context, sql string) (tree []byte, err error) {
	if strings.ContainsRune(sql, 0) || strings.ToValidUTF8(sql, "") != sql {
		return nil, fault.New(fault.ErrSyntax, "the query holds a NUL byte or is not UTF-8: save it as UTF-8 text")
	}
	err = e.parse.QueryRowContext(ctx, sql).Scan(&tree)
	return tree, err
}

// Unparse returns the SQL of a syntax tree.
func (e *Engine) Unparse(ctx context.Context, tree []byte) (sql string, err error) {
	err = e.DB.QueryRowContext(ctx, "SELECT json_deserialize_sql(?::VARCHAR::JSON)", string(tree)).Scan(&sql)
	return sql, err
}
