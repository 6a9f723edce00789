package eligibility

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// isContainmentJoin reports whether a subquery only asks for a row, and the outer row is such a row itself.
// The subquery then holds in every resample that has the outer row, as in
//
//	SELECT sum(x) FROM t WHERE x > 1 AND EXISTS (FROM t s WHERE s.k = t.k AND s.x > 1)
func isContainmentJoin(q *algebra.Query, subquery *algebra.Source) bool {
	if !onlyAsksForRow(subquery.Query) {
		return false
	}

	inner := subquery.Query.From[0]
	conditions := matchConditions(q, subquery)
	for _, outer := range q.From {
		holdsForOuter := func(condition *expr) bool { return implies(q.Where, moveColumns(condition, inner, outer)) }
		if outer.Table == inner.Table && all(conditions, holdsForOuter) {
			return true
		}
	}
	return false
}

// onlyAsksForRow reports whether a block tells no more than for which keys one table has a row.
func onlyAsksForRow(q *algebra.Query) bool {
	groupsOneTable := q.Grouped && len(q.From) == 1 && q.From[0].Table != nil
	isKey := func(o algebra.Output) bool { return !o.Expr.HasAggregate() }
	return groupsOneTable && !q.Limited() && all(q.Having, algebra.NotEmpty().Equal) && all(q.Select, isKey)
}

// matchConditions returns what a row of the subquery's table must meet to match the outer row: the subquery's own
// conditions, and those of the join with the subquery's outputs written out.
func matchConditions(q *algebra.Query, subquery *algebra.Source) []*expr {
	isOutput := func(e *expr) bool { return e.IsColumnOf(subquery) }
	inline := func(e *expr) *expr {
		if !isOutput(e) {
			return nil
		}
		return subquery.Query.Select[e.Position()].Expr
	}

	conditions := slices.Clone(subquery.Query.Where)
	for _, condition := range q.Where {
		if condition.Contains(isOutput) {
			conditions = append(conditions, condition.Replace(inline))
		}
	}
	return conditions
}

// moveColumns makes an expression read another scan of the same table.
func moveColumns(e *expr, from, to *algebra.Source) *expr {
	return e.Replace(func(node *expr) *expr {
		if !node.IsColumnOf(from) {
			return nil
		}
		return &expr{Kind: node.Kind, Name: node.Name, Type: node.Type, Source: to.ID}
	})
}

// implies reports whether a condition is among the given ones, or only equates a value with itself.
func implies(given []*expr, condition *expr) bool {
	trivial := condition.Is(algebra.KindOperator, "=") && condition.Args[0].Equal(condition.Args[1])
	return trivial || slices.ContainsFunc(given, condition.Equal)
}
