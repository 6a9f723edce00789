package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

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
		return s.call(node)
	case "WINDOW":
		return s.window(node)
	case "SUBQUERY":
		return s.subqueryExpr(node)
	case "LAMBDA":
		return s.lambda(node)
	case "COLLATE":
		return s.withArgs(&algebra.Expr{Kind: algebra.KindCollate, Name: node.Collation}, node.Child)
	case "CAST":
		return s.cast(node)
	case "CASE":
		return s.caseExpr(node)
	}
	return s.operator(node)
}

// withArgs binds the operands and adds them to the arguments of e, which is still being built. It returns e.
func (s *scope) withArgs(e *algebra.Expr, operands ...*syntax.Expr) (*algebra.Expr, error) {
	for _, node := range operands {
		arg, err := s.operand(node)
		if err != nil {
			return nil, err
		}
		e.Args = append(e.Args, arg)
	}
	return e, nil
}

// operand binds an expression that must be there.
func (s *scope) operand(node *syntax.Expr) (*algebra.Expr, error) {
	if node == nil {
		return nil, noPlanForm("an empty operand")
	}
	return s.expr(node)
}

func constant(node *syntax.Expr) (*algebra.Expr, error) {
	switch node.Literal.Kind {
	case "INTEGER", "NUMERIC":
		return algebra.Number(node.Literal.Text), nil
	case "STRING":
		return algebra.Text(node.Literal.Text), nil
	case "BOOLEAN":
		return algebra.Keyword(node.Literal.Text), nil
	case "NULL_LITERAL":
		return algebra.Keyword("NULL"), nil
	}
	return nil, noPlanForm("a " + node.Literal.Kind + " constant")
}

// operators gives the name in a plan of each operator that has a node type of its own. The others are parsed as calls.
var operators = map[string]string{
	"COMPARE_EQUAL":                "=",
	"COMPARE_NOTEQUAL":             "<>",
	"COMPARE_LESSTHAN":             "<",
	"COMPARE_GREATERTHAN":          ">",
	"COMPARE_LESSTHANOREQUALTO":    "<=",
	"COMPARE_GREATERTHANOREQUALTO": ">=",
	"COMPARE_DISTINCT_FROM":        "IS DISTINCT FROM",
	"COMPARE_NOT_DISTINCT_FROM":    "IS NOT DISTINCT FROM",
	"COMPARE_IN":                   "IN",
	"COMPARE_NOT_IN":               "NOT IN",
	"COMPARE_BETWEEN":              "BETWEEN",
	"CONJUNCTION_AND":              "AND",
	"CONJUNCTION_OR":               "OR",
	"OPERATOR_NOT":                 "NOT",
	"OPERATOR_IS_NULL":             "IS NULL",
	"OPERATOR_IS_NOT_NULL":         "IS NOT NULL",
	"OPERATOR_COALESCE":            "COALESCE",
	"OPERATOR_TRY":                 "TRY",
	"ARRAY_EXTRACT":                "[]",
}

func (s *scope) operator(node *syntax.Expr) (*algebra.Expr, error) {
	if name, ok := operators[node.Type]; ok {
		e, err := s.withArgs(algebra.Op(name), operandsOf(node)...)
		if err != nil {
			return nil, err
		}
		return s.pickQuantile(e)
	}

	switch {
	case node.Type == "GROUPING_FUNCTION":
		return s.grouping(node)
	case node.Type == "STRUCT_EXTRACT":
		return s.withArgs(algebra.Call("struct_extract"), node.Children...)
	case node.Type == "ARRAY_CONSTRUCTOR":
		return s.withArgs(algebra.Call("list_value"), node.Children...)
	case node.Type == "ARRAY_SLICE" && len(node.Children) == 3: // The list, the start and the end, but no step.
		return s.withArgs(algebra.Call("array_slice"), node.Children...)
	}
	return nil, noPlanForm("the expression " + inWords(node.Type))
}

// operandsOf returns an operator's operands, in whichever fields its class keeps them.
func operandsOf(node *syntax.Expr) []*syntax.Expr {
	named := []*syntax.Expr{node.Left, node.Right, node.Input, node.Lower, node.Upper}
	return slices.DeleteFunc(slices.Concat(named, node.Children), func(n *syntax.Expr) bool { return n == nil })
}

func (s *scope) caseExpr(node *syntax.Expr) (*algebra.Expr, error) {
	var parts []*syntax.Expr
	for _, check := range node.Checks {
		parts = append(parts, check.When, check.Then)
	}
	parts = append(parts, node.Else)

	return s.withArgs(&algebra.Expr{Kind: algebra.KindCase}, parts...)
}

func (s *scope) cast(node *syntax.Expr) (*algebra.Expr, error) {
	e := &algebra.Expr{Kind: algebra.KindCast, Name: "CAST", Type: typeName(node.TypeExpr)}
	if e.Type == "" {
		return nil, noPlanForm("a cast to this type")
	}
	if node.TryCast {
		e.Name = "TRY_CAST"
	}
	return s.withArgs(e, node.Child)
}

// typeName returns the SQL of a built-in type or a list of one, such as DECIMAL(9,2)[]. For any other it returns "".
func typeName(node *syntax.Expr) string {
	if node == nil || len(node.Name.Path) > 1 || !bareName.MatchString(strings.ReplaceAll(node.TypeName, " ", "_")) {
		return ""
	}

	name := strings.ToUpper(node.TypeName)
	if strings.Contains(name, " ") && !strings.HasSuffix(name, " TIME ZONE") {
		return ""
	}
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
	if len(sizes) > 0 {
		name += "(" + strings.Join(sizes, ",") + ")"
	}
	return name
}

func (s *scope) lambda(node *syntax.Expr) (*algebra.Expr, error) {
	if node.Syntax != "LAMBDA_KEYWORD" { // The arrow extracts from JSON.
		return s.withArgs(algebra.Op("->"), node.Variables, node.Body)
	}

	outerVariables := s.variables
	defer func() { s.variables = outerVariables }()

	variables := lambdaVariables(node)
	for _, variable := range variables {
		s.variables = slices.Concat(variable.Columns, s.variables)
	}
	return s.withArgs(&algebra.Expr{Kind: algebra.KindLambda}, append(variables, node.Body)...)
}

// lambdaVariables returns those of a lambda. DuckDB parses one as a column, and several as a call that makes a row.
func lambdaVariables(node *syntax.Expr) []*syntax.Expr {
	if len(node.Variables.Arguments) == 0 {
		return []*syntax.Expr{node.Variables}
	}
	return argumentsOf(node.Variables)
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
		e := &algebra.Expr{Kind: algebra.KindAny, Name: operators[node.Comparison], From: source}
		return s.withArgs(e, node.Child)
	}
	return nil, noPlanForm("a subquery of the kind " + node.SubqueryType)
}
