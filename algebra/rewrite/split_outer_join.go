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
//
// A FULL JOIN has a third branch, for the rows of t that have no match.
func (r *rewriter) splitOuterJoin(q *query) *query {
	i := slices.IndexFunc(q.From, func(s *algebra.Source) bool { return r.matchesVary(q, s) })
	if i < 0 {
		return nil
	}

	on := q.From[i].On
	optional := *q.From[i]
	optional.Left, optional.Full, optional.On = false, false, nil
	left, right := q.From[:i], []*algebra.Source{&optional}

	var before []*expr
	after := q.Where
	if !q.From[i].Full {
		before, after = r.splitConditions(q, left)
	}
	matched := &query{From: slices.Concat(left, right), Where: slices.Concat(before, on)}
	unmatched := []*query{{From: left, Where: append(before, r.noMatch(right, on))}}
	if q.From[i].Full {
		unmatched = append(unmatched, &query{From: right, Where: []*expr{r.noMatch(left, on)}})
	}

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

	branches := []*algebra.Source{r.subquery(matched)}
	for _, branch := range unmatched {
		branch.Select = paddedWithNulls(matched.Select, branch.From)
		branches = append(branches, r.subquery(branch))
	}
	union.Query = algebra.Union(branches, make([]string, len(matched.Select)))
	out.From = slices.Insert(out.From, 0, union)
	return out
}

// matchesVary reports whether a source of the block has an outer join in which a resample changes what has a match.
func (r *rewriter) matchesVary(q *query, s *algebra.Source) bool {
	if s.Full && slices.ContainsFunc(q.From, r.Sampled.Reads) {
		return true
	}
	return s.Left && (r.Sampled.Reads(s) || slices.ContainsFunc(s.On, r.Sampled.Varying(q)))
}

// noMatch returns the test that no row of the sources meets the conditions.
func (r *rewriter) noMatch(sources []*algebra.Source, on []*expr) *expr {
	matches := r.subquery(&query{From: sources, Where: on})
	return algebra.Op("NOT", &expr{Kind: algebra.KindExists, From: matches})
}

// paddedWithNulls returns the outputs, which are columns, with NULL for those that none of the sources has.
func paddedWithNulls(outputs []algebra.Output, sources []*algebra.Source) []algebra.Output {
	padded := slices.Clone(outputs)
	for i, output := range outputs {
		if !output.Expr.IsColumnOf(sources...) {
			padded[i].Expr = algebra.Keyword("NULL")
		}
	}
	return padded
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
