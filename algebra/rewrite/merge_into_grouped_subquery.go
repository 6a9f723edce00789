package rewrite

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// mergeIntoGroupedSubquery folds a block that only filters, projects and sorts one
// grouped subquery into that subquery. The filter becomes HAVING.
//
//	SELECT k, n / 2 FROM (SELECT k, count(*) AS n FROM t GROUP BY k) WHERE n > 9
//
//	SELECT k, count(*) / 2 FROM t GROUP BY k HAVING count(*) > 9
func (*rewriter) mergeIntoGroupedSubquery(q *query) *query {
	if q.Grouped || len(q.From) != 1 || q.From[0].Query == nil {
		return nil
	}
	inner := q.From[0].Query
	if !inner.Grouped || inner.Sets != nil || inner.Distinct || inner.Limited() || inner.Has(algebra.KindWindow) {
		return nil
	}
	for e := range q.Expressions() {
		if e.From != nil { // An aggregate that moved into a subquery would become that subquery's.
			return nil
		}
	}

	out := q.Replace(func(e *expr) *expr {
		if e.IsColumnOf(q.From...) {
			return inner.Select[e.Position()].Expr
		}
		return nil
	})
	out.Having = slices.Concat(inner.Having, out.Where)
	out.From = inner.From
	out.Where = inner.Where
	out.Grouped = true
	out.Keys = inner.Keys
	if len(out.Order) == 0 {
		out.Order = inner.Order
	}
	return out
}
