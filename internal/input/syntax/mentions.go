package syntax

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Mentioned holds the names that occur in a query.
type Mentioned struct {
	// Tables holds the parts of each dotted name in FROM. It may mean a table, a view, a CTE or a file.
	Tables [][]string
	// Functions holds the functions in lower case and without their schema. It includes the table functions.
	Functions      []string
	tableFunctions []string
}

// Mentions lists the table and function names anywhere in a node's JSON, also inside
// constructs that the typed tree leaves out.
func Mentions(node []byte) Mentioned {
	var tree any
	_ = json.Unmarshal(node, &tree) // Parse has decoded it once already.

	var found Mentioned
	found.visit(tree)
	return found
}

func (m *Mentioned) visit(value any) {
	for _, item := range asList(value) {
		m.visit(item)
	}

	node := asObject(value)
	path := node.path()
	switch {
	case node["type"] == "TABLE_FUNCTION":
		m.tableFunctions = append(m.tableFunctions, functionName(node.child("function").path()))
	case len(path) > 0 && node["table_name"] != nil:
		m.Tables = append(m.Tables, path)
	case len(path) > 0 && node["function_name"] != nil:
		m.Functions = append(m.Functions, functionName(path))
	}

	for _, key := range slices.Sorted(maps.Keys(node)) {
		m.visit(node[key])
	}
}

// functionName returns the last part of a dotted name in lower case.
func functionName(path []string) string {
	if len(path) == 0 {
		return ""
	}
	return strings.ToLower(path[len(path)-1])
}

// HidesTables reports whether the function of this lower-case name reads a table that is named in a string,
// or writes. The syntax tree then does not show all that the query touches.
func HidesTables(function string) bool {
	switch function {
	case "query", "query_table", "json_execute_serialized_sql", "histogram", "histogram_values",
		"dbgen", "dsdgen", "nextval", "setval":
		return true
	}
	return false
}

// identifier matches the names and keywords in the text of a macro.
var identifier = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`[\pL_][\pL\pN_]*`) })
