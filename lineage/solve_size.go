package lineage

import (
	"math"

	"github.com/abmq/abmq/internal/circuit"
)

// sharedUnits is the size of lineage from which a group is shared.
const sharedUnits = 100

// shared reports whether a group has so many units that its sums are close to normal.
func (s *solver) shared(g int32) bool { return s.size[g] >= sharedUnits }

// small reports whether a group depends on some units, but on too few to be shared.
func (s *solver) small(g int32) bool { return s.size[g] > 0 && !s.shared(g) }

// measureLineages sets the size of every group that a root reaches.
func (s *solver) measureLineages() {
	m := measurer{solver: s, done: make([]bool, len(s.c.Groups))}
	m.measureEach(s.c.Roots())
}

// measurer measures each group once, after those that it refers to.
type measurer struct {
	*solver
	done []bool
}

func (m *measurer) measureEach(groups []int32) {
	for _, g := range groups {
		if !m.done[g] {
			m.measure(g)
		}
	}
}

func (m *measurer) measure(g int32) {
	m.done[g] = true
	group := &m.c.Groups[g]
	m.measureEach(m.c.Group(g).Refs)
	for t := group.First; t < group.End; t++ {
		m.measureEach(m.c.Term(t).Refs)
	}

	m.cone.begin()
	size := m.cone.newUnits(m.c.Group(g))
	for t := group.First; t < group.End; t++ {
		size += m.cone.newUnits(m.c.Term(t))
	}
	m.size[g] = int32(min(size, math.MaxInt32))

	// Under a subquery's LIMIT a group depends on all those of its block. The first of them measures the rest.
	if b := group.Block; b.Limited() && b.ID > 0 {
		m.size[g] = max(m.size[g], sharedUnits)
		if members := m.c.Members[b.ID]; !m.done[members[0]] || g == members[0] {
			m.measureEach(members)
		}
	}
}

// newUnits marks the cells of a row and the groups that it refers to, and adds up the sizes of those that are new.
func (w *cone) newUnits(row circuit.Row) (units int64) {
	for _, cell := range row.Cells {
		if cell != circuit.Certain && w.cellMarks[cell].walk != w.walk {
			w.cellMarks[cell].walk = w.walk
			units += int64(w.c.Cells[cell].Size)
		}
	}
	for _, g := range row.Refs {
		if w.groupMarks[g].walk != w.walk {
			w.groupMarks[g].walk = w.walk
			units += int64(w.size[g])
		}
	}
	return units
}
