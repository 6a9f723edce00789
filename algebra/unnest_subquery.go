package algebra

import "slices"

// NotEmpty is the condition of HAVING by which EXISTS asks for a row.
var NotEmpty = Op(">", Aggregate("count_star"), Number("0"))

// Only names the aggregate that is the value of a subquery's one row.
const Only = "only"

// subquery is the rule that unnests one subquery of an expression.
func (u *unnester) subquery(e *Expr) *Expr {
	switch {
	case e.From == nil:
		return nil
	case !u.Reads(e.From) && e.Kind == KindAny:
		out := *e
		out.Args = replaceAll(e.Args, u.subquery)
		return &out
	case !u.Reads(e.From):
		return e
	case e.Kind == KindExists:
		return u.exists(e.From, nil)
	case e.Kind == KindAny:
		return u.any(e)
	}
	q := e.From.Query
	if !q.single() {
		inner := u.source(q)
		q = &Query{From: []*Source{inner}, Grouped: true, Select: []Output{{Expr: Aggregate(Only, inner.Column(0))}}}
	}
	return &Expr{Kind: KindScalar, From: &Source{ID: e.From.ID, Query: u.query(q)}}
}

// single reports whether the block aggregates all its rows into one, and does no more.
func (q *Query) single() bool {
	return q.Grouped && len(q.Keys) == 0 && !q.Limited() && !q.Distinct && !q.Has(KindWindow)
}

// exists returns the test for a row of the source. If where is set, it gives
// conditions on that row's outputs.
func (u *unnester) exists(s *Source, where func(outputs []*Expr) []*Expr) *Expr {
	q := s.Query
	test := &Query{From: q.From, Where: q.Where, Grouped: true, Having: []*Expr{NotEmpty}}
	outputs := make([]*Expr, len(q.Select))
	for i, o := range q.Select {
		outputs[i] = o.Expr
	}
	deduplicated := len(q.Keys) > 0 && len(q.Having) == 0 && !q.Limited() && !q.Has(KindWindow) &&
		!slices.ContainsFunc(outputs, (*Expr).HasAggregate)
	switch {
	case q.single() && where == nil:
		test.Having = q.Having
	case !q.selectsAndJoins() && !deduplicated:
		inner := u.source(q)
		test.From, test.Where = []*Source{inner}, nil
		for i := range outputs {
			outputs[i] = inner.Column(i)
		}
	}
	if where != nil {
		test.Where = slices.Concat(test.Where, where(outputs))
	}
	return &Expr{Kind: KindExists, From: u.source(u.query(test))}
}

// match returns the test for a row that makes the comparison of ANY true.
func (u *unnester) match(e *Expr) *Expr {
	q, values := e.From.Query, e.Args
	if len(q.Select) > 1 {
		values = e.Args[0].Args
	}
	switch {
	case len(values) != len(q.Select) || len(values) > 1 && e.Name != "=":
		u.refuse("this comparison of rows with a subquery over the sample")
		return e
	case e.Args[0].HasAggregate() || u.Reads(&Source{Query: &Query{Where: e.Args}}):
		u.refuse("comparing an estimate with the rows of a subquery by IN, ANY or ALL")
		return e
	}
	compare := func(outputs []*Expr) []*Expr {
		conditions := make([]*Expr, len(outputs))
		for i, output := range outputs {
			conditions[i] = Op(e.Name, values[i], output)
		}
		return conditions
	}
	outputsKeys := slices.EqualFunc(q.Select, q.Keys, func(o Output, key *Expr) bool { return o.Expr.Equal(key) })
	if e.Name != "=" || !outputsKeys || len(q.Having) == 0 || q.Limited() || q.Has(KindWindow) {
		return u.exists(e.From, compare)
	}
	// Only one group can match, so the subquery need not be grouped.
	having := mapAll(q.Having, func(c *Expr) *Expr {
		return c.OverGroups(q.Keys, func(i int) *Expr { return values[i] }, func(aggregate *Expr) *Expr { return aggregate })
	})
	group := &Query{From: q.From, Where: slices.Concat(q.Where, compare(q.Keys)), Grouped: true, Having: append(having, NotEmpty)}
	return &Expr{Kind: KindExists, From: u.source(u.query(group))}
}

// any spells out ANY, which is NULL if no row matches but a NULL leaves that open.
func (u *unnester) any(e *Expr) *Expr {
	if len(e.From.Query.Select) > 1 {
		u.refuse("a negated comparison of rows with a subquery over the sample")
		return e
	}
	nullRow := u.exists(e.From, func(outputs []*Expr) []*Expr { return []*Expr{Op("IS NULL", outputs[0])} })
	nullValue := u.exists(e.From, func([]*Expr) []*Expr { return []*Expr{Op("IS NULL", e.Args[0])} })
	return Op("OR", u.match(e), Op("AND", Op("OR", nullRow, nullValue), Keyword("NULL")))
}
