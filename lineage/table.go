package lineage

import (
	"math"
	"slices"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/semiring"
)

// table is the joint distribution of a key: its state in worlds of probability p.
// Rows of the same shape share one.
type table struct {
	p []float64
	semiring.State
	// laws remembers each value's distribution, given that the key is drawn and then that it is kept.
	laws [][2]*gaussian.Discrete
}

func (s *solver) newTable(p []float64, values int) *table {
	n := len(p)
	all := s.numbers.Take(n * (2 + values))
	t := &table{p: p, State: semiring.State{Drawn: all[:n], Times: all[n : 2*n], Values: s.vectors.Take(values)}}
	for i := range t.Values {
		t.Values[i] = all[(2+i)*n:][:n]
	}
	return t
}

// set fills so many worlds from the first on.
func (t *table) set(first, width int, state semiring.State) {
	fill := func(to, from semiring.Vector) {
		to, mask := to[first:][:width], formula.Mask(from)
		for i := range to {
			to[i] = from[i&mask]
		}
	}
	fill(t.Drawn, state.Drawn)
	fill(t.Times, state.Times)
	for i, values := range state.Values {
		fill(t.Values[i], values)
	}
}

// tabulate returns the table of a state, in which neighbouring worlds that agree are one.
func (s *solver) tabulate(p []float64, state semiring.State) *table {
	changes := s.changes[:0]
	changes = append(changes, make([]bool, len(p))...)
	note := func(v semiring.Vector) {
		for w := 1; w < len(v); w++ {
			changes[w] = changes[w] || math.Float64bits(v[w]) != math.Float64bits(v[w-1])
		}
	}
	note(state.Times)
	note(state.Drawn)
	for _, values := range state.Values {
		note(values)
	}
	n := 1
	for _, change := range changes {
		if change {
			n++
		}
	}
	t, i := s.newTable(s.numbers.Take(n), len(state.Values)), -1
	for w, q := range p {
		if w == 0 || changes[w] {
			i++
			t.Drawn[i], t.Times[i] = state.Drawn[w&formula.Mask(state.Drawn)], state.Times[w&formula.Mask(state.Times)]
			for j, values := range state.Values {
				t.Values[j][i] = values[w&formula.Mask(values)]
			}
		}
		t.p[i] += q
	}
	s.changes = changes
	return t
}

// chance returns the probability of a multiplicity of at least so many. kept, if set, scales each world.
func (t *table) chance(multiplicity semiring.Vector, least float64, kept []float64) float64 {
	var yes, all float64
	for w, p := range t.p {
		if all += p; multiplicity[w] > least-1 && kept == nil {
			yes += p
		} else if multiplicity[w] > least-1 {
			yes += p * kept[w]
		}
	}
	return yes / all
}

// law returns a value's distribution where the multiplicity is positive and the value is not NULL, or nil.
func (t *table) law(value int, multiplicity semiring.Vector, kept []float64) *gaussian.Discrete {
	weights := slices.Clone(t.p)
	for w, x := range t.Values[value] {
		if multiplicity[w] == 0 || !formula.Finite(x) {
			weights[w] = 0
		} else if kept != nil {
			weights[w] *= kept[w]
		}
	}
	if law := gaussian.NewDiscrete(t.Values[value], weights); !math.IsNaN(law.Mean()) {
		return &law
	}
	return nil
}
