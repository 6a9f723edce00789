package stages

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

// For the first places, the engine keeps so many groups to spare: in all, or in each partition.
const spareGroups, sparePerPartition = 400, 64

// prune returns the scan's statement without the groups that cannot reach the bar, if it has one.
// For the first places it keeps a fixed number of the best, and dropHopeless sees whether that was enough.
func (w *scanWriter) prune(q *algebra.Query) *algebra.Query {
	others := slices.DeleteFunc(slices.Clone(w.inputs), (*boundInput).needsOnlyRest)
	if len(others) != 1 || w.x.unpruned || w.design.Stratified() {
		return q
	}
	b := others[0]
	bar, shared := b.block.bar, len(w.inputs) > 1
	if bar == nil || len(b.block.inputs) > 1 || len(b.lookups) > 0 || len(bar.aggregate.terms) != 1 {
		return q
	}
	if shared && (bar.least != nil || b.flag != absent || isStratified(w.design)) {
		return q
	}

	if isStratified(w.design) {
		return w.pruneWithAppended(q, b)
	}
	if shared {
		w.addGrandTotals(q)
	}
	upper := w.upperBound(b.terms[bar.aggregate.terms[0]])

	switch {
	case bar.least != nil:
		total := bar.total.OverGroups(nil, nil, func(*expr) *expr { return upper })
		q.Where = []*expr{algebra.Op(">=", total, bar.least)}
		w.pruned = true
		if w.x.ExactFollows && len(b.block.query.Having) == 1 {
			w.markSmallPasses(q, b)
		}
	case len(bar.partition) == 0:
		w.mostOfPartition = 2*bar.places + spareGroups
		q.Order = []algebra.Order{{Expr: upper, Direction: " DESC"}}
		q.Limit = algebra.Integer(w.mostOfPartition)
	default:
		w.mostOfPartition = 2*bar.places + sparePerPartition
		keys := each(len(bar.partition), func(i int) *expr { return w.layout.Keys[b.keyColumns[bar.partition[i]]] })
		return firstOfEach(q, keys, upper, w.mostOfPartition)
	}
	return q
}

// pruneWithAppended is prune where a group has one row for its sampled units, and another for its appended ones.
// It keeps both or neither.
func (w *scanWriter) pruneWithAppended(q *algebra.Query, b *boundInput) *algebra.Query {
	bar := b.block.bar
	term := b.terms[bar.aggregate.terms[0]]
	keys := w.cellKeys(w.layout.Keys)

	number := func(slot int) *expr { return algebra.Double(w.numbers.Select[slot].Expr) }
	isSampled := algebra.Op("=", w.layout.Keys[len(keys)], algebra.Integer(0))
	ofStratum := algebra.Op("COALESCE", algebra.When(isSampled, w.upperBound(term)), number(w.slots.First[term]))
	upper := algebra.Window{Name: "sum", Args: []*expr{ofStratum}, Partition: keys}.Expr()
	upper = algebra.Op("COALESCE", upper, algebra.Integer(0))

	if bar.least != nil {
		w.pruned = true
		total := bar.total.OverGroups(nil, nil, func(*expr) *expr { return upper })
		return qualified(q, algebra.Op(">=", total, bar.least))
	}

	bounded := algebra.IDsAfter(q).Subquery(&algebra.Query{From: q.From, Select: slices.Clone(q.Select)})
	level := &algebra.Query{From: []*algebra.Source{bounded}, Limit: q.Limit}
	for i := range q.Select {
		level.Select = append(level.Select, algebra.Output{Expr: bounded.Column(i)})
	}

	place := algebra.Window{Name: "dense_rank"}
	place.Order = []algebra.Order{{Expr: bounded.Output(upper), Direction: " DESC"}}
	for i := range keys {
		place.Order = append(place.Order, algebra.Order{Expr: bounded.Column(i)})
	}
	for _, key := range bar.partition {
		place.Partition = append(place.Partition, bounded.Column(b.keyColumns[key]))
	}

	w.mostOfPartition = 2*bar.places + spareGroups
	if len(bar.partition) > 0 {
		w.mostOfPartition = 2*bar.places + sparePerPartition
	}
	return qualified(level, algebra.Op("<=", place.Expr(), algebra.Integer(w.mostOfPartition)))
}

// markSmallPasses lets the reader of the cells give up at the first that rules out an estimate.
func (w *scanWriter) markSmallPasses(q *algebra.Query, b *boundInput) {
	bar := b.block.bar
	sum := w.numbers.Select[w.slots.First[b.terms[bar.aggregate.terms[0]]]].Expr
	total := bar.total.OverGroups(nil, nil, func(*expr) *expr { return sum })
	isSmall := algebra.Op("<", w.numbers.Select[w.slots.Units].Expr, algebra.Integer(unseen.Small))

	mark := algebra.When(algebra.Op("AND", isSmall, algebra.Op(">", total, bar.least)), algebra.Integer(1))
	w.smallPasses = len(w.numbers.Select)
	q.Select = append(q.Select, algebra.Output{Expr: mark})
}

// upperBound returns the most that a resample makes of a term's sum.
func (w *scanWriter) upperBound(term int) *expr {
	number := func(slot int) *expr { return algebra.Double(w.numbers.Select[slot].Expr) }

	spread := algebra.Call("sqrt", number(w.slots.Second[term][term]))
	upper := algebra.Op("+", number(w.slots.First[term]), algebra.Op("*", algebra.Float(reach(w.design)), spread))
	return algebra.Op("COALESCE", upper, algebra.Integer(0))
}

// reach returns the multiple of the root of a sum's squares by which it can differ from its estimate.
func reach(d *design.Design) float64 {
	factor := 1.0
	for _, s := range d.Strata {
		factor = max(factor, s.Factor)
	}
	return random.Reach * math.Sqrt(factor)
}

// firstOfEach returns the rows of a query that have the greatest values in their partitions.
func firstOfEach(q *algebra.Query, partition []*expr, value *expr, rows int) *algebra.Query {
	order := []algebra.Order{{Expr: value, Direction: " DESC"}}
	place := algebra.Window{Name: "row_number", Partition: partition, Order: order}.Expr()
	return qualified(q, algebra.Op("<=", place, algebra.Integer(rows)))
}

// qualified returns the rows of a query that meet a condition on a window.
func qualified(q *algebra.Query, condition *expr) *algebra.Query {
	all := algebra.IDsAfter(q).Subquery(&algebra.Query{From: q.From, Select: slices.Clone(q.Select)})
	out := &algebra.Query{From: []*algebra.Source{all}, Where: []*expr{all.Output(condition)}, Limit: q.Limit}
	for i := range q.Select {
		out.Select = append(out.Select, algebra.Output{Expr: all.Column(i)})
	}
	return out
}

// contender is a group that competes for the first places.
type contender struct {
	group int
	// The total lies between the bounds in all resamples, and rests on so many units.
	total, lower, upper, units float64
}

// dropHopeless keeps the groups that can take one of the first places, before anything is computed of the others.
// If the engine has pruned, that also shows whether it has kept enough.
func (g *grouping) dropHopeless(groups *relation) *relation {
	x, bar := g.x, g.block.bar
	if bar == nil || bar.least != nil || x.unpruned || x.idle() || !g.hasPlainTotals() {
		return groups
	}

	s := x.bound[g.block][0].scan
	if bar.reader != nil {
		s.pruned = len(groups.rows) == s.mostOfPartition
		return groups
	}

	keys := each(len(bar.partition), func(i int) column {
		c, _ := groups.lookup(g.block.keys[bar.partition[i]])
		return c
	})

	var kept []int
	for _, partition := range groups.partition(keys) {
		contenders := each(len(partition), func(i int) contender { return g.contender(partition[i]) })
		hopeful := g.hopeful(contenders)
		kept = append(kept, hopeful...)

		g.pruned = g.pruned || len(hopeful) < len(partition)
		if len(hopeful) == s.mostOfPartition {
			x.fail(errPruned)
		}
	}

	slices.Sort(kept)
	g.members = pick(g.members, kept, nil)
	if g.pruned && len(s.inputs) == 1 {
		s.keepOnly(g)
	}
	return groups.pick(kept)
}

// noteCutoff records, for a reader whose LIMIT has pruned a source, what the last of its groups can reach.
func (x *run) noteCutoff(reader *algebra.Query, s *algebra.Source, t *table) {
	b := x.Plan.blocks[s.Query]
	if x.idle() || b == nil || b.bar == nil || b.bar.reader != reader || !x.bound[b][0].scan.pruned {
		return
	}

	cutoff := math.Inf(1)
	for _, total := range x.asNumbers(t.columns[reader.Order[0].Expr.Position()]) {
		cutoff = min(cutoff, x.model.Range(total).Hi)
	}
	x.cutoffs[reader] = cutoff
}

// checkCutoff fails unless enough of a block's rows are sure to come before any that the engine has left out.
func (x *run) checkCutoff(q *algebra.Query, r *relation, places float64) {
	cutoff, pruned := x.cutoffs[q]
	if !pruned {
		return
	}

	for i, total := range x.numbers(r, q.Order[0].Expr) {
		if r.rows[i].present.Always() && x.model.Range(total).Lo > cutoff {
			places--
		}
	}
	if places > 0 {
		x.fail(errPruned)
	}
}

// hasPlainTotals reports whether each group's total is the sum of cells that share no unit.
func (g *grouping) hasPlainTotals() bool {
	inputs := g.x.bound[g.block]
	return len(inputs) == 1 && len(inputs[0].lookups) == 0 && len(g.block.bar.aggregate.terms) == 1
}

func (g *grouping) contender(group int) contender {
	c := contender{group: group}
	b := g.x.bound[g.block][0]
	term := b.terms[g.block.bar.aggregate.terms[0]]

	var squares float64
	var hasValue bool
	for _, i := range g.members[group] {
		cell := g.cells[i]
		c.total += cell.Total(cell.Scan.First[term])
		c.units += cell.Sampled(cell.Scan.Support[term]) + cell.appendedWorth(cell.Scan.Support[term])
		hasValue = hasValue || cell.Total(cell.Scan.Support[term]) > 0
		squares += cell.Sampled(cell.Scan.Second[term][term])
	}

	spread := reach(b.design) * math.Sqrt(squares)
	c.lower, c.upper = c.total-spread, c.total+spread
	if !hasValue { // A sum of nothing is NULL, and comes last.
		c.total, c.lower = math.Inf(-1), math.Inf(-1)
	}
	return c
}

// hopeful returns the groups of a partition whose upper bounds reach the lower bound of the last place.
// It gives up at once if a small group has one of the places.
func (g *grouping) hopeful(contenders []contender) (groups []int) {
	places := g.block.bar.places
	bar := math.Inf(-1)

	if len(contenders) > places {
		slices.SortFunc(contenders, func(a, b contender) int { return cmp.Compare(b.total, a.total) })
		isSmall := func(c contender) bool { return c.units < unseen.Small && !math.IsInf(g.unitsOf(c.group), 1) }
		if slices.ContainsFunc(contenders[:g.block.bar.shown], isSmall) {
			g.x.report(unseen.TooSmall())
			g.x.leaveToRows("a small group is near a decision")
		}

		slices.SortFunc(contenders, func(a, b contender) int { return cmp.Compare(b.lower, a.lower) })
		bar = contenders[places-1].lower
	}

	for _, c := range contenders {
		if c.upper >= bar {
			groups = append(groups, c.group)
		}
	}
	return groups
}

// keepOnly drops the cells of no remaining group, so that no later statement is asked about them.
func (s *scan) keepOnly(g *grouping) {
	s.pruned = true
	s.cells = nil
	for _, i := range slices.Concat(g.members...) {
		s.cells = append(s.cells, g.cells[i].cell)
	}
}
