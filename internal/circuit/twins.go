package circuit

import "math"

// Mix folds a value into a running 64-bit hash.
func Mix(hash, value uint64) uint64 {
	hash = (hash + 0x9e3779b97f4a7c15) ^ value
	hash = (hash ^ hash>>30) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>27) * 0x94d049bb133111eb
	return hash ^ hash>>31
}

// MixInputs folds numbers into a running hash.
func MixInputs(hash uint64, inputs []float64) uint64 {
	for _, x := range inputs {
		hash = Mix(hash, math.Float64bits(x))
	}
	return hash
}

// MergeTwins joins the units that have equal terms in the same keys into one
// cell. Their annotations are disjoint, so the sum of k of them is the single
// annotation [n, k/n] (Proposition 2 of the paper).
func (c *Circuit) MergeTwins() {
	c.Units = nil
	roles := make([]uint64, len(c.Cells))
	for t := range int32(len(c.Terms)) {
		row := c.Term(t)
		role := MixInputs(Mix(0, uint64(c.Terms[t].Group)), row.Inputs)
		for _, ref := range row.Refs {
			role = Mix(role, uint64(ref))
		}
		for _, cell := range row.Cells {
			if len(row.Cells) > 1 { // A product of units has no twin.
				role = Mix(role, uint64(cell))
			}
			if cell != Certain {
				roles[cell] += role
			}
		}
	}
	// renumbered is Certain-1 for a unit that has joined an earlier one.
	renumbered, first := make([]int32, len(c.Cells)), make(map[uint64]int32, len(c.Cells))
	cells := c.Cells[:0]
	for i, cell := range c.Cells {
		role := Mix(roles[i], uint64(cell.Stratum))
		if twin, ok := first[role]; ok {
			renumbered[i] = Certain - 1
			cells[twin].Size++
			continue
		}
		renumbered[i], first[role], cells = int32(len(cells)), int32(len(cells)), append(cells, cell)
	}
	if len(cells) == len(c.Cells) {
		return
	}
	c.Cells = cells
	c.Keep(func(t int32) bool {
		units := c.Term(t).Cells
		for i, cell := range units {
			if cell != Certain {
				if units[i] = renumbered[cell]; units[i] < Certain {
					return false
				}
			}
		}
		return true
	})
}
