// Package database is an open database: the engine, its stored samples, and the work that fills it with tables.
package database

import (
	"context"
	"database/sql"
	"strings"
	"sync/atomic"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
)

// DB is an open database, or one call's view of it. It is safe for concurrent use.
type DB struct {
	Engine  *backend.Engine
	Samples *sample.Store
	// lastCounts is shared by all views.
	lastCounts *atomic.Pointer[namedCounts]
}

// Open opens a DuckDB file or a server's address. An empty path gives a database in memory.
func Open(ctx context.Context, path string, cfg duckdb.Config) (*DB, error) {
	if remote.IsAddress(path) {
		return newDB(remote.Open(ctx, path, cfg))
	}
	return newDB(backend.Open(ctx, path, cfg))
}

// Wrap works on a pool of DuckDB's driver, which Close leaves open.
func Wrap(ctx context.Context, pool *sql.DB, cfg duckdb.Config) (*DB, error) {
	return newDB(backend.Borrow(ctx, pool, cfg))
}

func newDB(engine *backend.Engine, err error) (*DB, error) {
	if err != nil {
		return nil, err
	}
	return &DB{Engine: engine, Samples: sample.NewStore(engine), lastCounts: &atomic.Pointer[namedCounts]{}}, nil
}

// View returns the database as one query sees it: with the same tables, whatever is written meanwhile.
func (db *DB) View(ctx context.Context) (*DB, error) {
	engine, err := db.Engine.View(ctx)
	if err != nil {
		return nil, err
	}
	return &DB{Engine: engine, Samples: sample.NewStore(engine), lastCounts: db.lastCounts}, nil
}

// Current returns the database for a call that works on the catalog as it is now.
func (db *DB) Current(ctx context.Context) (*DB, error) {
	if db.Engine.Changing() {
		return db.View(ctx)
	}
	return db, nil
}

// Table finds a table by its bare name, or else as schema.table.
func (db *DB) Table(ctx context.Context, name string) (*algebra.Table, error) {
	for _, path := range [][]string{{name}, strings.SplitN(name, ".", 3)} {
		table, err := db.Engine.Lookup(ctx, path, nil)
		if table != nil || err != nil {
			return table, duckdb.WrapError(ctx, err, "")
		}
	}

	names, _ := db.Engine.TableNames(ctx) // The hint can do without.
	hint := fault.Hint(name, names, "check the name and the database, or load it with `abmq load`")
	return nil, fault.New(fault.ErrName, "there is no table %q: %s", name, hint)
}

// CreateSample draws or declares a sample of the named table.
func (db *DB) CreateSample(ctx context.Context, table string, spec sample.Spec) (sample.Info, error) {
	base, err := db.Table(ctx, table)
	if err != nil {
		return sample.Info{}, err
	}
	return db.Samples.Create(ctx, base, spec)
}

// PullSample copies a sample from another database, and some of its tables whole.
func (db *DB) PullSample(ctx context.Context, from *DB, name string, tables []string) (sample.Info, error) {
	from, err := from.View(ctx)
	if err != nil {
		return sample.Info{}, err
	}

	var whole []*algebra.Table
	for _, name := range tables {
		table, err := from.Table(ctx, name)
		if err != nil {
			return sample.Info{}, err
		}
		whole = append(whole, table)
	}
	return db.Samples.Pull(ctx, from.Samples, name, whole)
}
