package algebra

import "context"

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
	// Macros returns the overloads of the user's scalar macro of this name, or none if they cannot be told.
	Macros(ctx context.Context, name string) ([]Macro, error)
	// Confined reports whether a query must stay inside the database, and so may read no file.
	Confined() bool
}

// Macro is one overload of a scalar macro.
type Macro struct {
	Parameters []Parameter
	// Body is the SQL of its expression.
	Body string
}

// Parameter is one of a macro. Its Type, and the SQL of its Default, are empty if it has none.
type Parameter struct {
	Name, Type, Default string
}
