package algebra

import "slices"

// Replace returns e with some nodes replaced. It offers each node to the rule, from the top down and also inside
// subqueries. If the rule returns an expression, that takes the place of the node and of all below it.
// If it returns nil, Replace goes on below.
func (e *Expr) Replace(rule func(*Expr) *Expr) *Expr {
	if e == nil {
		return nil
	}
	if replaced := rule(e); replaced != nil {
		return replaced
	}

	isLeaf := len(e.Args) == 0 && e.Filter == nil && e.Weight == nil && e.From == nil
	if isLeaf {
		return e
	}

	out := *e
	out.Args = mapAll(e.Args, func(arg *Expr) *Expr { return arg.Replace(rule) })
	out.Filter = e.Filter.Replace(rule)
	out.Weight = e.Weight.Replace(rule)
	if e.From != nil {
		out.From = e.From.replace(rule)
	}
	return &out
}

// OverGroups restates an expression of a grouped block in terms of its groups. Each occurrence of keys[i], also inside
// a subquery, becomes key(i), unless the key is a constant. Each of the block's own aggregates a becomes aggregate(a).
func (e *Expr) OverGroups(keys []*Expr, key func(i int) *Expr, aggregate func(*Expr) *Expr) *Expr {
	// Replace also meets the aggregates of subqueries, and Contains does not.
	isOwnAggregate := map[*Expr]bool{}
	e.Contains(func(n *Expr) bool {
		isOwnAggregate[n] = n.Kind == KindAggregate
		return false
	})

	return e.Replace(func(n *Expr) *Expr {
		if i := slices.IndexFunc(keys, n.Equal); i >= 0 && !n.Constant() {
			return key(i)
		}
		if isOwnAggregate[n] {
			return aggregate(n)
		}
		return nil
	})
}

// Map returns a copy of the block and of its sources, with f applied to each whole expression of its own clauses.
// The blocks that those sources hold are not copied.
func (q *Query) Map(f func(*Expr) *Expr) *Query {
	out := *q

	out.From = make([]*Source, len(q.From))
	for i, source := range q.From {
		copied := *source
		copied.On = mapAll(source.On, f)
		out.From[i] = &copied
	}

	out.Where = mapAll(q.Where, f)
	out.Keys = mapAll(q.Keys, f)
	out.Having = mapAll(q.Having, f)

	out.Select = slices.Clone(q.Select)
	for i, output := range q.Select {
		out.Select[i].Expr = f(output.Expr)
	}

	out.Order = slices.Clone(q.Order)
	for i, order := range q.Order {
		out.Order[i].Expr = f(order.Expr)
	}

	if q.Limit != nil {
		out.Limit = f(q.Limit)
	}
	if q.Offset != nil {
		out.Offset = f(q.Offset)
	}
	return &out
}

// Replace returns a copy of the block with Expr.Replace applied to every expression, at any depth.
func (q *Query) Replace(rule func(*Expr) *Expr) *Query {
	out := q.Map(func(e *Expr) *Expr { return e.Replace(rule) })
	for _, source := range out.From {
		if source.Query != nil {
			source.Query = source.Query.Replace(rule)
		}
	}
	return out
}

// Clone returns a copy that shares no block or source with the original, but for the definitions in With.
func (q *Query) Clone() *Query { return q.Replace(func(*Expr) *Expr { return nil }) }

// WithTables returns a copy in which every scan of tables[i] reads replacements[i] instead.
func (q *Query) WithTables(tables, replacements []*Table) *Query {
	out := q.Clone()
	out.swapTables(tables, replacements)
	return out
}

// Renumbered returns a copy in which the sources with some IDs, and all references to those, have others.
func (q *Query) Renumbered(ids map[int]int) *Query {
	out := q.Replace(func(e *Expr) *Expr {
		id, moved := ids[e.Source]
		if e.Kind != KindColumn || !moved {
			return nil
		}
		column := *e
		column.Source = id
		return &column
	})

	sources := out.AllSources()
	old := make([]int, len(sources)) // A source may be listed twice.
	for i, s := range sources {
		old[i] = s.ID
	}
	for i, s := range sources {
		if id, moved := ids[old[i]]; moved {
			s.ID = id
		}
	}
	return out
}

// AllSources returns those of the block and of its subqueries, at any depth.
func (q *Query) AllSources() (all []*Source) {
	for s := range q.Sources() {
		all = append(all, s)
		if s.Query != nil {
			all = append(all, s.Query.AllSources()...)
		}
	}
	return all
}

// UnionOutput gives a set operation a last column, which has an expression in each numbered branch, and refers to it.
func (s *Source) UnionOutput(inBranch func(branch int) *Expr) *Expr {
	q := s.Query
	for i, branch := range q.From {
		branch.Query.Select = append(branch.Query.Select, Output{Expr: inBranch(i)})
	}

	last := len(q.Select)
	q.Select = append(q.Select, Output{Expr: q.From[0].Column(last)})
	return s.Column(last)
}

// WithBranch returns the block with the subquery of another source in the place of that of its source i.
// It serves to take the branches of a union one by one.
func (q *Query) WithBranch(i int, branch *Source) *Query {
	source := *q.From[i]
	source.Query, source.Opaque = branch.Query, branch.Opaque

	out := *q
	out.From = slices.Clone(q.From)
	out.From[i] = &source
	return &out
}

// Merged returns the block with the sources and conditions of its subquery i in that one's place.
// It is the same query if the subquery is [Query.Mergeable], and is not the optional side of a join.
func (q *Query) Merged(i int) *Query {
	source := q.From[i]
	inner := source.Query

	out := *q
	out.From = slices.Concat(q.From[:i], inner.From, q.From[i+1:])
	out.Where = slices.Concat(q.Where, source.On, inner.Where)
	return out.Replace(func(e *Expr) *Expr {
		if e.IsColumnOf(source) {
			return inner.Select[e.Position()].Expr
		}
		return nil
	})
}

// swapTables is WithTables in place.
func (q *Query) swapTables(tables, replacements []*Table) {
	for source := range q.Sources() {
		if i := slices.Index(tables, source.Table); i >= 0 {
			source.Table = replacements[i]
		} else if source.Query != nil {
			source.Query.swapTables(tables, replacements)
		}
	}
}

// replace returns a copy of an expression's subquery with the rule applied inside it.
func (s *Source) replace(rule func(*Expr) *Expr) *Source {
	out := *s
	if s.Query != nil {
		out.Query = s.Query.Replace(rule)
	}
	return &out
}

func mapAll(exprs []*Expr, f func(*Expr) *Expr) []*Expr {
	out := make([]*Expr, len(exprs))
	for i, e := range exprs {
		out[i] = f(e)
	}
	return out
}
