package unseen

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
)

// smallTable is the number of rows up to which a further scan of a table costs next to nothing.
const smallTable = 100_000

// The limits of a database's cache of probes. Their texts hold users' constants, so there is no end of them.
const (
	maxCachedProbes = 256
	// maxCachedRows is for one probe.
	maxCachedRows = 2000
)

// fetch returns the rows of a probe.
func (in *Inspector) fetch(probe *algebra.Query) ([][]any, error) {
	rows, err := in.engine.Select(in.ctx, formula.Plain(probe), in.args)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var all [][]any
	err = duckdb.EachRow(rows, func(row []any) error {
		all = append(all, slices.Clone(row))
		return nil
	})
	return all, err
}

// fetchCached is fetch for a probe that describes the tables, and so is likely to recur.
// Its rows are kept until the next write, if nothing else can change them.
func (in *Inspector) fetchCached(probe *algebra.Query) ([][]any, error) {
	text, params := backend.Render(probe)
	if len(params) > 0 || !eligibility.IsStable(probe) {
		return in.fetch(probe)
	}

	cache, err := backend.Remember(in.ctx, in.engine, "probes", func() (*probeCache, error) {
		return &probeCache{rows: map[string][][]any{}}, nil
	})
	if err != nil {
		return nil, err
	}
	if rows, known := cache.get(text); known {
		return rows, nil
	}

	rows, err := in.fetchKept(probe, text, cache)
	if err == nil && len(rows) <= maxCachedRows {
		cache.put(text, rows)
	}
	return rows, err
}

// probeCache holds the rows of probes by their text.
type probeCache struct {
	mu   sync.Mutex
	rows map[string][][]any
	// fetched counts the probes that it did not have.
	fetched atomic.Int64
}

func (c *probeCache) get(text string) (rows [][]any, known bool) {
	c.mu.Lock()
	defer c.mu.Unlock()

	rows, known = c.rows[text]
	return rows, known
}

// put empties the cache first if it is full.
func (c *probeCache) put(text string, rows [][]any) {
	c.mu.Lock()
	defer c.mu.Unlock()

	if len(c.rows) == maxCachedProbes {
		clear(c.rows)
	}
	c.rows[text] = rows
}

// numbers returns the one row that a probe has fetched, with NaN for NULL. It takes the two results of fetch.
func numbers(rows [][]any, err error) ([]float64, error) {
	if err != nil {
		return nil, err
	}

	row := make([]float64, len(rows[0]))
	for i, value := range rows[0] {
		row[i] = plain.Float(value)
	}
	return row, nil
}

// mapKey returns a text that is equal for equal values.
func mapKey(values []any) string {
	var key []byte
	for _, v := range values {
		key = plain.AppendKey(key, v)
	}
	return string(key)
}
