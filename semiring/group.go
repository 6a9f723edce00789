package semiring

import (
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Group returns the state of a group, which lasts for the batch. Under a LIMIT that evaluates its whole block.
func (e *Evaluator) Group(group int32) State {
	if e.Given != nil {
		if state, ok := e.Given(group); ok {
			return state
		}
	}

	if b := e.c.Groups[group].Block; b.Limited() && !e.limited[b.ID] {
		e.limited[b.ID] = true
		e.applyLimit(b)
	}
	return e.BeforeLimit(group)
}

// BeforeLimit returns the state of a group without its block's LIMIT, unless Group has applied that in this batch.
// It does not ask Given about the group itself.
func (e *Evaluator) BeforeLimit(group int32) State {
	if i := e.place[group] - e.base; i >= 0 {
		return e.states[i]
	}

	numbers, vectors, entered := e.machine.Mark(), e.scratch.Mark(), e.entered.Mark()
	firstEntry := len(e.entries)

	b := e.c.Groups[group].Block
	if e.Touched != nil {
		e.Touched[b.ID] = true
	}

	sums := e.sumTerms(group)
	leaves := e.groupLeaves(group, sums, firstEntry)
	state := e.newState(b, leaves)
	if e.Probe != nil {
		e.Probe(group, leaves)
	}

	e.machine.Release(numbers)
	e.scratch.Release(vectors)
	e.entered.Release(entered)
	e.entries = e.entries[:firstEntry]

	e.place[group] = e.base + len(e.states)
	e.states = append(e.states, state)
	return state
}

// newState evaluates a block's formulas on the leaves of one of its groups.
func (e *Evaluator) newState(b *circuit.Block, leaves []Vector) State {
	var drawn Vector
	switch rows := leaves[0]; {
	case b.SingleGroup:
		drawn = one
	case b.Bag:
		drawn = e.keep(rows)
	default:
		drawn = e.keep(e.where(one, rows))
	}

	times := drawn
	for _, condition := range b.Group.Conditions {
		times = e.keep(e.where(times, e.machine.Eval(condition, leaves)))
	}

	values := e.values.Take(len(b.Values))
	for i, value := range b.Values {
		values[i] = e.keep(e.machine.Eval(value, leaves))
	}
	return State{Drawn: drawn, Times: times, Values: values}
}

// sumTerms adds up a group's terms.
func (e *Evaluator) sumTerms(group int32) []Vector {
	g := &e.c.Groups[group]
	sums := e.fillWithZeros(e.scratch.Take(g.Block.Width()), &e.machine.Stack)

	if e.Reduced != nil {
		if terms, ok := e.Reduced(group, sums); ok {
			for _, term := range terms {
				e.Add(term, sums)
			}
			return sums
		}
	}

	for term := g.First; term < g.End; term++ {
		e.Add(term, sums)
	}
	return sums
}

// Fixed returns the value of a formula of a group's inputs, such as a LIMIT or a quantile's share.
func (e *Evaluator) Fixed(group int32, n *formula.Node) float64 {
	defer e.machine.Release(e.machine.Mark())
	defer e.scratch.Release(e.scratch.Mark())

	leaves := e.rowLeaves(&e.c.Groups[group].Block.Group, e.c.Group(group))
	return e.machine.Eval(n, leaves)[0]
}

// groupLeaves returns all leaves of a group, of which the first counts its rows.
// The entries from firstEntry on are those of its quantiles.
func (e *Evaluator) groupLeaves(group int32, sums []Vector, firstEntry int) []Vector {
	b := e.c.Groups[group].Block
	leaves := e.rowLeaves(&b.Group, e.c.Group(group))
	for i, leaf := range b.Group.Leaves {
		switch leaf.Kind {
		case circuit.LeafSum:
			leaves[i] = sums[e.c.Slot(b, leaf.Index)]
		case circuit.LeafCentre:
			leaves[i] = e.constant(e.centres[groupVariable{group, int32(leaf.Index)}])
		case circuit.LeafQuantile:
			share := e.machine.Eval(b.Quantiles[leaf.Index].Share, leaves)[0]
			leaves[i] = e.quantile(group, leaf.Index, share, sums, e.entries[firstEntry:])
		}
	}
	return leaves
}

// rowLeaves returns the leaves of a term or a group, with only those set that come from its inputs and references.
func (e *Evaluator) rowLeaves(level *circuit.Level, row circuit.Row) []Vector {
	leaves := e.scratch.Take(len(level.Leaves))
	for i, leaf := range level.Leaves {
		switch leaf.Kind {
		case circuit.LeafInput:
			leaves[i] = row.Inputs[leaf.Index:][:1]
		case circuit.LeafExists:
			leaves[i] = e.Group(row.Refs[leaf.Index]).Times
		case circuit.LeafValue:
			ref := row.Refs[leaf.Index]
			state := e.Group(ref)
			leaves[i] = state.Values[leaf.Column]
			if e.c.Groups[ref].Block.Nullable() {
				leaves[i] = e.nullUnless(leaves[i], state.Times)
			}
		}
	}
	return leaves
}
