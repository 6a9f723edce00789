package circuit

// merged is the new number of a cell that has joined an earlier one.
const merged = Certain - 1

// MergeTwins joins twins into one cell: units of one stratum that have equal terms in the same groups.
// For count(*) GROUP BY g, all units with the same g are twins.
//
// Their annotations are disjoint, so the sum of k of them is the single annotation [n, k/n]
// (Proposition 2 of Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap", 2014).
func (c *Circuit) MergeTwins() {
	c.Units = nil

	before := len(c.Cells)
	renumbered := c.mergeCells(c.roles())
	if len(c.Cells) == before {
		return
	}

	// The terms of the first twin stand for those of the others.
	c.Keep(func(t int32) bool {
		cells := c.Term(t).Cells
		for i, cell := range cells {
			if cell == Certain {
				continue
			}
			cells[i] = renumbered[cell]
			if cells[i] == merged {
				return false
			}
		}
		return true
	})
}

// roles returns, for each cell, a hash of all the terms that it is in.
func (c *Circuit) roles() []uint64 {
	roles := make([]uint64, len(c.Cells))
	for t := range int32(len(c.Terms)) {
		row := c.Term(t)
		role := MixInputs(Mix(0, uint64(c.Terms[t].Group)), row.Inputs)
		for _, ref := range row.Refs {
			role = Mix(role, uint64(ref))
		}

		for _, cell := range row.Cells {
			if len(row.Cells) > 1 { // A unit that is multiplied by another has no twin.
				role = Mix(role, uint64(cell))
			}
			if cell != Certain {
				roles[cell] += role
			}
		}
	}
	return roles
}

// mergeCells keeps one cell for each role in each stratum, and returns the new number of each old cell.
func (c *Circuit) mergeCells(roles []uint64) []int32 {
	renumbered := make([]int32, len(c.Cells))
	byRole := newNumbering(len(c.Cells))
	kept := c.Cells[:0]
	for i, cell := range c.Cells {
		number, isNew := byRole.add(Mix(roles[i], uint64(cell.Stratum)))
		if !isNew {
			renumbered[i] = merged
			kept[number].Size++
			continue
		}

		renumbered[i] = number
		kept = append(kept, cell)
	}

	c.Cells = kept
	return renumbered
}
