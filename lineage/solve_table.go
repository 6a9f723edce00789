package lineage

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

// mostNumbers bounds the numbers held in the tables of all rows.
const mostNumbers = 1 << 27

// table is the joint distribution of a group's multiplicities and values: its state in some worlds.
// Every rule ends in tables. Rows of the same shape share one.
type table struct {
	probability []float64
	semiring.State
	// marginals remembers the distributions of each value.
	marginals []marginal
}

// marginal is the distribution of one value, given that its group is drawn, and given that it is in the answer.
type marginal struct{ drawn, selected *gaussian.Discrete }

// tableSize returns the numbers that a table holds: for each world, two multiplicities and the values.
func tableSize(worlds, values int) int { return worlds * (2 + values) }

// fitsInMemory reports whether so many numbers are within a bound, and within the query's memory limit.
func fitsInMemory(ctx context.Context, numbers int, most int64) bool {
	const numberBytes = 8
	return int64(numbers) <= task.Fit(ctx, numberBytes, most)
}

func equallyLikely(worlds int) []float64 {
	return slices.Repeat([]float64{1 / float64(worlds)}, worlds)
}

// newTable returns a table of zeros, with so many values in worlds of these probabilities.
func (s *solver) newTable(probability []float64, values int) *table {
	n := len(probability)
	numbers := s.numbers.Take(tableSize(n, values))

	t := &table{probability: probability}
	t.Drawn = numbers[:n]
	t.Times = numbers[n : 2*n]
	t.Values = s.vectors.Take(values)
	for i := range t.Values {
		t.Values[i] = numbers[(2+i)*n:][:n]
	}
	return t
}

// set fills so many worlds from the first on.
func (t *table) set(first, width int, state semiring.State) {
	fill(t.Drawn[first:][:width], state.Drawn)
	fill(t.Times[first:][:width], state.Times)
	for i, values := range state.Values {
		fill(t.Values[i][first:][:width], values)
	}
}

// fill copies a vector, which may have one value for all worlds.
func fill(to []float64, from semiring.Vector) {
	mask := formula.Mask(from)
	for w := range to {
		to[w] = from[w&mask]
	}
}

// tabulate returns the table of a state in worlds of these probabilities. Neighbouring worlds that agree become one.
func (s *solver) tabulate(probability []float64, state semiring.State) *table {
	changes := s.findChanges(state, len(probability))
	runs := 1
	for _, changed := range changes {
		if changed {
			runs++
		}
	}

	t := s.newTable(s.numbers.Take(runs), len(state.Values))
	run := -1
	for w, p := range probability {
		if w == 0 || changes[w] {
			run++
			t.Drawn[run] = formula.InWorld(state.Drawn, w)
			t.Times[run] = formula.InWorld(state.Times, w)
			for i, values := range state.Values {
				t.Values[i][run] = formula.InWorld(values, w)
			}
		}
		t.probability[run] += p
	}
	return t
}

// findChanges marks each world in which a state differs from the world before. The result lasts until the next call.
func (s *solver) findChanges(state semiring.State, worlds int) []bool {
	s.changes = append(s.changes[:0], make([]bool, worlds)...)
	markChanges(s.changes, state.Times)
	markChanges(s.changes, state.Drawn)
	for _, values := range state.Values {
		markChanges(s.changes, values)
	}
	return s.changes
}

// markChanges compares bits, so that NULL equals NULL.
func markChanges(changes []bool, v semiring.Vector) {
	for w := 1; w < len(v); w++ {
		changes[w] = changes[w] || math.Float64bits(v[w]) != math.Float64bits(v[w-1])
	}
}

// repeats reports whether the group occurs more than once in some world.
func (t *table) repeats() bool { return slices.Max(t.Times) > 1 }

// chance returns the probability of a multiplicity of at least so many. withinLimit, if set, scales each world.
func (t *table) chance(multiplicity semiring.Vector, least float64, withinLimit []float64) float64 {
	var found, all float64
	for w, p := range t.probability {
		all += p
		if multiplicity[w] > least-1 {
			if withinLimit == nil {
				found += p
			} else {
				found += p * withinLimit[w]
			}
		}
	}
	return found / all
}

// distribution returns that of a value, over the worlds where the multiplicity is positive and the value is not NULL.
// It is nil if there are none. withinLimit, if set, scales each world.
func (t *table) distribution(value int, multiplicity semiring.Vector, withinLimit []float64) *gaussian.Discrete {
	weights := slices.Clone(t.probability)
	for w, x := range t.Values[value] {
		if multiplicity[w] == 0 || !formula.Finite(x) {
			weights[w] = 0
		} else if withinLimit != nil {
			weights[w] *= withinLimit[w]
		}
	}

	d := gaussian.NewDiscrete(t.Values[value], weights)
	if math.IsNaN(d.Mean()) {
		return nil
	}
	return &d
}
