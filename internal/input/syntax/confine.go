package syntax

import (
	"bytes"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// inward holds the table functions that reach nothing outside the database.
var inward = set(`range generate_series unnest repeat repeat_row json_each json_tree tpch_queries tpch_answers duckdb_columns
	duckdb_constraints duckdb_functions duckdb_indexes duckdb_keywords duckdb_schemas duckdb_tables duckdb_types duckdb_views`)

// outward holds the scalar functions that do.
var outward = []string{"json_serialize_plan", "write_log", "getenv"}

var informationSchema = set(`tables columns views schemata table_constraints key_column_usage referential_constraints`)

// Confine refuses a query that names a file, or a function that could reach one.
// The views and macros of the database are its owner's, and are trusted.
func Confine(ctx context.Context, cat algebra.Catalog, node []byte) error {
	if !mayReachOut(node) {
		return nil
	}
	refuse := func(what string) error {
		return fault.New(fault.ErrDenied, "%s, and SQL may not reach outside the database: load the data first, or open the database with AllowFiles", what)
	}
	found := Mentions(node)
	for _, name := range found.tableFunctions {
		if !inward[name] && cat.Definition(name) == "" {
			return refuse("the query calls the table function " + name)
		}
	}
	if i := slices.IndexFunc(found.Functions, func(name string) bool { return slices.Contains(outward, name) }); i >= 0 {
		return refuse("the query calls " + found.Functions[i])
	}
	for _, name := range found.Tables {
		// The engine takes an unknown name with a dot for a file's.
		path := strings.Join(name, ".")
		table, err := cat.Lookup(ctx, name, nil)
		if err != nil {
			return err
		}
		if view, ok := strings.CutPrefix(strings.ToLower(path), "information_schema."); table == nil && strings.ContainsAny(path, `./\:`) && (!ok || !informationSchema[view]) {
			return refuse("there is no table " + path)
		}
	}
	return nil
}

// mayReachOut spares most queries the walk over their tree. No pattern can match inside a JSON string, where quotes are escaped.
func mayReachOut(tree []byte) bool {
	for _, sign := range []string{`"TABLE_FUNCTION"`, `"SHOW_REF"`, `"schema_name"`, `"catalog_name"`} {
		if bytes.Contains(tree, []byte(sign)) {
			return true
		}
	}
	suspect := func(field string, test func(name string) bool) bool {
		return slices.ContainsFunc(bytes.Split(tree, []byte(`"`+field+`":"`))[1:], func(rest []byte) bool {
			name, _, _ := bytes.Cut(rest, []byte(`"`))
			return bytes.ContainsRune(name, '\\') || test(strings.ToLower(string(name)))
		})
	}
	return suspect("table_name", func(name string) bool { return strings.ContainsAny(name, "./:") }) ||
		suspect("function_name", func(name string) bool { return slices.Contains(outward, name) })
}

type mentioned struct {
	Tables [][]string
	// Functions includes the table functions.
	Functions, tableFunctions []string
}

// Mentions lists the table and function names anywhere in a node's JSON, also inside
// constructs that the typed tree leaves out.
func Mentions(node []byte) (found mentioned) {
	path := func(value any) []string { return substTexts(substField(value, "qualified_name"), "path") }
	last := func(parts []string) string { return strings.ToLower(strings.Join(parts[max(len(parts)-1, 0):], "")) }
	var visit func(value any)
	visit = func(value any) {
		children, _ := value.([]any)
		object, _ := value.(map[string]any)
		switch name := path(object); {
		case object["type"] == "TABLE_FUNCTION":
			found.tableFunctions = append(found.tableFunctions, last(path(object["function"])))
		case len(name) > 0 && object["table_name"] != nil:
			found.Tables = append(found.Tables, name)
		case len(name) > 0 && object["function_name"] != nil:
			found.Functions = append(found.Functions, last(name))
		}
		for _, key := range slices.Sorted(maps.Keys(object)) {
			visit(object[key])
		}
		for _, child := range children {
			visit(child)
		}
	}
	var tree any
	_ = json.Unmarshal(node, &tree) // It has been decoded once already.
	visit(tree)
	return found
}
