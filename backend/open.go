package backend

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"

	client "github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/filecache"
	"github.com/abmq/abmq/internal/fault"
)

const (
	maxIdleConnections = 8
	// writeConnections is how many connections a write holds at a time.
	writeConnections = 3
)

// Open opens the file at path, or a database in memory if path is empty.
func Open(ctx context.Context, path string, cfg duckdb.Config) (*Engine, error) {
	source, err := duckdb.DataSource(path, cfg)
	if err != nil {
		return nil, err
	}

	cfg.Writable = cfg.Writable || path == ""
	cfg.Unchanging = true // DuckDB locks the file against other writers.
	e := newEngine(cfg, filecache.Open(path, cfg.Writable))
	e.Path = path
	e.Session = sessionPrefix + nextSerial()

	connector, err := duckdb.Connect(source, e.initConnection)
	if err != nil {
		e.files.Close()
		return nil, duckdb.OpenError(path, err)
	}
	e.DB = sql.OpenDB(connector)
	e.DB.SetMaxIdleConns(maxIdleConnections)
	return e, e.start(ctx)
}

func newEngine(cfg duckdb.Config, files *filecache.Cache) *Engine {
	return &Engine{
		cfg:     cfg,
		files:   files,
		calls:   &calls{},
		writing: &sync.Mutex{},
		signed:  &sync.Map{},
		written: &atomic.Bool{},
		queried: &atomic.Bool{},
	}
}

// Mirror opens a database in memory, whose Server the caller then sets. Whether the engine is writable or Changing
// is as cfg says of that server.
func Mirror(ctx context.Context, cfg duckdb.Config) (*Engine, error) {
	e, err := Open(ctx, "", cfg)
	if err != nil {
		return nil, err
	}
	e.cfg = cfg
	return e, nil
}

// Borrow works through a pool of DuckDB's driver that the caller has opened, and leaves its settings alone.
func Borrow(ctx context.Context, pool *sql.DB, cfg duckdb.Config) (*Engine, error) {
	if err := checkPool(pool, cfg); err != nil {
		return nil, err
	}

	e := newEngine(cfg, filecache.InMemory())
	e.DB = pool

	s, err := e.settings(ctx)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}
	if s.schema != "main" {
		return nil, fault.New(fault.ErrOption,
			"the database's connections use the schema %s: leave them in main, and qualify the tables", s.schema)
	}

	e.Database = s.database
	return e, e.start(ctx)
}

// checkPool returns an error unless the pool can be borrowed with these settings.
func checkPool(pool *sql.DB, cfg duckdb.Config) error {
	if pool == nil || cfg.Threads != 0 || cfg.MemoryLimit != "" {
		return fault.New(fault.ErrOption, "give an open database, and set its threads and memory limit there")
	}
	if _, ok := pool.Driver().(client.Driver); !ok {
		return fault.New(fault.ErrOption,
			"the database's driver is %T: open it with github.com/duckdb/duckdb-go/v2", pool.Driver())
	}

	limit := pool.Stats().MaxOpenConnections // 0 is no limit.
	if cfg.Writable && limit > 0 && limit < writeConnections {
		return fault.New(fault.ErrOption,
			"a write needs three connections at a time: raise the database's SetMaxOpenConns")
	}
	return nil
}

// start readies an engine whose DB is set. If that fails, it closes the engine. It reads nothing of the catalog.
func (e *Engine) start(ctx context.Context) error {
	var err error
	if e.Session != "" {
		err = e.attachSession(ctx)
	}
	if err == nil {
		e.parse, err = e.DB.PrepareContext(ctx, parseQuery)
	}
	if err == nil {
		e.run, err = e.DB.PrepareContext(ctx, duckdb.RunQuery)
	}
	if err != nil {
		return errors.Join(duckdb.WrapError(ctx, err, ""), e.Close())
	}
	return nil
}

// attachSession reads the name of the opened database, and attaches the session's beside it. The pool has only one
// connection so far, which is therefore the one that gets the search path.
func (e *Engine) attachSession(ctx context.Context) error {
	s, err := e.settings(ctx)
	if err != nil {
		return err
	}
	e.Database = s.database
	e.spillDirectory = s.spillDirectory

	_, err = e.DB.ExecContext(ctx, "ATTACH ':memory:' AS "+e.Session+" (READ_WRITE); "+e.setSearchPath())
	return err
}

// initConnection makes the session's tables visible to a new connection.
func (e *Engine) initConnection(conn driver.ExecerContext) error {
	if e.Database == "" { // This is the first connection, which attachSession makes.
		return nil
	}

	_, err := conn.ExecContext(context.Background(), e.setSearchPath(), nil)
	return err
}

func (e *Engine) setSearchPath() string {
	return "SET search_path = " + String(Ident(e.Database, "main")+","+e.Session+".main")
}

// Close releases the database, unless it is borrowed. If work under Await is still running, Close does not wait:
// the last such work releases the database when it ends.
func (e *Engine) Close() error {
	var err error
	if e.Server != nil {
		err = e.Server.Close()
	}
	return errors.Join(err, e.calls.whenIdle(e.closeDuckDB))
}

func (e *Engine) closeDuckDB() error {
	var err error
	for _, prepared := range []*sql.Stmt{e.parse, e.run} {
		if prepared != nil {
			err = errors.Join(err, prepared.Close())
		}
	}
	if e.Session == "" { // The pool is borrowed.
		return err
	}

	if e.canAbandon() {
		return err
	}

	defer e.files.Close()
	e.files.Flush(e.checkpoint)
	_, _ = e.DB.Exec("USE " + Ident(e.Database) + "; DETACH " + e.Session) // It fails only when already closed.
	return errors.Join(err, e.DB.Close())
}

// canAbandon reports whether the end of the process may close the database instead, which is several milliseconds
// quicker. DuckDB must have nothing to write, and no directory of spilled rows to remove.
func (e *Engine) canAbandon() bool {
	if !e.cfg.UntilExit || e.cfg.Writable || e.Server != nil {
		return false
	}

	_, err := os.Lstat(e.spillDirectory)
	return e.spillDirectory != "" && errors.Is(err, fs.ErrNotExist)
}
