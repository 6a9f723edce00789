package lineage

import (
	"math"
	"slices"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/sample/design"
)

// Solution is the bootstrap distribution of each row that a query may return: each group of its outermost block.
// Rows are numbered as in Circuit.Roots. Its methods fill caches, so only Record is safe for concurrent use.
type Solution struct {
	// Accelerations, if set, holds those of each row's values for BCa intervals.
	Accelerations [][]float64
	// Replicates makes Row return the values of each trial of a simulation.
	Replicates bool

	*solver
	marginaliser marginaliser
	// simulated is true if the tables hold trials. trialFactor is then the correction that their variance still needs.
	simulated   bool
	trialFactor float64
}

func newSolution(s *solver) *Solution {
	return &Solution{solver: s, marginaliser: marginaliser{solver: s}}
}

// Exists returns the probability that a resample returns the row at least so many times.
func (s *Solution) Exists(row, copies int) float64 {
	// Most rows under a LIMIT are unlikely. Those near 1 are added up anew, so that a sure row has exactly 1.
	if s.withinLimit != nil && copies == 1 && s.sweptChance[row] < unlikelyRow {
		return s.sweptChance[row]
	}
	t := s.tables[row]
	return t.chance(t.Times, float64(copies), s.withinLimitOf(row))
}

// withinLimitOf returns the chance of a row to be within the LIMIT in each of its worlds, if a sweep has set it.
func (s *Solution) withinLimitOf(row int) []float64 {
	if s.withinLimit == nil {
		return nil
	}
	return s.withinLimit[row]
}

// Row returns the distribution of a row's estimated outputs.
// A query that does not aggregate can return a row several times, and copies numbers those from 1.
func (s *Solution) Row(row, copies int) annotation.Row {
	// Rows of one shape are alike in all but their chances under a LIMIT, and the terms that pruning took from them.
	t := s.tables[row]
	if alike := t.repeated && copies == 1 && s.withinLimit == nil && !s.lostTerms; !alike {
		return s.describe(row, copies)
	}

	if t.described == nil {
		t.described = new(s.describe(row, copies))
	}
	out := *t.described
	out.Values = slices.Clone(out.Values)
	return out
}

func (s *Solution) describe(row, copies int) annotation.Row {
	s.marginaliser.complete(s.tables[row])
	t := s.tables[row].full
	g := s.c.Roots()[row]
	out := annotation.Row{
		Exists:        s.Exists(row, copies),
		Drawn:         t.chance(t.Drawn, float64(copies), nil),
		DecidingUnits: s.deciding(g),
		Values:        make([]annotation.Value, s.estimates()),
	}

	factor := s.varianceFactor(g)
	for i := range out.Values {
		v := &out.Values[i]
		v.Estimate = s.sample.BeforeLimit(g).Values[i][0]
		v.Factor = factor
		v.Floor = s.floor(t, i)
		s.describeSupport(v, g, i, out.DecidingUnits)

		s.describeDistribution(v, row, i)
		if out.Selected() && out.Exists > 0 {
			s.describeSelected(v, row, i)
		}

		if s.Replicates && s.simulated {
			v.Replicates = t.replicates(i, copies)
		}
		if s.Accelerations != nil {
			v.Acceleration = &s.Accelerations[row][i]
		}
	}
	return out
}

// describeSupport sets the fields that say how many units stand behind the numbered value of a root.
func (s *Solution) describeSupport(v *annotation.Value, g int32, value int, deciding float64) {
	support := s.supportOf(g, value)
	v.Units = min(support.units, float64(s.size[g]))
	v.FewestRelatedUnits = min(support.perGroup, deciding)
	v.Hits = support.hits
	v.DegreesOfFreedom = min(v.Units, support.hits) - 1
	v.Ranked = support.ranked
	v.Outlying = support.tail < annotation.FewestInTail
	v.Outweighed = support.outweighed

	// In a block that does not aggregate, another sample could put another
	// row in this one's place, such as a match for the NULLs of an outer join.
	varies := support.varies || (s.outermost().Bag && s.supportOf(g, presence).varies)
	v.Certain = !varies || design.AllWhole(s.c.Designs)
}

// describeDistribution sets the distribution of a value given that its row is drawn, if it has one.
func (s *Solution) describeDistribution(v *annotation.Value, row, value int) {
	m := s.tables[row].marginals[value]
	if m.drawn == nil {
		return
	}

	v.Distribution = m.drawn
	v.Skew = m.drawn.Skew()
	roundedCoarsely := s.outermost().Values[value].Step() > m.drawn.StdDev()
	v.Coarse = roundedCoarsely || s.nearCorner(row, value)
}

// describeSelected sets the distribution of a value given that its row is in the answer, if it has one.
func (s *Solution) describeSelected(v *annotation.Value, row, value int) {
	t := s.tables[row]
	m := &t.marginals[value]
	if m.selected == nil || s.withinLimit != nil { // Rows that share a table may still differ under the LIMIT.
		m.selected = s.marginaliser.distribution(t, value, t.Times, s.withinLimitOf(row))
	}
	if m.selected != nil {
		v.Selected = m.selected
	}
}

// nearCorner reports whether a value may lie at one of its corners, where the bootstrap is not valid.
func (s *Solution) nearCorner(row, value int) bool {
	const rare = 0.0025 // Rarer crossings put the corner over 2.8 standard errors away.

	branch, hasCorner := s.outermost().Branches[value]
	if !hasCorner {
		return false
	}
	onSample := s.sample.BeforeLimit(s.c.Roots()[row]).Values[branch][0]

	t := s.tables[row].full
	var crossed, drawn float64
	for w, p := range t.probability {
		if t.Drawn[w] == 0 {
			continue
		}
		drawn += p
		if t.Values[branch][w] != onSample {
			crossed += p
		}
	}
	return crossed > rare*drawn
}

// floor returns a lower bound on a value: 0 if it reads only counts of rows and is never negative, and else -Inf.
func (s *Solution) floor(t *table, value int) float64 {
	b := s.outermost()
	noCount := func(i int) bool {
		leaf := b.Group.Leaves[i]
		return leaf.Kind != circuit.LeafSum || !b.Slots[leaf.Index].Counts()
	}

	if !b.Values[value].Reads(noCount) && slices.Min(t.Values[value]) >= 0 {
		return 0
	}
	return math.Inf(-1)
}

// varianceFactor returns the correction that the variance of a root's values still needs. It is the largest among
// the strata of its own units, or among all strata if it has none or reads a subquery.
func (s *Solution) varianceFactor(g int32) float64 {
	if s.simulated {
		return s.trialFactor
	}
	group := s.c.Groups[g]
	readsSubquery := len(group.Block.Group.Refs)+len(group.Block.Term.Refs) > 0
	if readsSubquery || len(s.c.Factors) <= 1 {
		return s.largestFactor
	}

	factor := 0.0
	for t := group.First; t < group.End; t++ {
		for _, cell := range s.c.Term(t).Cells {
			if cell != circuit.Certain {
				factor = max(factor, s.c.Factors[s.c.Cells[cell].Stratum])
			}
		}
	}
	if factor == 0 {
		return s.largestFactor
	}
	return factor
}

// deciding returns the fewest units behind an estimate that decides whether a root is in the answer.
// It is +Inf if none does.
func (s *Solution) deciding(g int32) float64 {
	if !s.outermost().Selective() {
		return math.Inf(1)
	}
	return s.supportOf(g, presence).least()
}

// FewestDeciding returns the fewest units behind a subquery that the outermost block's conditions
// read for any row, in the answer or not. It is +Inf if they read none.
func (s *Solution) FewestDeciding() float64 {
	b := s.outermost()
	havingReadsSubquery := len(b.Group.Conditions) > 0 && len(b.Group.Refs) > 0
	if len(b.Term.Conditions) == 0 && !havingReadsSubquery {
		return math.Inf(1)
	}

	fewest := math.Inf(1)
	for _, g := range s.c.Roots() {
		fewest = min(fewest, s.deciding(g))
	}
	return fewest
}
