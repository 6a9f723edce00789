package algebra

import "slices"

// selectsAndJoins reports whether the block only joins, filters and projects,
// so that it can be merged into the block that reads it.
func (q *Query) selectsAndJoins() bool {
	return len(q.From) > 0 && !q.Grouped && !q.Distinct && !q.Union && !q.Limited() && len(q.Order) == 0 && !q.Has(KindWindow)
}

// canonical applies the rewrites that need a whole block.
func (q *Query) canonical() *Query {
	return q.groupDistinct().mergeOverGroups()
}

// groupDistinct turns DISTINCT over rows into a grouping without aggregates.
func (q *Query) groupDistinct() *Query {
	if !q.Distinct || q.Grouped || q.Has(KindWindow) {
		return q
	}
	out := *q
	for _, o := range q.Select {
		out.Keys = append(out.Keys, o.Expr)
	}
	for _, o := range q.Order {
		if !slices.ContainsFunc(out.Keys, o.Expr.Equal) {
			return q
		}
	}
	out.Distinct, out.Grouped = false, true
	return &out
}

// mergeOverGroups folds a block that only filters, projects and sorts one
// grouped subquery into that subquery. The filter becomes HAVING.
func (q *Query) mergeOverGroups() *Query {
	if q.Grouped || len(q.From) != 1 || q.From[0].Query == nil {
		return q
	}
	source, inner := q.From[0], q.From[0].Query
	if !inner.Grouped || inner.Sets != nil || inner.Distinct || inner.Limited() || inner.Has(KindWindow) {
		return q
	}
	for e := range q.Expressions() {
		if e.From != nil { // An aggregate moved into a subquery would change its owner.
			return q
		}
	}
	outputs := map[string]*Expr{}
	for i, o := range inner.Select {
		outputs[ColumnName(i)] = o.Expr
	}
	out := q.Replace(func(e *Expr) *Expr {
		if e.Kind == KindColumn && e.Source == source.ID {
			return outputs[e.Name]
		}
		return nil
	})
	out.Having = slices.Concat(inner.Having, out.Where)
	out.From, out.Where, out.Grouped, out.Keys = inner.From, inner.Where, true, inner.Keys
	if len(out.Order) == 0 {
		out.Order = inner.Order
	}
	return out
}
