package simulate

import (
	"cmp"
	"context"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/order"
	"github.com/abmq/abmq/semiring"
)

// weigher writes a cell's multiplicity in each world of a batch.
type weigher func(cell int32, into semiring.Vector)

// schedule lists each block's terms in the order in which a pass reads them.
type schedule [][]int32

// newSchedule orders the terms by their units, so that neighbours need the same
// nodes of a tree. The terms of a block with quantiles go by key and value instead, as it sorts them in the circuit.
func newSchedule(c *circuit.Circuit) schedule {
	c.SortForQuantiles()
	s := make(schedule, len(c.Blocks))
	for t := range int32(len(c.Terms)) {
		id := c.Groups[c.Terms[t].Group].Block.ID
		s[id] = append(s[id], t)
	}
	for _, b := range c.Blocks {
		if len(b.Quantiles) > 0 {
			continue
		}
		point := make([]uint32, len(b.Scans))
		type placed struct {
			place uint64
			term  int32
		}
		terms := make([]placed, len(s[b.ID]))
		for i, t := range s[b.ID] {
			for j, cell := range c.Term(t).Cells {
				if point[j] = 0; cell != circuit.Certain {
					point[j] = uint32(c.Units[cell] >> leafBits)
				}
			}
			terms[i] = placed{hilbert(point), t}
		}
		terms = order.By(terms, func(p placed) float64 { return float64(p.place) }, func(x, y placed) int {
			return cmp.Or(cmp.Compare(x.place, y.place), cmp.Compare(x.term, y.term))
		})
		for i, p := range terms {
			s[b.ID][i] = p.term
		}
	}
	return s
}

// hilbert returns a point's place along the Hilbert curve, and overwrites the
// point. The method is Skilling's, "Programming the Hilbert Curve" (2004).
func hilbert(x []uint32) (place uint64) {
	if len(x) == 0 {
		return 0
	} else if len(x) == 1 {
		return uint64(x[0])
	}
	depth := min(64/len(x), 24)
	for bit := uint32(1) << (depth - 1); bit > 1; bit >>= 1 {
		for i := range x {
			if x[i]&bit != 0 {
				x[0] ^= bit - 1
			} else {
				swapped := (x[0] ^ x[i]) & (bit - 1)
				x[0], x[i] = x[0]^swapped, x[i]^swapped
			}
		}
	}
	// Interleaved, the coordinates' bits are the place's Gray code.
	var last uint64
	for shift := depth - 1; shift >= 0; shift-- {
		for _, coordinate := range x {
			last ^= uint64(coordinate >> shift & 1)
			place = place<<1 | last
		}
	}
	return place
}

// pass evaluates a circuit in a batch of worlds, reading each term once.
type pass struct {
	*semiring.Evaluator
	ctx   context.Context
	c     *circuit.Circuit
	weigh weigher
	// sums holds those of each key of the present block. ranked holds instead the terms of a key with quantiles.
	sums    [][]semiring.Vector
	ranked  [][]int32
	weights []semiring.Vector
	width   int
	// progress, if set, is told of the terms that have been read.
	progress func(terms int)
}

func newPass(ctx context.Context, c *circuit.Circuit, sample *semiring.Evaluator, width int) *pass {
	p := &pass{ctx: ctx, c: c, sums: make([][]semiring.Vector, len(c.Groups)), ranked: make([][]int32, len(c.Groups))}
	for _, b := range c.Blocks {
		for len(p.weights) < len(b.Scans) {
			p.weights = append(p.weights, make(semiring.Vector, width))
		}
	}
	p.Evaluator = sample.Derive()
	p.Weigh = func(scan int, cell int32) semiring.Vector {
		p.weigh(cell, p.weights[scan][:p.width])
		return p.weights[scan][:p.width]
	}
	p.Reduced = func(k int32, sums []semiring.Vector) ([]int32, bool) {
		for i, sum := range p.sums[k] {
			copy(sums[i], sum)
		}
		for _, t := range p.ranked[k] {
			p.Add(t, sums)
		}
		p.sums[k], p.ranked[k] = nil, nil
		return nil, true
	}
	return p
}

// run evaluates every key, from the innermost blocks out.
func (p *pass) run(s schedule, width int, weigh weigher) {
	const chunk = 2048
	p.Begin(width)
	p.width, p.weigh = width, weigh
	for _, b := range p.c.Upward {
		terms, first := s[b.ID], 0
		for i, t := range terms {
			if i%chunk == chunk-1 {
				if p.ctx.Err() != nil {
					return
				} else if p.progress != nil {
					p.progress(chunk)
				}
			}
			k := p.c.Terms[t].Group
			if len(b.Quantiles) > 0 {
				if p.ranked[k] == nil {
					first = i
				}
				p.ranked[k] = terms[first : i+1]
				continue
			}
			if p.sums[k] == nil {
				p.sums[k] = p.Zeros(b.Width())
			}
			p.Add(t, p.sums[k])
		}
		for _, k := range p.c.Members[b.ID] {
			p.Group(k)
		}
	}
}

// worldBytes returns what a pass needs for each world of its batch.
func worldBytes(c *circuit.Circuit) int {
	numbers := 1
	for _, key := range c.Groups {
		b := key.Block
		numbers += b.Width() + 3 + len(b.Group.Conditions) + len(b.Values) + 2*len(b.Quantiles)*int(key.End-key.First)
	}
	return 2 * 8 * numbers // Its stacks grow by doubling.
}
