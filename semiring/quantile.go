package semiring

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// entry is a term's part in a quantile.
type entry struct {
	quantile      int
	value, weight Vector
	// more holds the further arguments of a user's aggregate.
	more []Vector
}

// outsideBand returns the two of a group's sums that hold the weight below and above a quantile's band.
func outsideBand(b *circuit.Block, quantile int, sums []Vector) (below, above Vector) {
	first := len(b.Slots) + 2*quantile
	return sums[first], sums[first+1]
}

// quantileBit is a quantile's bit in Evaluator.weighted.
func quantileBit(quantile int) uint64 { return 1 << (quantile % 64) }

// addToQuantile records a term for a quantile. Outside the group's band, only its weight is added to the sums.
func (e *Evaluator) addToQuantile(group int32, quantile int, variables []Vector, weight Vector, sums []Vector) {
	b := e.c.Groups[group].Block
	q := &b.Quantiles[quantile]
	value := variables[q.Variable]

	if q.Weight >= 0 {
		weight = e.times(weight, variables[q.Weight])
		if e.onSample && weight[0] > 0 && !math.IsNaN(value[0]) && !isOne(variables[q.Weight]) {
			e.weighted[group] |= quantileBit(quantile)
		}
	}
	if len(value) == 1 && math.IsNaN(value[0]) || math.IsNaN(weight[0]) {
		return
	}

	band := formula.Unknown
	if bands := e.c.Bands[group]; bands != nil {
		band = bands[quantile]
	}
	below, above := outsideBand(b, quantile, sums)

	switch {
	case value[0] < band.Lo:
		accumulate(below, weight, one)
	case value[0] > band.Hi:
		accumulate(above, weight, one)
	default:
		more := e.values.Take(len(q.More))
		for i, v := range q.More {
			more[i] = e.enter(variables[v])
		}
		added := entry{quantile: quantile, value: e.enter(value), weight: e.enter(weight), more: more}
		e.entries = append(e.entries, added)
	}
}

// enter returns a copy that lasts until the group is evaluated.
func (e *Evaluator) enter(v Vector) Vector { return append(e.entered.Take(len(v))[:0], v...) }

// quantile returns a quantile of the group's entries in each world, as DuckDB defines it.
func (e *Evaluator) quantile(group int32, quantile int, share float64, sums []Vector, all []entry) Vector {
	e.chosen = append(e.chosen[:0], all...)
	e.chosen = slices.DeleteFunc(e.chosen, func(en entry) bool { return en.quantile != quantile })

	b := e.c.Groups[group].Block
	q := &b.Quantiles[quantile]
	if q.Custom != nil {
		return e.custom(q, e.chosen)
	}

	s := selection{entries: e.chosen, share: share}
	s.below, s.above = outsideBand(b, quantile, sums)
	s.discrete = q.Discrete || e.weighted[group]&quantileBit(quantile) != 0

	out := e.machine.Take(e.width)
	defer e.machine.Release(e.machine.Mark())

	if slices.ContainsFunc(s.entries, func(en entry) bool { return len(en.value) > 1 }) {
		s.sortEachWorld(out, e.machine.Take(len(s.entries)))
	} else {
		s.sortOnce(out, e.machine.Take(len(s.entries)*e.width))
	}
	return out
}

// selection is the search for one quantile of one group.
type selection struct {
	entries []entry
	// below and above are the weights of the rows that have no entry.
	below, above Vector
	share        float64
	discrete     bool
}

// sortOnce fills out where the entries have the same values in every world, so that the weights add up for all worlds
// at once. cumulative is room for each entry in each world.
func (s *selection) sortOnce(out, cumulative Vector) {
	entries, width := s.entries, len(out)
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.value[0], b.value[0]) })

	before := s.below
	for i := range entries {
		after := cumulative[i*width:][:width]
		if weight := entries[i].weight; len(weight) == width {
			floats.AddTo(after, before, weight)
		} else {
			copy(after, before)
			floats.AddConst(weight[0], after)
		}
		before = after
	}

	for w := range out {
		out[w] = s.pick(before[w]+s.above[w],
			func(i int) float64 { return cumulative[i*width+w] },
			func(i int) float64 { return entries[i].value[0] })
	}
}

// sortEachWorld fills out where the entries' values differ between worlds. cumulative is room for each entry.
func (s *selection) sortEachWorld(out, cumulative Vector) {
	entries := s.entries
	for w := range out {
		slices.SortFunc(entries, func(a, b entry) int {
			return cmp.Compare(formula.InWorld(a.value, w), formula.InWorld(b.value, w))
		})

		total := s.below[w]
		for i := range entries {
			if en := &entries[i]; !math.IsNaN(formula.InWorld(en.value, w)) {
				total += formula.InWorld(en.weight, w)
			}
			cumulative[i] = total
		}

		out[w] = s.pick(total+s.above[w],
			func(i int) float64 { return cumulative[i] },
			func(i int) float64 { return formula.InWorld(entries[i].value, w) })
	}
}

// pick returns the quantile in one world, given the total weight, the weight up to each sorted entry, and its value.
func (s *selection) pick(total float64, upTo, value func(i int) float64) float64 {
	const leastPlace = 1e-300 // The share 0 must pass over entries without weight.

	n := len(s.entries)
	if total == 0 || n == 0 {
		return math.NaN()
	}

	at := func(place float64) float64 { // The value in this place, from 1.
		place = min(max(place, leastPlace), total)
		return value(sort.Search(n-1, func(i int) bool { return upTo(i) >= place }))
	}
	if s.discrete {
		return at(total * s.share * formula.JustBelow)
	}

	whole, part := math.Modf((total - 1) * s.share)
	lower := at(whole + 1)
	return lower + part*(at(whole+2)-lower)
}

// custom applies a user's aggregate, in each world, to the rows that occur there and have no NULL.
func (e *Evaluator) custom(q *circuit.Quantile, entries []entry) Vector {
	out := e.machine.Take(e.width)
	weights := e.machine.Take(len(entries))
	columns := e.scratch.Take(1 + len(q.More))
	table := e.machine.Take(len(columns) * len(entries))

	for w := range out {
		n := gatherRows(entries, w, table, weights)
		if n == 0 {
			out[w] = math.NaN()
			continue
		}

		for i := range columns {
			columns[i] = table[i*len(entries):][:n:n]
		}
		out[w] = q.Custom(columns, weights[:n:n])
	}
	return out
}

// gatherRows copies the entries that count in a world to the start of weights, and of each column of the table.
// A column has room for all entries. It returns how many there are.
func gatherRows(entries []entry, world int, table, weights []float64) (n int) {
	for _, en := range entries {
		weights[n] = formula.InWorld(en.weight, world)
		table[n] = formula.InWorld(en.value, world)
		counts := weights[n] > 0 && !math.IsNaN(table[n])

		for i, v := range en.more {
			x := formula.InWorld(v, world)
			table[(i+1)*len(entries)+n] = x
			counts = counts && !math.IsNaN(x)
		}
		if counts {
			n++
		}
	}
	return n
}
