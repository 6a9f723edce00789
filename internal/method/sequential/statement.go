package sequential

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/sample/design"
)

const (
	// noColumn stands for a column that a round does not select.
	noColumn = -1
	// spareRanks are added to bounder.Slack. For a quantile they allow for interpolation in the population.
	spareRanks = 2
)

// round is one statement, with a row for each group, and the places of its columns.
type round struct {
	*algebra.Query
	// cumulative is true if it reads the earlier rounds' rows again.
	cumulative bool
	// views has an entry for each view, and quantiles one for each aggregate.
	views     []viewColumns
	quantiles []quantileColumns
}

// viewColumns locates a view's sums. All but count and sum are of the values less the view's origin.
type viewColumns struct{ count, sum, squares, min, max, bottom, top int }

// quantileColumns locates a quantile, and its bounds less the view's origin.
type quantileColumns struct{ estimate, lower, upper int }

// Statement returns that of the first round.
func (s *Scan) Statement() *algebra.Query { return s.newRound().Query }

// newRound writes the statement that takes each lane to its target.
func (s *Scan) newRound() *round {
	r := &round{cumulative: s.cumulative()}
	r.Query = s.overBlocks(s.Blocks.selectBlocks(s.lanes, r.cumulative, algebra.IDsAfter(s.Query)))
	r.Grouped = true
	r.Keys = s.Query.Keys
	r.Select = slices.Clone(s.certain.Select)

	// A lane that is read to its end needs no bounds.
	needsBounds := slices.ContainsFunc(s.lanes, func(l *lane) bool {
		return l.target > l.read && l.rowsBefore[l.target] < l.rows()
	})
	for _, v := range s.views {
		r.views = append(r.views, s.selectView(r.Query, v, needsBounds))
	}
	for _, a := range s.aggregates {
		r.quantiles = append(r.quantiles, s.selectQuantile(r.Query, a, needsBounds))
	}
	return r
}

// overBlocks returns the query's joins and conditions over some blocks of the scramble.
func (s *Scan) overBlocks(chosen selection) *algebra.Query {
	scan := &algebra.Source{ID: s.Scan.ID, Table: s.Design.Table}
	q := &algebra.Query{From: slices.Clone(s.Query.From)}
	q.From[slices.Index(q.From, s.Scan)] = scan

	block := design.Column(scan, design.BlockColumn)
	q.Where = []*expr{algebra.Op("BETWEEN", block, integer(chosen.first), integer(chosen.last))}
	if chosen.list == nil {
		q.Where = append(q.Where, s.Query.Where...)
		return q
	}

	indexed := standIn{Query: &algebra.Query{}, scan: scan, columns: s.Design.Scramble.Indexed}
	joined := func(column *expr) bool { return !s.scrambled(column) }
	for _, condition := range s.Query.Where {
		if indexed.covers(condition) { // The listed blocks have passed it.
			continue
		}

		// The engine would test a condition on the scramble alone in its scan, on the rows of skipped blocks too.
		// A test that is always true, but names the list, holds it back until after the join.
		if !slices.ContainsFunc(columnsOf(condition), joined) {
			afterJoin := algebra.Op(">=", algebra.Op("-", block, chosen.list.Column(0)), integer(0))
			condition = algebra.When(afterJoin, condition)
		}
		q.Where = append(q.Where, condition)
	}

	q.From = append(q.From, chosen.list)
	q.Where = append(q.Where, algebra.Op("=", block, chosen.list.Column(0)))
	return q
}

// selectView adds to a statement the sums that a view needs.
func (s *Scan) selectView(q *algebra.Query, v *view, needsBounds bool) viewColumns {
	c := viewColumns{sum: noColumn, squares: noColumn, min: noColumn, max: noColumn, bottom: noColumn, top: noColumn}
	c.count = q.AddOutput(v.count())
	if !v.summed {
		return c
	}

	c.sum = q.AddOutput(algebra.Aggregate("sum", v.value))
	if !needsBounds {
		return c
	}

	x := v.shifted()
	c.squares = q.AddOutput(algebra.Aggregate("sum", algebra.Op("*", x, x)))
	c.min = q.AddOutput(algebra.Aggregate("min", x))
	c.max = q.AddOutput(algebra.Aggregate("max", x))

	if s.Bounder.Tails {
		tail := wholeRank(s.rankSlack(v))
		sumOfFirst := func(list *expr) *expr {
			return algebra.Call("list_sum", algebra.Call("list_slice", list, integer(1), tail))
		}
		c.bottom = q.AddOutput(sumOfFirst(v.sorted()))
		c.top = q.AddOutput(sumOfFirst(algebra.Call("list_reverse", v.sorted())))
	}
	return c
}

// selectQuantile adds to a statement an aggregate that is a quantile, and the order statistics that bound it.
func (s *Scan) selectQuantile(q *algebra.Query, a aggregate, needsBounds bool) quantileColumns {
	c := quantileColumns{estimate: noColumn, lower: noColumn, upper: noColumn}
	if a.kind != kindQuantile {
		return c
	}

	c.estimate = q.AddOutput(a.call)
	if !needsBounds {
		return c
	}

	// A rank outside the list gives NULL. One below 0 would count from its end.
	v := s.views[a.view]
	valueAt := func(rank *expr) *expr {
		return algebra.Op("[]", v.sorted(), algebra.Call("greatest", wholeRank(rank), integer(0)))
	}
	middle := algebra.Op("*", v.count(), algebra.Float(a.share))
	slack := s.rankSlack(v)
	c.lower = q.AddOutput(valueAt(algebra.Op("-", middle, slack)))
	c.upper = q.AddOutput(valueAt(algebra.Op("+", middle, slack)))
	return c
}

// rankSlack is bounder.Slack plus spareRanks, in SQL.
func (s *Scan) rankSlack(v *view) *expr {
	root := algebra.Call("sqrt", algebra.Aggregate("count", v.value))
	slack := algebra.Op("*", root, algebra.Float(bounder.Slack(1, s.roundSurprise)))
	return algebra.Op("+", slack, integer(spareRanks))
}

func wholeRank(e *expr) *expr { return algebra.Cast(algebra.Call("floor", e), "BIGINT") }

// count returns the aggregate that counts the view's values.
func (v *view) count() *expr {
	if v.neverNull {
		return algebra.Aggregate("count_star")
	}
	return algebra.Aggregate("count", v.value)
}

// shifted returns the view's value less its origin.
func (v *view) shifted() *expr {
	if v.origin == 0 {
		return algebra.Double(v.value)
	}
	return algebra.Op("-", algebra.Double(v.value), algebra.Float(v.origin))
}

// sorted returns the list of the view's shifted values, in rising order.
func (v *view) sorted() *expr {
	list := algebra.Aggregate("list", v.shifted())
	list.Filter = algebra.Op("IS NOT NULL", v.value)
	return algebra.Call("list_sort", list)
}
