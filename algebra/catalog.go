package algebra

import (
	"context"
	"slices"
	"strings"
)

// Table is a table or view of the engine. A Catalog returns the same pointer
// for every spelling of its name.
type Table struct {
	Database, Schema, Name string
	Columns                []Column
	// View is the SELECT that defines a view, and empty for a table.
	View string
	// Place says where its rows are.
	Place Place
}

// Place is where a table's rows are.
type Place uint8

// The places of a table.
const (
	InDuckDB Place = iota
	OnServer
	// ViewOnServer is a view whose definition is unknown, so that it has no View.
	ViewOnServer
	// Absent is a table of which the database has only a sample that was pulled.
	Absent
)

// Stored reports whether the table is no view, so that its rows have an order of their own.
func (t *Table) Stored() bool { return t.View == "" && t.Place != ViewOnServer }

// HasRowIDs reports whether the name rowid tells its rows apart.
func (t *Table) HasRowIDs() bool { return t.Stored() && !t.Has("rowid") }

// Has reports whether the table has a column of this name, ignoring case.
func (t *Table) Has(name string) bool {
	return slices.ContainsFunc(t.Columns, func(c Column) bool { return strings.EqualFold(c.Name, name) })
}

// Names lists those of its columns.
func (t *Table) Names() []string {
	names := make([]string, len(t.Columns))
	for i, c := range t.Columns {
		names[i] = c.Name
	}
	return names
}

// Unused returns a name like this one that no column of the table has.
func (t *Table) Unused(name string) string {
	for t.Has(name) {
		name += "_"
	}
	return name
}

// Column is a named, typed column of a table.
type Column struct {
	Name, Type string
	// Native names its type on a server, if that must be cast to give Type. A BLOB there cannot be read at all.
	Native string
}

// Catalog is what binding needs from the engine.
type Catalog interface {
	// Parse returns DuckDB's syntax tree of sql, as json_serialize_sql gives it.
	Parse(ctx context.Context, sql string) ([]byte, error)
	// Unparse turns such a tree back into SQL.
	Unparse(ctx context.Context, tree []byte) (string, error)
	// Lookup resolves a name of one to three parts, ignoring case. It returns
	// nil when there is no such table. Inside a view, from is that view.
	Lookup(ctx context.Context, name []string, from *Table) (*Table, error)
	// Describe returns the columns of a SELECT without running it.
	Describe(ctx context.Context, sql string, args ...any) ([]Column, error)
	// Definition returns the text of the user's macro of this name and of all
	// that it may call, in lower case. It is empty if there is no such macro.
	Definition(name string) string
	// Confined reports whether a query must stay inside the database.
	Confined() bool
}
