// Package abmq answers SQL from a sample and says how far to trust the answer.
//
// Open a DuckDB database, draw a sample once with CreateSample, and Query
// returns each aggregate with its standard error and confidence interval.
package abmq

import (
	"context"
	"strings"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
)

// DB is an open database. It is safe for concurrent use. It remembers what it
// has learnt of the tables, so reopen it after changing them by other means.
type DB struct {
	engine  *duckdb.Engine
	samples *sample.Store
}

// OpenOption adjusts Open.
type OpenOption func(*duckdb.Config)

// Writable allows loading and sampling, and creates the file if it is missing.
// No other process can use the file meanwhile.
func Writable() OpenOption { return func(c *duckdb.Config) { c.Writable = true } }

// Threads limits the engine's threads. The default is one per core.
func Threads(n int) OpenOption { return func(c *duckdb.Config) { c.Threads = n } }

// MemoryLimit limits the engine's memory to a size such as "4GB".
func MemoryLimit(size string) OpenOption { return func(c *duckdb.Config) { c.MemoryLimit = size } }

// Open opens a DuckDB file, read-only unless Writable is given. An empty path
// gives a writable database in memory.
func Open(ctx context.Context, path string, opts ...OpenOption) (*DB, error) {
	var cfg duckdb.Config
	for _, opt := range opts {
		if opt != nil {
			opt(&cfg)
		}
	}
	engine, err := duckdb.Open(ctx, path, cfg)
	if err != nil {
		return nil, err
	}
	return &DB{engine: engine, samples: sample.NewStore(engine)}, nil
}

// Close releases the database.
func (db *DB) Close() error { return db.engine.Close() }

// table finds a table by its bare name, or else as schema.table.
func (db *DB) table(ctx context.Context, name string) (*algebra.Table, error) {
	for _, path := range [][]string{{name}, strings.SplitN(name, ".", 3)} {
		if t, err := db.engine.Lookup(ctx, path, nil); t != nil || err != nil {
			return t, duckdb.Fault(ctx, err, "")
		}
	}
	return nil, fault.New(fault.ErrName, "there is no table %q: check the name and the database, or load it with `abmq load`", name)
}
