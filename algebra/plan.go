package algebra

import (
	"iter"
	"slices"
	"strconv"
)

// Query is one block. Its clauses apply in the order of the fields.
type Query struct {
	// With defines tables that this block and those inside it read by bare name.
	With []Definition
	// Union makes the block the rows of all of From, one after another. Select
	// then holds the first source's columns, and no other clause is set.
	Union bool
	// Combine, if set, is the set operation that takes the place of UNION ALL.
	Combine string
	// From is joined left to right. Conditions of inner joins are in Where.
	From  []*Source
	Where []*Expr
	// Grouped is true when the block aggregates, even without Keys.
	Grouped bool
	Keys    []*Expr
	// Sets, if there are several, lists the positions in Keys of each grouping set.
	Sets          [][]int
	Having        []*Expr
	Select        []Output
	Distinct      bool
	Order         []Order
	Limit, Offset *Expr
}

// Definition is a named subquery that is evaluated once.
type Definition struct {
	Name  string
	Query *Query
}

// Output is an output column.
type Output struct {
	// Name is empty when only the engine can tell how it would name the column.
	Name string
	Expr *Expr
	// Alias, if set, is the name that rendered SQL gives the column in place of its position.
	Alias string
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
	// Full makes the other side supply NULLs too.
	Full bool
	// Anti instead keeps the rows that On matches with none of this source. Only rewritten queries have it.
	Anti bool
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
	column := &Expr{Kind: KindColumn, Source: s.ID, Name: ColumnName(i)}
	if s.Query != nil && !s.Query.Union && s.Query.Select[i].Expr.Kind == KindColumn {
		column.Type = s.Query.Select[i].Expr.Type
	}
	return column
}

// Output refers to the subquery's output e, which it adds if it is new.
func (s *Source) Output(e *Expr) *Expr { return s.Column(s.Query.Index(e)) }

// Index returns the position of the output e, which it adds if it is new.
func (q *Query) Index(e *Expr) int {
	i := slices.IndexFunc(q.Select, func(o Output) bool { return o.Expr.Equal(e) })
	if i < 0 {
		i, q.Select = len(q.Select), append(q.Select, Output{Expr: e})
	}
	return i
}

// Union returns the UNION ALL of some sources, whose columns get these names.
func Union(branches []*Source, names []string) *Query {
	q := &Query{Union: true, From: branches}
	for i, name := range names {
		q.Select = append(q.Select, Output{Name: name, Expr: branches[0].Column(i)})
	}
	return q
}

// Mergeable reports whether the block only joins, filters and projects, so that it can be merged into the block that reads it.
func (q *Query) Mergeable() bool {
	return len(q.From) > 0 && !q.Grouped && !q.Distinct && !q.Union && !q.Limited() && len(q.Order) == 0 && !q.Has(KindWindow)
}

// Limited reports whether the block has LIMIT or OFFSET.
func (q *Query) Limited() bool { return q.Limit != nil || q.Offset != nil }

// Has reports whether an expression of the block holds a node of this kind.
func (q *Query) Has(kind Kind) bool {
	for e := range q.Expressions() {
		if e.Kind == kind {
			return true
		}
	}
	return false
}

// Position returns the number of the output that a column of a subquery refers to.
func (e *Expr) Position() int {
	i, _ := strconv.Atoi(e.Name[1:]) // ColumnName wrote it.
	return i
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

// Tables returns the tables that the source names, at any depth.
func (s *Source) Tables() []*Table {
	switch {
	case s.Table != nil:
		return []*Table{s.Table}
	case s.Opaque != nil:
		return s.Opaque.Reads
	}
	var tables []*Table
	for inner := range s.Query.Sources() {
		tables = append(tables, inner.Tables()...)
	}
	return tables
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
	out := q.Map(func(e *Expr) *Expr { return e.Replace(rule) })
	for _, s := range out.From {
		if s.Query != nil {
			s.Query = s.Query.Replace(rule)
		}
	}
	return out
}

// Clone returns a copy that shares no block or source with the original.
func (q *Query) Clone() *Query { return q.Replace(func(*Expr) *Expr { return nil }) }

// Reading returns a copy in which every scan of one of the tables reads its replacement.
func (q *Query) Reading(tables, replacements []*Table) *Query {
	var visit func(*Query)
	visit = func(block *Query) {
		for s := range block.Sources() {
			if i := slices.Index(tables, s.Table); i >= 0 {
				s.Table = replacements[i]
			} else if s.Query != nil {
				visit(s.Query)
			}
		}
	}
	out := q.Clone()
	visit(out)
	return out
}

// Map returns a copy of the block and its sources, with f applied to each whole
// expression of its own clauses.
func (q *Query) Map(f func(*Expr) *Expr) *Query {
	out := *q
	out.From = make([]*Source, len(q.From))
	for i, s := range q.From {
		source := *s
		source.On, out.From[i] = mapAll(s.On, f), &source
	}
	out.Where, out.Keys, out.Having = mapAll(q.Where, f), mapAll(q.Keys, f), mapAll(q.Having, f)
	out.Select, out.Order = slices.Clone(q.Select), slices.Clone(q.Order)
	for i := range out.Select {
		out.Select[i].Expr = f(out.Select[i].Expr)
	}
	for i := range out.Order {
		out.Order[i].Expr = f(out.Order[i].Expr)
	}
	for _, e := range []**Expr{&out.Limit, &out.Offset} {
		if *e != nil {
			*e = f(*e)
		}
	}
	return &out
}

func (s *Source) replace(rule func(*Expr) *Expr) *Source {
	out := *s
	if s.Query != nil {
		out.Query = s.Query.Replace(rule)
	}
	return &out
}

// Defines reports whether the numbered source belongs to the block, at any depth.
func (q *Query) Defines(id int) bool {
	for s := range q.Sources() {
		if s.ID == id || s.Query != nil && s.Query.Defines(id) {
			return true
		}
	}
	return false
}

// Free returns the columns of outer blocks that the block reads, at any depth.
func (q *Query) Free() []*Expr {
	var free []*Expr
	q.Replace(func(e *Expr) *Expr {
		if e.Kind == KindColumn && !slices.ContainsFunc(free, e.Equal) && !q.Defines(e.Source) {
			free = append(free, e)
		}
		return nil
	})
	return free
}

// Numbered returns the table's columns under their own names, and one more that numbers its rows from 0.
func Numbered(t *Table, name string) *Query {
	scan := &Source{Table: t}
	order := &Expr{Kind: KindRank, Name: "row_number"}
	q := &Query{From: []*Source{scan}, Select: []Output{{Expr: Op("-", order, Number("1")), Alias: name}}}
	for i, c := range t.Columns {
		q.Select = append(q.Select, Output{Expr: scan.Column(i), Alias: c.Name})
		// A view's own order can depend on the threads, and that of a server's table on the plan.
		if !t.Stored() && c.Type != "BLOB" || t.View != "" || t.Place == OnServer && !t.HasRowIDs() {
			order.Args = append(order.Args, &Expr{Kind: KindSort, Args: []*Expr{scan.Column(i)}})
		}
	}
	if t.Place == OnServer && t.HasRowIDs() {
		order.Args = []*Expr{{Kind: KindSort, Args: []*Expr{{Kind: KindColumn, Name: "rowid"}}}}
	}
	return q
}
