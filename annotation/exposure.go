package annotation

import (
	"maps"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// exposed is one of a cell's sums, with what a row that the sample missed could weigh in it.
type exposed struct {
	design.Exposure
	// summed is true if the sum adds up an argument as it stands.
	summed bool
	// sum is its place among the cell's sums. matches indexes a part, and counts the units that add to the sum.
	sum, matches int
}

// arguments returns the variables of a term, without its weight.
func (l *layout) arguments(t term) []int {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(t)), func(v int) bool { return l.variables[v].weight })
}

// source returns a variable as the plan has it.
func (l *layout) source(v int) *expr {
	return l.rows.Query.Select[l.variables[v].value.Position()].Expr
}

// addHits makes a cell count the units in which its numbered sum is not 0, if a condition sets the others to 0.
func (r *rewriter) addHits(c *cell, sum int) {
	t := c.terms[sum]
	arguments := r.arguments(t)
	c.tallies = append(c.tallies, c.counts[sum])
	if r.inspector == nil || len(arguments) != 1 || t[arguments[0]] == 0 {
		return
	}

	v := arguments[0]
	if r.inspector.Conditional(r.original, r.source(v)) {
		c.hits = append(c.hits, r.partial(r.nonZero(v)))
		c.tallies[sum] = !r.variables[v].centred && r.inspector.Indicator(r.original, r.source(v))
	}
}

// nonZero is the column of parts that counts the units in which a variable is neither 0 nor NULL.
func (l *layout) nonZero(v int) *expr {
	value := algebra.Double(l.values.Output(l.variables[v].value))
	count := algebra.Aggregate("count", algebra.Call("nullif", value, zero))
	if l.units != nil {
		count = algebra.Aggregate("count", algebra.Call("nullif", l.units.Output(count), zero))
	}
	return l.parts.Output(count)
}

// expose finds the exposure of each of a cell's sums. A product of two arguments needs
// none, since every aggregate that has one also sums each of the two.
func (r *rewriter) expose(c *cell) {
	if r.inspector == nil {
		return
	}
	for i, t := range c.terms {
		arguments := r.arguments(t)
		if len(arguments) > 1 {
			continue
		}

		var value *expr
		rows, counted := term{}, true
		if len(arguments) == 1 {
			v := arguments[0]
			value, rows, counted = r.source(v), term{v: 0}, t[v] == 0 || r.variables[v].centred
		}
		e := exposed{Exposure: r.inspector.Exposure(r.original, value, counted), sum: i, summed: !counted}
		switch {
		case e.Exposure == nil:
			c.exposed = nil
			return
		case len(e.Exposure) == 1: // With one stratum, no weight is greater than those seen.
		case counted:
			e.matches = r.partial(r.support(rows))
		default:
			e.matches = r.partial(r.nonZero(arguments[0]))
		}
		c.exposed = append(c.exposed, e)
	}
}

// heaviest returns the greatest weight of a missed row in the group that has these parts.
func (e exposed) heaviest(parts []part) float64 {
	if len(parts) == 0 {
		return slices.Max(e.Exposure)
	}
	weight := 0.0
	for _, p := range parts {
		weight = max(weight, e.Exposure[int(p[0])])
	}
	return weight
}

// fixed reports whether the design alone fixes the value of the group that has these parts.
func (c *cell) fixed(parts []part) bool {
	return len(c.exposed) > 0 && !slices.ContainsFunc(c.exposed, func(e exposed) bool { return e.heaviest(parts) > 0 })
}

// silent reports whether the sample has only zeros for one of the sums, although the table may have other values.
func (c *cell) silent(parts []part) bool {
	return slices.ContainsFunc(c.exposed, func(e exposed) bool {
		squares := c.second[e.sum][e.sum]
		return e.summed && !slices.ContainsFunc(parts, func(p part) bool { return p[squares] > 0 }) && (len(e.Exposure) == 1 || e.heaviest(parts) > 0)
	})
}

// outweighed reports whether one missed row of a heavy stratum could move the value far. The cell must be differentiated.
func (c *cell) outweighed(d *design.Design, parts []part, variance float64) bool {
	if len(d.Strata) == 1 {
		return false
	}
	onlyCounts := !d.Clustered() && !slices.Contains(c.tallies, false)
	return slices.ContainsFunc(c.exposed, func(e exposed) bool {
		var matches design.Matches
		for _, p := range parts {
			matches.Add(d.Strata[int(p[0])], p[e.matches])
		}
		weight := e.heaviest(parts)
		return matches.Outweighed(weight) || onlyCounts && design.CountOutweighed(weight*c.work.gradient[e.sum], variance)
	})
}
