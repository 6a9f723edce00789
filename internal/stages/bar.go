package stages

import (
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
)

// bar is what the total of a group must reach to be in the answer: a constant, or one of the first places.
// The engine leaves out the groups whose total cannot (Corollary 2 of Zeng and others).
type bar struct {
	// total scales the aggregate, which is a count or a sum.
	total     *expr
	aggregate *aggregate

	// least is the constant. If it is nil, places counts those that are kept in each partition, by these keys.
	least  *expr
	places int
	// shown is at most places, and counts those that the query asks for.
	shown     int
	partition []int
	// reader, if set, is the block whose LIMIT sets the places. Its joins and conditions may drop some groups first.
	reader *algebra.Query
}

// ownBar returns the bar that the block's own LIMIT or HAVING sets, or nil.
func (b *wideBlock) ownBar() *bar {
	q := b.query
	if places, limited := placesOf(q); limited {
		by := algebra.Window{Order: q.Order}
		if first := q.Order[0]; first.Expr.Kind == algebra.KindWindow && !first.Descending() { // It is a rank.
			by = first.Expr.Window()
		}
		if found := b.rankBar(by, places); found != nil && len(by.Partition) == 0 {
			return found
		}
	}

	for _, condition := range q.Having {
		if found := b.thresholdBar(condition); found != nil {
			return found
		}
	}
	return nil
}

// thresholdBar returns the bar of a condition that a total exceed a constant, or nil for any other.
func (b *wideBlock) thresholdBar(condition *expr) *bar {
	total, least := sides(condition)
	if total == nil || !least.Constant() {
		return nil
	}

	found := b.newBar(total)
	if found != nil {
		found.least = least
	}
	return found
}

// placesOf returns how many of the first rows in a block's order its LIMIT and OFFSET need, if those are few.
func placesOf(q *algebra.Query) (int, bool) {
	places, known := placesUpTo(q.Limit)
	skipped, alsoKnown := placesUpTo(q.Offset)
	return places + skipped, known && (q.Offset == nil || alsoKnown) && len(q.Order) > 0 && !q.Distinct
}

// placesUpTo returns the value of a small whole number.
func placesUpTo(e *expr) (int, bool) {
	if e == nil || e.Kind != algebra.KindNumber {
		return 0, false
	}
	places, err := strconv.ParseUint(e.Name, 10, 16)
	return int(places), err == nil
}

// newBar starts the bar on an expression, or returns nil if that is no total of one term.
func (b *wideBlock) newBar(total *expr) *bar {
	core := unscaled(total)
	i := slices.IndexFunc(b.aggregates, func(a *aggregate) bool { return a.expr.Equal(core) })
	if i < 0 || !eligibility.IsTotal(core) || len(b.query.Keys) == 0 || len(b.correlated) > 0 {
		return nil
	}
	return &bar{total: total, aggregate: b.aggregates[i]}
}

// rankBar returns the bar of the first places in a window, or nil if the block needs its other groups too.
func (b *wideBlock) rankBar(by algebra.Window, places int) *bar {
	ranksAlike := func(e *expr) bool {
		w := e.Window()
		sameOrder := len(w.Order) > 0 && w.Order[0].Expr.Equal(by.Order[0].Expr) && eligibility.Descending(w.Order[0])
		return isRank(e) && sameOrder && sameSet(w.Partition, by.Partition)
	}
	if len(by.Order) == 0 || !eligibility.Descending(by.Order[0]) || places == 0 {
		return nil
	}
	if slices.ContainsFunc(nodesOf(b.query, algebra.KindWindow), func(e *expr) bool { return !ranksAlike(e) }) {
		return nil
	}

	found := b.newBar(numeratorOf(by.Order[0].Expr))
	if found == nil || !includes(b.keys, by.Partition) {
		return nil
	}
	for _, condition := range b.query.Having { // A threshold on the same total drops none of the first for a later one.
		if other := b.thresholdBar(condition); other == nil || other.aggregate != found.aggregate {
			return nil
		}
	}

	found.places, found.shown = places, places
	if by.Name == "dense_rank" { // Groups that tie take one place.
		found.places = 2*places + 2
	}
	for _, key := range by.Partition {
		found.partition = append(found.partition, slices.IndexFunc(b.keys, key.Equal))
	}
	return found
}

func isRank(window *expr) bool {
	return slices.Contains([]string{"row_number", "rank", "dense_rank"}, window.Window().Name)
}

// numeratorOf returns the total of a share of some count, which is in the same order, or else the value itself.
func numeratorOf(value *expr) *expr {
	share := unscaled(value)
	if !share.Is(algebra.KindOperator, "/") {
		return value
	}

	divisor := unscaled(share.Args[1])
	if divisor.Kind != algebra.KindScalar || divisor.From.Query == nil || len(divisor.From.Query.Free()) > 0 {
		return value
	}
	count := unscaled(divisor.From.Query.Select[0].Expr)
	if count.Kind != algebra.KindAggregate || algebra.LookupAggregate(count.Name).Family != algebra.FamilyCount {
		return value
	}
	return share.Args[0]
}

// unscaled returns what an expression only casts, rounds or multiplies by positive numbers.
func unscaled(e *expr) *expr {
	for scaled := eligibility.ScaledArgument(e); scaled >= 0; scaled = eligibility.ScaledArgument(e) {
		e = e.Args[scaled]
	}
	return e
}

// noteReader gives a wide block the bar that its reader sets: by keeping only the first ranks, as QUALIFY does,
// or by a LIMIT in the order of one of its totals.
func (x *run) noteReader(reader *algebra.Query, s *algebra.Source) {
	b := x.Plan.blocks[s.Query]
	if b == nil || b.bar != nil || s.Left || hasFullJoin(reader) || s.Query.Limited() || s.Query.Distinct {
		return
	}

	places, limited := placesOf(reader)
	seesAllRows := reader.Grouped || reader.Has(algebra.KindWindow) || len(reader.Free()) > 0
	if limited && !seesAllRows && reader.Order[0].Expr.IsColumnOf(s) && !s.Query.Has(algebra.KindWindow) {
		order := reader.Order[0]
		order.Expr = s.Query.Select[order.Expr.Position()].Expr
		b.bar = b.rankBar(algebra.Window{Order: []algebra.Order{order}}, places)
		if b.bar != nil {
			b.bar.reader = reader
		}
	}

	for _, condition := range reader.Where {
		rank, limit := limitedRank(condition)
		places, known := placesUpTo(limit)
		if !known || !rank.IsColumnOf(s) {
			continue
		}
		if window := s.Query.Select[rank.Position()].Expr; window.Kind == algebra.KindWindow && b.bar == nil {
			b.bar = b.rankBar(window.Window(), places)
		}
	}
}
