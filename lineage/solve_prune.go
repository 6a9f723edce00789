package lineage

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// span bounds a group's multiplicity and values, over all but very rare worlds.
type span struct {
	times  formula.Range
	values []formula.Range
}

// bounds gives the range of a formula's node, if it knows one. It is what Machine.Bound asks for.
type bounds = func(*formula.Node) (formula.Range, bool)

// pruner bounds the shared groups, and classifies the terms by those bounds.
type pruner struct {
	*solver
	formula.Machine
	spans map[int32]span
	// level and row are those whose leaves boundLeaf reads.
	level *circuit.Level
	row   circuit.Row
}

// prune drops the terms whose conditions never hold, and marks as live those that vary with a shared group.
//
// Take WHERE x > (SELECT avg(x) FROM t), where the average stays between 48 and 52. A term with x = 10 is dropped,
// and one with x = 50 is live. One with x = 90 always counts, and so no longer depends on the average.
func (s *solver) prune() error {
	p := &pruner{solver: s, Machine: formula.Machine{Tie: s.sample.Tie}, spans: map[int32]span{}}
	if err := p.runPilot(); err != nil {
		return err
	}

	boundLeaf := p.boundLeaf // One method value serves all terms.
	s.live = make([]bool, 0, len(s.c.Terms))
	s.c.Keep(func(t int32) bool {
		dead, live := p.classify(t, boundLeaf)
		if dead {
			s.noteDropped(t)
			s.lostTerms = true
			return false
		}
		s.live = append(s.live, live)
		return true
	})
	return nil
}

// classify tells whether a term is dead, so that it never counts, and else whether it varies with a shared group.
func (p *pruner) classify(t int32, boundLeaf bounds) (dead, live bool) {
	b := p.blockOfTerm(t)
	bounded := func(g int32) bool { return !p.small(g) }
	if len(b.Term.Refs) == 0 || !slices.ContainsFunc(p.c.Term(t).Refs, bounded) {
		return false, false
	}

	p.level = &b.Term
	p.row = p.c.Term(t)
	isShared := func(i int) bool {
		leaf := &b.Term.Leaves[i]
		return leaf.Kind != circuit.LeafInput && p.shared(p.row.Refs[leaf.Index])
	}

	for i, g := range p.row.Refs {
		if s, ok := p.spanOf(g); ok && b.Term.Refs[i].Joined {
			dead = dead || s.times.Fails()
			live = live || !s.times.Fixed()
		}
	}
	for _, condition := range b.Term.Conditions {
		r := p.Bound(condition, boundLeaf)
		dead = dead || r.Fails()
		live = live || (!r.Fixed() && condition.Reads(isShared))
	}
	for _, v := range b.Variables {
		live = live || (v.Value.Reads(isShared) && !p.Bound(v.Value, boundLeaf).Fixed())
	}

	if decided := dead || !live; decided && slices.ContainsFunc(p.row.Refs, p.shared) {
		p.pruned[b.ID]++
	}
	return dead, live
}

// boundLeaf bounds an input or a reference of the present row.
func (p *pruner) boundLeaf(n *formula.Node) (formula.Range, bool) {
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

// spanOf returns the span of a group that is shared, or that depends on no unit. A small group has none.
func (p *pruner) spanOf(g int32) (span, bool) {
	if p.small(g) {
		return span{}, false
	}

	s, known := p.spans[g]
	if known || p.shared(g) {
		return s, known
	}
	s = p.constantSpan(g)
	p.spans[g] = s
	return s, true
}

// constantSpan returns the span of a group that is in every world as it is on the sample.
func (p *pruner) constantSpan(g int32) span {
	state := p.sample.Group(g)
	s := span{times: formula.Exactly(state.Times[0])}
	for _, values := range state.Values {
		value := values[0]
		if state.Times[0] == 0 {
			value = math.NaN()
		}
		s.values = append(s.values, formula.Exactly(value))
	}
	return s
}

// noteDropped remembers the smallest group that has helped to rule a term out, if it is too small to be shared.
// Another sample might not rule the term out, so that group is still part of the result's support.
func (s *solver) noteDropped(t int32) {
	g := s.c.Terms[t].Group
	for _, ref := range s.c.Term(t).Refs {
		mayBeWhole := s.size[ref] == 0 && s.stratified()
		if s.shared(ref) || s.c.Groups[ref].Block.Bag || mayBeWhole {
			continue
		}

		size := float64(s.size[ref])
		if least, ok := s.dropped[g]; !ok || size < least {
			s.dropped[g] = size
		}
	}
}
