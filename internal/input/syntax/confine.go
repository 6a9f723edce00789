package syntax

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// allowedTableFunctions lists the table functions that reach nothing outside the database.
var allowedTableFunctions = strings.Fields(`range generate_series unnest repeat repeat_row json_each json_tree
	tpch_queries tpch_answers duckdb_columns duckdb_constraints duckdb_functions duckdb_indexes duckdb_keywords
	duckdb_schemas duckdb_tables duckdb_types duckdb_views`)

// deniedFunctions lists the scalar functions that reach outside it.
var deniedFunctions = strings.Fields(`json_serialize_plan write_log getenv`)

// informationSchemaViews lists the views of information_schema that a query may read. No Catalog finds them.
var informationSchemaViews = strings.Fields(`tables columns views schemata
	table_constraints key_column_usage referential_constraints`)

// Confine returns an error for a query, given as JSON, that names a file or a function that could reach one.
// The views and macros of the database are its owner's, and are trusted.
func Confine(ctx context.Context, cat algebra.Catalog, node []byte) error {
	if !mayReachOut(node) {
		return nil
	}
	found := Mentions(node)

	for _, name := range found.tableFunctions {
		if !slices.Contains(allowedTableFunctions, name) && cat.Definition(name) == "" {
			return denied("the query calls the table function " + name)
		}
	}

	for _, name := range found.Functions {
		if slices.Contains(deniedFunctions, name) {
			return denied("the query calls " + name)
		}
	}

	for _, path := range found.Tables {
		table, err := cat.Lookup(ctx, path, nil)
		if err != nil {
			return err
		}
		if name := strings.Join(path, "."); table == nil && mayBeFile(name) {
			return denied("there is no table " + name)
		}
	}
	return nil
}

func denied(reason string) error {
	return fault.New(fault.ErrDenied, "%s, and SQL may not reach outside the database: "+
		"load the data first, or open the database with AllowFiles", reason)
}

// mayBeFile reports whether the engine could take a name that is no table's for that of a file, as in FROM data.csv.
func mayBeFile(name string) bool {
	view, inSchema := strings.CutPrefix(strings.ToLower(name), "information_schema.")
	if inSchema && slices.Contains(informationSchemaViews, view) {
		return false
	}
	return strings.ContainsAny(name, `./\:`)
}

// mayReachOut is a quick search of the JSON's text, which spares most queries the walk over their tree.
// No pattern can match inside a JSON string, where quotes are escaped.
func mayReachOut(tree []byte) bool {
	for _, sign := range []string{`"TABLE_FUNCTION"`, `"SHOW_REF"`, `"schema_name"`, `"catalog_name"`} {
		if bytes.Contains(tree, []byte(sign)) {
			return true
		}
	}

	isPath := func(name string) bool { return strings.ContainsAny(name, "./:") }
	isDenied := func(name string) bool { return slices.Contains(deniedFunctions, name) }
	return fieldMayMatch(tree, "table_name", isPath) || fieldMayMatch(tree, "function_name", isDenied)
}

// fieldMayMatch reports whether some string field of this name has a value that matches in lower case.
// A value with an escape in it is not decoded, and counts as a match.
func fieldMayMatch(tree []byte, field string, match func(value string) bool) bool {
	pieces := bytes.Split(tree, []byte(`"`+field+`":"`))
	for _, piece := range pieces[1:] {
		value, _, _ := bytes.Cut(piece, []byte(`"`))
		if bytes.ContainsRune(value, '\\') || match(strings.ToLower(string(value))) {
			return true
		}
	}
	return false
}
