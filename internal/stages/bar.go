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
}

// ownBar returns the bar that the block's own HAVING or LIMIT sets, or nil.
func (b *wideBlock) ownBar() *bar {
	q := b.query
	for _, condition := range q.Having {
		if total, least := sides(condition); total != nil && least.Constant() {
			if found := b.newBar(total); found != nil {
				found.least = least
				return found
			}
		}
	}

	places, known := placesUpTo(q.Limit)
	skipped, alsoKnown := placesUpTo(q.Offset)
	if !known || q.Offset != nil && !alsoKnown || len(q.Order) == 0 || q.Distinct {
		return nil
	}

	by := algebra.Window{Order: q.Order}
	if first := q.Order[0]; first.Expr.Kind == algebra.KindWindow && !first.Descending() { // It is ordered by a rank.
		by = first.Expr.Window()
	}
	if len(by.Partition) > 0 {
		return nil
	}
	return b.rankBar(by, places+skipped)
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
	core := total
	for scaled := eligibility.ScaledArgument(core); scaled >= 0; scaled = eligibility.ScaledArgument(core) {
		core = core.Args[scaled]
	}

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
		return slices.Contains([]string{"row_number", "rank", "dense_rank"}, w.Name) && sameOrder &&
			sameSet(w.Partition, by.Partition)
	}
	if len(by.Order) == 0 || !eligibility.Descending(by.Order[0]) || len(b.query.Having) > 0 || places == 0 {
		return nil
	}
	if slices.ContainsFunc(nodesOf(b.query, algebra.KindWindow), func(e *expr) bool { return !ranksAlike(e) }) {
		return nil
	}

	found := b.newBar(by.Order[0].Expr)
	if found == nil || !includes(b.keys, by.Partition) {
		return nil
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

// noteRankFilter gives a wide block the bar that its reader sets by keeping only the first ranks, as QUALIFY does.
func (x *run) noteRankFilter(reader *algebra.Query, s *algebra.Source) {
	b := x.Plan.blocks[s.Query]
	if b == nil || b.bar != nil || s.Left || hasFullJoin(reader) || s.Query.Limited() || s.Query.Distinct {
		return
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
