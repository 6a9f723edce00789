package rewrite

import "github.com/abmq/abmq/algebra"

// windowToSubquery turns each window into a subquery over the rows of its partition.
//
//	SELECT x / sum(x) OVER (PARTITION BY k) FROM t
//
//	SELECT x / (SELECT sum(x) FROM t AS peers WHERE peers.k IS NOT DISTINCT FROM own.k) FROM t AS own
func (r *rewriter) windowToSubquery(q *query) *query {
	if !q.Has(algebra.KindWindow) {
		return nil
	}

	own := r.subquery(rowsOf(q))
	restate := func(e *expr) *expr {
		switch {
		case e.Constant():
			return e
		case !e.Has(algebra.KindWindow):
			return own.Output(e)
		case e.Kind == algebra.KindWindow:
			return r.overPartition(e.Window(), own)
		}
		return nil
	}
	return above(q, own, func(e *expr) *expr { return e.Replace(restate) })
}

// overPartition returns the subquery that aggregates the peers of a row of own.
func (r *rewriter) overPartition(window algebra.Window, own *algebra.Source) *expr {
	if !window.AggregatesPartition() || len(window.Args) != 1 || dependsOnOrder(window) {
		r.unsupported("the window function " + window.Name + "() OVER")
		return algebra.Keyword("NULL")
	}
	peers := r.subquery(own.Query)

	total := algebra.Aggregate(window.Name, peers.Output(window.Args[0]))
	total.Distinct = window.Distinct
	if window.Weight != nil {
		total.Weight = peers.Output(window.Weight)
	}
	if window.Filter != nil {
		total.Filter = peers.Output(window.Filter)
	}

	samePartition := mapEach(window.Partition, func(key *expr) *expr {
		return algebra.Op("IS NOT DISTINCT FROM", peers.Output(key), own.Output(key))
	})
	block := &query{
		From:    []*algebra.Source{peers},
		Where:   samePartition,
		Grouped: true,
		Select:  []algebra.Output{{Expr: total}},
	}
	return &expr{Kind: algebra.KindScalar, From: r.subquery(block)}
}

// dependsOnOrder reports whether an aggregate of a whole partition may take its rows in the window's order,
// as first and list do, or differs from the plain aggregate by IGNORE NULLS.
func dependsOnOrder(window algebra.Window) bool {
	return window.IgnoreNulls || len(window.Order) > 0 && !algebra.LookupAggregate(window.Name).IgnoresOrder()
}
