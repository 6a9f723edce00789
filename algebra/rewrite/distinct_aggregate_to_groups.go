package rewrite

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// distinctAggregateToGroups feeds each DISTINCT aggregate from a subquery that is grouped by its argument too.
// These subqueries, and the rows for the other aggregates, form a union in which each is NULL in the others' columns.
//
//	SELECT k, count(DISTINCT u), sum(x) FROM t GROUP BY k
//
//	SELECT k, count(u), sum(x) FROM (
//		SELECT k, u, NULL AS x FROM t GROUP BY k, u
//		UNION ALL SELECT k, NULL, x FROM t
//	) GROUP BY k
func (r *rewriter) distinctAggregateToGroups(q *query) *query {
	if !hasDistinctAggregate(q) || !r.Sampled.RowsVary(q) {
		return nil
	}

	union := &distinctUnion{r: r, block: q, source: r.subquery(&query{Union: true})}
	later := &query{Grouped: true, Having: q.Having, Select: q.Select, Order: q.Order, Limit: q.Limit, Offset: q.Offset}
	out := later.Map(func(e *expr) *expr { return e.OverGroups(q.Keys, union.source.Column, union.aggregate) })
	for i := range q.Keys {
		out.Keys = append(out.Keys, union.source.Column(i))
	}

	union.source.Query = algebra.Union(union.branches(), make([]string, len(q.Keys)+len(union.columns)))
	out.From = []*algebra.Source{union.source}
	return out
}

func hasDistinctAggregate(q *query) bool {
	for e := range q.Expressions() {
		if e.Kind == algebra.KindAggregate && e.Distinct {
			return true
		}
	}
	return false
}

// distinctUnion builds the union that a block's aggregates read. It has the block's keys, and then the columns.
type distinctUnion struct {
	r       *rewriter
	block   *query
	source  *algebra.Source
	columns []unionColumn
}

// unionColumn is a value that comes from the branch that is grouped by distinct, or from the plain rows if that is nil.
type unionColumn struct {
	value, distinct *expr
}

// column refers to a column of the union, which it adds if it is new.
func (u *distinctUnion) column(value, distinct *expr) *expr {
	same := func(c unionColumn) bool { return c.value.Equal(value) && c.distinct.Equal(distinct) }
	i := slices.IndexFunc(u.columns, same)
	if i < 0 {
		i = len(u.columns)
		u.columns = append(u.columns, unionColumn{value, distinct})
	}
	return u.source.Column(len(u.block.Keys) + i)
}

// aggregate restates one of the block's aggregates over the union.
func (u *distinctUnion) aggregate(e *expr) *expr {
	if _, order := e.Ordered(); order != nil {
		u.r.unsupported("ORDER BY inside " + e.Name)
	}

	out := algebra.Aggregate(e.Name, slices.Clone(e.Args)...)
	if len(out.Args) == 0 {
		out = algebra.Aggregate("count", algebra.Number("1"))
	}
	if e.Weight != nil {
		out.Weight = u.column(e.Weight, nil)
	}
	if e.Filter != nil {
		out.Args[0] = algebra.When(e.Filter, out.Args[0])
	}

	var distinct *expr
	if e.Distinct {
		distinct = out.Args[0]
	}
	for i, arg := range out.Args {
		if i > 0 && arg.Constant() {
			continue
		}
		if i > 0 && e.Distinct {
			u.r.unsupported(e.Name + "(DISTINCT) of several values")
		}
		out.Args[i] = u.column(arg, distinct)
	}
	return out
}

// branches returns one for each distinct value, and one for the plain rows if an aggregate reads those.
func (u *distinctUnion) branches() []*algebra.Source {
	var branches []*algebra.Source
	var done []*expr
	for _, c := range u.columns {
		if !slices.ContainsFunc(done, c.distinct.Equal) {
			done = append(done, c.distinct)
			branches = append(branches, u.r.subquery(u.branch(c.distinct)))
		}
	}
	return branches
}

func (u *distinctUnion) branch(distinct *expr) *query {
	branch := &query{From: u.block.From, Where: u.block.Where}
	if distinct != nil {
		branch.Grouped = true
		branch.Keys = append(slices.Clone(u.block.Keys), distinct)
	}

	for _, key := range u.block.Keys {
		branch.Select = append(branch.Select, algebra.Output{Expr: key})
	}
	for _, c := range u.columns {
		value := algebra.Keyword("NULL")
		if c.distinct.Equal(distinct) {
			value = c.value
		}
		branch.Select = append(branch.Select, algebra.Output{Expr: value})
	}
	return branch
}
