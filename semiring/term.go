package semiring

import (
	"math"

	"github.com/abmq/abmq/internal/circuit"
)

// Add adds a term, times its multiplicity in each world, to sums that are laid out as those of its group.
func (e *Evaluator) Add(term int32, sums []Vector) {
	numbers, vectors := e.machine.Mark(), e.scratch.Mark()
	group := e.c.Terms[term].Group
	b := e.c.Groups[group].Block
	row := e.c.Term(term)
	leaves := e.rowLeaves(&b.Term, row)

	// The multiplicity is the product of those of its cells and of the groups that it joins, where its conditions hold.
	weight := one
	for scan, cell := range row.Cells {
		switch {
		case cell == circuit.Certain:
		case e.Weigh != nil:
			weight = e.times(weight, e.Weigh(scan, cell))
		default:
			weight = e.times(weight, e.Weights[cell])
		}
	}
	for i, ref := range b.Term.Refs {
		if ref.Joined {
			weight = e.times(weight, e.Group(row.Refs[i]).Times)
		}
	}
	for _, condition := range b.Term.Conditions {
		weight = e.where(weight, e.machine.Eval(condition, leaves))
	}

	variables := e.scratch.Take(len(b.Variables))
	for i, v := range b.Variables {
		variables[i] = e.machine.Eval(v.Value, leaves)
		if v.Centred {
			variables[i] = e.centred(groupVariable{group, int32(i)}, variables[i])
		}
	}

	for i, slot := range b.Slots {
		if !e.c.Idle[b.ID][i] {
			accumulate(sums[i], weight, e.product(slot, variables))
		}
	}
	for i := range b.Quantiles {
		e.addToQuantile(group, i, variables, weight, sums)
	}

	e.machine.Release(numbers)
	e.scratch.Release(vectors)
}

// centred takes off a variable's centre: the first value that it has in the group, on the sample itself.
func (e *Evaluator) centred(v groupVariable, value Vector) Vector {
	centre, known := e.centres[v]
	if !known && e.onSample && !math.IsNaN(value[0]) {
		centre = value[0]
		e.centres[v] = centre
	}

	out := e.machine.Take(len(value))
	for i, x := range value {
		out[i] = x - centre
	}
	return out
}

// product returns what one copy of a term adds to a slot. It is NULL where a variable is, even one to the power 0.
func (e *Evaluator) product(slot circuit.Slot, variables []Vector) Vector {
	product := one
	for _, f := range slot {
		value := variables[f.Variable]
		for range f.Power {
			product = e.times(product, value)
		}
		if f.Power == 0 {
			product = e.times(product, e.oneUnlessNull(value))
		}
	}
	return product
}
