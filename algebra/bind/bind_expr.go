package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

var operators = map[string]string{
	"COMPARE_EQUAL": "=", "COMPARE_NOTEQUAL": "<>", "COMPARE_LESSTHAN": "<", "COMPARE_GREATERTHAN": ">",
	"COMPARE_LESSTHANOREQUALTO": "<=", "COMPARE_GREATERTHANOREQUALTO": ">=",
	"COMPARE_DISTINCT_FROM": "IS DISTINCT FROM", "COMPARE_NOT_DISTINCT_FROM": "IS NOT DISTINCT FROM",
	"CONJUNCTION_AND": "AND", "CONJUNCTION_OR": "OR", "OPERATOR_NOT": "NOT",
	"OPERATOR_IS_NULL": "IS NULL", "OPERATOR_IS_NOT_NULL": "IS NOT NULL",
	"COMPARE_IN": "IN", "COMPARE_NOT_IN": "NOT IN", "COMPARE_BETWEEN": "BETWEEN",
	"OPERATOR_COALESCE": "COALESCE", "OPERATOR_TRY": "TRY", "ARRAY_EXTRACT": "[]",
}

var operatorCalls = map[string]string{"STRUCT_EXTRACT": "struct_extract", "ARRAY_CONSTRUCTOR": "list_value"}

// expr binds an expression; nil stays nil.
func (s *scope) expr(node *syntax.Expr) (*algebra.Expr, error) {
	if node == nil {
		return nil, nil
	}

	s.depth++
	defer func() { s.depth-- }()
	if err := s.countNode(s.depth); err != nil {
		return nil, err
	}

	switch node.Class {
	case "COLUMN_REF":
		return s.column(node.Columns)
	case "CONSTANT":
		return constant(node)
	case "PARAMETER":
		return &algebra.Expr{Kind: algebra.KindParam, Name: node.Identifier}, nil
	case "FUNCTION":
		return s.function(node)
	case "SUBQUERY":
		return s.subqueryExpr(node)
	case "LAMBDA":
		return s.lambda(node)
	case "COLLATE":
		return s.apply(&algebra.Expr{Kind: algebra.KindCollate, Name: node.Collation}, node.Child)
	case "CAST":
		e := &algebra.Expr{Kind: algebra.KindCast, Name: "CAST", Type: typeName(node.TypeExpr)}
		if node.TryCast {
			e.Name = "TRY_CAST"
		}
		if e.Type == "" {
			return nil, unbound("a cast to this type")
		}
		return s.apply(e, node.Child)
	case "CASE":
		var parts []*syntax.Expr
		for _, check := range node.Checks {
			parts = append(parts, check.When, check.Then)
		}
		return s.apply(&algebra.Expr{Kind: algebra.KindCase}, append(parts, node.Else)...)
	case "WINDOW":
		if s.complete {
			return s.framed(node)
		}
		return s.window(node)
	}
	if name, ok := operators[node.Type]; ok {
		operands := slices.Concat([]*syntax.Expr{node.Left, node.Right, node.Input, node.Lower, node.Upper}, node.Children)
		return s.apply(algebra.Op(name), slices.DeleteFunc(operands, func(n *syntax.Expr) bool { return n == nil })...)
	}
	if name, ok := operatorCalls[node.Type]; ok {
		return s.apply(algebra.Call(name), node.Children...)
	}
	if node.Type == "ARRAY_SLICE" && len(node.Children) == 3 {
		return s.apply(algebra.Call("array_slice"), node.Children...)
	}
	return nil, unbound("the expression " + strings.ReplaceAll(node.Type, "_", " "))
}

// apply binds the operands as the arguments of e.
func (s *scope) apply(e *algebra.Expr, operands ...*syntax.Expr) (*algebra.Expr, error) {
	for _, operand := range operands {
		arg, err := s.expr(operand)
		if err != nil {
			return nil, err
		}
		if arg == nil {
			return nil, unbound("an empty operand")
		}
		e.Args = append(e.Args, arg)
	}
	return e, nil
}

func constant(node *syntax.Expr) (*algebra.Expr, error) {
	switch node.Literal.Kind {
	case "INTEGER", "NUMERIC":
		return algebra.Number(node.Literal.Text), nil
	case "STRING":
		return algebra.Text(node.Literal.Text), nil
	case "BOOLEAN":
		return &algebra.Expr{Kind: algebra.KindKeyword, Name: node.Literal.Text}, nil
	case "NULL_LITERAL":
		return &algebra.Expr{Kind: algebra.KindKeyword, Name: "NULL"}, nil
	}
	return nil, unbound("a " + node.Literal.Kind + " constant")
}

// typeName spells a built-in type, a list of one, or gives "".
func typeName(node *syntax.Expr) string {
	if node == nil || len(node.Name.Path) > 1 || !bareName.MatchString(strings.ReplaceAll(node.TypeName, " ", "_")) {
		return ""
	}
	name := strings.ToUpper(node.TypeName)
	if name == "LIST" && len(node.Children) == 1 {
		if element := typeName(node.Children[0]); element != "" {
			return element + "[]"
		}
	}
	var sizes []string
	for _, child := range node.Children {
		if child.Literal.Kind != "INTEGER" {
			return ""
		}
		sizes = append(sizes, child.Literal.Text)
	}
	if strings.Contains(name, " ") && !strings.HasSuffix(name, " TIME ZONE") {
		return ""
	}
	if len(sizes) > 0 {
		name += "(" + strings.Join(sizes, ",") + ")"
	}
	return name
}

func (s *scope) function(node *syntax.Expr) (*algebra.Expr, error) {
	e := algebra.Call(strings.ToLower(node.Function))
	custom := false
	if node.Operator && strings.Trim(e.Name, "+-*/%<>=~!@#^&|") == "" && len(node.Arguments) == 2 {
		e.Kind = algebra.KindOperator
	} else if slices.Contains(s.custom, e.Name) {
		custom = true
		e.Name = algebra.CustomAggregate(e.Name).Name
	} else if s.cat.Definition(e.Name) != "" {
		return nil, unbound("the macro " + e.Name)
	}
	switch {
	case syntax.Volatile[e.Name]:
		return nil, unbound("the volatile function " + e.Name)
	case syntax.Generators[e.Name] || node.Export:
		return nil, unbound("the function " + e.Name)
	case len(node.OrderBys.Orders) > 0 && len(node.OrderBys.Orders)+len(node.Arguments) != 2 ||
		len(node.OrderBys.Orders) > 0 && (!strings.HasPrefix(e.Name, "quantile_") || node.OrderBys.Orders[0].Type == "DESCENDING"):
		return nil, unbound("ORDER BY inside " + e.Name)
	case algebra.IsAggregate(e.Name) || custom:
		e.Kind, e.Distinct = algebra.KindAggregate, node.Distinct
		defer func(was bool) { s.grouped = was }(s.grouped)
		s.grouped = false
	case node.Filter != nil || node.Distinct:
		return nil, unbound("FILTER or DISTINCT on " + e.Name)
	}
	if path := node.Name.Path; len(path) > 1 && !slices.Equal(path[:len(path)-1], []string{"main"}) {
		receiver, err := s.column(path[:len(path)-1]) // x.lower() means lower(x).
		if err != nil {
			return nil, err
		}
		e.Args = append(e.Args, receiver)
	}
	var err error
	for _, o := range node.OrderBys.Orders { // WITHIN GROUP names the value to rank.
		if e, err = s.apply(e, o.Expr); err != nil {
			return nil, err
		}
	}
	for _, arg := range node.Arguments {
		if e, err = s.apply(e, arg.Expr); err != nil {
			return nil, err
		}
		if last := len(e.Args) - 1; arg.Name != "" {
			e.Args[last] = &algebra.Expr{Kind: algebra.KindNamed, Name: arg.Name, Args: []*algebra.Expr{e.Args[last]}}
		}
	}
	if e.Filter, err = s.expr(node.Filter); err != nil {
		return nil, err
	}
	if e.Kind == algebra.KindAggregate && s.outer != nil && s.onlyOuterColumns(e) {
		return nil, unbound("an outer query's aggregate in a subquery")
	}
	return e, nil
}

// window binds an aggregate of one value over a whole partition.
func (s *scope) window(node *syntax.Expr) (e *algebra.Expr, err error) {
	e = &algebra.Expr{Kind: algebra.KindWindow, Name: strings.ToLower(node.Function), Distinct: node.Distinct}
	whole := node.Start == "UNBOUNDED_PRECEDING" && (node.End == "CURRENT_ROW_RANGE" || node.End == "UNBOUNDED_FOLLOWING")
	if node.Type != "WINDOW_AGGREGATE" || !algebra.IsAggregate(e.Name) || !whole || node.Excludes != "" ||
		len(node.Orders)+len(node.ArgOrders) > 0 || len(node.Arguments) > 1 {
		return nil, unbound("the window function " + node.Function + "() OVER")
	}
	operands := node.Partitions
	if len(node.Arguments) == 0 {
		e.Name, e.Args = "count", []*algebra.Expr{algebra.Number("1")}
	} else {
		operands = slices.Concat([]*syntax.Expr{node.Arguments[0].Expr}, operands)
	}
	if e.Filter, err = s.expr(node.WindowFilter); err != nil {
		return nil, err
	}
	return s.apply(e, operands...)
}

// onlyOuterColumns reports whether e reads columns, but none of this block.
// SQL gives such an aggregate to the outer query.
func (s *scope) onlyOuterColumns(e *algebra.Expr) bool {
	isOwn := func(c *algebra.Expr) bool {
		return slices.ContainsFunc(s.fields, func(f field) bool { return f.expr == c })
	}
	return e.Contains(func(c *algebra.Expr) bool { return c.Kind == algebra.KindColumn }) && !e.Contains(isOwn)
}

func (s *scope) lambda(node *syntax.Expr) (*algebra.Expr, error) {
	if node.Syntax != "LAMBDA_KEYWORD" { // The arrow extracts from JSON.
		return s.apply(algebra.Op("->"), node.Variables, node.Body)
	}
	variables := []*syntax.Expr{node.Variables}
	if len(node.Variables.Arguments) > 0 {
		variables = nil
		for _, arg := range node.Variables.Arguments {
			variables = append(variables, arg.Expr)
		}
	}
	defer func(was []string) { s.variables = was }(s.variables)
	for _, v := range variables {
		s.variables = slices.Concat(v.Columns, s.variables)
	}
	return s.apply(&algebra.Expr{Kind: algebra.KindLambda}, append(variables, node.Body)...)
}

func (s *scope) subqueryExpr(node *syntax.Expr) (*algebra.Expr, error) {
	source, _, err := s.subquery(node.Subquery.Node, s, s.env)
	if err != nil {
		return nil, err
	}
	switch node.SubqueryType {
	case "SCALAR":
		return &algebra.Expr{Kind: algebra.KindScalar, From: source}, nil
	case "EXISTS":
		return &algebra.Expr{Kind: algebra.KindExists, From: source}, nil
	case "ANY":
		return s.apply(&algebra.Expr{Kind: algebra.KindAny, Name: operators[node.Comparison], From: source}, node.Child)
	}
	return nil, unbound("a subquery of the kind " + node.SubqueryType)
}

// conjuncts splits a condition at its ANDs.
func conjuncts(e *algebra.Expr) []*algebra.Expr {
	if e == nil {
		return nil
	}
	if e.Kind != algebra.KindOperator || e.Name != "AND" {
		return []*algebra.Expr{e}
	}
	var out []*algebra.Expr
	for _, arg := range e.Args {
		out = append(out, conjuncts(arg)...)
	}
	return out
}
