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

// rank records a term for a quantile. Outside the key's band it is only counted, in outside[0] or outside[1].
func (e *Evaluator) rank(k int32, quantile int, variables []Vector, weight Vector, outside []Vector) {
	q := &e.c.Groups[k].Block.Quantiles[quantile]
	value, band := variables[q.Variable], formula.Unknown
	if q.Weight >= 0 {
		weight = e.times(weight, variables[q.Weight])
		if e.onSample && weight[0] > 0 && !math.IsNaN(value[0]) && !isOne(variables[q.Weight]) {
			e.weighted[k] |= 1 << (quantile % 64)
		}
	}
	if bands := e.c.Bands[k]; bands != nil {
		band = bands[quantile]
	}
	switch x := value[0]; {
	case len(value) == 1 && math.IsNaN(x) || math.IsNaN(weight[0]):
	case x < band.Lo:
		accumulate(outside[0], weight, one)
	case x > band.Hi:
		accumulate(outside[1], weight, one)
	default:
		more := e.values.Take(len(q.More))
		for i, v := range q.More {
			more[i] = e.enter(variables[v])
		}
		e.ranked = append(e.ranked, entry{quantile, e.enter(value), e.enter(weight), more})
	}
}

// enter returns a copy that lasts until the key is evaluated.
func (e *Evaluator) enter(v Vector) Vector { return append(e.entered.Take(len(v))[:0], v...) }

// quantile returns a quantile of the key's entries in each world, as DuckDB defines it.
func (e *Evaluator) quantile(k int32, quantile int, share float64, sums []Vector, all []entry) Vector {
	b := e.c.Groups[k].Block
	below, above := sums[len(b.Slots)+2*quantile], sums[len(b.Slots)+2*quantile+1]
	e.chosen = slices.DeleteFunc(append(e.chosen[:0], all...), func(en entry) bool { return en.quantile != quantile })
	entries := e.chosen
	if q := &b.Quantiles[quantile]; q.Custom != nil {
		return e.custom(q, entries)
	}
	out, discrete := e.Take(e.width), b.Quantiles[quantile].Discrete || e.weighted[k]>>(quantile%64)&1 == 1
	defer e.Release(e.Mark())
	if slices.ContainsFunc(entries, func(en entry) bool { return len(en.value) > 1 }) {
		return movingQuantile(out, entries, below, above, e.Take(len(entries)), share, discrete)
	}
	// The order is the same in every world, so the weights add up for all at once.
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.value[0], b.value[0]) })
	cumulative, before := e.Take(len(entries)*e.width), below
	for i := range entries {
		after := cumulative[i*e.width:][:e.width]
		if weight := entries[i].weight; len(weight) == len(after) {
			floats.AddTo(after, before, weight)
		} else {
			copy(after, before)
			floats.AddConst(weight[0], after)
		}
		before = after
	}
	for w := range out {
		out[w] = interpolate(len(entries), before[w]+above[w], share, discrete,
			func(i int) float64 { return cumulative[i*e.width+w] }, func(i int) float64 { return entries[i].value[0] })
	}
	return out
}

// movingQuantile fills out where the entries' values differ between worlds.
func movingQuantile(out Vector, entries []entry, below, above, cumulative Vector, share float64, discrete bool) Vector {
	for w := range out {
		value := func(en *entry) float64 { return en.value[w&formula.Mask(en.value)] }
		slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(value(&a), value(&b)) })
		total := below[w]
		for i := range entries {
			if en := &entries[i]; !math.IsNaN(value(en)) {
				total += en.weight[w&formula.Mask(en.weight)]
			}
			cumulative[i] = total
		}
		out[w] = interpolate(len(entries), total+above[w], share, discrete,
			func(i int) float64 { return cumulative[i] }, func(i int) float64 { return value(&entries[i]) })
	}
	return out
}

// interpolate returns a quantile of n ascending values, given the weight up to each and that of all.
func interpolate(n int, total, share float64, discrete bool, upTo, value func(i int) float64) float64 {
	if total == 0 || n == 0 {
		return math.NaN()
	}
	at := func(place float64) float64 { // The value in this place, from 1.
		place = min(max(place, 1e-300), total)
		return value(sort.Search(n-1, func(i int) bool { return upTo(i) >= place }))
	}
	if discrete {
		return at(total * share * formula.JustBelow)
	}
	whole, part := math.Modf((total - 1) * share)
	lower := at(whole + 1)
	return lower + part*(at(whole+2)-lower)
}

// custom applies a user's aggregate, in each world, to the rows that occur there and have no NULL.
func (e *Evaluator) custom(q *circuit.Quantile, entries []entry) Vector {
	out, weights, columns := e.Take(e.width), e.Take(len(entries)), e.scratch.Take(1+len(q.More))
	all := e.Take(len(columns) * len(entries))
	for w := range out {
		at, n := func(v Vector) float64 { return v[w&formula.Mask(v)] }, 0
		for _, en := range entries {
			weights[n], all[n] = at(en.weight), at(en.value)
			present := weights[n] > 0 && !math.IsNaN(all[n])
			for i, v := range en.more {
				all[(i+1)*len(entries)+n], present = at(v), present && !math.IsNaN(at(v))
			}
			if present {
				n++
			}
		}
		for i := range columns {
			columns[i] = all[i*len(entries):][:n:n]
		}
		if out[w] = math.NaN(); n > 0 {
			out[w] = q.Custom(columns, weights[:n:n])
		}
	}
	return out
}
