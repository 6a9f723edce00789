package lineage

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// fewUnits is the size of a group below which its values are not looked at one by one, since all are too scarce.
const fewUnits = 30

// support counts the sampled units that stand behind a value, and so tells whether to trust its distribution.
// Each count is the least among all that the value reads.
type support struct {
	// units are those of its scarcest aggregate.
	units float64
	// perGroup are those of the scarcest of several groups that its rows read, whose errors partly cancel.
	perGroup float64
	// tail is the fewest on one side of a quantile.
	tail float64
	// hits are those in which its scarcest conditional sum is not 0.
	hits float64

	// worth, unless 0, stands for units and hits where a condition reads it. It also credits appended rows.
	worth float64
	// ranked is true if it reads a quantile.
	ranked bool
	// outweighed is true if one missed row of a heavy stratum could move it far.
	outweighed bool
	// varies is false if the design alone fixes the value.
	varies bool
}

// certain is the support of a value that reads no estimate.
var certain = support{units: math.Inf(1), perGroup: math.Inf(1), tail: math.Inf(1), hits: math.Inf(1)}

// and returns the support of a value that reads two others.
func (a support) and(b support) support {
	var worth float64
	if a.worth+b.worth > 0 {
		worth = min(a.size(), b.size())
	}

	return support{
		worth:      worth,
		units:      min(a.units, b.units),
		perGroup:   min(a.perGroup, b.perGroup),
		tail:       min(a.tail, b.tail),
		hits:       min(a.hits, b.hits),
		ranked:     a.ranked || b.ranked,
		outweighed: a.outweighed || b.outweighed,
		varies:     a.varies || b.varies,
	}
}

// least returns the fewest units behind anything that the value reads.
func (a support) least() float64 {
	if a.outweighed {
		return 0
	}
	return min(a.size(), a.perGroup)
}

// size returns how large the value's scarcest aggregate is, in sampled units.
func (a support) size() float64 { return max(min(a.units, a.hits), a.worth) }

// These take the place of a value's number.
const (
	// presence is what decides whether a group is a row of its block.
	presence = -1
	// rowCount is the count of its terms.
	rowCount = -2
)

// groupValue names a numbered value of a group.
type groupValue struct{ group, value int32 }

// supportOf returns the support of a group's numbered value.
func (s *solver) supportOf(g int32, value int) support {
	name := groupValue{group: g, value: int32(value)}
	if known, ok := s.supports[name]; ok {
		return known
	}

	r := s.readerOf(g)
	var out support
	switch value {
	case presence:
		out = r.ofPresence()
	case rowCount:
		out = r.ofSlot(0)
	default:
		out = r.ofFormula(r.block.Values[value])
	}

	if r.block.ID > 0 { // Only a subquery has many readers.
		s.supports[name] = out
	}
	return out
}

// supportReader finds the supports of one group's formulas.
type supportReader struct {
	*solver
	group int32
	block *circuit.Block
	// filter is the support of what decides which of the group's terms count.
	filter support
	// termLeaves holds that of each leaf of the terms. It is empty if they read no subquery.
	termLeaves []support
	// ofRows is false if the terms are groups or certain rows, which bring no sampled units of their own.
	ofRows bool
	// sums is filled on demand, by the counter.
	sums    []sumSupport
	counter *unitCounter
}

// readerOf returns the group's reader. It lasts until another group of the block is read.
// Reading a group reads only groups of other blocks.
func (s *solver) readerOf(g int32) *supportReader {
	group := s.c.Groups[g]
	r := &s.readers[group.Block.ID]
	if r.block != nil && r.group == g {
		return r
	}

	*r = supportReader{
		solver:     s,
		group:      g,
		block:      group.Block,
		filter:     certain,
		termLeaves: r.termLeaves[:0],
		ofRows:     len(group.Block.Scans) > 0 || group.First == group.End,
		counter:    r.counter,
	}
	if r.counter == nil {
		r.counter = s.newUnitCounter(group.Block)
	}
	if len(r.block.Term.Refs) > 0 {
		r.readTerms()
	}
	return r
}

// readTerms finds the least support of each subquery among the group's terms, and from that the filter's.
func (r *supportReader) readTerms() {
	for range r.block.Term.Leaves {
		r.termLeaves = append(r.termLeaves, certain)
	}

	var previous []int32
	for t := r.c.Groups[r.group].First; t < r.c.Groups[r.group].End; t++ {
		if refs := r.c.Term(t).Refs; !slices.Equal(refs, previous) {
			r.readRefs(refs)
			previous = refs
		}
	}

	for _, condition := range r.block.Term.Conditions {
		r.filter = r.filter.and(r.ofTermFormula(condition))
	}
	if units, ok := r.dropped[r.group]; ok {
		r.filter.perGroup = min(r.filter.perGroup, units)
		r.filter.varies = true
	}
}

// readRefs takes in the groups that one term refers to.
func (r *supportReader) readRefs(refs []int32) {
	for i, leaf := range r.block.Term.Leaves {
		switch leaf.Kind {
		case circuit.LeafValue:
			r.termLeaves[i] = r.termLeaves[i].and(r.ofReference(refs[leaf.Index], leaf.Column))
		case circuit.LeafExists:
			r.termLeaves[i] = r.termLeaves[i].and(r.ofReference(refs[leaf.Index], presence))
		}
	}
	for i, ref := range r.block.Term.Refs {
		if ref.Joined {
			r.readJoined(refs[i])
		}
	}
}

// readJoined takes in a group that a term is joined to.
func (r *supportReader) readJoined(g int32) {
	b := r.c.Groups[g].Block
	if b.Selective() {
		r.filter = r.filter.and(r.ofReference(g, presence))
	}

	r.ofRows = r.ofRows || b.Bag
	if !r.filter.varies && !b.SingleGroup {
		r.filter.varies = b.Bag || !r.stratified() || r.mayLackOldGroups(b) || r.supportOf(g, rowCount).varies
	}
}

// mayLackOldGroups reports whether the group aggregates those of a block, and the sample may have only its new ones.
func (r *supportReader) mayLackOldGroups(of *circuit.Block) bool {
	if r.c.Designs[0].Appended == nil || r.block.Bag || of.Exposures[0].Fixed() {
		return false
	}
	return r.block.OnlyNew == nil || r.sample.Fixed(r.group, r.block.OnlyNew) != 1
}

// ofReference returns the support that a term takes from the numbered value of a subquery's group.
func (r *supportReader) ofReference(g int32, value int) support {
	b := r.c.Groups[g].Block
	oneOfSeveral := len(r.c.Members[b.ID]) > 1
	scarce := !b.Bag && r.size[g] < fewUnits && len(r.c.Strata) == 1

	out := certain
	if oneOfSeveral && scarce {
		out.units = float64(r.size[g])
		out.varies = true
	} else {
		out = r.supportOf(g, value)
	}

	if oneOfSeveral {
		out.perGroup = min(out.units, out.hits, out.perGroup)
		out.units = certain.units
		out.hits = certain.hits
	}
	out.ranked = false
	return out
}

// eachLeaf visits the leaves that a formula reads.
func eachLeaf(n *formula.Node, visit func(leaf int)) {
	n.Reads(func(leaf int) bool {
		visit(leaf)
		return false
	})
}

// ofTermFormula returns the support of a formula of the terms' leaves.
func (r *supportReader) ofTermFormula(n *formula.Node) support {
	out := certain
	if len(r.termLeaves) > 0 {
		eachLeaf(n, func(i int) { out = out.and(r.termLeaves[i]) })
	}
	return out
}

// ofPresence returns the support of the conditions and sort keys that decide whether the group is a row.
func (r *supportReader) ofPresence() support {
	b := r.block
	out := r.filter
	for _, condition := range b.Group.Conditions {
		out = out.and(r.ofFormula(condition))
	}
	for _, sort := range b.Order {
		if b.Limited() && !sort.Rank {
			out = out.and(r.ofFormula(b.Values[sort.Index]))
		}
	}
	return out
}

// ofFormula returns the support of a formula of the group's leaves.
func (r *supportReader) ofFormula(n *formula.Node) support {
	out := certain
	eachLeaf(n, func(i int) { out = out.and(r.ofLeaf(r.block.Group.Leaves[i])) })

	if !r.ofRows || !r.stratified() || !r.c.Designs[0].Stratified() || r.c.Designs[0].Clustered() {
		return out
	}
	if slot, ok := soleWeightedCount(r.block, n); ok {
		if count := r.sums[slot]; design.CountOutweighed(count.heaviest, count.matches.Variance()) {
			out = out.and(outweighed(count))
		}
	}
	return out
}

// outweighed returns the support of a sum that one missed row could move by much of its error.
// Its interval cannot be trusted, but enough appended rows can still decide a condition.
func outweighed(sum sumSupport) support {
	out := certain
	if sum.worth < fewUnits {
		out.outweighed = true
	} else {
		out.hits = 0
		out.worth = sum.worth
	}
	return out
}

// soleWeightedCount returns the slot of the one weighted count of rows that a formula reads,
// if it reads nothing else that is uncertain but unweighted counts.
func soleWeightedCount(b *circuit.Block, n *formula.Node) (slot int, ok bool) {
	slot = -1
	readsMore := n.Reads(func(i int) bool {
		leaf := b.Group.Leaves[i]
		switch leaf.Kind {
		case circuit.LeafInput, circuit.LeafCentre:
			return false
		case circuit.LeafSum:
			if b.Slots[leaf.Index].Counts() || leaf.Index == slot {
				return false
			}
			isSecond := slot >= 0
			slot = leaf.Index
			return isSecond || !b.Tallies(b.Slots[slot])
		default:
			return true
		}
	})
	return slot, slot >= 0 && !readsMore
}

// ofLeaf returns the support of a leaf of the group.
func (r *supportReader) ofLeaf(leaf circuit.Leaf) support {
	switch leaf.Kind {
	case circuit.LeafSum:
		return r.ofSlot(leaf.Index)
	case circuit.LeafQuantile:
		return r.ofQuantile(r.block.Quantiles[leaf.Index])
	case circuit.LeafValue:
		return r.supportOf(r.c.Group(r.group).Refs[leaf.Index], leaf.Column)
	case circuit.LeafExists:
		return r.supportOf(r.c.Group(r.group).Refs[leaf.Index], presence)
	default:
		return certain
	}
}

func (r *supportReader) ofQuantile(q circuit.Quantile) support {
	out := r.ofSlot(q.Count)
	out.ranked = true

	share := r.sample.Fixed(r.group, q.Share)
	units := r.sums[r.c.Slot(r.block, q.Count)].units
	out.tail = min(out.tail, units*min(share, 1-share))
	if !out.varies {
		out.tail = math.Inf(1)
	}
	return out
}

// ofSlot returns the support of the numbered slot.
func (r *supportReader) ofSlot(i int) support {
	if r.sums == nil {
		r.sums = r.counter.count(r.group)
	}
	b := r.block
	slot := b.Slots[i]

	out := r.filter
	for _, factor := range slot {
		out = out.and(r.ofTermFormula(b.Variables[factor.Variable].Value))
	}

	// An idle slot has the units of the first, but an exposure of its own.
	own := r.sums[r.c.Slot(b, i)]
	heaviest := r.sums[i].heaviest
	if heaviest == 0 || !r.ofRows {
		return out
	}

	sum := certain
	sum.varies = true
	if own.worth > 0 {
		sum.worth = own.units + own.worth
	}

	switch {
	case b.CountsAllRows(slot):
		sum.units = own.units
	case b.Conditional(slot), own.units == 0 && own.worth > 0:
		sum.hits = own.units
	case own.units == 0 && !b.Variables[slot[0].Variable].Centred: // The sample has only zeros, but the table may not.
		sum.perGroup = 0
	}

	if r.stratified() && r.c.Designs[0].Stratified() && !math.IsInf(heaviest, 1) && own.matches.Outweighed(heaviest) {
		sum = sum.and(outweighed(own))
	}
	return out.and(sum)
}
