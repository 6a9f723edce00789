package bind

import (
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// bareName matches a name that needs no quotes.
var bareName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// outputName returns the name that DuckDB gives a select item, or "" if the item is too intricate to tell.
func (s *scope) outputName(node *syntax.Expr) string {
	if node.Alias != "" {
		return node.Alias
	}
	if node.Class == "COLUMN_REF" {
		return s.columnName(node.Columns)
	}
	if name := strings.ToLower(node.Function); slices.Contains(s.customAggregates, name) {
		return name
	}
	return defaultName(node)
}

// columnName returns the last part of a dotted name, in the case in which the column was declared.
func (s *scope) columnName(path []string) string {
	last := len(path) - 1
	if found := findFields(s.fields, path[:last], path[last]); len(found) == 1 {
		return s.fields[found[0]].name
	}
	return path[last]
}

// defaultName writes aggregates and arithmetic over columns as DuckDB does, such as "sum((a * 2))".
// It returns "" for anything else.
func defaultName(node *syntax.Expr) string {
	switch node.Class {
	case "COLUMN_REF":
		needsQuotes := func(part string) bool { return !bareName.MatchString(part) }
		if !slices.ContainsFunc(node.Columns, needsQuotes) {
			return strings.Join(node.Columns, ".")
		}
	case "CONSTANT":
		if node.Literal.Kind == "INTEGER" && !strings.HasPrefix(node.Literal.Text, "-") {
			return node.Literal.Text
		}
	case "FUNCTION":
		return defaultCallName(node)
	}
	return ""
}

func defaultCallName(node *syntax.Expr) string {
	if node.Filter != nil || node.Distinct || len(node.OrderBys.Orders) > 0 || len(node.Name.Path) > 1 {
		return ""
	}

	args := make([]string, len(node.Arguments))
	for i, arg := range node.Arguments {
		args[i] = defaultName(arg.Expr)
		if args[i] == "" || arg.Name != "" {
			return ""
		}
	}

	switch {
	case node.Operator && len(args) == 2:
		return "(" + args[0] + " " + node.Function + " " + args[1] + ")"
	case algebra.IsAggregate(node.Function):
		return node.Function + "(" + strings.Join(args, ", ") + ")"
	}
	return ""
}
