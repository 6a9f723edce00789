package lineage

import (
	"math"

	"github.com/abmq/abmq/internal/circuit"
)

// widestPool bounds the sums of a pool, whose cost grows with their square.
const widestPool = 48

// reduction is the part of the circuit below some keys, with its independent components pooled.
type reduction struct {
	// keys holds the targets, and the shared keys that they vary with.
	keys  map[int32]*reduced
	pools []*pool
	// loose marks the cells that keep their own multiplicities.
	loose []bool
	// work estimates the cost of one world, in terms. held counts the keys whose
	// states last throughout it, and ranked the most terms that one key's quantiles hold.
	work, held, ranked int
}

// reduced is a key whose sums are those of some pools and of its remaining terms.
type reduced struct {
	terms []int32
	feeds []feed
}

// feed says where a key's sums start among those of a pool.
type feed struct{ pool, first int }

// role is the components that add to the same keys from the same stratum.
type role struct {
	stratum    int32
	keys       []int32
	width      int
	units      int
	components [][]int32
}

func (s *solver) reduce(targets []int32) *reduction {
	r := &reduction{keys: map[int32]*reduced{}, loose: make([]bool, len(s.c.Cells))}
	w, names := &s.cone, map[uint64]*role{}
	var roles []*role
	var keys []int32
	for _, component := range s.components(s.open(r, targets)) {
		w.begin()
		keys = keys[:0]
		name, width := uint64(0), 0
		for _, t := range component {
			if k := s.c.Terms[t].Group; len(keys) == 0 || keys[len(keys)-1] != k {
				keys, name, width = append(keys, k), circuit.Mix(name, uint64(k)), width+s.c.Groups[k].Block.Width()
			}
			w.term(t)
		}
		stratum, ok := w.poissonStratum()
		for _, cell := range w.cells {
			ok = ok && !r.loose[cell]
		}
		if !ok || width > widestPool {
			s.loosen(r, component)
			continue
		}
		name = circuit.Mix(name, uint64(stratum))
		if names[name] == nil {
			names[name] = &role{stratum: stratum, keys: append([]int32(nil), keys...), width: width}
			roles = append(roles, names[name])
		}
		names[name].components, names[name].units = append(names[name].components, component), names[name].units+int(w.units())
	}
	summaries := map[uint64]*summary{}
	for _, role := range roles {
		p, rest := s.pool(role, summaries)
		for _, component := range rest {
			s.loosen(r, component)
		}
		if p == nil {
			continue
		}
		p.number, r.pools, r.work = len(r.pools), append(r.pools, p), r.work+2*role.width
		first := 0
		for _, k := range role.keys {
			r.keys[k].feeds = append(r.keys[k].feeds, feed{p.number, first})
			first += s.c.Groups[k].Block.Width()
		}
	}
	return r
}

// open adds the targets and all that they vary with to the reduction, and
// returns the terms that are linear in their keys' sums, key after key.
func (s *solver) open(r *reduction, targets []int32) (linear []int32) {
	w := &s.cone
	var order []int32
	add := func(k int32) {
		if r.keys[k] == nil {
			r.keys[k], order = &reduced{}, append(order, k)
		}
	}
	for _, k := range targets {
		add(k)
	}
	whole := make([]bool, len(s.c.Blocks))
	for i := 0; i < len(order); i++ {
		k := order[i]
		key := s.c.Groups[k]
		if b := key.Block; b.Limited() && b.ID > 0 && !whole[b.ID] {
			whole[b.ID] = true
			for _, member := range s.c.Members[b.ID] {
				add(member)
			}
		}
		w.begin()
		for _, ref := range s.c.Group(k).Refs {
			w.ref(ref, true)
		}
		for t := key.First; t < key.End; t++ {
			if !s.live[t] && !s.inBand(t) {
				linear = append(linear, t)
				continue
			}
			w.term(t)
			r.keys[k].terms = append(r.keys[k].terms, t)
		}
		r.work += 1 + len(r.keys[k].terms) + w.pin(r)
		r.held, r.ranked = r.held+1, max(r.ranked, len(key.Block.Quantiles)*len(r.keys[k].terms))
		for _, threshold := range w.thresholds {
			add(threshold)
		}
	}
	return linear
}

// inBand reports whether a quantile needs the term's own value.
func (s *solver) inBand(t int32) bool {
	k := s.c.Terms[t].Group
	b := s.c.Groups[k].Block
	for i := range b.Quantiles {
		input, ok := b.RankedInput(i)
		if !ok || s.c.Bands[k] == nil {
			return true
		}
		if x, band := s.c.Term(t).Inputs[input], s.c.Bands[k][i]; !math.IsNaN(x) && x >= band.Lo && x <= band.Hi {
			return true
		}
	}
	return false
}

// pin marks the cone's cells as loose, and returns the work that its cells and keys add.
func (w *cone) pin(r *reduction) int {
	work := int(w.keys)
	r.held += work
	for _, cell := range w.cells {
		if !r.loose[cell] {
			r.loose[cell], work = true, work+1
		}
	}
	return work
}

// loosen leaves a component's terms to be evaluated in each world.
func (s *solver) loosen(r *reduction, component []int32) {
	s.cone.begin()
	for _, t := range component {
		s.cone.term(t)
		key := r.keys[s.c.Terms[t].Group]
		key.terms = append(key.terms, t)
	}
	r.work += len(component) + s.cone.pin(r)
}
