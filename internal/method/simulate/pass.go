package simulate

import (
	"context"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

// weigher writes a cell's multiplicity in each world of a batch.
type weigher func(cell int32, into semiring.Vector)

// pass evaluates a circuit in a batch of worlds, reading each term once.
//
// An evaluator by itself goes group by group, and would come back to a leaf of the tree for each. A pass adds the terms
// in the order of a schedule, and hands the evaluator the finished sums.
type pass struct {
	*semiring.Evaluator
	ctx context.Context
	c   *circuit.Circuit
	// progress, if set, is told of the terms that have been read.
	progress func(terms int)

	width int
	weigh weigher
	// weights has room for the multiplicities of each of a term's cells.
	weights []semiring.Vector

	// sums holds those of each group of the present block. A group with quantiles has its terms in deferred instead:
	// the evaluator ranks only the terms that are added while it evaluates their group.
	sums     [][]semiring.Vector
	deferred [][]int32
}

// newPass returns a pass for batches of at most so many worlds.
func newPass(ctx context.Context, c *circuit.Circuit, sample *semiring.Evaluator, width int) *pass {
	p := &pass{
		Evaluator: sample.Derive(),
		ctx:       ctx,
		c:         c,
		sums:      make([][]semiring.Vector, len(c.Groups)),
		deferred:  make([][]int32, len(c.Groups)),
	}
	for _, b := range c.Blocks {
		for len(p.weights) < len(b.Scans) {
			p.weights = append(p.weights, make(semiring.Vector, width))
		}
	}

	p.Weigh = func(scan int, cell int32) semiring.Vector {
		weights := p.weights[scan][:p.width]
		p.weigh(cell, weights)
		return weights
	}
	p.Reduced = p.handOver
	return p
}

// handOver gives the evaluator a group's sums, and leaves it no terms to add.
func (p *pass) handOver(group int32, sums []semiring.Vector) ([]int32, bool) {
	for i, sum := range p.sums[group] {
		copy(sums[i], sum)
	}
	for _, term := range p.deferred[group] {
		p.Add(term, sums)
	}

	p.sums[group] = nil
	p.deferred[group] = nil
	return nil, true
}

// run evaluates every group, from the innermost blocks out. It returns false if the context has ended.
func (p *pass) run(s schedule, width int, weigh weigher) bool {
	p.Begin(width)
	p.width = width
	p.weigh = weigh

	for _, b := range p.c.Upward {
		if !p.readTerms(b, s[b.ID]) {
			return false
		}
		for _, group := range p.c.Members[b.ID] {
			p.Group(group)
		}
	}
	return p.ctx.Err() == nil
}

// readTerms fills sums or deferred for a block. It returns false if it stops because the context has ended.
func (p *pass) readTerms(b *circuit.Block, terms []int32) bool {
	const checkEvery = 2048

	groupStart := 0
	for i, term := range terms {
		if i%checkEvery == checkEvery-1 {
			if p.ctx.Err() != nil {
				return false
			}
			if p.progress != nil {
				p.progress(checkEvery)
			}
		}

		group := p.c.Terms[term].Group
		if len(b.Quantiles) > 0 { // The terms of a group are then consecutive.
			if p.deferred[group] == nil {
				groupStart = i
			}
			p.deferred[group] = terms[groupStart : i+1]
			continue
		}

		if p.sums[group] == nil {
			p.sums[group] = p.Zeros(b.Width())
		}
		p.Add(term, p.sums[group])
	}
	return true
}

// worldBytes returns what a pass needs for each world of its batch.
func worldBytes(c *circuit.Circuit) int {
	const (
		multiplicities = 3 // of a group, beside one for each of its conditions
		numberBytes    = 8
		growth         = 2 // The stacks grow by doubling.
	)

	numbers := 1
	for _, group := range c.Groups {
		b := group.Block
		ranked := 2 * len(b.Quantiles) * int(group.End-group.First)
		numbers += b.Width() + multiplicities + len(b.Group.Conditions) + len(b.Values) + ranked
	}
	return growth * numberBytes * numbers
}
