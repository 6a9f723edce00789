package algebra

import (
	"slices"
	"strings"
)

// Table is a table or view of the engine. A Catalog returns the same pointer
// for every spelling of its name, so tables are compared by pointer.
type Table struct {
	Database, Schema, Name string
	Columns                []Column
	// View is the SELECT that defines a view, and empty for a table.
	View string
	// Place says where its rows are.
	Place Place
}

// Column is a named, typed column of a table.
type Column struct {
	Name, Type string
	// Native is the column's type on a server, if a cast is needed to turn that into Type.
	// Such a column whose Type is BLOB cannot be read at all.
	Native string
}

// Place is where a table's rows are.
type Place uint8

const (
	// InDuckDB is a table or view of the local database.
	InDuckDB Place = iota
	// OnServer is a table of a remote server.
	OnServer
	// ViewOnServer is a view of a remote server. Its definition is unknown, so Table.View is empty.
	ViewOnServer
	// Absent is a table of which the database holds only a sample that was pulled from a server.
	Absent
	// Inline is a table that no database has. Its View stands in its place in SQL.
	Inline
)

// Stored reports whether the table is no view, so that its rows have an order of their own.
func (t *Table) Stored() bool { return t.View == "" && t.Place != ViewOnServer }

// HasRowIDs reports whether the pseudo-column rowid tells its rows apart. A real column of that name hides it.
func (t *Table) HasRowIDs() bool { return t.Stored() && !t.Has("rowid") }

// Has reports whether the table has a column of this name, ignoring case.
func (t *Table) Has(name string) bool {
	return slices.ContainsFunc(t.Columns, func(c Column) bool { return strings.EqualFold(c.Name, name) })
}

// ColumnNames returns the names of its columns.
func (t *Table) ColumnNames() []string {
	names := make([]string, len(t.Columns))
	for i, c := range t.Columns {
		names[i] = c.Name
	}
	return names
}

// UnusedName returns the name, with as many underscores added as it takes to differ from those of the table's columns.
func (t *Table) UnusedName(name string) string {
	for t.Has(name) {
		name += "_"
	}
	return name
}

// Numbered returns a block with a column of this name that numbers the table's rows from 0,
// and then the table's columns under their own names.
func Numbered(t *Table, name string) *Query {
	scan := &Source{Table: t}
	rank := Window{Name: "row_number", Order: repeatableOrder(scan)}.Expr()
	number := Output{Expr: Op("-", rank, Number("1")), Alias: name}

	q := &Query{From: []*Source{scan}, Select: []Output{number}}
	for i, c := range t.Columns {
		q.Select = append(q.Select, Output{Expr: scan.Column(i), Alias: c.Name})
	}
	return q
}

// repeatableOrder returns sort keys that put a table's rows in the same order each time. A local table needs none.
// But the order of a view can depend on the threads, and that of a server's table on the server's plan.
func repeatableOrder(scan *Source) []Order {
	t := scan.Table
	if t.Stored() && t.Place != OnServer {
		return nil
	}
	if t.Place == OnServer && t.HasRowIDs() {
		return []Order{{Expr: &Expr{Kind: KindColumn, Source: scan.ID, Name: "rowid"}}}
	}

	var keys []Order
	for i, c := range t.Columns {
		unreadable := t.Place == ViewOnServer && t.View == "" && c.Type == "BLOB"
		if !unreadable {
			keys = append(keys, Order{Expr: scan.Column(i)})
		}
	}
	return keys
}
