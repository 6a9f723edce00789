package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

const (
	// poissonUnits is the size of stratum from which multiplicities are close to Poisson variables.
	poissonUnits = 200
	// mostExplained is the share of a count's variance that the total may explain.
	mostExplained = 0.8
	// mostParts bounds the parts of a count, beyond which it is as good as normal.
	mostParts = 20_000
)

// countPart is the law of what one component adds to a count.
type countPart struct {
	law semiring.Count
	// covariance is that with the component's total multiplicity.
	covariance float64
	stratum    int32
	// uses counts the components of this shape in the present row.
	uses int
}

// counter solves rows that only count, such as the keys for which EXISTS holds or
// the values of count(DISTINCT). Their independent parts convolve exactly.
type counter struct {
	*solver
	// parts is by shape, and nil for a component that is not such a part.
	parts map[uint64]*countPart
}

// table returns the table of a root, or nil if the rule does not apply.
func (c counter) table(k int32) *table {
	key := c.c.Groups[k]
	sums := func(slot circuit.Slot) bool { return !slot.Counts() }
	if b := key.Block; len(b.Quantiles)+len(b.Group.Refs) > 0 || slices.ContainsFunc(b.Slots, sums) || key.End-key.First > mostParts {
		return nil
	}
	terms := make([]int32, key.End-key.First)
	for i := range terms {
		terms[i] = key.First + int32(i)
	}
	var used []*countPart
	defer func() {
		for _, p := range used {
			p.uses = 0
		}
	}()
	for _, component := range c.components(terms) {
		p := c.part(component, len(key.Block.Slots))
		if p == nil {
			return nil
		}
		if p.uses++; p.uses == 1 {
			used = append(used, p)
		}
	}
	law, covariances := semiring.Zero(), make([]float64, len(c.c.Strata))
	for _, p := range used {
		law = law.Plus(p.law.Repeated(p.uses))
		if p.covariance != 0 {
			covariances[p.stratum] += float64(p.uses) * p.covariance
		}
	}
	_, variance := law.Moments()
	explained := 0.0
	for stratum, covariance := range covariances {
		if covariance != 0 {
			explained += covariance * covariance / float64(c.c.Strata[stratum])
		}
	}
	if explained > mostExplained*variance {
		return nil
	} else if explained > 0 {
		law = law.Narrowed(explained / variance)
	}
	c.local.Begin(len(law.P))
	c.local.Touched = c.used[convolved]
	c.local.Reduced = func(_ int32, sums []semiring.Vector) ([]int32, bool) {
		for _, sum := range sums {
			for i := range sum {
				sum[i] = float64(law.First + i)
			}
		}
		return nil, true
	}
	defer func() { c.local.Reduced = nil }()
	return c.tabulate(law.P, c.local.BeforeLimit(k))
}

func (c counter) part(terms []int32, slots int) *countPart {
	w := &c.cone
	w.begin()
	for _, t := range terms {
		w.term(t)
	}
	p, known := c.parts[w.shape]
	if known {
		return p
	}
	c.parts[w.shape] = nil
	stratum, ok := w.poissonStratum()
	if !ok {
		return nil
	}
	const points = 4 * batchWidth
	worlds := c.poissonWorlds(rowWorlds, points)
	if worlds == nil {
		return nil
	}
	c.enter(worlds, convolved)
	sums := c.local.Zeros(slots)
	for _, t := range terms {
		c.local.Add(t, sums)
	}
	for i, idle := range c.c.Idle[0] {
		if !idle && !slices.Equal(sums[i], sums[0]) {
			return nil
		}
	}
	least, most := slices.Min(sums[0]), slices.Max(sums[0])
	if most-least > rowWorlds {
		return nil
	}
	p = &countPart{law: semiring.Count{First: int(least), P: make([]float64, int(most-least)+1)}, stratum: stratum}
	for i, count := range sums[0] {
		p.law.P[int(count-least)] += worlds.Probability[i]
	}
	mean, _ := p.law.Moments()
	for _, weights := range worlds.Weights {
		for i, weight := range weights {
			p.covariance += worlds.Probability[i] * (sums[0][i] - mean) * weight
		}
	}
	if most == least {
		p.covariance = 0
	}
	if len(w.cells) > fewCells { // Its points have an error, which copies would repeat.
		delete(c.parts, w.shape)
	} else {
		c.parts[w.shape] = p
	}
	return p
}

// poissonStratum returns the stratum of the cone's cells, if they share one that is large.
func (w *cone) poissonStratum() (stratum int32, ok bool) {
	for i, cell := range w.cells {
		of := w.c.Cells[cell].Stratum
		if i > 0 && of != stratum || w.c.Strata[of] < poissonUnits {
			return 0, false
		}
		stratum = of
	}
	return stratum, true
}
