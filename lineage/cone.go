package lineage

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
)

// sharedUnits is the size of lineage from which a key is shared.
const sharedUnits = 100

func (s *solver) shared(k int32) bool { return s.size[k] >= sharedUnits }

// mark is a note on a cell or key that holds for one walk.
type mark struct{ walk, note int32 }

// cone walks the part of the circuit below some terms or a key. It stops at shared keys.
type cone struct {
	*solver
	walk                int32
	cellMarks, keyMarks []mark
	keys                int32

	cells []int32
	// thresholds are the shared keys that the cone varies with.
	thresholds []int32
	// shape is equal for two cones that are the same function of their cells.
	shape uint64
}

func (w *cone) begin() {
	w.walk++
	w.keys, w.cells, w.thresholds, w.shape = 0, w.cells[:0], w.thresholds[:0], 0
}

func (w *cone) note(value int32) { w.shape = circuit.Mix(w.shape, uint64(value)) }

// key adds a key with all that is below it.
func (w *cone) key(k int32) {
	key, row := &w.c.Groups[k], w.c.Group(k)
	w.note(int32(key.Block.ID))
	w.shape = circuit.MixInputs(w.shape, row.Inputs[:len(row.Inputs)-key.Block.Ranks])
	for _, ref := range row.Refs {
		w.ref(ref, true)
	}
	w.note(key.End - key.First)
	for t := key.First; t < key.End; t++ {
		w.term(t)
	}
}

func (w *cone) term(t int32) {
	row := w.c.Term(t)
	w.shape = circuit.MixInputs(w.shape, row.Inputs)
	for _, cell := range row.Cells {
		if cell == circuit.Certain {
			w.note(cell)
			continue
		}
		if w.cellMarks[cell].walk != w.walk {
			w.cellMarks[cell], w.cells = mark{w.walk, int32(len(w.cells))}, append(w.cells, cell)
			w.note(w.c.Cells[cell].Size)
			w.note(w.c.Cells[cell].Stratum)
		}
		w.note(w.cellMarks[cell].note)
	}
	for _, ref := range row.Refs {
		w.ref(ref, w.live[t])
	}
}

func (w *cone) ref(k int32, live bool) {
	switch {
	case w.shared(k):
		if w.note(-2 - k); live && !slices.Contains(w.thresholds, k) {
			w.thresholds = append(w.thresholds, k)
		}
	case w.keyMarks[k].walk == w.walk:
		w.note(w.keyMarks[k].note)
	default:
		w.keyMarks[k] = mark{w.walk, w.keys}
		w.keys++
		w.note(-1)
		w.key(k)
	}
}

// units returns the number of units in the cone's cells.
func (w *cone) units() (n int32) {
	for _, cell := range w.cells {
		n += w.c.Cells[cell].Size
	}
	return n
}

// measure sets the size of every key that a root reaches.
func (s *solver) measure() {
	done, w := make([]bool, len(s.c.Groups)), &s.cone
	rows := func(k int32, visit func(circuit.Row)) {
		visit(s.c.Group(k))
		for t := s.c.Groups[k].First; t < s.c.Groups[k].End; t++ {
			visit(s.c.Term(t))
		}
	}
	var measure func(k int32)
	children := func(row circuit.Row) {
		for _, ref := range row.Refs {
			if !done[ref] {
				measure(ref)
			}
		}
	}
	var size int64
	count := func(row circuit.Row) {
		for _, cell := range row.Cells {
			if cell != circuit.Certain && w.cellMarks[cell].walk != w.walk {
				w.cellMarks[cell].walk, size = w.walk, size+int64(s.c.Cells[cell].Size)
			}
		}
		for _, ref := range row.Refs {
			if w.keyMarks[ref].walk != w.walk {
				w.keyMarks[ref].walk, size = w.walk, size+int64(s.size[ref])
			}
		}
	}
	measure = func(k int32) {
		done[k] = true
		b := s.c.Groups[k].Block
		rows(k, children)
		w.begin()
		size = 0
		rows(k, count)
		if s.size[k] = int32(min(size, math.MaxInt32)); b.Limited() && b.ID > 0 {
			s.size[k] = max(s.size[k], sharedUnits) // It depends on all the keys of its block.
			if members := s.c.Members[b.ID]; !done[members[0]] || k == members[0] {
				children(circuit.Row{Refs: members})
			}
		}
	}
	children(circuit.Row{Refs: s.c.Roots()})
}

// components splits terms into sets whose lineages are disjoint, apart from shared keys.
func (s *solver) components(terms []int32) [][]int32 {
	w, parent := &s.cone, make([]int32, len(terms))
	find := func(i int32) int32 {
		for parent[i] != i {
			parent[i], i = parent[parent[i]], parent[i]
		}
		return i
	}
	var current int32
	// meet reports whether the cell or key is new. If not, it joins the terms that reach it.
	meet := func(m *mark) bool {
		if m.walk != w.walk {
			*m = mark{w.walk, current}
			return true
		}
		a, b := find(m.note), find(current)
		parent[max(a, b)] = min(a, b)
		return false
	}
	var visit func(row circuit.Row)
	visit = func(row circuit.Row) {
		for _, cell := range row.Cells {
			if cell != circuit.Certain {
				meet(&w.cellMarks[cell])
			}
		}
		for _, k := range row.Refs {
			if s.size[k] > 0 && !s.shared(k) && meet(&w.keyMarks[k]) {
				visit(s.c.Group(k))
				for t := s.c.Groups[k].First; t < s.c.Groups[k].End; t++ {
					visit(s.c.Term(t))
				}
			}
		}
	}
	w.begin()
	for i, t := range terms {
		current, parent[i] = int32(i), int32(i)
		visit(s.c.Term(t))
	}
	counts := make([]int32, len(terms))
	for i := range parent {
		parent[i] = find(int32(i))
		counts[parent[i]]++
	}
	var sets [][]int32
	all := make([]int32, len(terms))
	for i, t := range terms {
		if n := counts[i]; parent[i] == int32(i) { // From here on, counts gives the set's place.
			counts[i], sets, all = int32(len(sets)), append(sets, all[:0:n]), all[n:]
		}
		set := &sets[counts[parent[i]]]
		*set = append(*set, t)
	}
	return sets
}
