package simulate

import (
	"cmp"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/order"
)

// schedule lists each block's terms in the order in which a pass reads them.
type schedule [][]int32

// newSchedule orders the terms by their units, so that neighbours need the same nodes of a tree.
// The terms of a block with quantiles go by group and value instead, as it sorts them in the circuit.
func newSchedule(c *circuit.Circuit) schedule {
	c.SortForQuantiles()

	s := make(schedule, len(c.Blocks))
	for term := range int32(len(c.Terms)) {
		id := c.Groups[c.Terms[term].Group].Block.ID
		s[id] = append(s[id], term)
	}

	for _, b := range c.Blocks {
		if len(b.Quantiles) == 0 {
			sortByLeaves(c, s[b.ID], len(b.Scans))
		}
	}
	return s
}

// sortByLeaves takes the leaves of a term's units, one for each scan, as a point.
// It sorts the terms along a Hilbert curve through those points.
func sortByLeaves(c *circuit.Circuit, terms []int32, scans int) {
	type placed struct {
		place uint64
		term  int32
	}

	point := make([]uint32, scans)
	list := make([]placed, len(terms))
	for i, term := range terms {
		for scan, cell := range c.Term(term).Cells {
			point[scan] = 0
			if cell != circuit.Certain {
				point[scan] = uint32(c.Units[cell] >> leafBits)
			}
		}
		list[i] = placed{hilbert(point), term}
	}

	list = order.By(list,
		func(p placed) float64 { return float64(p.place) },
		func(x, y placed) int { return cmp.Or(cmp.Compare(x.place, y.place), cmp.Compare(x.term, y.term)) })
	for i, p := range list {
		terms[i] = p.term
	}
}

// hilbert returns a point's place along the Hilbert curve, and overwrites the
// point. The method is Skilling's, "Programming the Hilbert Curve" (2004).
func hilbert(x []uint32) (place uint64) {
	const mostBits = 24 // of a coordinate

	switch len(x) {
	case 0:
		return 0
	case 1:
		return uint64(x[0])
	}

	// From the top bit down, undo the reflection or the exchange of axes that it puts on the lower bits.
	depth := min(64/len(x), mostBits)
	for bit := uint32(1) << (depth - 1); bit > 1; bit >>= 1 {
		lower := bit - 1
		for i := range x {
			if x[i]&bit != 0 {
				x[0] ^= lower
			} else {
				differing := (x[0] ^ x[i]) & lower
				x[0] ^= differing
				x[i] ^= differing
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
