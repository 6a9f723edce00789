package scale

import (
	"maps"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// rewriteClusterCounts turns each count(DISTINCT key), which counts clusters, into an aggregate that a weight can
// scale. It reports whether it has changed the block.
func (s *scaler) rewriteClusterCounts(q *algebra.Query, d *design.Design, a anchors) bool {
	counts := map[*expr]bool{}
	for e := range q.Expressions() {
		isDistinctCount := e.Is(algebra.KindAggregate, "count") && e.Distinct && len(e.Args) == 1
		if isDistinctCount && len(a) == 1 && a.has(0, e.Args[0]) {
			counts[e] = true
		}
	}
	if len(counts) == 0 {
		return false
	}

	readsAllRows := len(q.From) == 1 && q.From[0].Table == d.Table && len(q.Where) == 0
	if readsAllRows && len(q.Keys) == 0 && !d.NullKey {
		countFirstRows(q, counts)
	}
	if len(counts) > 0 {
		s.sumShares(q, a[0][0], counts)
	}
	return true
}

// countFirstRows replaces those of the counts that have no filter by the count of each cluster's first
// row, which the design makes certain. It leaves the other counts in the set.
func countFirstRows(q *algebra.Query, counts map[*expr]bool) {
	scan := q.From[0]
	*q = *q.Replace(func(e *expr) *expr {
		if !counts[e] {
			return nil
		}
		if e.Filter != nil {
			return e // A copy would no longer be in the set.
		}

		first := algebra.Aggregate("count_star")
		first.Filter = design.Column(scan, design.FirstColumn)
		return first
	})
	maps.DeleteFunc(counts, func(e *expr, _ bool) bool { return e.Filter == nil })
}

// sumShares replaces each count by a sum to which the rows of each cluster add 1 together:
//
//	SELECT g, count(DISTINCT k) FROM t GROUP BY g
//
//	SELECT g, sum(share) FROM (SELECT g, 1 / count(k) OVER (PARTITION BY k, g) AS share FROM t) GROUP BY g
func (s *scaler) sumShares(q *algebra.Query, key *expr, counts map[*expr]bool) {
	inner := s.newSource(&algebra.Query{From: q.From, Where: q.Where})
	isMovedColumn := func(e *expr) bool {
		return e.Kind == algebra.KindColumn &&
			slices.ContainsFunc(q.From, func(source *algebra.Source) bool { return source.ID == e.Source })
	}

	rest := *q
	rest.From, rest.Where = nil, nil
	outer := rest.Replace(func(e *expr) *expr {
		switch {
		case isMovedColumn(e):
			return inner.Output(e)
		case counts[e]:
			sum := algebra.Aggregate("sum", inner.Output(rowShare(e, key, q.Keys)))
			return algebra.Op("COALESCE", sum, algebra.Float(0))
		}
		return nil
	})

	outer.From = []*algebra.Source{inner}
	*q = *outer
}

// rowShare returns what one row adds to a count of clusters: 1 over the counted rows of its cluster in its group.
func rowShare(count, key *expr, groupKeys []*expr) *expr {
	counted := count.Args[0]
	if count.Filter != nil {
		counted = algebra.When(count.Filter, counted)
	}

	partition := slices.Concat([]*expr{key, count.Args[0]}, groupKeys)
	rows := algebra.Window{Name: "count", Args: []*expr{counted}, Partition: partition}.Expr()
	return algebra.When(algebra.Op("IS NOT NULL", counted), algebra.Op("/", algebra.Float(1), rows))
}
