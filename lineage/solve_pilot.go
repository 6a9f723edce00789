package lineage

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/semiring"
)

const (
	// pilotWidth worlds give a standard deviation to about 13%.
	pilotWidth = 32
	// spanDeviations is how far a range extends on each side, in those standard deviations.
	spanDeviations = 7
)

// piloted reports whether the pilot has a use for a block's groups: others read them, or their quantiles need bands.
func piloted(b *circuit.Block) bool { return b.ID > 0 || len(b.Quantiles) > 0 }

// runPilot evaluates the shared groups in a few worlds. It finds their spans,
// the bands of their quantiles, and a typical state of each.
func (p *pruner) runPilot() error {
	var groups []int32
	for g := range int32(len(p.c.Groups)) {
		if p.shared(g) && piloted(p.c.Groups[g].Block) {
			groups = append(groups, g)
		}
	}
	if len(groups) == 0 {
		return nil
	}

	bands := map[int32][]formula.Range{}
	e := p.sample.Derive()
	e.Probe = func(g int32, leaves []semiring.Vector) {
		if p.shared(g) {
			bands[g] = p.findBands(g, leaves)
			p.spans[g] = p.findSpan(g, leaves, bands[g])
		}
	}
	worlds := newResampler(p.c, p.pilotCells(), nil).draw(0, pilotWidth)
	worlds.load(e, 0, pilotWidth)

	p.typical = make(map[int32]semiring.State, len(groups))
	for _, g := range groups {
		e.BeforeLimit(g)
		if err := p.ctx.Err(); err != nil {
			return err
		}
		if p.c.Groups[g].Block.ID > 0 {
			p.typical[g] = firstWorld(e.Group(g))
		}
	}

	p.c.Bands = bands
	return nil
}

// pilotCells marks the cells that the pilot may reach.
func (p *pruner) pilotCells() []bool {
	cells := make([]bool, len(p.c.Cells))
	for t := range int32(len(p.c.Terms)) {
		if !piloted(p.blockOfTerm(t)) {
			continue
		}
		for _, cell := range p.c.Term(t).Cells {
			if cell != circuit.Certain {
				cells[cell] = true
			}
		}
	}
	return cells
}

// firstWorld returns a copy of a state in its first world.
func firstWorld(state semiring.State) semiring.State {
	first := semiring.State{Drawn: semiring.Vector{state.Drawn[0]}, Times: semiring.Vector{state.Times[0]}}
	for _, values := range state.Values {
		first.Values = append(first.Values, semiring.Vector{values[0]})
	}
	return first
}

// dependence says how the terms of a group depend on shared groups.
type dependence uint8

const (
	// unrelated terms read none.
	unrelated dependence = iota
	// gradual terms are many, and read only groups whose presence is certain.
	gradual
	// abrupt terms are few, or read a group that may be absent. Their sums can jump in worlds that the pilot missed.
	abrupt
)

func (p *pruner) dependenceOf(g int32) dependence {
	const fewTerms = 30
	group := p.c.Groups[g]
	if len(group.Block.Term.Refs) == 0 {
		return unrelated
	}

	found := unrelated
	for t := group.First; t < group.End; t++ {
		for _, ref := range p.c.Term(t).Refs {
			if !p.shared(ref) {
				continue
			}
			if s, ok := p.spans[ref]; !ok || !s.times.Fixed() || group.End-group.First < fewTerms {
				return abrupt
			}
			found = gradual
		}
	}
	return found
}

// findSpan bounds a shared group by the spread of its smooth formulas, and by interval arithmetic above those.
func (p *pruner) findSpan(g int32, leaves []semiring.Vector, bands []formula.Range) span {
	b := p.c.Groups[g].Block
	p.level = &b.Group
	p.row = p.c.Group(g)
	seen := pilotGroup{pruner: p, block: b, leaves: leaves, bands: bands, dependence: p.dependenceOf(g)}

	s := span{times: seen.boundTimes()}
	mayBeNull := b.Nullable() && s.times != formula.Exactly(1)
	for _, value := range b.Values {
		r := p.Bound(value, seen.boundNode)
		if mayBeNull {
			r = formula.Unknown
		}
		s.values = append(s.values, r)
	}
	return s
}

// pilotGroup is what the pilot has seen of one shared group.
type pilotGroup struct {
	*pruner
	block *circuit.Block
	// leaves holds the group's leaves in the pilot's worlds. The first counts its rows.
	leaves     []semiring.Vector
	bands      []formula.Range
	dependence dependence
}

// boundTimes bounds the group's multiplicity.
func (p *pilotGroup) boundTimes() formula.Range {
	b := p.block
	times := formula.Exactly(1)
	mayBeEmpty := !b.SingleGroup && p.boundSum(p.leaves[0]).Lo <= 0
	if b.Bag || b.Limited() || mayBeEmpty {
		times = formula.Unknown
	}

	for _, condition := range b.Group.Conditions {
		r := p.Bound(condition, p.boundNode)
		if r.Fails() {
			return formula.Exactly(0)
		}
		if !r.Fixed() {
			times = formula.Unknown
		}
	}
	return times
}

// boundNode bounds a leaf of the group, or a smooth formula of its sums.
func (p *pilotGroup) boundNode(n *formula.Node) (formula.Range, bool) {
	defer p.Release(p.Mark())

	i, isLeaf := n.Leaf()
	if !isLeaf {
		isQuantile := func(i int) bool { return p.block.Group.Leaves[i].Kind == circuit.LeafQuantile }
		if n.Jumps || n.Reads(isQuantile) {
			return formula.Unknown, false
		}
		return p.spread(p.Eval(n, p.leaves))
	}

	switch leaf := p.block.Group.Leaves[i]; leaf.Kind {
	case circuit.LeafSum:
		return p.boundSum(p.leaves[i]), true
	case circuit.LeafCentre:
		return formula.Exactly(p.leaves[i][0]), true
	case circuit.LeafQuantile:
		return p.bands[leaf.Index], true
	default:
		return p.boundLeaf(n)
	}
}

// boundSum bounds a sum by its values in the pilot's worlds.
func (p *pilotGroup) boundSum(values semiring.Vector) formula.Range {
	if r, ok := p.spread(values); ok {
		return r
	}
	if values[0] > 0 && p.dependence == unrelated { // It has not moved, so it is a count that hardly can.
		return formula.Range{Lo: values[0] / 2, Hi: 2 * values[0]}
	}
	return formula.Unknown
}

// spread returns the range of some standard deviations around the values' mean, and whether it can be trusted.
func (p *pilotGroup) spread(values semiring.Vector) (formula.Range, bool) {
	mean, deviation := stat.MeanStdDev(values, nil)
	r := formula.Range{Lo: mean - spanDeviations*deviation, Hi: mean + spanDeviations*deviation}

	moved := deviation > formula.Noise*math.Abs(mean)
	return r, moved && !math.IsInf(deviation, 0) && p.dependence != abrupt
}
