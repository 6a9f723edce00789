package backend

import (
	"context"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/filecache"
)

// cache is what is known of the database since the last write. A write does not empty it but puts it aside, so that
// the views which hold it keep their tables.
type cache struct {
	// tables is keyed by the lower-case name. A mirror leaves it empty, and asks its server.
	tables map[string][]*algebra.Table
	// facts holds what Remember has found.
	facts sync.Map
	// kept holds what Keep has found, here or in an earlier process.
	kept *filecache.Facts
}

// cached returns the cache, and starts a new one if there has been a write.
func (e *Engine) cached(ctx context.Context) (*cache, error) {
	e.mu.Lock()
	defer e.mu.Unlock()

	if e.cache != nil && e.isView {
		return e.cache, nil
	}
	kept := e.files.Facts()
	if e.cache != nil && e.cache.kept == kept {
		return e.cache, nil
	}

	fresh := &cache{kept: kept}
	if e.Server == nil {
		tables, err := e.readTables(ctx)
		if err != nil {
			return nil, err
		}
		fresh.tables = tables
	}
	e.cache = fresh
	return fresh, nil
}

func (e *Engine) forget() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.cache = nil
}

// Remember returns the fact that is known under key. It calls find only if there is none since the last write, and
// does not remember an error. A key must always name facts of one type.
func Remember[T any](ctx context.Context, e *Engine, key string, find func() (T, error)) (T, error) {
	c, err := e.cached(ctx)
	if err != nil {
		var none T
		return none, err
	}
	if known, ok := c.facts.Load(key); ok {
		return known.(T), nil
	}

	fact, err := find()
	if err != nil {
		return fact, err
	}
	first, _ := c.facts.LoadOrStore(key, fact) // Callers that race all get the same one.
	return first.(T), nil
}

// Scalar returns the one value that a query of the data gives, remembered until the next write.
func Scalar[T any](ctx context.Context, e *Engine, query string) (T, error) {
	return scalar[T](ctx, e, e, query)
}

// scalar is Scalar for a query that runs on source.
func scalar[T any](ctx context.Context, e *Engine, source duckdb.Querier, query string) (T, error) {
	return Remember(ctx, e, query, func() (value T, err error) {
		err = duckdb.ScanRow(ctx, source, query, &value)
		return value, err
	})
}
