package lineage

import (
	"math"
	"slices"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/semiring"
)

// fewestInTail is the number of units that a quantile needs on each side. Its interval cannot reach past them.
const fewestInTail = 20

// OnSample returns how often the sample itself gives the row before any LIMIT, and its values there.
func (s *Solution) OnSample(row int) (copies int, values [][]float64) {
	state := s.sample.BeforeLimit(s.c.Roots()[row])
	return int(state.Times[0]), state.Values
}

// Limit returns how many of so many rows the LIMIT and OFFSET leave.
func (s *Solution) Limit(rows int) int {
	start, end := s.sample.Window(s.c.Blocks[0])
	return int(max(0, min(float64(rows), end)-start))
}

// Tied reports whether rounding errors could have decided a comparison on the sample itself.
func (s *Solution) Tied() bool { return s.sample.Tied }

// Answer returns the rows that the sample itself gives, in order and within
// the LIMIT. It is not sure if rounding errors could have decided which, or their order.
func (s *Solution) Answer() (rows []int, sure bool) {
	b, roots := s.c.Blocks[0], s.c.Roots()
	values := make([][]semiring.Vector, len(roots))
	var present []semiring.Contender
	for i, k := range roots {
		if state := s.sample.BeforeLimit(k); state.Times[0] > 0 {
			values[i], present = state.Values, append(present, semiring.Contender{Member: int32(i)})
			if len(b.Order) > 0 {
				present[len(present)-1].First = semiring.SortKey(s.c, k, b.Order[0], state.Values, 0)
			}
		}
	}
	if len(b.Order) > 0 {
		present = semiring.Sort(present, semiring.Ranking(s.c, b, func(member int32) []semiring.Vector { return values[member] }))
	}
	start, end := s.sample.Window(b)
	place, tied := 0.0, s.Tied()
	for i, c := range present {
		for _, sort := range b.Order {
			if sort.Rank || i == 0 || place > end {
				continue
			}
			x, y := values[c.Member][sort.Index][0], values[present[i-1].Member][sort.Index][0]
			tied = tied || x != y && formula.Close(x, y)
		}
		for range int(s.sample.BeforeLimit(roots[c.Member]).Times[0]) {
			if place++; place > start && place <= end {
				rows = append(rows, int(c.Member))
			}
		}
	}
	return rows, !tied
}

// Exists returns the probability that a resample returns the row at least so many times.
func (s *Solution) Exists(row, copies int) float64 {
	if s.kept != nil && s.kept[row] == nil {
		return 0
	}
	return s.tables[row].chance(s.tables[row].Times, float64(copies), s.keptOf(row))
}

func (s *Solution) keptOf(row int) []float64 {
	if s.kept == nil {
		return nil
	}
	return s.kept[row]
}

// Deciding returns the fewest units behind an estimate that decides whether the row is in the answer, or +Inf if none does.
func (s *Solution) Deciding(row int) float64 {
	if !s.c.Blocks[0].Selective() {
		return math.Inf(1)
	}
	return s.support(s.c.Roots()[row], presence).least()
}

// FewestDeciding returns the fewest units behind a subquery that the outermost block's conditions
// read for any row, in the answer or not. It is +Inf if they read none.
func (s *Solution) FewestDeciding() float64 {
	root := s.c.Blocks[0]
	havingReadsSubquery := len(root.Group.Conditions) > 0 && len(root.Group.Refs) > 0
	if len(root.Term.Conditions) == 0 && !havingReadsSubquery {
		return math.Inf(1)
	}

	fewest := math.Inf(1)
	for row := range s.c.Roots() {
		fewest = min(fewest, s.Deciding(row))
	}
	return fewest
}

// Row returns the distribution of a row's estimated outputs, for the numbered copy from 1.
func (s *Solution) Row(row, copies int) annotation.Row {
	t, k, values := s.tables[row], s.c.Roots()[row], len(s.c.Estimated)-s.c.Shows()
	out := annotation.Row{Exists: s.Exists(row, copies), Drawn: t.chance(t.Drawn, float64(copies), nil), Values: make([]annotation.Value, values)}
	out.Deciding = s.Deciding(row)
	if t.laws == nil {
		t.laws = make([][2]*gaussian.Discrete, values)
	}
	factor := s.fixedFactor
	if !s.simulated {
		factor = s.factor(k)
	}
	for i := range out.Values {
		v := annotation.Value{Estimate: s.sample.BeforeLimit(k).Values[i][0], Floor: math.Inf(-1), Certain: design.AllWhole(s.c.Designs), Factor: factor}
		support := s.support(k, i)
		// Without groups, another sample could put another row in this one's place, such as a match for the NULLs of an outer join.
		varies := support.varies || s.c.Blocks[0].Bag && s.support(k, presence).varies
		v.Certain = v.Certain || !varies
		v.Units, v.Least = min(support.units, float64(s.size[k])), min(support.perKey, out.Deciding)
		v.Hits, v.DegreesOfFreedom, v.Ranked = support.hits, min(v.Units, support.hits)-1, support.ranked
		v.Outlying, v.Outweighed = support.tail < fewestInTail, support.outweighed
		if s.Replicates && s.simulated {
			v.Replicates = t.replicates(i, copies)
		}
		if s.Accelerations != nil {
			v.Acceleration = &s.Accelerations[row][i]
		}
		laws := &t.laws[i]
		if laws[0] == nil {
			laws[0] = t.law(i, t.Drawn, nil)
		}
		if laws[0] != nil {
			v.Distribution, v.Skew, v.Coarse = laws[0], laws[0].Skew(), s.c.Blocks[0].Values[i].Step() > laws[0].StdDev() || s.turns(row, i)
		}
		if out.Selected() && out.Exists > 0 {
			if laws[1] == nil || s.kept != nil {
				laws[1] = t.law(i, t.Times, s.keptOf(row))
			}
			if laws[1] != nil {
				v.Selected = laws[1]
			}
		}
		if b := s.c.Blocks[0]; !b.Values[i].Reads(func(leaf int) bool { return !counts(b, b.Group.Leaves[leaf]) }) && slices.Min(t.Values[i]) >= 0 {
			v.Floor = 0
		}
		out.Values[i] = v
	}
	return out
}

// turns reports whether a value may lie at one of its corners, where the bootstrap
// is not valid. Rarer crossings put the corner over 2.8 standard errors away.
func (s *Solution) turns(row, value int) bool {
	const rare = 0.0025
	branch, ok := s.c.Blocks[0].Branches[value]
	if !ok {
		return false
	}
	t, own := s.tables[row], s.sample.BeforeLimit(s.c.Roots()[row]).Values[branch][0]
	var crossed, drawn float64
	for w, p := range t.p {
		if t.Drawn[w] == 0 {
			continue
		}
		if drawn += p; t.Values[branch][w] != own {
			crossed += p
		}
	}
	return crossed > rare*drawn
}

// factor returns the largest correction among the strata of a key's own units, or else among all.
func (s *solver) factor(k int32) (factor float64) {
	for t := s.c.Groups[k].First; len(s.c.Factors) > 1 && t < s.c.Groups[k].End; t++ {
		for _, cell := range s.c.Term(t).Cells {
			if cell != circuit.Certain {
				factor = max(factor, s.c.Factors[s.c.Cells[cell].Stratum])
			}
		}
	}
	if b := s.c.Groups[k].Block; factor == 0 || len(b.Group.Refs)+len(b.Term.Refs) > 0 {
		return s.largestFactor
	}
	return factor
}

// counts reports whether a key's leaf is a count of rows.
func counts(b *circuit.Block, leaf circuit.Leaf) bool {
	return leaf.Kind == circuit.LeafSum && b.Slots[leaf.Index].Counts()
}
