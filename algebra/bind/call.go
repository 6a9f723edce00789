package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// operatorSymbols holds the characters of the infix operators that DuckDB parses as calls, such as + and ||.
const operatorSymbols = "+-*/%<>=~!@#^&|"

// isVolatile reports whether a function's value changes from call to call.
// A plan may repeat an expression, so it cannot hold such a function.
func isVolatile(name string) bool {
	switch name {
	case "random", "setseed", "uuid", "uuidv4", "uuidv7", "gen_random_uuid", "nextval", "currval", "setval",
		"current_connection_id", "current_query", "current_query_id", "current_transaction_id",
		"sleep_ms", "stats", "vector_type", "write_log":
		return true
	}
	return false
}

// isGenerator reports whether a function changes the number of rows.
func isGenerator(name string) bool {
	switch name {
	case "unnest", "unlist", "generate_subscripts", "regexp_split_to_table":
		return true
	}
	return false
}

// isMacro reports whether a function is a macro of the user's.
func (b *binder) isMacro(name string) bool { return b.cat.Definition(name) != "" }

// call binds a scalar function, an aggregate or an infix operator.
func (s *scope) call(node *syntax.Expr) (*algebra.Expr, error) {
	e, err := s.callee(node)
	if err != nil {
		return nil, err
	}
	if err := checkCall(e, node); err != nil {
		return nil, err
	}

	isAggregate := e.Kind == algebra.KindAggregate
	if isAggregate {
		e.Distinct = node.Distinct

		// Inside an aggregate, a name means a column before it means an alias.
		wasInHaving := s.inHaving
		s.inHaving = false
		defer func() { s.inHaving = wasInHaving }()
	}

	e.Args, err = s.arguments(node)
	if err != nil {
		return nil, err
	}
	e.Filter, err = s.expr(node.Filter)
	if err != nil {
		return nil, err
	}

	if isAggregate && s.outer != nil && s.readsOnlyOuterColumns(e) {
		return nil, errOuterAggregate
	}
	return e, nil
}

// callee returns the node of a call with its kind and name, but without arguments.
func (s *scope) callee(node *syntax.Expr) (*algebra.Expr, error) {
	name := strings.ToLower(node.Function)
	isInfix := node.Operator && len(node.Arguments) == 2 && strings.Trim(name, operatorSymbols) == ""

	switch {
	case isInfix:
		return algebra.Op(name), nil
	case slices.Contains(s.customAggregates, name):
		return algebra.CustomAggregate(name), nil
	case s.isMacro(name):
		return nil, noPlanForm("the macro " + name)
	case algebra.IsAggregate(name):
		return algebra.Aggregate(name), nil
	}
	return algebra.Call(name), nil
}

// checkCall returns an error if a call of this callee has no plan form.
func checkCall(callee *algebra.Expr, node *syntax.Expr) error {
	name := callee.Name
	switch {
	case isVolatile(name):
		return noPlanForm("the volatile function " + name)
	case isGenerator(name) || node.Export:
		return noPlanForm("the function " + name)
	case len(node.OrderBys.Orders) > 0 && !isQuantileWithinGroup(name, node):
		return noPlanForm("ORDER BY inside " + name)
	case callee.Kind != algebra.KindAggregate && (node.Filter != nil || node.Distinct):
		return noPlanForm("FILTER or DISTINCT on " + name)
	}
	return nil
}

// isQuantileWithinGroup reports whether a call with an ORDER BY is like percentile_cont(0.5) WITHIN GROUP (ORDER BY x),
// which is the plain quantile_cont(x, 0.5).
func isQuantileWithinGroup(name string, node *syntax.Expr) bool {
	orders := node.OrderBys.Orders
	hasTwoOperands := len(orders)+len(node.Arguments) == 2
	return strings.HasPrefix(name, "quantile_") && hasTwoOperands && orders[0].Type != "DESCENDING"
}

// arguments binds those of a call. The x of x.lower(), or of WITHIN GROUP (ORDER BY x), comes before the others.
func (s *scope) arguments(node *syntax.Expr) ([]*algebra.Expr, error) {
	var args []*algebra.Expr

	if path := receiverOf(node); path != nil {
		receiver, err := s.column(path)
		if err != nil {
			return nil, err
		}
		args = append(args, receiver)
	}

	for _, order := range node.OrderBys.Orders {
		ranked, err := s.operand(order.Expr)
		if err != nil {
			return nil, err
		}
		args = append(args, ranked)
	}

	for _, argument := range node.Arguments {
		arg, err := s.operand(argument.Expr)
		if err != nil {
			return nil, err
		}
		if argument.Name != "" {
			arg = &algebra.Expr{Kind: algebra.KindNamed, Name: argument.Name, Args: []*algebra.Expr{arg}}
		}
		args = append(args, arg)
	}
	return args, nil
}

// receiverOf returns the dotted name x of a call like x.lower(), or nil. In main.lower(x), main is the schema.
func receiverOf(node *syntax.Expr) []string {
	path := node.Name.Path
	if len(path) < 2 || len(path) == 2 && path[0] == "main" {
		return nil
	}
	return path[:len(path)-1]
}

// argumentsOf returns a call's arguments without their names.
func argumentsOf(node *syntax.Expr) []*syntax.Expr {
	args := make([]*syntax.Expr, len(node.Arguments))
	for i, argument := range node.Arguments {
		args[i] = argument.Expr
	}
	return args
}

// readsOnlyOuterColumns reports whether an aggregate reads columns, but none of this block.
// SQL gives such an aggregate to the outer query.
func (s *scope) readsOnlyOuterColumns(aggregate *algebra.Expr) bool {
	isOwnField := func(e *algebra.Expr) bool {
		return slices.ContainsFunc(s.fields, func(f field) bool { return f.expr == e })
	}
	return aggregate.Has(algebra.KindColumn) && !aggregate.Contains(isOwnField)
}
