package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
)

// simplify restates a query, and each of its subqueries, so that it needs fewer cells.
func (p *Plan) simplify(q *algebra.Query) *algebra.Query {
	subqueries := map[*expr]*expr{} // One that an alias repeats must stay one.
	out := q.Map(func(e *expr) *expr {
		return e.Replace(func(n *expr) *expr {
			if n.From != nil && subqueries[n] == nil {
				subqueries[n] = new(*n)
				subqueries[n].From = p.simplifySource(n.From)
			}
			return subqueries[n]
		})
	})
	for i, s := range out.From {
		out.From[i] = p.simplifySource(s)
	}
	return p.totalsAsSubqueries(p.skipFinerGroups(out))
}

func (p *Plan) simplifySource(s *algebra.Source) *algebra.Source {
	if s.Query == nil || !p.sampled.Reads(s) {
		return s
	}
	copied := *s
	copied.Query = p.simplify(s.Query)
	return &copied
}

// skipFinerGroups makes a block that only adds up the totals of finer groups read their rows instead.
// It returns any other block as it is.
//
//	SELECT month(day), sum(n) FROM (SELECT day, page, count(*) AS n FROM t GROUP BY 1, 2) GROUP BY 1
//
//	SELECT month(day), count(*) FROM t GROUP BY 1
func (p *Plan) skipFinerGroups(q *algebra.Query) *algebra.Query {
	if !q.Grouped || len(q.From) != 1 || q.From[0].Query == nil || !p.listsAllGroups(q.From[0].Query) {
		return q
	}
	finer := q.From[0]
	output := func(column *expr) *expr { return finer.Query.Select[column.Position()].Expr }

	merges := true
	out := q.Map(func(e *expr) *expr {
		return e.Replace(func(n *expr) *expr {
			switch {
			case n.Kind == algebra.KindAggregate:
				total := totalOfTotals(n, finer, len(q.Keys) > 0)
				merges = merges && total != nil
				return total
			case n.IsColumnOf(finer):
				merges = merges && !output(n).HasAggregate()
				return output(n)
			}
			merges = merges && n.From == nil
			return nil
		})
	})
	if !merges {
		return q
	}

	out.From = finer.Query.From
	out.Where = slices.Concat(finer.Query.Where, out.Where)
	return out
}

// listsAllGroups reports whether a block returns one row for each group of some sampled rows, by keys that it has.
func (p *Plan) listsAllGroups(q *algebra.Query) bool {
	choosesGroups := len(q.Having) > 0 || q.Limited() || q.Distinct || q.Has(algebra.KindWindow)
	return eligibility.GroupsSampledRows(q, p.sampled) && len(q.Keys) > 0 && q.Sets == nil && !choosesGroups
}

// totalOfTotals returns what an aggregate of finer groups is over their rows, or nil unless it is a sum of totals.
// Without keys there may be no group at all, and the sum must then be NULL.
func totalOfTotals(sum *expr, finer *algebra.Source, hasKeys bool) *expr {
	if sum.Name != "sum" || sum.Distinct || sum.Filter != nil || sum.Weight != nil || !sum.Args[0].IsColumnOf(finer) {
		return nil
	}

	total := finer.Query.Select[sum.Args[0].Position()].Expr
	switch core := unscaled(total); {
	case !isExactTotal(total):
		return nil
	case hasKeys || isNullOverNoRows(total):
		return total
	case core.Name == "count_star" && core.Filter == nil:
		return algebra.Call("nullif", total, algebra.Integer(0))
	}
	return nil
}

// isExactTotal reports whether a value is a multiple of a count or a sum, which it neither rounds nor makes NULL.
// The sum of such values over groups is then the same value of all their rows.
func isExactTotal(e *expr) bool {
	scaled := eligibility.ScaledArgument(e)
	if scaled < 0 {
		return e.Kind == algebra.KindAggregate && !e.Distinct && eligibility.IsTotal(e)
	}

	rounds := e.Name == "round" || e.Kind == algebra.KindCast && e.Type != "DOUBLE"
	return !rounds && e.Name != "nullif" && isExactTotal(e.Args[scaled])
}
