package backend

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"sync"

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
	e := &Engine{Path: path, Session: sessionPrefix + nextSerial(), cfg: cfg}
	e.files = filecache.Open(path, cfg.Writable)

	connector, err := client.NewConnector(source, e.initConnection)
	if err != nil {
		e.files.Close()
		return nil, duckdb.OpenError(path, err)
	}
	e.DB = sql.OpenDB(connector)
	e.DB.SetMaxIdleConns(maxIdleConnections)
	return e, e.start(ctx)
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

	e := &Engine{DB: pool, cfg: cfg, files: filecache.InMemory()}
	var schema string
	err := pool.QueryRowContext(ctx, "SELECT current_database(), current_schema()").Scan(&e.Database, &schema)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}
	if schema != "main" {
		return nil, fault.New(fault.ErrOption,
			"the database's connections use the schema %s: leave them in main, and qualify the tables", schema)
	}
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

// start readies an engine whose DB is set. If that fails, it closes the engine.
func (e *Engine) start(ctx context.Context) error {
	e.calls = &calls{}
	e.writing = &sync.Mutex{}
	e.signed = &sync.Map{}

	var err error
	e.parse, err = e.DB.PrepareContext(ctx, parseQuery)
	if err == nil {
		e.run, err = e.DB.PrepareContext(ctx, duckdb.RunQuery)
	}
	if err == nil {
		err = e.readCatalog(ctx)
	}
	if err != nil {
		return errors.Join(duckdb.WrapError(ctx, err, ""), e.Close())
	}
	return nil
}

// initConnection makes the session's tables visible to a new connection.
func (e *Engine) initConnection(conn driver.ExecerContext) error {
	ctx := context.Background()
	if e.Database == "" { // This is the first connection, which Open makes.
		if err := e.attachSession(ctx, conn); err != nil {
			return err
		}
	}

	searchPath := Ident(e.Database, "main") + "," + e.Session + ".main"
	_, err := conn.ExecContext(ctx, "SET search_path = "+String(searchPath), nil)
	return err
}

// attachSession reads the name of the opened database, and attaches the session's beside it.
func (e *Engine) attachSession(ctx context.Context, conn driver.ExecerContext) error {
	rows, err := conn.(driver.QueryerContext).QueryContext(ctx, "SELECT current_database()", nil)
	if err != nil {
		return err
	}
	row := make([]driver.Value, 1)
	if err := errors.Join(rows.Next(row), rows.Close()); err != nil {
		return err
	}
	e.Database, _ = row[0].(string)

	_, err = conn.ExecContext(ctx, "ATTACH ':memory:' AS "+e.Session+" (READ_WRITE)", nil)
	return err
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

	defer e.files.Close()
	e.files.Flush(e.checkpoint)
	_, _ = e.DB.Exec("USE " + Ident(e.Database) + "; DETACH " + e.Session) // It fails only when already closed.
	return errors.Join(err, e.DB.Close())
}
