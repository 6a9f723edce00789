package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/circuit"
)

// poissonUnits is the size of stratum from which multiplicities are close to independent Poisson variables.
const poissonUnits = 200

// mark is a note on a cell or group. It holds only for the walk of that number, so that no walk has to clear marks.
type mark struct{ walk, note int32 }

// cone walks the part of the circuit below some terms or a group, and stops at shared groups.
// What it has found holds until the next walk begins.
type cone struct {
	*solver
	// walk numbers the present walk. Other kinds of walk borrow it, and the marks.
	walk                  int32
	cellMarks, groupMarks []mark

	// groups counts the groups that the walk has entered through references.
	groups int32
	// cells lists those that it has met, in that order.
	cells []int32
	// thresholds are the shared groups that the cone varies with.
	thresholds []int32
	// shape is a hash that is equal for two cones that are the same function of their cells.
	// It names cells and groups by the order in which it meets them, and not by their numbers.
	shape uint64
}

// In a shape, a reference is the place of a group that was met before, or else one of these.
const (
	newGroup = -1
	// The shared group g is sharedGroup - g.
	sharedGroup = -2
)

// begin starts a walk.
func (w *cone) begin() {
	w.walk++
	w.groups = 0
	w.cells = w.cells[:0]
	w.thresholds = w.thresholds[:0]
	w.shape = 0
}

// walkGroup makes the cone that of one group.
func (w *cone) walkGroup(g int32) {
	w.begin()
	w.addGroup(g)
}

// walkTerms makes the cone that of some terms.
func (w *cone) walkTerms(terms []int32) {
	w.begin()
	for _, t := range terms {
		w.addTerm(t)
	}
}

func (w *cone) addToShape(value int32) { w.shape = circuit.Mix(w.shape, uint64(value)) }

// addGroup adds a group with all that is below it.
func (w *cone) addGroup(g int32) {
	group := &w.c.Groups[g]
	row := w.c.Group(g)
	w.addToShape(int32(group.Block.ID))
	w.shape = circuit.MixInputs(w.shape, row.Inputs[:len(row.Inputs)-group.Block.RankInputs])
	for _, ref := range row.Refs {
		w.addRef(ref, true)
	}

	w.addToShape(group.End - group.First)
	for t := group.First; t < group.End; t++ {
		w.addTerm(t)
	}
}

// addTerm adds a term with all that is below it.
func (w *cone) addTerm(t int32) {
	row := w.c.Term(t)
	w.shape = circuit.MixInputs(w.shape, row.Inputs)

	for _, cell := range row.Cells {
		if cell == circuit.Certain {
			w.addToShape(cell)
			continue
		}
		if w.cellMarks[cell].walk != w.walk {
			w.cellMarks[cell] = mark{walk: w.walk, note: int32(len(w.cells))}
			w.cells = append(w.cells, cell)
			w.addToShape(w.c.Cells[cell].Size)
			w.addToShape(w.c.Cells[cell].Stratum)
		}
		w.addToShape(w.cellMarks[cell].note)
	}

	for _, ref := range row.Refs {
		w.addRef(ref, w.live[t])
	}
}

// addRef follows a reference. live says whether the row that has it varies with the shared groups that it reads.
func (w *cone) addRef(g int32, live bool) {
	switch {
	case w.shared(g):
		w.addToShape(sharedGroup - g)
		if live && !slices.Contains(w.thresholds, g) {
			w.thresholds = append(w.thresholds, g)
		}
	case w.groupMarks[g].walk == w.walk:
		w.addToShape(w.groupMarks[g].note)
	default:
		w.groupMarks[g] = mark{walk: w.walk, note: w.groups}
		w.groups++
		w.addToShape(newGroup)
		w.addGroup(g)
	}
}

// placeOf returns the place of one of the cone's cells in its list.
func (w *cone) placeOf(cell int32) int32 { return w.cellMarks[cell].note }

// units returns the number of units in the cone's cells.
func (w *cone) units() (n int32) {
	for _, cell := range w.cells {
		n += w.c.Cells[cell].Size
	}
	return n
}

// anyMarked reports whether one of some cells is marked.
func anyMarked(cells []int32, marked []bool) bool {
	return slices.ContainsFunc(cells, func(cell int32) bool { return marked[cell] })
}

// poissonStratum returns the stratum of the cone's cells, if they share one that is large.
func (w *cone) poissonStratum() (stratum int32, ok bool) {
	for i, cell := range w.cells {
		own := w.c.Cells[cell].Stratum
		differs := i > 0 && own != stratum
		if differs || w.c.Strata[own] < poissonUnits {
			return 0, false
		}
		stratum = own
	}
	return stratum, true
}
