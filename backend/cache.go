package backend

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/filecache"
)

// cache is what is known of the database since the last write. A write does not empty it but puts it aside, so that
// the views which hold it keep their tables.
type cache struct {
	// afterWrite is false for the first cache, when nothing has been written through the engine.
	afterWrite bool
	// facts holds what Remember has found.
	facts sync.Map
	// kept holds what Keep has found, here or in an earlier process.
	kept *filecache.Facts

	// tables holds the answer for each tableKey that has been looked up. readByName counts those that DuckDB gave.
	tables     sync.Map
	readByName atomic.Int64
	// listing is nil until all tables are needed. listingMu is held while they are read.
	listing   atomic.Pointer[listing]
	listingMu sync.Mutex

	// macros is nil until they are needed. Until then, builtIn holds the names that are known to be no macro's.
	macros  atomic.Pointer[map[string]macro]
	builtIn sync.Map
}

// cached returns the cache, and starts a new one if there has been a write.
func (e *Engine) cached() *cache {
	e.mu.Lock()
	defer e.mu.Unlock()

	if e.cache != nil && e.isView {
		return e.cache
	}
	if kept := e.files.Facts(); e.cache == nil || e.cache.kept != kept {
		e.cache = &cache{kept: kept, afterWrite: e.written.Load()}
	}
	return e.cache
}

func (e *Engine) forget() {
	e.mu.Lock()
	defer e.mu.Unlock()

	e.written.Store(true)
	e.cache = nil
}

// Remember returns the fact that is known under key. It calls find only if there is none since the last write, and
// does not remember an error. A key must always name facts of one type.
func Remember[T any](_ context.Context, e *Engine, key string, find func() (T, error)) (T, error) {
	c := e.cached()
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
	return Remember(ctx, e, query, func() (value T, err error) {
		err = duckdb.ScanRow(ctx, e, query, &value)
		return value, err
	})
}
