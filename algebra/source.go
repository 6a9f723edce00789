package algebra

import (
	"slices"
	"strconv"
)

// Source is an input of a block, or the subquery of an expression. Exactly one of Table, Query and Opaque is set.
type Source struct {
	// ID is unique among the sources that an expression can see.
	ID     int
	Table  *Table
	Query  *Query
	Opaque *Opaque

	// Left joins the source to those before it by a LEFT JOIN, so that it supplies NULLs where On finds no match.
	Left bool
	// Full, together with Left, makes that a FULL JOIN. The binder gives such a join a block of its own,
	// in which this is the second of two sources.
	Full bool
	// Anti instead keeps the rows that On matches with none of this source. Only rewritten queries have it.
	Anti bool
	// On holds the conditions of such a join.
	On []*Expr
}

// Opaque is a subquery that has no plan form, and stays as SQL.
type Opaque struct {
	SQL string
	// Construct names what kept it from being bound, such as a recursive CTE.
	Construct string
	// Columns is the number of its outputs.
	Columns int
	// Reads holds the tables and views that it may read.
	Reads []*Table
	// Hidden is true when it may read other tables too, as a macro can, or may write.
	Hidden bool
}

// ColumnName is the name by which a block's output i is known to the block that reads it: c0, c1 and so on.
func ColumnName(i int) string { return "c" + strconv.Itoa(i) }

// Position returns the number of the output that a column of a subquery refers to. It undoes ColumnName.
func (e *Expr) Position() int {
	i, _ := strconv.Atoi(e.Name[1:]) // ColumnName wrote it.
	return i
}

// Column returns a reference to column i of the source.
// A subquery's column has a type only if it passes on a column that has one.
func (s *Source) Column(i int) *Expr {
	if s.Table != nil {
		c := s.Table.Columns[i]
		return &Expr{Kind: KindColumn, Source: s.ID, Name: c.Name, Type: c.Type}
	}

	column := &Expr{Kind: KindColumn, Source: s.ID, Name: ColumnName(i)}
	if s.Query == nil || s.Query.Union {
		return column
	}
	if output := s.Query.Select[i].Expr; output.Kind == KindColumn {
		column.Type = output.Type
	}
	return column
}

// Output returns a reference to the subquery's output e. If the subquery has no such output, Output adds it.
func (s *Source) Output(e *Expr) *Expr { return s.Column(s.Query.AddOutput(e)) }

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

// Tables returns the tables that the source names at any depth. A table can occur several times.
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
func (s *Source) Hidden() bool {
	unnamed := &Table{}
	return s.Reads(unnamed)
}
