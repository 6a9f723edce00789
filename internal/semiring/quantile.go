package semiring

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/formula"
	"github.com/abmq/abmq/internal/lineage"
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
	q := &e.c.Keys[k].Block.Quantiles[quantile]
	if q.Weight >= 0 {
		weight = e.times(weight, variables[q.Weight])
	}
	value, band := variables[q.Variable], formula.Unknown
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
			more[i] = e.keep(variables[v])
		}
		e.ranked = append(e.ranked, entry{quantile, e.keep(value), e.keep(weight), more})
	}
}

// quantile returns a quantile of the key's entries in each world, as DuckDB defines it.
func (e *Evaluator) quantile(k int32, quantile int, share float64, sums []Vector, all []entry) Vector {
	b := e.c.Keys[k].Block
	below, above := sums[len(b.Slots)+2*quantile], sums[len(b.Slots)+2*quantile+1]
	e.chosen = slices.DeleteFunc(append(e.chosen[:0], all...), func(en entry) bool { return en.quantile != quantile })
	entries := e.chosen
	if q := &b.Quantiles[quantile]; q.Custom != nil {
		return e.custom(q, entries)
	}
	moving := slices.ContainsFunc(entries, func(en entry) bool { return len(en.value) > 1 })
	out, cumulative := e.Take(e.width), e.Take(len(entries))
	for w := range out {
		value := func(en entry) float64 { return en.value[w&formula.Mask(en.value)] }
		if w == 0 || moving {
			slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(value(a), value(b)) })
		}
		total := below[w]
		for i := range entries {
			if en := &entries[i]; !moving || !math.IsNaN(value(*en)) {
				total += en.weight[w&formula.Mask(en.weight)]
			}
			cumulative[i] = total
		}
		if total += above[w]; total == 0 || len(entries) == 0 {
			out[w] = math.NaN()
			continue
		}
		at := func(place float64) float64 { // The value in this place, from 1.
			i, _ := slices.BinarySearch(cumulative, min(max(place, 1e-300), total))
			return value(entries[min(i, len(entries)-1)])
		}
		if b.Quantiles[quantile].Discrete {
			out[w] = at(total * share * formula.JustBelow)
			continue
		}
		whole, part := math.Modf((total - 1) * share)
		lower := at(whole + 1)
		out[w] = lower + part*(at(whole+2)-lower)
	}
	return out
}

// custom applies a user's aggregate, in each world, to the rows that occur there and have no NULL.
func (e *Evaluator) custom(q *lineage.Quantile, entries []entry) Vector {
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
