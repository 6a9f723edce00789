package rewrite

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// distinctToGroupBy turns DISTINCT over rows into a grouping without aggregates.
//
//	SELECT DISTINCT a, b FROM t
//
//	SELECT a, b FROM t GROUP BY a, b
//
// It does not apply if the block sorts by a value that it does not select, which a group would not have.
func (*rewriter) distinctToGroupBy(q *query) *query {
	if !q.Distinct || q.Grouped || q.Has(algebra.KindWindow) {
		return nil
	}

	out := *q
	out.Distinct = false
	out.Grouped = true
	out.Keys = outputsOf(q)

	for _, order := range q.Order {
		if !slices.ContainsFunc(out.Keys, order.Expr.Equal) {
			return nil
		}
	}
	return &out
}
