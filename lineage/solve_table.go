package lineage

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/annotation"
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

	// abridges is set if the table has only the worlds in which this row is present, and one for all others.
	// Its Drawn then means nothing. full has all worlds, once they have been asked for.
	abridges *listing
	full     *table

	// repeated is true if several rows have the table. described then remembers the first of them.
	repeated  bool
	described *annotation.Row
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

// tableMemory makes tables with few allocations. It is not safe for concurrent use.
type tableMemory struct {
	numbers formula.Arena[float64]
	vectors formula.Arena[semiring.Vector]
	// changes and present are reused from call to call.
	changes []bool
	present []int
}

// newTable returns a table of zeros, with so many values in worlds of these probabilities.
func (m *tableMemory) newTable(probability []float64, values int) *table {
	n := len(probability)
	numbers := m.numbers.Take(tableSize(n, values))

	t := &table{probability: probability}
	t.Drawn = numbers[:n]
	t.Times = numbers[n : 2*n]
	t.Values = m.vectors.Take(values)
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
	if len(from) > 1 {
		copy(to, from)
		return
	}
	for w := range to {
		to[w] = from[0]
	}
}

// copyWorld sets the table's numbered world to one of a state's.
func (t *table) copyWorld(to int, state *semiring.State, from int) {
	t.Drawn[to] = formula.InWorld(state.Drawn, from)
	t.Times[to] = formula.InWorld(state.Times, from)
	for i, values := range state.Values {
		t.Values[i][to] = formula.InWorld(values, from)
	}
}

// tabulate returns the table of a state in worlds of these probabilities. Neighbouring worlds that agree become one.
func (m *tableMemory) tabulate(probability []float64, state semiring.State) *table {
	changes := m.findChanges(state, len(probability))
	runs := 1
	for _, changed := range changes {
		if changed {
			runs++
		}
	}

	if runs == len(probability) {
		return m.copyState(probability, state)
	}

	t := m.newTable(m.numbers.Take(runs), len(state.Values))
	run := -1
	for w, p := range probability {
		if w == 0 || changes[w] {
			run++
			t.copyWorld(run, &state, w)
		}
		t.probability[run] += p
	}
	return t
}

// copyState returns the table that has each world of a state. It shares the probabilities.
func (m *tableMemory) copyState(probability []float64, state semiring.State) *table {
	keep := func(v semiring.Vector) semiring.Vector {
		kept := m.numbers.Take(len(probability))
		fill(kept, v)
		return kept
	}

	t := &table{probability: probability}
	t.Drawn = keep(state.Drawn)
	t.Times = t.Drawn
	if !slices.Equal(state.Times, state.Drawn) {
		t.Times = keep(state.Times)
	}

	t.Values = m.vectors.Take(len(state.Values))
	for i, values := range state.Values {
		t.Values[i] = keep(values)
	}
	return t
}

// abridge returns the abridged table of a state, or nil if its row is not unlikely.
func (m *tableMemory) abridge(probability []float64, state semiring.State) *table {
	m.present = m.present[:0]
	chance := 0.0
	for w, p := range probability {
		if formula.InWorld(state.Times, w) == 0 {
			continue
		}
		m.present = append(m.present, w)
		chance += p
		if chance >= unlikelyRow {
			return nil
		}
	}

	t := m.newTable(m.numbers.Take(len(m.present)+1), len(state.Values))
	for i, w := range m.present {
		t.copyWorld(i, &state, w)
		t.probability[i] = probability[w]
	}
	t.probability[len(m.present)] = 1 - chance
	return t
}

// findChanges marks each world in which a state differs from the world before. The result lasts until the next call.
func (m *tableMemory) findChanges(state semiring.State, worlds int) []bool {
	m.changes = append(m.changes[:0], make([]bool, worlds)...)
	for _, v := range state.Values {
		markChanges(m.changes, v)
	}
	if slices.Contains(m.changes[1:], false) { // Mostly the values have already changed in each world.
		markChanges(m.changes, state.Times)
		markChanges(m.changes, state.Drawn)
	}
	return m.changes
}

// markChanges compares bits, so that NULL equals NULL.
func markChanges(changes []bool, v semiring.Vector) {
	for w := 1; w < len(v); w++ {
		if math.Float64bits(v[w]) != math.Float64bits(v[w-1]) {
			changes[w] = true
		}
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
