package algebra

import (
	"iter"
	"slices"
	"strings"
)

// Query is one block of a plan. Its clauses apply in the order of the fields.
type Query struct {
	// With defines tables that this block and those inside it read by bare name. It is added to a finished plan:
	// the methods that search or copy a block do not enter the definitions.
	With []Definition

	// Union makes the block the rows of all of From, one after another. Select
	// then holds the first source's columns, and no other clause is set.
	Union bool
	// Combine, if set, is the set operation that takes the place of UNION ALL, such as EXCEPT.
	Combine string

	// From is joined left to right. Conditions of inner joins are in Where.
	From []*Source
	// Where holds the conditions that a row must all meet.
	Where []*Expr

	// Grouped is true when the block aggregates, even without Keys.
	Grouped bool
	// Keys holds the expressions of GROUP BY.
	Keys []*Expr
	// Sets, if there are several grouping sets, lists the positions in Keys of each.
	// Only a plan for translation has them. In any other they are a union with a branch for each.
	Sets [][]int
	// Having holds the conditions that a group must all meet.
	Having []*Expr

	Select   []Output
	Distinct bool
	Order    []Order
	// Limit and Offset are nil if the block has none.
	Limit, Offset *Expr
}

// Definition is a named subquery that is evaluated once.
type Definition struct {
	Name  string
	Query *Query
}

// Output is an output column of a block.
type Output struct {
	// Name is what the user's query calls the column. It is empty when only the engine can tell.
	Name string
	Expr *Expr
	// Alias, if set, is the name that rendered SQL gives the column in place of its ColumnName.
	Alias string
}

// Order is a sort key.
type Order struct {
	Expr *Expr
	// Direction holds the keywords that follow the key, each after a space, such as " DESC NULLS FIRST".
	Direction string
}

// Descending reports whether the key is sorted by DESC.
func (o Order) Descending() bool { return strings.Contains(o.Direction, "DESC") }

// NullsFirst reports whether NULL comes before all values. By default it comes last.
func (o Order) NullsFirst() bool { return strings.Contains(o.Direction, "FIRST") }

// Union returns the UNION ALL of some sources, whose columns get these names.
func Union(branches []*Source, names []string) *Query {
	q := &Query{Union: true, From: branches}
	for i, name := range names {
		q.Select = append(q.Select, Output{Name: name, Expr: branches[0].Column(i)})
	}
	return q
}

// AddOutput returns the position of e among the block's outputs. If it is not there, it adds it.
func (q *Query) AddOutput(e *Expr) int {
	if i := slices.IndexFunc(q.Select, func(o Output) bool { return o.Expr.Equal(e) }); i >= 0 {
		return i
	}

	q.Select = append(q.Select, Output{Expr: e})
	return len(q.Select) - 1
}

// Mergeable reports whether the block only joins, filters and projects,
// so that it can be merged into the block that reads it.
func (q *Query) Mergeable() bool {
	combinesRows := q.Grouped || q.Distinct || q.Union
	ordersRows := q.Limited() || len(q.Order) > 0
	joinsFully := slices.ContainsFunc(q.From, func(s *Source) bool { return s.Full })
	return len(q.From) > 0 && !combinesRows && !ordersRows && !joinsFully && !q.Has(KindWindow)
}

// GroupsSilently reports whether the block makes one group of all its rows, though it has no aggregate or HAVING
// to show that. SQL has no such form. It arises when a block that reads
// none of a subquery's aggregates is merged into it.
func (q *Query) GroupsSilently() bool {
	return q.Grouped && len(q.Keys) == 0 && len(q.Having) == 0 && !q.Has(KindAggregate)
}

// Limited reports whether the block has LIMIT or OFFSET.
func (q *Query) Limited() bool { return q.Limit != nil || q.Offset != nil }

// Has reports whether an expression of the block holds a node of this kind. It does not enter subqueries.
func (q *Query) Has(kind Kind) bool {
	for e := range q.Expressions() {
		if e.Kind == kind {
			return true
		}
	}
	return false
}

// Expressions yields every node of every expression of the block, but not of its subqueries.
func (q *Query) Expressions() iter.Seq[*Expr] {
	roots := slices.Concat(q.Where, q.Keys, q.Having, []*Expr{q.Limit, q.Offset})
	for _, source := range q.From {
		roots = append(roots, source.On...)
	}
	for _, output := range q.Select {
		roots = append(roots, output.Expr)
	}
	for _, order := range q.Order {
		roots = append(roots, order.Expr)
	}

	return func(yield func(*Expr) bool) {
		stops := func(e *Expr) bool { return !yield(e) }
		for _, root := range roots {
			if root.Contains(stops) {
				return
			}
		}
	}
}

// Sources yields the block's inputs, then the subqueries in its expressions. It does not enter them.
func (q *Query) Sources() iter.Seq[*Source] {
	all := slices.Clone(q.From)
	for e := range q.Expressions() {
		if e.From != nil {
			all = append(all, e.From)
		}
	}
	return slices.Values(all)
}

// Defines reports whether the source with this ID belongs to the block, at any depth.
func (q *Query) Defines(id int) bool {
	for source := range q.Sources() {
		if source.ID == id {
			return true
		}
		if source.Query != nil && source.Query.Defines(id) {
			return true
		}
	}
	return false
}

// Free returns the columns of outer blocks that the block reads at any depth, each once.
// A subquery is correlated if it has any.
func (q *Query) Free() []*Expr {
	var free []*Expr
	q.Replace(func(e *Expr) *Expr { // It replaces nothing, and so visits every node.
		if e.Kind == KindColumn && !slices.ContainsFunc(free, e.Equal) && !q.Defines(e.Source) {
			free = append(free, e)
		}
		return nil
	})
	return free
}
