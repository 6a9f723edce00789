package semiring

import (
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Vector holds a value for each world, or one value for all of them.
type Vector = formula.Vector

// State is what becomes of a key in each world.
type State struct {
	// Drawn is the key's multiplicity before HAVING and LIMIT, and Times that after them.
	Drawn, Times Vector
	Values       []Vector
}

// Evaluator evaluates keys in a batch of worlds. It is not safe for concurrent use.
type Evaluator struct {
	// Weights holds the multiplicity of each cell that evaluation reaches.
	Weights []Vector
	// Weigh, if set, gives the multiplicity of a term's numbered cell instead. It lasts until the term is added.
	Weigh func(scan int, cell int32) Vector
	// Given, if set, supplies the keys that are not to be evaluated.
	Given func(key int32) (State, bool)
	// Reduced, if set, may add to a key's sums in place of some of its terms. It then returns the others.
	Reduced func(key int32, sums []Vector) ([]int32, bool)
	// Probe, if set, sees the leaves of each key.
	Probe func(key int32, leaves []Vector)
	// Touched, if set, marks each block of which a key is evaluated.
	Touched []bool
	formula.Machine

	c     *circuit.Circuit
	width int
	// centres holds the shifts of each key's variables, and is written only on the sample itself.
	centres map[[2]int32]float64
	// weighted has, for each key, a bit for each quantile that ranks a row whose weight is not 1. It is written likewise.
	weighted []uint64
	onSample bool

	// A key's state is states[place[key]-base], if that is not negative.
	place   []int
	base    int
	states  []State
	limited []bool
	kept    formula.Stack[float64]
	values  formula.Stack[Vector]
	scratch formula.Stack[Vector]
	// ranked holds the entries of the keys being evaluated, and chosen those of one quantile.
	ranked, chosen []entry
	entered        formula.Stack[float64]
}

var one = Vector{1}

// OnSample returns an evaluator whose one world is the sample itself. All other
// evaluators derive from it, and may reach only keys that it has evaluated.
func OnSample(c *circuit.Circuit, tie float64) *Evaluator {
	e := (&Evaluator{c: c, centres: map[[2]int32]float64{}, weighted: make([]uint64, len(c.Groups)), Machine: formula.Machine{Tie: tie}}).Derive()
	e.Weigh = func(_ int, cell int32) Vector { return append(e.Take(1)[:0], float64(c.Cells[cell].Size)) }
	e.onSample, e.Watchful, e.states = true, true, make([]State, 0, len(c.Groups))
	e.Begin(1)
	return e
}

// Derive returns a new evaluator of the same circuit. It needs Weights or Weigh.
func (e *Evaluator) Derive() *Evaluator {
	return &Evaluator{
		c: e.c, centres: e.centres, weighted: e.weighted, Machine: formula.Machine{Tie: e.Tie}, base: 1,
		place: make([]int, len(e.c.Groups)), limited: make([]bool, len(e.c.Blocks)),
	}
}

// Begin starts a batch of so many worlds. It ends the life of all earlier results.
func (e *Evaluator) Begin(width int) {
	e.width, e.base, e.states = width, e.base+len(e.states), e.states[:0]
	clear(e.limited)
	e.kept.Release(0)
	e.entered.Release(0)
	e.values.Release(0)
}

// Zeros returns so many vectors of sums, which last for the batch.
func (e *Evaluator) Zeros(n int) []Vector { return e.zeros(e.values.Take(n), &e.kept) }

func (e *Evaluator) zeros(sums []Vector, stack *formula.Stack[float64]) []Vector {
	all := stack.Take(len(sums) * e.width)
	clear(all)
	for i := range sums {
		sums[i] = all[i*e.width:][:e.width]
	}
	return sums
}

func (e *Evaluator) keep(v Vector) Vector { return append(e.kept.Take(len(v))[:0], v...) }

// Group returns the state of a key.
func (e *Evaluator) Group(k int32) State {
	if e.Given != nil {
		if state, ok := e.Given(k); ok {
			return state
		}
	}
	if b := e.c.Groups[k].Block; b.Limited() && !e.limited[b.ID] {
		e.limited[b.ID] = true
		e.limit(b)
	}
	return e.BeforeLimit(k)
}

// BeforeLimit returns the state of a key without its block's LIMIT, unless Key has applied that.
func (e *Evaluator) BeforeLimit(k int32) State {
	if i := e.place[k] - e.base; i >= 0 {
		return e.states[i]
	}
	numbers, vectors, entries := e.Mark(), e.scratch.Mark(), len(e.ranked)
	b, entered := e.c.Groups[k].Block, e.entered.Mark()
	if e.Touched != nil {
		e.Touched[b.ID] = true
	}
	leaves := e.keyLeaves(k, e.sum(k), entries)
	state := State{Drawn: leaves[0], Values: e.values.Take(len(b.Values))}
	if b.Always {
		state.Drawn = one
	} else if !b.Bag {
		state.Drawn = e.gate(one, state.Drawn)
	}
	state.Drawn = e.keep(state.Drawn)
	state.Times = state.Drawn
	for _, condition := range b.Group.Conditions {
		state.Times = e.keep(e.gate(state.Times, e.Eval(condition, leaves)))
	}
	for i, value := range b.Values {
		state.Values[i] = e.keep(e.Eval(value, leaves))
	}
	if e.Probe != nil {
		e.Probe(k, leaves)
	}
	e.Release(numbers)
	e.scratch.Release(vectors)
	e.entered.Release(entered)
	e.ranked, e.place[k], e.states = e.ranked[:entries], e.base+len(e.states), append(e.states, state)
	return state
}

// sum adds up a key's terms.
func (e *Evaluator) sum(k int32) []Vector {
	key := &e.c.Groups[k]
	sums := e.zeros(e.scratch.Take(key.Block.Width()), &e.Stack)
	if e.Reduced != nil {
		if terms, ok := e.Reduced(k, sums); ok {
			for _, t := range terms {
				e.Add(t, sums)
			}
			return sums
		}
	}
	for t := key.First; t < key.End; t++ {
		e.Add(t, sums)
	}
	return sums
}

// Fixed returns the value of a formula of a key's inputs, such as a LIMIT or a quantile's share.
func (e *Evaluator) Fixed(k int32, n *formula.Node) float64 {
	defer e.Release(e.Mark())
	defer e.scratch.Release(e.scratch.Mark())
	return e.Eval(n, e.leaves(&e.c.Groups[k].Block.Group, e.c.Group(k)))[0]
}

// keyLeaves returns the leaves of a key, of which the first counts its rows.
func (e *Evaluator) keyLeaves(k int32, sums []Vector, entries int) []Vector {
	b := e.c.Groups[k].Block
	leaves := e.leaves(&b.Group, e.c.Group(k))
	for i, leaf := range b.Group.Leaves {
		switch leaf.Kind {
		case circuit.LeafSum:
			leaves[i] = sums[e.c.Slot(b, leaf.Index)]
		case circuit.LeafCentre:
			leaves[i] = append(e.Take(1)[:0], e.centres[[2]int32{k, int32(leaf.Index)}])
		case circuit.LeafQuantile:
			leaves[i] = e.quantile(k, leaf.Index, e.Eval(b.Quantiles[leaf.Index].Share, leaves)[0], sums, e.ranked[entries:])
		}
	}
	return leaves
}

// leaves returns the leaves that come from a row's inputs and references.
func (e *Evaluator) leaves(level *circuit.Level, row circuit.Row) []Vector {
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
			if leaves[i] = state.Values[leaf.Column]; e.c.Groups[ref].Block.Nullable() {
				leaves[i] = e.nullUnless(leaves[i], state.Times)
			}
		}
	}
	return leaves
}
