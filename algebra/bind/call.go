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

// call binds a scalar function, an aggregate, a macro or an infix operator.
func (s *scope) call(node *syntax.Expr) (*algebra.Expr, error) {
	e := s.callee(node)
	if e.Kind != algebra.KindOperator && s.isMacro(e.Name) {
		return s.inlineMacro(e.Name, node)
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

	var err error
	e.Args, err = s.arguments(e, node)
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
	return s.restate(e, node)
}

// callee returns the node of a call with its kind and name, but without arguments.
func (s *scope) callee(node *syntax.Expr) *algebra.Expr {
	name := strings.ToLower(node.Function)
	isInfix := node.Operator && len(node.Arguments) == 2 && strings.Trim(name, operatorSymbols) == ""

	switch {
	case isInfix:
		return algebra.Op(name)
	case slices.Contains(s.customAggregates, name):
		return algebra.CustomAggregate(name)
	case algebra.IsAggregate(name):
		return algebra.Aggregate(name)
	}
	return algebra.Call(name)
}

// restate returns a bound call in the terms that the methods know.
func (s *scope) restate(call *algebra.Expr, node *syntax.Expr) (*algebra.Expr, error) {
	call = s.exactly(call)
	if _, expands := expansions[call.Name]; expands {
		return s.expand(call)
	}
	if algebra.LookupAggregate(call.Name).Family != algebra.FamilyQuantile || len(call.Args) != 2 {
		return s.pickQuantile(call)
	}

	descending := isQuantileWithinGroup(call.Name, node) && node.OrderBys.Orders[0].Type == "DESCENDING"
	restated, err := quantiles(call, descending)
	if err != nil {
		return nil, err
	}
	return restated, s.countInlined(restated, s.depth)
}

// checkCall returns an error if a call of this callee has no plan form.
func checkCall(callee *algebra.Expr, node *syntax.Expr) error {
	name := callee.Name
	switch {
	case isVolatile(name):
		return noPlanForm("the volatile function " + name)
	case isGenerator(name) || node.Export:
		return noPlanForm("the function " + name)
	case len(node.OrderBys.Orders) > 0 && !takesOrder(callee, node):
		return noPlanForm("ORDER BY inside " + name)
	case callee.Kind != algebra.KindAggregate && (node.Filter != nil || node.Distinct):
		return noPlanForm("FILTER or DISTINCT on " + name)
	}
	return nil
}

// takesOrder reports whether a plan can hold the ORDER BY inside a call, or can do without it.
func takesOrder(callee *algebra.Expr, node *syntax.Expr) bool {
	info := algebra.LookupAggregate(callee.Name)
	if info.Family == algebra.FamilyQuantile {
		return isQuantileWithinGroup(callee.Name, node)
	}
	return info.Name != "" && len(node.Arguments) > 0 && !expansions[callee.Name].isMacro
}

// isQuantileWithinGroup reports whether a call is like percentile_cont(0.5) WITHIN GROUP (ORDER BY x),
// which is the plain quantile_cont(x, 0.5).
func isQuantileWithinGroup(name string, node *syntax.Expr) bool {
	return strings.HasPrefix(name, "quantile_") && len(node.OrderBys.Orders) == 1 && len(node.Arguments) == 1
}

// arguments binds those of a call. The x of x.lower(), or of a quantile WITHIN GROUP (ORDER BY x), comes first.
// The keys of any other ORDER BY come last.
func (s *scope) arguments(callee *algebra.Expr, node *syntax.Expr) ([]*algebra.Expr, error) {
	var args []*algebra.Expr
	for _, argument := range givenArguments(node) {
		arg, err := s.operand(argument.Expr)
		if err != nil {
			return nil, err
		}
		if argument.Name != "" {
			arg = &algebra.Expr{Kind: algebra.KindNamed, Name: argument.Name, Args: []*algebra.Expr{arg}}
		}
		args = append(args, arg)
	}

	for _, order := range node.OrderBys.Orders {
		key, err := s.operand(order.Expr)
		if err != nil {
			return nil, err
		}

		if isQuantileWithinGroup(callee.Name, node) {
			args = slices.Insert(args, 0, key)
		} else if !algebra.LookupAggregate(callee.Name).IgnoresOrder() && !key.Constant() {
			args = append(args, algebra.Order{Expr: key, Direction: direction(order)}.Part())
		}
	}
	return args, nil
}

// givenArguments returns those of a call, which for x.f(y) are x and y.
func givenArguments(node *syntax.Expr) []syntax.Argument {
	path := receiverOf(node)
	if path == nil {
		return node.Arguments
	}
	receiver := syntax.Argument{Expr: &syntax.Expr{Class: "COLUMN_REF", Columns: path}}
	return slices.Concat([]syntax.Argument{receiver}, node.Arguments)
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
