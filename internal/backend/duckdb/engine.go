// Package duckdb connects abmq to an embedded DuckDB database.
package duckdb

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	client "github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/internal/backend"
	"github.com/abmq/abmq/internal/fault"
)

// Config says how to open a database.
type Config struct {
	Writable    bool
	Threads     int
	MemoryLimit string
}

// Engine is an open database. It is safe for concurrent use.
type Engine struct {
	DB *sql.DB
	// Database is the name of the opened database, and Session that of an
	// in-memory one whose tables last until Close.
	Database, Session string

	writable bool
	parse    *sql.Stmt
	// macros holds the names of the user's macros, between slashes. No write adds one.
	macros  string
	writing sync.Mutex
	mu      sync.Mutex
	cache   *cache
}

var sessions struct {
	sync.Mutex
	opened int
}

// Open opens the file at path, or an in-memory database if path is empty.
func Open(ctx context.Context, path string, cfg Config) (*Engine, error) {
	dsn, err := dataSource(path, cfg)
	if err != nil {
		return nil, err
	}
	// Handles on one file share an instance, so each needs its own session name.
	sessions.Lock()
	sessions.opened++
	e := &Engine{Session: "abmq_session_" + strconv.Itoa(sessions.opened), writable: cfg.Writable || path == ""}
	sessions.Unlock()
	connector, err := client.NewConnector(dsn, e.initConnection)
	if err != nil {
		return nil, openFault(path, err)
	}
	e.DB = sql.OpenDB(connector)
	e.DB.SetMaxIdleConns(8)
	if e.parse, err = e.DB.PrepareContext(ctx,
		`SELECT json_serialize_sql(?::VARCHAR, skip_null := true, skip_empty := true, skip_default := true)::VARCHAR`); err != nil {
		return nil, errors.Join(Fault(ctx, err, ""), e.DB.Close())
	}
	// Every query needs both lists, and each takes DuckDB longer than a query on a sample.
	var macros sync.WaitGroup
	var macroErr error
	macros.Go(func() { macroErr = e.DB.QueryRowContext(ctx, listMacros).Scan(&e.macros) })
	_, err = e.cached(ctx)
	macros.Wait()
	if err := cmp.Or(err, macroErr); err != nil {
		return nil, errors.Join(Fault(ctx, err, ""), e.Close())
	}
	return e, nil
}

func dataSource(path string, cfg Config) (string, error) {
	options := url.Values{"autoinstall_known_extensions": {"false"}}
	if cfg.Threads < 0 {
		return "", fault.New(fault.ErrOption, "the number of threads must be positive, not %d", cfg.Threads)
	}
	if cfg.Threads > 0 {
		options.Set("threads", strconv.Itoa(cfg.Threads))
	}
	if cfg.MemoryLimit != "" {
		options.Set("memory_limit", cfg.MemoryLimit)
	}
	if path == "" {
		return "?" + options.Encode(), nil
	}
	if strings.Contains(path, "://") {
		return "", fault.New(fault.ErrUnsupported, "only DuckDB files are supported as databases: give a file's path")
	}
	absolute, err := filepath.Abs(path)
	if err != nil || strings.ContainsAny(absolute, "?#%") {
		return "", fault.New(fault.ErrOption, "the path %q cannot be opened: use one without ?, # or %%", path)
	}
	if !cfg.Writable {
		if _, err := os.Stat(absolute); err != nil {
			return "", fault.New(fault.ErrData, "there is no database %s: check the path, or create it with `abmq load`", path)
		}
		options.Set("access_mode", "read_only")
	}
	return absolute + "?" + options.Encode(), nil
}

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
	_, err := conn.ExecContext(ctx, "SET search_path = "+backend.String(backend.Ident(e.Database, "main")+","+e.Session+".main"), nil)
	return err
}

// Close releases the database.
func (e *Engine) Close() error {
	_, _ = e.DB.Exec("USE " + backend.Ident(e.Database) + "; DETACH " + e.Session) // It fails only when already closed.
	return errors.Join(e.parse.Close(), e.DB.Close())
}

// CheckWritable returns an error unless the database can be changed.
func (e *Engine) CheckWritable() error {
	if !e.writable {
		return fault.New(fault.ErrOption, "the database is open read-only: open it with the Writable option")
	}
	return nil
}

// Write runs change in one transaction, and then forgets what was cached.
func (e *Engine) Write(ctx context.Context, change func(*sql.Tx) error) error {
	e.writing.Lock()
	defer e.writing.Unlock()
	defer func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.cache = nil
	}()
	tx, err := e.DB.BeginTx(ctx, nil)
	if err != nil {
		return Fault(ctx, err, "")
	}
	if err := change(tx); err != nil {
		_ = tx.Rollback() // The cause matters, not whether the transaction had already ended.
		return Fault(ctx, err, "")
	}
	return Fault(ctx, tx.Commit(), "")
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
