package eligibility

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// Correlation returns the values by which the outer row picks a subquery's rows, which act as further group keys.
// For WHERE s.k = outer.k, that is s.k. For a condition that is no equality, it is the condition itself.
func Correlation(q *algebra.Query) []*algebra.Expr {
	free := q.Free()
	if len(free) == 0 {
		return nil
	}

	isFree := func(column *expr) bool { return slices.ContainsFunc(free, column.Equal) }
	readsOuter := func(e *expr) bool {
		alone := &algebra.Query{Where: []*expr{e}} // Its free columns are all that e reads, also in subqueries.
		return slices.ContainsFunc(alone.Free(), isFree)
	}

	var keys []*expr
	for _, condition := range q.Where {
		if !readsOuter(condition) {
			continue
		}

		switch {
		case condition.IsEquality() && !readsOuter(condition.Args[0]):
			keys = append(keys, condition.Args[0])
		case condition.IsEquality() && !readsOuter(condition.Args[1]):
			keys = append(keys, condition.Args[1])
		default:
			keys = append(keys, condition)
		}
	}

	from := &algebra.Query{From: q.From}
	if len(keys) == 0 && len(from.Free()) > 0 {
		return free // An outer join or a subquery in FROM reads them.
	}
	return keys
}

// CorrelatedByEqualities reports whether a subquery's rows read the outer row only in equalities with their own values.
func CorrelatedByEqualities(q *algebra.Query) bool {
	rows := &algebra.Query{From: q.From, Keys: q.Keys, Where: Correlation(&algebra.Query{From: q.From, Where: q.Where})}
	return len(rows.Free()) == 0
}
