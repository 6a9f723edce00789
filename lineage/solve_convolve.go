package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

const (
	// mostExplained is the share of a count's variance that the total of the multiplicities may explain.
	mostExplained = 0.8
	// mostCounted bounds the terms of a count, beyond which it is as good as normal.
	mostCounted = 20_000
	// summandPoints is the number of points for a component whose worlds are too many to list.
	summandPoints = 4 * batchWidth
)

// convolver solves rows that only count: the values for which EXISTS holds, say, or those of count(DISTINCT).
// Such a count is a sum over independent components, so its distribution is exactly the convolution of theirs.
type convolver struct {
	*solver
	// summands holds that of each shape of component, or nil if the shape does not add a plain count.
	summands map[uint64]*summand
}

// summand is what one component adds to a count, under Poisson multiplicities.
type summand struct {
	distribution semiring.Count
	// covariance is that with the component's total multiplicity.
	covariance float64
	stratum    int32
	// uses counts the components of this shape in the present row.
	uses int
}

// convolveAll solves those of some rows that only count.
func (s *solver) convolveAll(rows []largeRow) error {
	c := convolver{solver: s, summands: map[uint64]*summand{}}
	byShape := map[uint64]*table{}

	for i, r := range rows {
		if s.cancelledAt(i) {
			break
		}
		if known := byShape[r.shape]; known != nil {
			s.share(r.row, known)
			continue
		}

		s.tables[r.row] = c.table(s.c.Roots()[r.row])
		byShape[r.shape] = s.tables[r.row]
	}
	return s.ctx.Err()
}

// table returns the table of a root, or nil if the rule does not apply.
func (c convolver) table(g int32) *table {
	group := c.c.Groups[g]
	if !onlyCounts(group.Block) || group.End-group.First > mostCounted {
		return nil
	}

	summands, ok := c.summandsOf(group)
	defer func() {
		for _, s := range summands {
			s.uses = 0
		}
	}()
	if !ok {
		return nil
	}

	count, ok := c.convolve(summands)
	if !ok {
		return nil
	}
	return c.tabulateCount(g, count)
}

// onlyCounts reports whether a block's groups read nothing uncertain but counts of their rows.
func onlyCounts(b *circuit.Block) bool {
	sumsValues := func(slot circuit.Slot) bool { return !slot.Counts() }
	return len(b.Quantiles) == 0 && len(b.Group.Refs) == 0 && !slices.ContainsFunc(b.Slots, sumsValues)
}

// summandsOf returns the distinct summands of a group with their uses, which the caller must clear.
// It stops, and reports false, at a component that has none.
func (c convolver) summandsOf(group circuit.Group) (distinct []*summand, ok bool) {
	terms := make([]int32, group.End-group.First)
	for i := range terms {
		terms[i] = group.First + int32(i)
	}

	for _, component := range c.components(terms) {
		s := c.summandOf(component)
		if s == nil {
			return distinct, false
		}
		if s.uses == 0 {
			distinct = append(distinct, s)
		}
		s.uses++
	}
	return distinct, true
}

// convolve returns the distribution of the sum, given that each stratum has exactly a resample's draws.
// That condition takes away the variance that the number of draws explains. It reports false if that is too much.
func (c convolver) convolve(summands []*summand) (semiring.Count, bool) {
	count := semiring.Zero()
	covariances := make([]float64, len(c.c.Strata))
	for _, s := range summands {
		count = count.Plus(s.distribution.Repeated(s.uses))
		if s.covariance != 0 {
			covariances[s.stratum] += float64(s.uses) * s.covariance
		}
	}

	explained := 0.0
	for stratum, covariance := range covariances {
		if covariance != 0 {
			explained += covariance * covariance / float64(c.c.Strata[stratum])
		}
	}

	_, variance := count.Moments()
	if explained > mostExplained*variance {
		return count, false
	}
	if explained > 0 {
		count = count.Narrowed(explained / variance)
	}
	return count, true
}

// tabulateCount evaluates a root in one world for each value of its count.
func (c convolver) tabulateCount(g int32, count semiring.Count) *table {
	c.local.Begin(len(count.P))
	c.local.Touched = c.used[convolved]
	c.local.Reduced = func(_ int32, sums []semiring.Vector) ([]int32, bool) {
		for _, sum := range sums {
			for i := range sum {
				sum[i] = float64(count.First + i)
			}
		}
		return nil, true
	}
	defer func() { c.local.Reduced = nil }()

	return c.memory.tabulate(count.P, c.local.BeforeLimit(g))
}

// summandOf returns the summand of a component, or nil if it has none.
func (c convolver) summandOf(component []int32) *summand {
	w := &c.cone
	w.walkTerms(component)
	if s, known := c.summands[w.shape]; known {
		return s
	}

	// The summand of many cells comes from points. It has an error, which copies of it would repeat.
	s := c.newSummand(component)
	if s == nil || len(w.cells) <= fewCells {
		c.summands[w.shape] = s
	}
	return s
}

// newSummand computes the summand of the component that the cone holds, or returns nil.
func (c convolver) newSummand(component []int32) *summand {
	stratum, ok := c.cone.poissonStratum()
	if !ok {
		return nil
	}
	worlds := c.poissonWorlds(rowWorlds, summandPoints)
	if worlds == nil {
		return nil
	}
	counts, ok := c.countIn(worlds, component)
	if !ok {
		return nil
	}
	least, most := slices.Min(counts), slices.Max(counts)
	if most-least > rowWorlds {
		return nil
	}

	s := &summand{stratum: stratum}
	s.distribution = semiring.Count{First: int(least), P: make([]float64, int(most-least)+1)}
	for w, count := range counts {
		s.distribution.P[int(count-least)] += worlds.Probability[w]
	}
	if most == least {
		return s
	}

	mean, _ := s.distribution.Moments()
	for _, weights := range worlds.Weights {
		for w, weight := range weights {
			s.covariance += worlds.Probability[w] * (counts[w] - mean) * weight
		}
	}
	return s
}

// countIn returns the rows that a component adds in each world. It reports false if the root's counts differ in that.
func (c convolver) countIn(worlds *semiring.Worlds, component []int32) (semiring.Vector, bool) {
	c.beginLocal(worlds, convolved)
	sums := c.local.Zeros(len(c.outermost().Slots))
	for _, t := range component {
		c.local.Add(t, sums)
	}

	for slot, idle := range c.c.Idle[0] {
		if !idle && !slices.Equal(sums[slot], sums[0]) {
			return nil, false
		}
	}
	return sums[0], true
}
