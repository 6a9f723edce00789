package lineage

import (
	"math"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

// Prepare finds the distributions of some rows on all cores. [Solution.Row] would find them one by one.
func (s *Solution) Prepare(rows []int) {
	var tables []*table
	for _, row := range rows {
		if t := s.tables[row]; t.marginals == nil {
			t.marginals = make([]marginal, s.estimates())
			tables = append(tables, t)
		}
	}

	// If the context ends first, Row does the rest.
	_ = task.Parallel(s.ctx, len(tables), func() func(int) {
		m := &marginaliser{solver: s.solver}
		return func(i int) { m.complete(tables[i]) }
	})
}

// estimates counts the estimated outputs.
func (s *solver) estimates() int { return len(s.c.Estimated) - s.c.PlainColumns }

// marginaliser finds the distributions of single values. Each goroutine needs its own.
type marginaliser struct {
	*solver
	// tabulator is made when the first abridged table is met.
	tabulator *tabulator
	// values and weights are reused from call to call.
	values, weights []float64
}

// complete gives a table its full form, and the distribution of each value given that its row is drawn.
func (m *marginaliser) complete(t *table) {
	if t.full != nil {
		return
	}

	t.full = t
	if t.abridges != nil {
		if m.tabulator == nil {
			m.tabulator = m.newTabulator()
		}
		t.full = m.tabulator.fullTable(t.abridges)
	}

	if t.marginals == nil {
		t.marginals = make([]marginal, m.estimates())
	}
	for i := range t.marginals {
		t.marginals[i].drawn = m.distribution(t.full, i, t.full.Drawn, nil)
	}
}

// distribution returns that of a value, over the worlds where the multiplicity is positive and the value is not NULL.
// It is nil if there are none. withinLimit, if set, scales each world.
func (m *marginaliser) distribution(
	t *table, value int, multiplicity semiring.Vector, withinLimit []float64,
) *gaussian.Discrete {
	values, weights := m.values[:0], m.weights[:0]
	for w, x := range t.Values[value] {
		weight := t.probability[w]
		if withinLimit != nil {
			weight *= withinLimit[w]
		}
		if weight > 0 && multiplicity[w] != 0 && formula.Finite(x) {
			values = append(values, x)
			weights = append(weights, weight)
		}
	}
	m.values, m.weights = values, weights

	d := gaussian.NewDiscrete(values, weights)
	if math.IsNaN(d.Mean()) {
		return nil
	}
	return &d
}
