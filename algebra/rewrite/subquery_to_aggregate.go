package rewrite

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// subqueryToAggregate makes each subquery over the sample in the block's expressions one that aggregates
// without keys. That is a join with an aggregated subplan, on the columns that it takes from outside.
//
//	SELECT ... FROM a WHERE a.k IN (SELECT k FROM t)
//
//	SELECT ... FROM a WHERE EXISTS (SELECT 1 FROM t WHERE a.k = t.k HAVING count(*) > 0)
//
// A scalar subquery that returns a row gets the aggregate algebra.Only around its value.
func (r *rewriter) subqueryToAggregate(q *query) *query {
	fired := false
	restate := func(e *expr) *expr {
		if e.Kind == algebra.KindScalar && aggregatesAllRows(e.From.Query) {
			return e
		}

		fired = true
		switch e.Kind {
		case algebra.KindExists:
			return r.exists(e.From.Query, nil)
		case algebra.KindAny:
			return r.anyOrNull(e)
		}
		return r.onlyValue(e)
	}

	conditions := slices.Concat(q.Where, q.Having)
	out := q.Map(func(e *expr) *expr {
		if e.Kind == algebra.KindAny && r.Sampled.Reads(e.From) && slices.Contains(conditions, e) {
			fired = true
			return r.anyMatch(e) // As a whole condition, NULL and false are the same.
		}
		return r.replaceSampledSubqueries(e, restate)
	})

	if !fired {
		return nil
	}
	return out
}

// aggregatesAllRows reports whether the block aggregates all its rows into one, and does no more.
func aggregatesAllRows(q *query) bool {
	return q.Grouped && len(q.Keys) == 0 && !q.Limited() && !q.Distinct && !q.Has(algebra.KindWindow)
}

// onlyRemovesDuplicates reports whether a block groups its rows for no other end.
func onlyRemovesDuplicates(q *query) bool {
	if len(q.Keys) == 0 || len(q.Having) > 0 || q.Limited() || q.Has(algebra.KindWindow) {
		return false
	}
	return !slices.ContainsFunc(outputsOf(q), (*expr).HasAggregate)
}

// onlyValue returns the value of a scalar subquery's one row.
func (r *rewriter) onlyValue(e *expr) *expr {
	inner := r.subquery(e.From.Query)
	block := &query{
		From:    []*algebra.Source{inner},
		Grouped: true,
		Select:  []algebra.Output{{Expr: algebra.Aggregate(algebra.Only, inner.Column(0))}},
	}
	return &expr{Kind: algebra.KindScalar, From: &algebra.Source{ID: e.From.ID, Query: block}}
}

// exists returns the test for a row of a block. If where is set, it gives conditions on that row's outputs.
func (r *rewriter) exists(q *query, where func(outputs []*expr) []*expr) *expr {
	test := &query{From: q.From, Where: q.Where, Grouped: true, Having: []*expr{algebra.NotEmpty()}}
	outputs := outputsOf(q)

	switch {
	case aggregatesAllRows(q) && where == nil:
		test.Having = q.Having

	case !q.Mergeable() && !onlyRemovesDuplicates(q):
		inner := r.subquery(q)
		test.From = []*algebra.Source{inner}
		test.Where = nil
		for i := range outputs {
			outputs[i] = inner.Column(i)
		}
	}

	if where != nil {
		test.Where = slices.Concat(test.Where, where(outputs))
	}
	return &expr{Kind: algebra.KindExists, From: r.subquery(test)}
}

// anyMatch returns the test for a row that makes the comparison of ANY true.
func (r *rewriter) anyMatch(e *expr) *expr {
	q := e.From.Query
	values := e.Args
	if len(q.Select) > 1 {
		values = e.Args[0].Args
	}

	switch {
	case len(values) != len(q.Select) || len(values) > 1 && e.Name != "=":
		r.unsupported("this comparison of rows with a subquery over the sample")
		return e
	case e.Args[0].HasAggregate() || r.Sampled.Reads(&algebra.Source{Query: &query{Where: e.Args}}):
		r.unsupported("comparing an estimate with the rows of a subquery by IN, ANY or ALL")
		return e
	}

	compare := func(outputs []*expr) []*expr {
		conditions := make([]*expr, len(outputs))
		for i, output := range outputs {
			conditions[i] = algebra.Op(e.Name, values[i], output)
		}
		return conditions
	}
	selectsKeys := slices.EqualFunc(outputsOf(q), q.Keys, (*expr).Equal)
	if e.Name != "=" || !selectsKeys || len(q.Having) == 0 || q.Limited() || q.Has(algebra.KindWindow) {
		return r.exists(q, compare)
	}

	// Only one group can match, so the subquery need not be grouped.
	valueOfKey := func(i int) *expr { return values[i] }
	unchanged := func(aggregate *expr) *expr { return aggregate }
	having := mapEach(q.Having, func(condition *expr) *expr {
		return condition.OverGroups(q.Keys, valueOfKey, unchanged)
	})
	group := &query{
		From:    q.From,
		Where:   slices.Concat(q.Where, compare(q.Keys)),
		Grouped: true,
		Having:  append(having, algebra.NotEmpty()),
	}
	return &expr{Kind: algebra.KindExists, From: r.subquery(group)}
}

// anyOrNull spells out ANY, which is NULL if no row matches but a NULL leaves that open.
func (r *rewriter) anyOrNull(e *expr) *expr {
	q := e.From.Query
	if len(q.Select) > 1 {
		r.unsupported("a negated comparison of rows with a subquery over the sample")
		return e
	}

	nullRow := r.exists(q, func(outputs []*expr) []*expr { return []*expr{algebra.Op("IS NULL", outputs[0])} })
	nullValue := r.exists(q, func([]*expr) []*expr { return []*expr{algebra.Op("IS NULL", e.Args[0])} })
	undecided := algebra.Op("AND", algebra.Op("OR", nullRow, nullValue), algebra.Keyword("NULL"))
	return algebra.Op("OR", r.anyMatch(e), undecided)
}
