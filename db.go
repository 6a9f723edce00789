// Package abmq answers SQL from a sample and says how far to trust the answer.
//
// Open a DuckDB database, draw a sample once with CreateSample, and Query
// returns each aggregate with its standard error and confidence interval.
package abmq

import (
	"context"
	"database/sql"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
)

// DB is an open database. It is safe for concurrent use. It remembers what it
// has learnt of the tables, so reopen it after changing them by other means, or use Wrap.
type DB struct {
	database *database.DB
}

// OpenOption adjusts Open.
type OpenOption func(*duckdb.Config)

// Writable allows loading and sampling, and creates the file if it is missing.
// No other process can use the file meanwhile.
func Writable() OpenOption { return func(c *duckdb.Config) { c.Writable = true } }

// Threads limits the engine's threads. The default is one per core.
func Threads(n int) OpenOption { return func(c *duckdb.Config) { c.Threads = n } }

// MemoryLimit limits the engine's memory to a size such as "4GB".
// What a query holds in Go must fit in as much again.
func MemoryLimit(size string) OpenOption { return func(c *duckdb.Config) { c.MemoryLimit = size } }

// AllowFiles lets SQL read files and call any table function. Without it, such SQL gives ErrDenied.
func AllowFiles() OpenOption { return func(c *duckdb.Config) { c.Confine = false } }

// Unchanging promises that the data of a server or a wrapped database changes only through abmq,
// so that calls can remember what they learn.
func Unchanging() OpenOption { return func(c *duckdb.Config) { c.Unchanging = true } }

func configure(opts []OpenOption) duckdb.Config {
	cfg := duckdb.Config{Confine: true}
	for _, opt := range opts {
		if opt != nil {
			opt(&cfg)
		}
	}
	return cfg
}

// Open opens a DuckDB file, read-only unless Writable is given. An empty path
// gives a writable database in memory.
//
// It also takes a server's address, postgres://... or sc://host:port, once the package postgres or spark
// is imported. Since others may change a server's data, each call then reads the catalog and checks
// its samples anew, unless Unchanging is given.
func Open(ctx context.Context, path string, opts ...OpenOption) (*DB, error) {
	return newDB(database.Open(ctx, path, configure(opts)))
}

// Wrap works on a database that is already open through DuckDB's driver, and that Close leaves open.
// Since others may change it, each call reads the catalog and checks its samples anew, unless Unchanging is given.
func Wrap(ctx context.Context, db *sql.DB, opts ...OpenOption) (*DB, error) {
	return newDB(database.Wrap(ctx, db, configure(opts)))
}

func newDB(opened *database.DB, err error) (*DB, error) {
	if err != nil {
		return nil, err
	}
	return &DB{database: opened}, nil
}

// Close releases the database. It does not wait for a query that DuckDB is still
// planning, as it may be after a deadline: the file is then released when that ends.
func (db *DB) Close() error { return db.database.Engine.Close() }

// Tables lists the names of the tables and views.
func (db *DB) Tables(ctx context.Context) ([]string, error) {
	current, err := db.database.Current(ctx)
	if err != nil {
		return nil, err
	}

	names, err := current.Engine.TableNames(ctx)
	return names, duckdb.WrapError(ctx, err, "")
}

// Columns lists those of a table or view, with the types that a query sees.
func (db *DB) Columns(ctx context.Context, table string) ([]Column, error) {
	current, err := db.database.Current(ctx)
	if err != nil {
		return nil, err
	}

	t, err := current.Table(ctx, table)
	if err != nil {
		return nil, err
	}
	return exportEach(t.Columns, func(c algebra.Column) Column { return Column{Name: c.Name, Type: c.Type} }), nil
}
