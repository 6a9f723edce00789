package unseen

import (
	"slices"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
)

// fetch returns the rows of a probe.
func (in *Inspector) fetch(probe *algebra.Query) (all [][]any, err error) {
	rows, err := in.engine.Select(in.ctx, formula.Plain(probe), in.args)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	err = duckdb.EachRow(rows, func(row []any) error {
		all = append(all, slices.Clone(row))
		return nil
	})
	return all, err
}

// numbers returns the one row that a probe has fetched, with NaN for NULL.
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

// A database remembers so many probes of at most so many rows. Their texts hold users' constants, so there is no end of them.
const mostFacts, mostFactRows = 256, 2000

// memory holds the rows of probes by their text.
type memory struct {
	sync.Mutex
	rows map[string][][]any
}

// facts is fetch for a probe that describes the tables. Its rows are remembered until the next write, if nothing else can change them.
func (in *Inspector) facts(probe *algebra.Query) ([][]any, error) {
	text, params := backend.Render(probe)
	if len(params) > 0 || !eligibility.Stable(probe) {
		return in.fetch(probe)
	}
	m, err := backend.Remember(in.ctx, in.engine, "probes", func() (*memory, error) { return &memory{rows: map[string][][]any{}}, nil })
	if err != nil {
		return nil, err
	}

	m.Lock()
	rows, known := m.rows[text]
	m.Unlock()
	if known {
		return rows, nil
	}

	rows, err = in.fetch(probe)
	if err != nil || len(rows) > mostFactRows {
		return rows, err
	}

	m.Lock()
	defer m.Unlock()
	if len(m.rows) == mostFacts {
		clear(m.rows)
	}
	m.rows[text] = rows
	return rows, nil
}
