package algebra

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/internal/fault"
)

// Unnest rewrites every block that reads a sampled table into one that only
// joins, filters, groups and limits, or is a union of such blocks. In the
// result, a subquery in an expression is KindScalar or KindExists over a block
// that aggregates without keys: a join with an aggregated subplan, on the
// columns that it takes from outside.
//
// The plan must hold no opaque SQL that reads a sampled table.
func Unnest(q *Query, sampled Sampled) (*Query, error) {
	u := &unnester{Sampled: sampled, sources: 2 * maxSources}
	return u.query(q), u.err
}

type unnester struct {
	Sampled
	sources int
	err     error
}

func (u *unnester) refuse(construct string) { u.err = cmp.Or(u.err, fault.Refusal(construct)) }

func (u *unnester) source(q *Query) *Source {
	u.sources++
	return &Source{ID: u.sources, Query: q}
}

func (u *unnester) query(q *Query) *Query {
	// Each rule returns nil if it does not apply.
	for _, rule := range []func(*Query) *Query{u.joinWindows, u.groupDistinctRows, u.groupDistinctValues, u.splitOuterJoin} {
		if u.sources > 4*maxSources {
			u.refuse("a query with so many windows, outer joins and DISTINCT aggregates")
		}
		if u.err != nil {
			return q
		}
		if out := rule(q); out != nil {
			return u.query(out)
		}
	}
	conditions := slices.Concat(q.Where, q.Having)
	out := q.Map(func(e *Expr) *Expr {
		if e.Kind == KindAny && u.Reads(e.From) && slices.Contains(conditions, e) {
			return u.match(e) // As a whole condition, NULL and false are the same.
		}
		return e.Replace(u.subquery)
	})
	for _, s := range out.From {
		if s.Query != nil && u.Reads(s) {
			s.Query = u.query(s.Query)
		}
	}
	return out
}

// rows returns the block without its outputs and the clauses that follow them.
func rows(q *Query) *Query {
	return &Query{From: q.From, Where: q.Where, Grouped: q.Grouped, Keys: q.Keys, Having: q.Having}
}

// above returns a block with q's outputs and later clauses, restated by f over the source.
func above(q *Query, source *Source, f func(*Expr) *Expr) *Query {
	out := (&Query{Select: q.Select, Distinct: q.Distinct, Order: q.Order, Limit: q.Limit, Offset: q.Offset}).Map(f)
	out.From = []*Source{source}
	return out
}

// joinWindows turns each window into a subquery over the rows of its partition.
func (u *unnester) joinWindows(q *Query) *Query {
	if !q.Has(KindWindow) {
		return nil
	}
	own := u.source(rows(q))
	return above(q, own, func(e *Expr) *Expr {
		return e.Replace(func(n *Expr) *Expr {
			switch {
			case n.Constant():
				return n
			case !n.Has(KindWindow):
				return own.Output(n)
			case n.Kind != KindWindow:
				return nil
			}
			peers := u.source(own.Query)
			total := &Expr{Kind: KindAggregate, Name: n.Name, Distinct: n.Distinct, Args: []*Expr{peers.Output(n.Args[0])}}
			if n.Filter != nil {
				total.Filter = peers.Output(n.Filter)
			}
			partition := mapAll(n.Args[1:], func(key *Expr) *Expr { return Op("IS NOT DISTINCT FROM", peers.Output(key), own.Output(key)) })
			return &Expr{Kind: KindScalar, From: u.source(&Query{From: []*Source{peers}, Where: partition, Grouped: true, Select: []Output{{Expr: total}}})}
		})
	})
}

// groupDistinctRows turns DISTINCT into a grouping of the block's outputs.
func (u *unnester) groupDistinctRows(q *Query) *Query {
	if !q.Distinct {
		return nil
	}
	inner := u.source(rows(q))
	out := above(q, inner, func(e *Expr) *Expr {
		if e == q.Limit || e == q.Offset {
			return e
		}
		return inner.Output(e)
	}).groupDistinct()
	if out.Distinct {
		u.refuse("DISTINCT with ORDER BY a value that is not selected")
	}
	return out
}

// groupDistinctValues feeds each DISTINCT aggregate from a subquery that is
// grouped by its value too. Several such subqueries, and the rows for the
// other aggregates, form a union in which each is NULL in the others' columns.
func (u *unnester) groupDistinctValues(q *Query) *Query {
	needed := false
	for e := range q.Expressions() {
		needed = needed || e.Kind == KindAggregate && e.Distinct
	}
	if !needed || !u.rowsVary(q) {
		return nil
	}
	all := u.source(&Query{Union: true})
	// Column j of the union is values[j]. After the keys, it comes from the
	// branch that is grouped by owners[j], or from the rows if that is nil.
	values, owners := slices.Clone(q.Keys), make([]*Expr, len(q.Keys))
	column := func(value, owner *Expr) *Expr {
		for j := len(q.Keys); j < len(values); j++ {
			if values[j].Equal(value) && owners[j].Equal(owner) {
				return all.Column(j)
			}
		}
		values, owners = append(values, value), append(owners, owner)
		return all.Column(len(values) - 1)
	}
	aggregate := func(e *Expr) *Expr {
		out := Aggregate(e.Name, slices.Clone(e.Args)...)
		if len(out.Args) == 0 {
			out = Aggregate("count", Number("1"))
		}
		if e.Weight != nil {
			out.Weight = column(e.Weight, nil)
		}
		var owner *Expr
		if e.Filter != nil {
			out.Args[0] = When(e.Filter, out.Args[0])
		}
		if e.Distinct {
			owner = out.Args[0]
		}
		for i, arg := range out.Args {
			if i > 0 && arg.Constant() {
				continue
			}
			if out.Args[i] = column(arg, owner); i > 0 && e.Distinct {
				u.refuse(e.Name + "(DISTINCT) of several values")
			}
		}
		return out
	}
	out := (&Query{Grouped: true, Having: q.Having, Select: q.Select, Order: q.Order, Limit: q.Limit, Offset: q.Offset}).
		Map(func(e *Expr) *Expr { return e.OverGroups(q.Keys, all.Column, aggregate) })
	for i := range q.Keys {
		out.Keys = append(out.Keys, all.Column(i))
	}
	var branches []*Source
	for j := len(q.Keys); j < len(values); j++ {
		owner := owners[j]
		if slices.ContainsFunc(owners[len(q.Keys):j], owner.Equal) {
			continue
		}
		branch := &Query{From: q.From, Where: q.Where}
		if owner != nil {
			branch.Grouped, branch.Keys = true, append(slices.Clone(q.Keys), owner)
		}
		for i, value := range values {
			if i >= len(q.Keys) && !owners[i].Equal(owner) {
				value = Keyword("NULL")
			}
			branch.Select = append(branch.Select, Output{Expr: value})
		}
		branches = append(branches, u.source(branch))
	}
	all.Query, out.From = unionOf(branches, make([]string, len(values))), []*Source{all}
	return out
}

// splitOuterJoin turns the first outer join whose matches are uncertain into
// the union of the inner join and the rows that have no match.
func (u *unnester) splitOuterJoin(q *Query) *Query {
	i := -1
	for j, s := range slices.Backward(q.From) {
		if s.Left && (u.Reads(s) || slices.ContainsFunc(s.On, u.Varying(q))) {
			i = j
		}
	}
	if i < 0 {
		return nil
	}
	right, on := *q.From[i], q.From[i].On
	right.Left, right.On = false, nil
	matches := &Expr{Kind: KindExists, From: u.source(&Query{From: []*Source{&right}, Where: on})}
	before, after := u.splitConditions(q, i)
	matched := &Query{From: append(slices.Clone(q.From[:i]), &right), Where: slices.Concat(before, on)}
	unmatched := &Query{From: q.From[:i], Where: append(before, Op("NOT", matches))}
	all := u.source(&Query{Union: true})
	rest := *q
	rest.From, rest.Where = q.From[i+1:], after
	out := rest.Replace(func(e *Expr) *Expr {
		if e.Kind == KindColumn && slices.ContainsFunc(matched.From, func(s *Source) bool { return s.ID == e.Source }) {
			return all.Column(matched.Index(e))
		}
		return nil
	})
	for _, o := range matched.Select {
		if o.Expr.Source == right.ID {
			o.Expr = Keyword("NULL")
		}
		unmatched.Select = append(unmatched.Select, o)
	}
	all.Query = unionOf([]*Source{u.source(matched), u.source(unmatched)}, make([]string, len(matched.Select)))
	out.From = slices.Insert(out.From, 0, all)
	return out
}

// splitConditions returns the certain conditions that read only the block's first so many sources, and the
// others. If the former were left above a union, its branches would be cross products of those sources.
func (u *unnester) splitConditions(q *Query, sources int) (before, after []*Expr) {
	varies := u.Varying(q)
	later := func(e *Expr) bool {
		return e.From != nil || e.Kind == KindColumn && !slices.ContainsFunc(q.From[:sources], func(s *Source) bool { return s.ID == e.Source })
	}

	for _, condition := range q.Where {
		if condition.Contains(later) || varies(condition) {
			after = append(after, condition)
		} else {
			before = append(before, condition)
		}
	}
	return before, after
}
