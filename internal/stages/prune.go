package stages

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

// bar is what the total of a group must reach to be in the answer: a constant, or one of the first places.
// The engine leaves out the groups whose total cannot (Corollary 2 of Zeng and others).
type bar struct {
	// total scales the aggregate, which is a count or a sum.
	total     *expr
	aggregate *aggregate

	// least is the constant. If it is nil, places counts those that are kept in each partition, by these keys.
	least     *expr
	places    int
	partition []int
}

// pruning is how a scan has applied a bar.
type pruning struct {
	*bar
	// term is the scan's number of the total's term, and fetched the most cells that it returns of a partition.
	term, fetched int
	// dropped is true if a group may have been left out.
	dropped bool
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
	return b.rankBar(algebra.Window{Order: q.Order}, places+skipped)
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
	found.places = places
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

// prune returns the scan's statement without the groups that cannot reach the bar, if it has one.
// For the first places it keeps a fixed number of the best, and checkPruning sees whether that was enough.
func (w *scanWriter) prune(q *algebra.Query) *algebra.Query {
	const spareGroups, sparePerPartition = 400, 64

	b := w.inputs[0]
	bar := b.block.bar
	alone := len(w.inputs) == 1 && len(b.block.inputs) == 1 && len(b.lookups) == 0
	if bar == nil || w.x.unpruned || !alone || isStratified(w.design) || len(bar.aggregate.terms) != 1 {
		return q
	}

	p := &pruning{bar: bar, term: b.terms[bar.aggregate.terms[0]]}
	w.pruning = p
	upper := w.upperBound(p.term)

	switch {
	case bar.least != nil:
		total := bar.total.OverGroups(nil, nil, func(*expr) *expr { return upper })
		q.Where = []*expr{algebra.Op(">=", total, bar.least)}
	case len(bar.partition) == 0:
		p.fetched = 2*bar.places + spareGroups
		q.Order = []algebra.Order{{Expr: upper, Direction: " DESC"}}
		q.Limit = algebra.Integer(p.fetched)
	default:
		p.fetched = 2*bar.places + sparePerPartition
		keys := each(len(bar.partition), func(i int) *expr { return w.layout.Keys[b.keyColumns[bar.partition[i]]] })
		return firstOfEach(q, keys, upper, p.fetched)
	}
	return q
}

// upperBound returns the most that a resample makes of a term's sum.
func (w *scanWriter) upperBound(term int) *expr {
	number := func(slot int) *expr { return algebra.Double(w.numbers.Select[slot].Expr) }

	spread := algebra.Call("sqrt", number(w.slots.Second[term][term]))
	upper := algebra.Op("+", number(w.slots.First[term]), algebra.Op("*", algebra.Float(w.reach()), spread))
	return algebra.Op("COALESCE", upper, algebra.Integer(0))
}

// reach returns the multiple of the root of a sum's squares by which it can differ from its estimate.
func (s *scan) reach() float64 { return random.Reach * math.Sqrt(max(s.design.Strata[0].Factor, 1)) }

// firstOfEach returns the rows of a query that have the greatest values in their partitions.
func firstOfEach(q *algebra.Query, partition []*expr, value *expr, rows int) *algebra.Query {
	out := &algebra.Query{Limit: q.Limit}
	ranked := algebra.IDsAfter(q).Subquery(&algebra.Query{From: q.From, Select: q.Select})
	for i := range q.Select {
		out.Select = append(out.Select, algebra.Output{Expr: ranked.Column(i)})
	}

	order := []algebra.Order{{Expr: value, Direction: " DESC"}}
	place := ranked.Output(algebra.Window{Name: "row_number", Partition: partition, Order: order}.Expr())
	out.From = []*algebra.Source{ranked}
	out.Where = []*expr{algebra.Op("<=", place, algebra.Integer(rows))}
	return out
}

// checkPruning makes sure that no group was left out that could take one of the first places.
// It then drops the others that cannot.
func (x *run) checkPruning(s *scan) {
	p := s.pruning
	if p == nil {
		return
	}
	if p.least != nil {
		p.dropped = true
		return
	}

	b := s.inputs[0]
	partitions := map[string][]*cell{}
	for _, c := range s.cells {
		key := c.keyAt(pick(b.keyColumns, p.partition, absent))
		partitions[key] = append(partitions[key], c)
	}

	hopeless := map[*cell]bool{}
	tooFew, tooSmall := false, false
	for _, cells := range partitions {
		if len(cells) < p.fetched {
			continue
		}
		p.dropped = true

		last := s.lastPlaced(cells)
		beaten := slices.DeleteFunc(cells, func(c *cell) bool { return s.bound(c, 1) >= s.bound(last, -1) })
		for _, c := range beaten {
			hopeless[c] = true
		}
		tooFew = tooFew || len(beaten) == 0
		tooSmall = tooSmall || len(beaten) == 0 && last.Total(s.slots.Support[p.term]) < unseen.Small
	}
	s.cells = slices.DeleteFunc(s.cells, func(c *cell) bool { return hopeless[c] })

	if tooSmall {
		x.report(unseen.TooSmall())
		x.leaveToRows("a small group is near a decision")
	}
	if tooFew {
		x.fail(errPruned)
	}
}

// lastPlaced returns the cell whose lower bound takes the last of the places.
func (s *scan) lastPlaced(cells []*cell) *cell {
	sorted := slices.Clone(cells)
	slices.SortStableFunc(sorted, func(a, b *cell) int { return cmp.Compare(s.bound(b, -1), s.bound(a, -1)) })
	return sorted[s.pruning.places-1]
}

// bound returns the upper or, for the side -1, the lower bound on a cell's total. A sum of nothing takes no place.
func (s *scan) bound(c *cell, side float64) float64 {
	term := s.pruning.term
	if side < 0 && c.Total(s.slots.Support[term]) == 0 {
		return math.Inf(-1)
	}
	return c.Total(s.slots.First[term]) + side*s.reach()*math.Sqrt(c.Total(s.slots.Second[term][term]))
}
