package nested

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/design"
	"github.com/abmq/abmq/internal/formula"
	"github.com/abmq/abmq/internal/lineage"
)

// fewUnits is the size of a key below which its values are not looked at one by one, since all are too scarce.
const fewUnits = 30

// support is what stands behind a value: the least among all that it reads.
type support struct {
	// units are those of its scarcest aggregate. perKey are those of the scarcest of several keys that its rows
	// read, whose errors partly cancel. tail is the fewest on one side of a quantile.
	units, perKey, tail float64
	// hits are those in which its scarcest conditional sum is not 0.
	hits float64
	// ranked is true if it reads a quantile, and outweighed if one missed row of a heavy stratum could move it far.
	ranked, outweighed bool
	// varies is false if the design alone fixes the value.
	varies bool
}

// certain is the support of a value that reads no estimate.
var certain = support{units: math.Inf(1), perKey: math.Inf(1), tail: math.Inf(1), hits: math.Inf(1)}

func (a support) and(b support) support {
	return support{
		units: min(a.units, b.units), perKey: min(a.perKey, b.perKey), tail: min(a.tail, b.tail), hits: min(a.hits, b.hits),
		ranked: a.ranked || b.ranked, outweighed: a.outweighed || b.outweighed, varies: a.varies || b.varies,
	}
}

// least returns the fewest units behind anything that the value reads.
func (a support) least() float64 {
	if a.outweighed {
		return 0
	}
	return min(a.units, a.perKey, a.hits)
}

// presence stands in a supports' name for the number of a value.
const presence = -1

// support returns that of a key's numbered value, or of its presence.
func (s *solver) support(k int32, value int) support {
	name := [2]int32{k, int32(value)}
	if known, ok := s.supports[name]; ok {
		return known
	}

	b, r := s.c.Keys[k].Block, s.readerOf(k)
	out := certain
	if value == presence {
		out = r.presence()
	} else {
		out = r.formula(b.Values[value])
	}
	if b.ID > 0 {
		s.supports[name] = out
	}
	return out
}

// reader finds the supports of one key's formulas.
type reader struct {
	*solver
	k int32
	b *lineage.Block
	// filter is the support of what decides which of the key's terms count, and leaves that of each leaf of the terms.
	filter support
	leaves []support
	// ofRows is false if the terms are groups or certain rows, which bring no sampled units of their own.
	ofRows bool
	// sums is filled on demand.
	sums []sumSupport
}

// readerOf returns the key's reader. The last is kept, since the values of a row are asked for in turn.
func (s *solver) readerOf(k int32) *reader {
	if s.lastReader != nil && s.lastReader.k == k {
		return s.lastReader
	}

	key, b := s.c.Keys[k], s.c.Keys[k].Block
	r := &reader{solver: s, k: k, b: b, filter: certain, ofRows: len(b.Scans) > 0 || key.First == key.End}
	if len(b.Term.Refs) > 0 {
		r.readTerms()
	}
	s.lastReader = r
	return r
}

// readTerms finds the least support of each subquery among the key's terms.
func (r *reader) readTerms() {
	r.leaves = slices.Repeat([]support{certain}, len(r.b.Term.Leaves))
	var last []int32
	for t := r.c.Keys[r.k].First; t < r.c.Keys[r.k].End; t++ {
		refs := r.c.Term(t).Refs
		if slices.Equal(refs, last) {
			continue
		}
		last = refs

		for i, leaf := range r.b.Term.Leaves {
			switch leaf.Kind {
			case lineage.LeafValue:
				r.leaves[i] = r.leaves[i].and(r.referenced(refs[leaf.Index], leaf.Column))
			case lineage.LeafExists:
				r.leaves[i] = r.leaves[i].and(r.referenced(refs[leaf.Index], presence))
			}
		}
		for i, ref := range r.b.Term.Refs {
			if ref.Joined {
				r.join(refs[i])
			}
		}
	}

	for _, condition := range r.b.Term.Conditions {
		r.filter = r.filter.and(r.termFormula(condition))
	}
	if units, ok := r.dropped[r.k]; ok {
		r.filter.perKey, r.filter.varies = min(r.filter.perKey, units), true
	}
}

// join notes a key that a term is joined to.
func (r *reader) join(k int32) {
	b := r.c.Keys[k].Block
	if b.Selective() {
		r.filter = r.filter.and(r.referenced(k, presence))
	}

	r.ofRows = r.ofRows || b.Bag
	if !r.filter.varies && !b.Always {
		r.filter.varies = b.Bag || !r.stratified() || r.readerOf(k).sum(0).varies
	}
}

// referenced returns the support that a term takes from a key of a subquery.
func (r *reader) referenced(k int32, value int) support {
	b := r.c.Keys[k].Block
	several := len(r.c.Members[b.ID]) > 1

	out := certain
	if several && !b.Bag && r.size[k] < fewUnits && len(r.c.Strata) == 1 {
		out.units, out.varies = float64(r.size[k]), true
	} else {
		out = r.support(k, value)
	}
	if several {
		out.perKey = min(out.units, out.hits, out.perKey)
		out.units, out.hits = certain.units, certain.hits
	}
	out.ranked = false
	return out
}

func (r *reader) termFormula(n *formula.Node) support {
	out := certain
	n.Reads(func(i int) bool {
		if r.leaves != nil {
			out = out.and(r.leaves[i])
		}
		return false
	})
	return out
}

// presence returns the support of the conditions and sort keys that decide whether the key is a row.
func (r *reader) presence() support {
	out := r.filter
	for _, condition := range r.b.Key.Conditions {
		out = out.and(r.formula(condition))
	}
	for _, sort := range r.b.Order {
		if r.b.Limited() && !sort.Rank {
			out = out.and(r.formula(r.b.Values[sort.Index]))
		}
	}
	return out
}

// formula returns the support of a formula of the key's leaves.
func (r *reader) formula(n *formula.Node) support {
	out := certain
	var weightedCounts []int
	onlyCounts := true
	n.Reads(func(i int) bool {
		leaf := r.b.Key.Leaves[i]
		switch leaf.Kind {
		case lineage.LeafSum:
			out = out.and(r.sum(leaf.Index))
			if slot := r.b.Slots[leaf.Index]; !slot.Counts() && !slices.Contains(weightedCounts, leaf.Index) {
				weightedCounts, onlyCounts = append(weightedCounts, leaf.Index), onlyCounts && r.b.Tallies(slot)
			}
		case lineage.LeafQuantile:
			out, onlyCounts = out.and(r.quantile(r.b.Quantiles[leaf.Index])), false
		case lineage.LeafValue:
			out, onlyCounts = out.and(r.support(r.c.Key(r.k).Refs[leaf.Index], leaf.Column)), false
		case lineage.LeafExists:
			out, onlyCounts = out.and(r.support(r.c.Key(r.k).Refs[leaf.Index], presence)), false
		}
		return false
	})

	if onlyCounts && len(weightedCounts) == 1 && r.ofRows && r.stratified() && !r.c.Designs[0].Clustered() {
		count := r.sums[weightedCounts[0]]
		out.outweighed = out.outweighed || design.CountOutweighed(count.heaviest, count.matches.Variance())
	}
	return out
}

func (r *reader) quantile(q lineage.Quantile) support {
	out := r.sum(q.Count)
	share := r.sample.Fixed(r.k, q.Share)
	out.tail, out.ranked = min(out.tail, r.sums[r.c.Slot(r.b, q.Count)].units*min(share, 1-share)), true
	if !out.varies {
		out.tail = math.Inf(1)
	}
	return out
}

// sum returns the support of the numbered slot.
func (r *reader) sum(slot int) support {
	if r.sums == nil {
		r.sums = r.behind()
	}

	out := r.filter
	for _, factor := range r.b.Slots[slot] {
		out = out.and(r.termFormula(r.b.Variables[factor.Variable].Value))
	}
	own := r.sums[r.c.Slot(r.b, slot)]
	own.heaviest = r.sums[slot].heaviest
	if own.heaviest == 0 || !r.ofRows {
		return out
	}

	out.varies = true
	out.outweighed = out.outweighed || r.stratified() && !math.IsInf(own.heaviest, 1) && own.matches.Outweighed(own.heaviest)
	switch factors := r.b.Slots[slot]; {
	case r.b.Rows(factors):
		out.units = min(out.units, own.units)
	case r.b.Conditional(factors):
		out.hits = min(out.hits, own.units)
	case own.units == 0 && !r.b.Variables[factors[0].Variable].Centred: // The sample has only zeros, but the table may not.
		out.perKey = 0
	}
	return out
}

func (s *solver) stratified() bool { return len(s.c.Designs) == 1 && len(s.c.Strata) > 1 }

// sumSupport is what a key's own terms give one of its sums.
type sumSupport struct {
	// units counts those that add to it on the sample. matches holds them by their weights, if the sample has strata.
	units   float64
	matches design.Matches
	// heaviest is the greatest weight of a row that the sample may have missed. It is infinite if that is unknown.
	heaviest float64
}

// behind counts, for each of the key's sums, the units of the terms that add to
// it on the sample. A term without units of its own brings those of its references.
func (r *reader) behind() []sumSupport {
	key := r.c.Keys[r.k]
	out, numbers := make([]sumSupport, r.b.Width()), make([]float64, r.b.Width())
	sums := make([][]float64, len(out))
	for i := range sums {
		sums[i] = numbers[i : i+1]
	}

	byStratum := map[int32][]float64{}
	w := &r.cone
	w.begin()
	count := func(cell int32) {
		if cell == lineage.Certain {
			return
		}
		m, units := &w.cellMarks[cell], r.c.Cells[cell]
		if m.walk != w.walk {
			*m = mark{walk: w.walk}
		}
		if r.stratified() && byStratum[units.Stratum] == nil {
			byStratum[units.Stratum] = make([]float64, len(out))
		}

		inStratum := byStratum[units.Stratum]
		for i, x := range numbers { // The note has a bit for each sum that has counted the cell.
			bit := int32(1) << (i % 31)
			if x == 0 || m.note&bit != 0 {
				continue
			}
			m.note |= bit
			out[i].units += float64(units.Size)
			if inStratum != nil {
				inStratum[i] += float64(units.Size)
			}
		}
	}

	for t := key.First; t < key.End; t++ {
		clear(numbers)
		r.sample.Add(t, sums)
		groups := r.visitUnits(t, count)
		for i := range out {
			out[i].units += groups
		}
	}
	r.weigh(out, byStratum)
	return out
}

// visitUnits visits the cell of a term, or those of the rows that it joins if it has none.
// It returns the units of the groups that it reads instead, each the first time in a walk.
func (r *reader) visitUnits(t int32, visit func(cell int32)) (groups float64) {
	row := r.c.Term(t)
	if len(row.Cells) > 0 {
		visit(row.Cells[0])
		return 0
	}

	w, refs := &r.cone, r.c.Keys[r.c.Terms[t].Key].Block.Term.Refs
	for i, k := range row.Refs {
		key := r.c.Keys[k]
		if refs[i].Joined && key.Block.Bag {
			for inner := key.First; inner < key.End; inner++ {
				groups += r.visitUnits(inner, visit)
			}
		} else if w.keyMarks[k].walk != w.walk {
			w.keyMarks[k].walk = w.walk
			groups += float64(r.size[k])
		}
	}
	return groups
}

// weigh sets the matches and the heaviest missed row of each sum, given its units in each stratum that the key has rows of.
func (r *reader) weigh(sums []sumSupport, byStratum map[int32][]float64) {
	strata := r.c.Designs[0].Strata
	own := make([]int32, 0, len(byStratum))
	for h := range byStratum {
		own = append(own, h)
	}
	slices.Sort(own)

	// A key without sampled units has rows of whole strata, or no rows, and so may belong to any such stratum.
	hasRows := r.c.Keys[r.k].First < r.c.Keys[r.k].End
	for h := 0; len(byStratum) == 0 && h < len(strata); h++ {
		if strata[h].Whole || !hasRows || !r.stratified() {
			own = append(own, int32(h))
		}
	}

	for i, exposure := range r.b.Exposures {
		if exposure == nil || len(own) == 0 {
			sums[i].heaviest = math.Inf(1)
			continue
		}
		for _, h := range own {
			sums[i].heaviest = max(sums[i].heaviest, exposure[h])
		}
	}
	for _, h := range own {
		for i, units := range byStratum[h] {
			sums[i].matches.Add(strata[h], units)
		}
	}
}
