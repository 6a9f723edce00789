package lineage

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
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

// These stand for the number of a value: what decides whether a key is a row, and the count of its terms.
const presence, rowCount = -1, -2

// support returns that of a key's numbered value.
func (s *solver) support(k int32, value int) support {
	name := [2]int32{k, int32(value)}
	if known, ok := s.supports[name]; ok {
		return known
	}

	b, r := s.c.Groups[k].Block, s.readerOf(k)
	var out support
	switch value {
	case presence:
		out = r.presence()
	case rowCount:
		out = r.sum(0)
	default:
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
	b *circuit.Block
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

	key, b := s.c.Groups[k], s.c.Groups[k].Block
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
	for t := r.c.Groups[r.k].First; t < r.c.Groups[r.k].End; t++ {
		refs := r.c.Term(t).Refs
		if slices.Equal(refs, last) {
			continue
		}
		last = refs

		for i, leaf := range r.b.Term.Leaves {
			switch leaf.Kind {
			case circuit.LeafValue:
				r.leaves[i] = r.leaves[i].and(r.referenced(refs[leaf.Index], leaf.Column))
			case circuit.LeafExists:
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
	b := r.c.Groups[k].Block
	if b.Selective() {
		r.filter = r.filter.and(r.referenced(k, presence))
	}

	r.ofRows = r.ofRows || b.Bag
	if !r.filter.varies && !b.Always {
		r.filter.varies = b.Bag || !r.stratified() || r.support(k, rowCount).varies
	}
}

// referenced returns the support that a term takes from a key of a subquery.
func (r *reader) referenced(k int32, value int) support {
	b := r.c.Groups[k].Block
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
	for _, condition := range r.b.Group.Conditions {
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
		leaf := r.b.Group.Leaves[i]
		switch leaf.Kind {
		case circuit.LeafSum:
			out = out.and(r.sum(leaf.Index))
			if slot := r.b.Slots[leaf.Index]; !slot.Counts() && !slices.Contains(weightedCounts, leaf.Index) {
				weightedCounts, onlyCounts = append(weightedCounts, leaf.Index), onlyCounts && r.b.Tallies(slot)
			}
		case circuit.LeafQuantile:
			out, onlyCounts = out.and(r.quantile(r.b.Quantiles[leaf.Index])), false
		case circuit.LeafValue:
			out, onlyCounts = out.and(r.support(r.c.Group(r.k).Refs[leaf.Index], leaf.Column)), false
		case circuit.LeafExists:
			out, onlyCounts = out.and(r.support(r.c.Group(r.k).Refs[leaf.Index], presence)), false
		}
		return false
	})

	if onlyCounts && len(weightedCounts) == 1 && r.ofRows && r.stratified() && !r.c.Designs[0].Clustered() {
		count := r.sums[weightedCounts[0]]
		out.outweighed = out.outweighed || design.CountOutweighed(count.heaviest, count.matches.Variance())
	}
	return out
}

func (r *reader) quantile(q circuit.Quantile) support {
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
		r.sums = r.behind(r.k)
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
