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
}

// Has reports whether the table has a column of this name, ignoring case.
func (t *Table) Has(name string) bool {
	return slices.ContainsFunc(t.Columns, func(c Column) bool { return sameName(c.Name, name) })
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
	// Macro reports whether the user has defined a macro of this name.
	Macro(name string) bool
}

func sameName(a, b string) bool { return strings.EqualFold(a, b) }
