package rewrite

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// splitOuterJoin turns the first outer join whose matches are uncertain into
// the union of the inner join and the rows that have no match.
//
//	SELECT a.k, t.x FROM a LEFT JOIN t ON t.k = a.k
//
//	SELECT * FROM (
//		SELECT a.k, t.x FROM a JOIN t ON t.k = a.k
//		UNION ALL SELECT a.k, NULL FROM a WHERE NOT EXISTS (FROM t WHERE t.k = a.k)
//	)
func (r *rewriter) splitOuterJoin(q *query) *query {
	i := slices.IndexFunc(q.From, func(s *algebra.Source) bool {
		return s.Left && (r.Sampled.Reads(s) || slices.ContainsFunc(s.On, r.Sampled.Varying(q)))
	})
	if i < 0 {
		return nil
	}

	on := q.From[i].On
	optional := *q.From[i]
	optional.Left = false
	optional.On = nil

	before, after := r.splitConditions(q, q.From[:i])
	hasMatch := &expr{Kind: algebra.KindExists, From: r.subquery(&query{From: []*algebra.Source{&optional}, Where: on})}
	matched := &query{From: append(slices.Clone(q.From[:i]), &optional), Where: slices.Concat(before, on)}
	unmatched := &query{From: q.From[:i], Where: append(before, algebra.Op("NOT", hasMatch))}

	// The rest of the block reads the union, whose columns are those that it asks for.
	union := r.subquery(&query{Union: true})
	rest := *q
	rest.From = q.From[i+1:]
	rest.Where = after
	out := rest.Replace(func(e *expr) *expr {
		if e.IsColumnOf(matched.From...) {
			return union.Column(matched.AddOutput(e))
		}
		return nil
	})
	for _, output := range matched.Select {
		if output.Expr.Source == optional.ID {
			output.Expr = algebra.Keyword("NULL")
		}
		unmatched.Select = append(unmatched.Select, output)
	}

	branches := []*algebra.Source{r.subquery(matched), r.subquery(unmatched)}
	union.Query = algebra.Union(branches, make([]string, len(matched.Select)))
	out.From = slices.Insert(out.From, 0, union)
	return out
}

// splitConditions returns the certain conditions that read only these sources, and the others.
// If the former were left above the union, its branches would be cross products of those sources.
func (r *rewriter) splitConditions(q *query, sources []*algebra.Source) (before, after []*expr) {
	varies := r.Sampled.Varying(q)
	readsOthers := func(e *expr) bool {
		return e.From != nil || e.Kind == algebra.KindColumn && !e.IsColumnOf(sources...)
	}

	for _, condition := range q.Where {
		if condition.Contains(readsOthers) || varies(condition) {
			after = append(after, condition)
		} else {
			before = append(before, condition)
		}
	}
	return before, after
}
