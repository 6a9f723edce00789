package lineage

import "github.com/abmq/abmq/internal/circuit"

// components splits terms into sets whose lineages are disjoint, apart from shared groups.
// Under Poisson multiplicities, what they add to their sums is independent. Terms and sets keep their order.
func (s *solver) components(terms []int32) [][]int32 {
	u := unionFind{cone: &s.cone, parent: make([]int32, len(terms))}
	u.begin()
	for i, t := range terms {
		u.current = int32(i)
		u.parent[i] = int32(i)
		u.visit(s.c.Term(t))
	}
	return u.sets(terms)
}

// unionFind joins the terms that reach the same cell or small group. It numbers them by their places in a list.
// The note of a mark is the first term that reached it, and the root of a set is its first term.
type unionFind struct {
	*cone
	parent []int32
	// current is the term whose lineage is being visited.
	current int32
}

func (u *unionFind) visit(row circuit.Row) {
	for _, cell := range row.Cells {
		if cell != circuit.Certain {
			u.reach(&u.cellMarks[cell])
		}
	}

	for _, g := range row.Refs {
		if !u.small(g) {
			continue
		}
		if isNew := u.reach(&u.groupMarks[g]); !isNew {
			continue
		}
		u.visit(u.c.Group(g))
		for t := u.c.Groups[g].First; t < u.c.Groups[g].End; t++ {
			u.visit(u.c.Term(t))
		}
	}
}

// reach reports whether a cell or group is new. If not, it joins the current term to the one that reached it first.
func (u *unionFind) reach(m *mark) bool {
	if m.walk != u.walk {
		*m = mark{walk: u.walk, note: u.current}
		return true
	}
	u.union(m.note)
	return false
}

// union joins the set of a term to that of the current one.
func (u *unionFind) union(i int32) {
	a, b := u.find(i), u.find(u.current)
	u.parent[max(a, b)] = min(a, b)
}

// find returns the root of a term's set, and shortens the path to it.
func (u *unionFind) find(i int32) int32 {
	parent := u.parent
	for parent[i] != i {
		next := parent[i]
		parent[i] = parent[next]
		i = next
	}
	return i
}

// sets lists the terms of each set. All lists share one array.
func (u *unionFind) sets(terms []int32) [][]int32 {
	sizes := make([]int32, len(terms))
	for i := range u.parent {
		u.parent[i] = u.find(int32(i))
		sizes[u.parent[i]]++
	}

	var sets [][]int32
	free := make([]int32, len(terms))
	places := sizes // A root's size is read once, and then gives way to the place of its set.
	for i, t := range terms {
		root := u.parent[i]
		if root == int32(i) {
			size := sizes[root]
			places[root] = int32(len(sets))
			sets = append(sets, free[:0:size])
			free = free[size:]
		}
		set := &sets[places[root]]
		*set = append(*set, t)
	}
	return sets
}
