package lineage

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/semiring"
)

const (
	// pilotWidth worlds give a standard deviation to about 13%.
	pilotWidth = 32
	// reach is how far a range extends, in those standard deviations.
	reach = 7
)

// span is the range of a key's multiplicity and values.
type span struct {
	times  formula.Range
	values []formula.Range
}

// pruner bounds the shared keys and sorts the terms by those bounds.
type pruner struct {
	*solver
	formula.Machine
	spans map[int32]span
	// level and row are what known reads.
	level *circuit.Level
	row   circuit.Row
}

// prune drops the terms whose conditions never hold, and marks those that vary with a shared key.
func (s *solver) prune() error {
	p := &pruner{solver: s, Machine: formula.Machine{Tie: s.sample.Tie}, spans: map[int32]span{}}
	if err := p.pilot(); err != nil {
		return err
	}
	known := p.known
	s.c.Keep(func(t int32) bool {
		dead, live := p.judge(t, known)
		if dead {
			s.noteDropped(t)
		} else {
			s.live = append(s.live, live)
		}
		return !dead
	})
	return nil
}

// noteDropped remembers the smallest group that has helped to rule a term out, if it is too small to be shared.
func (s *solver) noteDropped(t int32) {
	k := s.c.Terms[t].Group
	for _, ref := range s.c.Term(t).Refs {
		mayBeWhole := s.size[ref] == 0 && s.stratified()
		if s.shared(ref) || s.c.Groups[ref].Block.Bag || mayBeWhole {
			continue
		}
		if least, ok := s.dropped[k]; !ok || float64(s.size[ref]) < least {
			s.dropped[k] = float64(s.size[ref])
		}
	}
}

// pilot evaluates the shared keys in a few worlds, to find their spans and the bands of their quantiles.
func (p *pruner) pilot() error {
	var keys []int32
	cells := make([]bool, len(p.c.Cells))
	for k := range int32(len(p.c.Groups)) {
		if b := p.c.Groups[k].Block; p.shared(k) && (b.ID > 0 || len(b.Quantiles) > 0) {
			keys = append(keys, k)
		}
	}
	if len(keys) == 0 {
		return nil
	}
	for t := range int32(len(p.c.Terms)) {
		if b := p.c.Groups[p.c.Terms[t].Group].Block; b.ID > 0 || len(b.Quantiles) > 0 {
			for _, cell := range p.c.Term(t).Cells {
				if cell != circuit.Certain {
					cells[cell] = true
				}
			}
		}
	}
	bands := map[int32][]formula.Range{}
	e := p.sample.Derive()
	e.Probe = func(k int32, leaves []semiring.Vector) {
		if p.shared(k) {
			bands[k] = p.bands(k, leaves)
			p.spans[k] = p.span(k, leaves, bands[k])
		}
	}
	newPlan(p.c, cells, nil).draw(0, pilotWidth).load(e, 0, pilotWidth)
	p.typical = make(map[int32]semiring.State, len(keys))
	for _, k := range keys {
		if e.BeforeLimit(k); p.ctx.Err() != nil {
			return p.ctx.Err()
		}
		if p.c.Groups[k].Block.ID > 0 {
			state := e.Group(k)
			typical := semiring.State{Drawn: []float64{state.Drawn[0]}, Times: []float64{state.Times[0]}}
			for _, values := range state.Values {
				typical.Values = append(typical.Values, []float64{values[0]})
			}
			p.typical[k] = typical
		}
	}
	p.c.Bands = bands
	return nil
}

// span bounds a key by the spread of its smooth formulas, and by interval arithmetic above those.
func (p *pruner) span(k int32, leaves []semiring.Vector, bands []formula.Range) span {
	b := p.c.Groups[k].Block
	p.level, p.row = &b.Group, p.c.Group(k)
	tied, abrupt := p.ties(k)
	spread := func(values semiring.Vector) (formula.Range, bool) {
		mean, deviation := stat.MeanStdDev(values, nil)
		return formula.Range{Lo: mean - reach*deviation, Hi: mean + reach*deviation}, !abrupt && deviation > formula.Noise*math.Abs(mean) && !math.IsInf(deviation, 0)
	}
	sum := func(values semiring.Vector) formula.Range {
		if r, ok := spread(values); ok {
			return r
		} else if values[0] > 0 && !tied { // It has not moved, so it is a count that hardly can.
			return formula.Range{Lo: values[0] / 2, Hi: 2 * values[0]}
		}
		return formula.Unknown
	}
	known := func(n *formula.Node) (formula.Range, bool) {
		defer p.Release(p.Mark())
		i, isLeaf := n.Leaf()
		if !isLeaf {
			if n.Jumps || n.Reads(func(i int) bool { return b.Group.Leaves[i].Kind == circuit.LeafQuantile }) {
				return formula.Unknown, false
			}
			return spread(p.Eval(n, leaves))
		}
		switch leaf := b.Group.Leaves[i]; leaf.Kind {
		case circuit.LeafSum:
			return sum(leaves[i]), true
		case circuit.LeafCentre:
			return formula.Exactly(leaves[i][0]), true
		case circuit.LeafQuantile:
			return bands[leaf.Index], true
		}
		return p.known(n)
	}
	out := span{times: formula.Exactly(1)}
	if b.Bag || b.Limited() || !b.Always && sum(leaves[0]).Lo <= 0 {
		out.times = formula.Unknown
	}
	for _, condition := range b.Group.Conditions {
		if r := p.Bound(condition, known); r.Fails() {
			out.times = formula.Range{}
			break
		} else if !r.Fixed() {
			out.times = formula.Unknown
		}
	}
	for _, value := range b.Values {
		r := p.Bound(value, known)
		if b.Nullable() && out.times != formula.Exactly(1) {
			r = formula.Unknown
		}
		out.values = append(out.values, r)
	}
	return out
}

// ties reports whether a key's terms read a shared key, and whether its sums can then jump in worlds that the
// pilot has not met: because that key may be absent, or because the terms are few.
func (p *pruner) ties(k int32) (tied, abrupt bool) {
	const few = 30
	key := p.c.Groups[k]
	for t := key.First; t < key.End && len(key.Block.Term.Refs) > 0; t++ {
		for _, ref := range p.c.Term(t).Refs {
			if !p.shared(ref) {
				continue
			}
			if s, ok := p.spans[ref]; !ok || !s.times.Fixed() || key.End-key.First < few {
				return true, true
			}
			tied = true
		}
	}
	return tied, false
}

// bands returns the range of each quantile of a key: what the pilot saw, widened
// by several standard deviations of its rank. A row outside the band enters the
// quantile only through the linear count of the rows on its side.
func (p *pruner) bands(k int32, leaves []semiring.Vector) []formula.Range {
	key := p.c.Groups[k]
	_, abrupt := p.ties(k)
	var bands []formula.Range
	for i, leaf := range key.Block.Group.Leaves {
		if leaf.Kind != circuit.LeafQuantile {
			continue
		}
		input, ok := key.Block.RankedInput(leaf.Index)
		if bands = append(bands, formula.Unknown); !ok || abrupt || slices.ContainsFunc(leaves[i], math.IsNaN) {
			continue
		}
		type ranked struct{ value, units float64 }
		var rows []ranked
		var total, inside float64
		least, most := slices.Min(leaves[i]), slices.Max(leaves[i])
		for t := key.First; t < key.End; t++ {
			row := p.c.Term(t)
			r := ranked{row.Inputs[input], 1}
			if len(row.Cells) > 0 && row.Cells[0] != circuit.Certain {
				r.units = float64(p.c.Cells[row.Cells[0]].Size)
			}
			if math.IsNaN(r.value) {
				continue
			}
			if rows, total = append(rows, r), total+r.units; r.value > least && r.value < most {
				inside += r.units
			}
		}
		slices.SortFunc(rows, func(a, b ranked) int { return cmp.Compare(a.value, b.value) })
		margin := inside + 2*math.Sqrt(total)
		first, _ := slices.BinarySearchFunc(rows, least, func(r ranked, x float64) int { return cmp.Compare(r.value, x) })
		last, _ := slices.BinarySearchFunc(rows, most, func(r ranked, x float64) int { return cmp.Compare(r.value, math.Nextafter(x, math.Inf(1))) })
		last--
		for units := 0.0; first > 0 && units < margin; units += rows[first].units {
			first--
		}
		for units := 0.0; last < len(rows)-1 && units < margin; units += rows[last].units {
			last++
		}
		bands[leaf.Index] = formula.Range{Lo: rows[first].value, Hi: rows[last].value}
	}
	return bands
}

// spanOf returns what is known of any key: nothing, if it is small and uncertain.
func (p *pruner) spanOf(k int32) (span, bool) {
	if p.size[k] > 0 && !p.shared(k) {
		return span{}, false
	}
	out, ok := p.spans[k]
	if !ok && p.size[k] == 0 {
		state := p.sample.Group(k)
		out, ok = span{times: formula.Exactly(state.Times[0])}, true
		for _, value := range state.Values {
			if out.values = append(out.values, formula.Exactly(value[0])); state.Times[0] == 0 {
				out.values[len(out.values)-1] = formula.Exactly(math.NaN())
			}
		}
		p.spans[k] = out
	}
	return out, ok
}

// known bounds a leaf of the present row.
func (p *pruner) known(n *formula.Node) (formula.Range, bool) {
	i, isLeaf := n.Leaf()
	if !isLeaf {
		return formula.Unknown, false
	}
	leaf := p.level.Leaves[i]
	if leaf.Kind == circuit.LeafInput {
		return formula.Exactly(p.row.Inputs[leaf.Index]), true
	}
	switch s, ok := p.spanOf(p.row.Refs[leaf.Index]); {
	case !ok:
		return formula.Unknown, true
	case leaf.Kind == circuit.LeafExists:
		return s.times, true
	default:
		return s.values[leaf.Column], true
	}
}

// judge tells whether a term never counts, or else whether it varies with a shared key.
func (p *pruner) judge(t int32, known func(*formula.Node) (formula.Range, bool)) (dead, live bool) {
	b := p.c.Groups[p.c.Terms[t].Group].Block
	p.level, p.row = &b.Term, p.c.Term(t)
	if !slices.ContainsFunc(p.row.Refs, func(k int32) bool { return p.size[k] == 0 || p.shared(k) }) {
		return false, false
	}
	readsShared := func(i int) bool {
		return b.Term.Leaves[i].Kind != circuit.LeafInput && p.shared(p.row.Refs[b.Term.Leaves[i].Index])
	}
	for i, k := range p.row.Refs {
		if s, ok := p.spanOf(k); ok && b.Term.Refs[i].Joined {
			dead, live = dead || s.times.Fails(), live || !s.times.Fixed()
		}
	}
	for _, condition := range b.Term.Conditions {
		r := p.Bound(condition, known)
		dead, live = dead || r.Fails(), live || !r.Fixed() && condition.Reads(readsShared)
	}
	for _, v := range b.Variables {
		live = live || v.Value.Reads(readsShared) && !p.Bound(v.Value, known).Fixed()
	}
	if (dead || !live) && slices.ContainsFunc(p.row.Refs, p.shared) {
		p.settled[b.ID]++
	}
	return dead, live
}
