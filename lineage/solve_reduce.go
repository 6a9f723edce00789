package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/circuit"
)

// widestPool bounds the sums of a pool, whose cost grows with their square.
const widestPool = 48

// reduction is the part of the circuit below some target groups, made cheap to evaluate in many worlds.
// Most of its terms are replaced by a few pools. The others are loose: they are still evaluated one by one.
type reduction struct {
	targets []int32
	// groups holds the targets, and the shared groups that they vary with.
	groups map[int32]*reducedGroup
	pools  []*pool
	// loose marks the cells of the loose terms, which keep their own multiplicities.
	loose []bool

	// work estimates the cost of one world, in terms.
	work int
	// held counts the groups whose states last throughout a world.
	held int
	// ranked is the most terms that one group's quantiles hold.
	ranked int
}

// reducedGroup is a group whose sums are those of some pools and of its loose terms.
type reducedGroup struct {
	terms []int32
	feeds []feed
}

// feed says where a group's sums start among those of a pool.
type feed struct{ pool, first int }

// role is the components that add to the same groups from the same stratum, and so may share a pool.
type role struct {
	stratum int32
	groups  []int32
	// width counts the sums of all those groups.
	width      int
	units      int
	components [][]int32
}

// reduce returns the reduction of some groups.
func (s *solver) reduce(targets []int32) *reduction {
	r := &reduction{targets: targets, groups: map[int32]*reducedGroup{}, loose: make([]bool, len(s.c.Cells))}
	poolable := s.collect(r)
	roles := s.sortIntoRoles(r, s.components(poolable))

	summaries := map[uint64]*summary{}
	for _, role := range roles {
		p, rest := s.newPool(role, summaries)
		for _, component := range rest {
			s.loosen(r, component)
		}
		if p != nil {
			s.addPool(r, role, p)
		}
	}
	return r
}

// collect adds the targets and all that they vary with to the reduction.
// It returns the terms that may be pooled, group after group.
func (s *solver) collect(r *reduction) (poolable []int32) {
	var queue []int32
	enqueue := func(groups []int32) {
		for _, g := range groups {
			if r.groups[g] == nil {
				r.groups[g] = &reducedGroup{}
				queue = append(queue, g)
			}
		}
	}
	enqueue(r.targets)

	enqueuedAll := make([]bool, len(s.c.Blocks))
	for i := 0; i < len(queue); i++ {
		g := queue[i]

		// A subquery's LIMIT needs all its groups.
		if b := s.c.Groups[g].Block; b.Limited() && b.ID > 0 && !enqueuedAll[b.ID] {
			enqueuedAll[b.ID] = true
			enqueue(s.c.Members[b.ID])
		}

		poolable = s.splitTerms(r, g, poolable)
		enqueue(s.cone.thresholds)
	}
	return poolable
}

// splitTerms appends to poolable the terms of a group that only add to its sums. Those that vary with a shared group,
// or that a quantile ranks, become loose. It leaves the cone with them, and with the group's own references.
func (s *solver) splitTerms(r *reduction, g int32, poolable []int32) []int32 {
	w := &s.cone
	w.begin()
	for _, ref := range s.c.Group(g).Refs {
		w.addRef(ref, true)
	}

	group := s.c.Groups[g]
	reduced := r.groups[g]
	for t := group.First; t < group.End; t++ {
		if s.live[t] || s.inBand(t) {
			w.addTerm(t)
			reduced.terms = append(reduced.terms, t)
		} else {
			poolable = append(poolable, t)
		}
	}

	r.addLooseCone(w)
	r.work += 1 + len(reduced.terms)
	r.held++
	r.ranked = max(r.ranked, len(group.Block.Quantiles)*len(reduced.terms))
	return poolable
}

// sortIntoRoles returns the roles of the components, and loosens those that cannot be pooled.
func (s *solver) sortIntoRoles(r *reduction, components [][]int32) []*role {
	w := &s.cone
	var roles []*role
	byName := map[uint64]*role{}

	var groups []int32
	for _, component := range components {
		groups = groups[:0]
		name, width := uint64(0), 0
		for _, t := range component {
			if g := s.c.Terms[t].Group; len(groups) == 0 || groups[len(groups)-1] != g {
				groups = append(groups, g)
				name = circuit.Mix(name, uint64(g))
				width += s.c.Groups[g].Block.Width()
			}
		}

		w.walkTerms(component)
		stratum, ok := w.poissonStratum()
		if !ok || anyMarked(w.cells, r.loose) || width > widestPool {
			s.loosen(r, component)
			continue
		}

		name = circuit.Mix(name, uint64(stratum))
		own := byName[name]
		if own == nil {
			own = &role{stratum: stratum, groups: slices.Clone(groups), width: width}
			byName[name] = own
			roles = append(roles, own)
		}
		own.components = append(own.components, component)
		own.units += int(w.units())
	}
	return roles
}

// addPool makes the pool of a role feed that role's groups.
func (s *solver) addPool(r *reduction, role *role, p *pool) {
	p.number = len(r.pools)
	r.pools = append(r.pools, p)
	r.work += 2 * role.width

	first := 0
	for _, g := range role.groups {
		r.groups[g].feeds = append(r.groups[g].feeds, feed{pool: p.number, first: first})
		first += s.c.Groups[g].Block.Width()
	}
}

// loosen leaves a component's terms to be evaluated in each world.
func (s *solver) loosen(r *reduction, component []int32) {
	for _, t := range component {
		reduced := r.groups[s.c.Terms[t].Group]
		reduced.terms = append(reduced.terms, t)
	}
	r.work += len(component)

	s.cone.walkTerms(component)
	r.addLooseCone(&s.cone)
}

// addLooseCone marks the cone's cells as loose, and counts the work that its cells and groups add.
func (r *reduction) addLooseCone(w *cone) {
	r.held += int(w.groups)
	r.work += int(w.groups)
	for _, cell := range w.cells {
		if !r.loose[cell] {
			r.loose[cell] = true
			r.work++
		}
	}
}
