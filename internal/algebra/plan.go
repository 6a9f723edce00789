package algebra

import (
	"iter"
	"slices"
	"strconv"
)

// Query is one block. Its clauses apply in the order of the fields.
type Query struct {
	// From is joined left to right. Conditions of inner joins are in Where.
	From  []*Source
	Where []*Expr
	// Grouped is true when the block aggregates, even without Keys.
	Grouped       bool
	Keys          []*Expr
	Having        []*Expr
	Select        []Output
	Distinct      bool
	Order         []Order
	Limit, Offset *Expr
}

// Output is an output column.
type Output struct {
	// Name is empty when only the engine can tell how it would name the column.
	Name string
	Expr *Expr
}

// Order is a sort key.
type Order struct {
	Expr *Expr
	// Direction holds the keywords that follow the key, such as DESC NULLS FIRST.
	Direction string
}

// Source is an input of a block: exactly one of Table, Query and Opaque is set.
type Source struct {
	// ID is unique among the sources that an expression can see.
	ID     int
	Table  *Table
	Query  *Query
	Opaque *Opaque
	// Left makes this the side of an outer join that supplies NULLs, by the conditions On.
	Left bool
	On   []*Expr
}

// Opaque is a subquery that has no plan form.
type Opaque struct {
	SQL string
	// Construct names what kept it from being bound.
	Construct string
	Columns   int
	// Reads holds the tables and views that it may read. Hidden is true when
	// it may read others too, as a macro can, or write.
	Reads  []*Table
	Hidden bool
}

// Column refers to column i of the source. Columns of a subquery are named by position.
func (s *Source) Column(i int) *Expr {
	if s.Table != nil {
		c := s.Table.Columns[i]
		return &Expr{Kind: KindColumn, Source: s.ID, Name: c.Name, Type: c.Type}
	}
	return &Expr{Kind: KindColumn, Source: s.ID, Name: ColumnName(i)}
}

// ColumnName is the name by which a block's output i is known to its parent.
func ColumnName(i int) string { return "c" + strconv.Itoa(i) }

// Reads reports whether the source may read the table, at any depth.
func (s *Source) Reads(t *Table) bool {
	switch {
	case s.Table != nil:
		return s.Table == t
	case s.Opaque != nil:
		return s.Opaque.Hidden || slices.Contains(s.Opaque.Reads, t)
	}
	for inner := range s.Query.Sources() {
		if inner.Reads(t) {
			return true
		}
	}
	return false
}

// Hidden reports whether the source may touch tables that it does not name.
func (s *Source) Hidden() bool { return s.Reads(&Table{}) }

// Expressions yields every node of every expression of the block, but not of its subqueries.
func (q *Query) Expressions() iter.Seq[*Expr] {
	roots := slices.Concat(q.Where, q.Keys, q.Having, []*Expr{q.Limit, q.Offset})
	for _, s := range q.From {
		roots = append(roots, s.On...)
	}
	for _, o := range q.Select {
		roots = append(roots, o.Expr)
	}
	for _, o := range q.Order {
		roots = append(roots, o.Expr)
	}
	return func(yield func(*Expr) bool) {
		for _, root := range roots {
			if root.Contains(func(e *Expr) bool { return !yield(e) }) {
				return
			}
		}
	}
}

// Sources yields the block's inputs, then the subqueries in its expressions.
func (q *Query) Sources() iter.Seq[*Source] {
	all := slices.Clone(q.From)
	for e := range q.Expressions() {
		if e.From != nil {
			all = append(all, e.From)
		}
	}
	return slices.Values(all)
}

// Replace returns a copy of the block with Expr.Replace applied to every expression.
func (q *Query) Replace(rule func(*Expr) *Expr) *Query {
	out := *q
	out.From = make([]*Source, len(q.From))
	for i, s := range q.From {
		out.From[i] = s.replace(rule)
	}
	out.Where, out.Keys, out.Having = replaceAll(q.Where, rule), replaceAll(q.Keys, rule), replaceAll(q.Having, rule)
	out.Select, out.Order = slices.Clone(q.Select), slices.Clone(q.Order)
	for i := range out.Select {
		out.Select[i].Expr = out.Select[i].Expr.Replace(rule)
	}
	for i := range out.Order {
		out.Order[i].Expr = out.Order[i].Expr.Replace(rule)
	}
	out.Limit, out.Offset = q.Limit.Replace(rule), q.Offset.Replace(rule)
	return &out
}

func (s *Source) replace(rule func(*Expr) *Expr) *Source {
	out := *s
	out.On = replaceAll(s.On, rule)
	if s.Query != nil {
		out.Query = s.Query.Replace(rule)
	}
	return &out
}

// Estimated reports, for each output, whether its value changes when the tables are resampled.
func (q *Query) Estimated(sampled []*Table) []bool {
	reads := func(s *Source) bool { return slices.ContainsFunc(sampled, s.Reads) }
	uncertainRows := reads(&Source{Query: &Query{From: q.From, Where: q.Where}})
	inherited := map[string]bool{}
	for _, s := range q.From {
		if s.Query != nil {
			for i, estimated := range s.Query.Estimated(sampled) {
				inherited[strconv.Itoa(s.ID)+ColumnName(i)] = estimated
			}
		}
	}
	out := make([]bool, len(q.Select))
	for i, o := range q.Select {
		out[i] = !slices.ContainsFunc(q.Keys, o.Expr.Equal) && o.Expr.Contains(func(e *Expr) bool {
			return e.Kind == KindAggregate && uncertainRows || e.From != nil && reads(e.From) ||
				e.Kind == KindColumn && inherited[strconv.Itoa(e.Source)+e.Name]
		})
	}
	return out
}
