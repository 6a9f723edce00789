package semiring

import (
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// State is what becomes of a group in each world.
type State struct {
	// Drawn is the group's multiplicity before HAVING and LIMIT, and Times that after them.
	Drawn, Times Vector
	// Values holds the block's estimated values, with NaN for NULL.
	Values []Vector
}

// Evaluator evaluates groups in a batch of worlds. It is not safe for concurrent use.
//
// The first one comes from [OnSample], and each goroutine then uses [Evaluator.Derive] for one of its own. For each
// batch it calls [Evaluator.Begin], supplies the multiplicities, and asks [Evaluator.Group] for the groups that it
// wants. Those that they refer to are evaluated on demand, once in a batch.
//
// Either Weights or Weigh must be set. The other hooks are optional, and let a caller replace or watch a step.
type Evaluator struct {
	// Weights holds, by cell, the multiplicity in each world. Only the cells that evaluation reaches need one.
	Weights []Vector
	// Weigh, if set, is asked instead of Weights. scan is the place of the cell among those of the term.
	// The result need last only until the term is added, so it may be a buffer for that scan, or come from Take.
	Weigh func(scan int, cell int32) Vector

	// Given is asked first by Group. Where it returns true, its state stands for the group, which is not evaluated.
	Given func(group int32) (State, bool)
	// Reduced is called before a group's terms are added, with its sums at 0. It may add what it already knows of some
	// terms, and return the others and true. If it returns false it must leave the sums alone, and all terms are added.
	Reduced func(group int32, sums []Vector) (terms []int32, ok bool)
	// Probe is shown the leaves of a group's formulas once it is evaluated. They last only for the call.
	Probe func(group int32, leaves []Vector)
	// Touched has an element for each block, which is set when one of the block's groups is evaluated.
	Touched []bool

	// Tie is the relative difference below which two values compare as equal, as given to OnSample. It is read only.
	Tie float64
	// Tied is set once a comparison on the sample itself has met values that rounding errors could reorder.
	Tied bool

	c *circuit.Circuit
	// centres holds the shift of each centred variable. weighted has, for each group, a bit for each quantile that
	// ranks a row whose weight is not 1. All evaluators share both, and only the one on the sample writes them.
	centres  map[groupVariable]float64
	weighted []uint64
	onSample bool

	// These last for a batch of width worlds. A group's state is states[place[group]-base], if that is not negative,
	// so raising base forgets them all. limited marks the blocks whose LIMIT has been applied.
	width   int
	place   []int
	base    int
	states  []State
	limited []bool
	kept    formula.Stack[float64]
	values  formula.Stack[Vector]

	// These last while a group or a term is evaluated. The machine's stack holds the numbers.
	machine formula.Machine
	scratch formula.Stack[Vector]

	// entries holds those of the groups being evaluated, entered their numbers, and chosen those of one quantile.
	entries, chosen []entry
	entered         formula.Stack[float64]
}

type groupVariable struct{ group, variable int32 }

// OnSample returns an evaluator whose one world is the sample itself. All other evaluators derive from it, and may
// reach only groups that it has evaluated. Values that differ by less than the share tie compare as equal.
func OnSample(c *circuit.Circuit, tie float64) *Evaluator {
	e := newEvaluator(c, tie)
	e.onSample = true
	e.centres = map[groupVariable]float64{}
	e.weighted = make([]uint64, len(c.Groups))
	e.states = make([]State, 0, len(c.Groups))
	e.machine.Tied = &e.Tied
	e.Weigh = func(_ int, cell int32) Vector { return e.constant(float64(c.Cells[cell].Size)) }

	e.Begin(1)
	return e
}

// Derive returns a new evaluator of the same circuit, with no hooks. It needs Weights or Weigh.
func (e *Evaluator) Derive() *Evaluator {
	derived := newEvaluator(e.c, e.Tie)
	derived.centres = e.centres
	derived.weighted = e.weighted
	return derived
}

func newEvaluator(c *circuit.Circuit, tie float64) *Evaluator {
	return &Evaluator{
		Tie:     tie,
		c:       c,
		place:   make([]int, len(c.Groups)),
		base:    1,
		limited: make([]bool, len(c.Blocks)),
		machine: formula.Machine{Tie: tie},
	}
}

// Begin starts a batch of so many worlds. It ends the life of all earlier results.
func (e *Evaluator) Begin(width int) {
	e.width = width
	e.base += len(e.states)
	e.states = e.states[:0]
	clear(e.limited)

	e.kept.Release(0)
	e.entered.Release(0)
	e.values.Release(0)
}

// Take returns room for n numbers, not cleared, for Weigh to fill. It lasts until the term is added.
func (e *Evaluator) Take(n int) Vector { return e.machine.Take(n) }

// Zeros returns so many vectors of sums, which last for the batch.
func (e *Evaluator) Zeros(n int) []Vector { return e.fillWithZeros(e.values.Take(n), &e.kept) }

func (e *Evaluator) fillWithZeros(sums []Vector, stack *formula.Stack[float64]) []Vector {
	all := stack.Take(len(sums) * e.width)
	clear(all)
	for i := range sums {
		sums[i] = all[i*e.width:][:e.width]
	}
	return sums
}

// keep returns a copy that lasts for the batch.
func (e *Evaluator) keep(v Vector) Vector { return append(e.kept.Take(len(v))[:0], v...) }
