package bind

import (
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

var bareName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// outputName returns the name that DuckDB gives a select item, or "" if the
// item is too intricate to tell.
func (s *scope) outputName(node *syntax.Expr) string {
	if node.Alias != "" {
		return node.Alias
	}
	if node.Class != "COLUMN_REF" {
		if name := strings.ToLower(node.Function); slices.Contains(s.custom, name) {
			return name
		}
		return spell(node)
	}
	last := len(node.Columns) - 1
	if found := matching(s.fields, node.Columns[:last], node.Columns[last]); len(found) == 1 {
		return s.fields[found[0]].name
	}
	return node.Columns[last]
}

// spell writes plain calls and arithmetic over columns as DuckDB does, and
// gives "" for anything else.
func spell(node *syntax.Expr) string {
	switch node.Class {
	case "COLUMN_REF":
		for _, part := range node.Columns {
			if !bareName.MatchString(part) {
				return ""
			}
		}
		return strings.Join(node.Columns, ".")
	case "CONSTANT":
		if node.Literal.Kind == "INTEGER" && !strings.HasPrefix(node.Literal.Text, "-") {
			return node.Literal.Text
		}
	case "FUNCTION":
		if node.Filter != nil || node.Distinct || len(node.OrderBys.Orders) > 0 || len(node.Name.Path) > 1 {
			return ""
		}
		args := make([]string, len(node.Arguments))
		for i, arg := range node.Arguments {
			if args[i] = spell(arg.Expr); args[i] == "" || arg.Name != "" {
				return ""
			}
		}
		if node.Operator && len(args) == 2 {
			return "(" + args[0] + " " + node.Function + " " + args[1] + ")"
		}
		if algebra.IsAggregate(node.Function) {
			return node.Function + "(" + strings.Join(args, ", ") + ")"
		}
	}
	return ""
}
