package formula

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
)

// Builder turns expressions into nodes.
type Builder struct {
	// Uncertain reports whether an expression depends on an estimate.
	Uncertain func(*algebra.Expr) bool
	// Leaf numbers a certain expression, or an uncertain column or subquery.
	Leaf func(*algebra.Expr) int
	// NotSmooth is told of each construct that is not smooth enough for an analytic rule.
	NotSmooth func(construct string)
}

// Guarded names the function of a sum and a count that is the sum, or NULL if the count is 0.
const Guarded = "guarded"

const equalityConstruct = "equality on an estimate"

// operator makes the node of a function of two arguments. More are joined from the left.
type operator func(a, b *Node) *Node

// operators holds those that have nodes of their own. The other smooth ones come from binaries.
var operators = map[string]operator{
	"+": primitive(opAdd), "add": primitive(opAdd),
	"-": primitive(opSubtract), "subtract": primitive(opSubtract),
	"*": primitive(opMultiply), "multiply": primitive(opMultiply),
	"/": primitive(opDivide),

	">":   primitive(opGreater),
	"<":   less,
	">=":  func(a, b *Node) *Node { return not(less(a, b)) },
	"<=":  func(a, b *Node) *Node { return not(less(b, a)) },
	"AND": primitive(opAnd),
	"OR":  or,

	Guarded:    func(sum, count *Node) *Node { return apply(opChoose, count, sum, number(math.NaN())) },
	"greatest": skippingNull(math.Max),
	"least":    skippingNull(math.Min),
	"round":    rounded,
}

// equalities and stepFunctions hold what is not smooth enough for an analytic rule.
var (
	equalities = map[string]operator{
		"=":                    equal,
		"<>":                   func(a, b *Node) *Node { return not(equal(a, b)) },
		"IS NOT DISTINCT FROM": notDistinct,
		"IS DISTINCT FROM":     func(a, b *Node) *Node { return not(notDistinct(a, b)) },
	}
	stepFunctions = map[string]func(float64) float64{
		"floor": math.Floor, "ceil": math.Ceil, "ceiling": math.Ceil, "trunc": math.Trunc,
	}
)

// risingFunctions lists the smooth functions that are bounded by their values at the ends of a Range.
var risingFunctions = []string{"ln", "log", "log10", "log2", "exp", "sqrt", "cbrt"}

func primitive(op opcode) operator {
	return func(a, b *Node) *Node { return apply(op, a, b) }
}

// skippingNull returns GREATEST or LEAST, which give the other argument where one is NULL.
func skippingNull(f func(a, b float64) float64) operator {
	value := func(a, b float64) float64 {
		switch {
		case math.IsNaN(a):
			return b
		case math.IsNaN(b):
			return a
		}
		return f(a, b)
	}
	return func(a, b *Node) *Node { return applyBinary(value, a, b).withSide(less(a, b)) }
}

// Build returns the node of e. A part that only the engine can evaluate is unsupported.
func (b *Builder) Build(e *algebra.Expr) (*Node, error) {
	if value, ok := literal(e); ok {
		return number(value), nil
	}
	if e.Is(algebra.KindKeyword, "NULL") {
		return number(math.NaN()), nil
	}
	isSubquery := e.Kind == algebra.KindScalar || e.Kind == algebra.KindExists
	if e.Kind == algebra.KindColumn || isSubquery || !b.Uncertain(e) {
		return leaf(b.Leaf(e)), nil
	}

	if err := checkOperation(e); err != nil {
		return nil, err
	}
	args, err := compileEach(e.Args, b.Build)
	if err != nil {
		return nil, err
	}
	if n := b.combine(e, args); n != nil {
		return n, nil
	}
	return nil, UnsupportedOperation(e)
}

// combine returns the node of e given those of its arguments, or nil if there is no rule for it.
func (b *Builder) combine(e *expr, args []*Node) *Node {
	switch {
	case e.Kind == algebra.KindCast:
		return castNode(args[0], e.Type)
	case e.Kind == algebra.KindCase, e.Name == "if" && len(args) == 3:
		return caseNode(args)
	case len(args) == 1:
		return b.unary(e.Name, args[0])
	case e.Name == "BETWEEN":
		return not(or(less(args[0], args[1]), less(args[2], args[0])))
	case e.Name == "IN":
		return b.in(args[0], args[1:])
	case e.Name == "NOT IN":
		return not(b.in(args[0], args[1:]))
	}

	if join := b.operator(e.Name); join != nil {
		return foldLeft(args, join)
	}
	return nil
}

func castNode(a *Node, typ string) *Node {
	digits, numeric := CastDigits(typ)
	switch {
	case !numeric:
		return nil
	case math.IsInf(digits, 1):
		return a
	}
	return rounded(a, number(digits))
}

// caseNode takes pairs of a condition and a result, and then the ELSE.
func caseNode(args []*Node) *Node {
	last := len(args) - 1
	n := args[last]
	for i := last - 2; i >= 0; i -= 2 {
		n = apply(opChoose, args[i], args[i+1], n).withSide(args[i])
	}
	return n
}

func (b *Builder) in(a *Node, list []*Node) *Node {
	b.NotSmooth(equalityConstruct)

	found := number(0)
	for _, item := range list {
		found = or(found, equal(a, item))
	}
	return found
}

// operator returns the one of this name, or nil.
func (b *Builder) operator(name string) operator {
	if join := operators[name]; join != nil {
		return join
	}
	if f := binaries[name]; f != nil {
		value := func(x, y float64) float64 { return f(Jet{Value: x}, Jet{Value: y}).Value }
		return func(x, y *Node) *Node { return applyBinary(value, x, y) }
	}

	join := equalities[name]
	if join != nil {
		b.NotSmooth(equalityConstruct)
	}
	return join
}

// unary returns the node of a function of one argument, or nil if there is no rule for it.
func (b *Builder) unary(name string, a *Node) *Node {
	switch name {
	case "TRY", "+", "COALESCE":
		return a
	case "-":
		return apply(opSubtract, number(0), a)
	case "NOT":
		return not(a)
	case "IS NULL":
		return apply(opIsNull, a)
	case "IS NOT NULL":
		return not(apply(opIsNull, a))
	case "round":
		return rounded(a, number(0))
	case "abs":
		return applyUnary(math.Abs, a, false).withSide(less(a, number(0)))
	}

	if step := stepFunctions[name]; step != nil {
		b.NotSmooth("applying " + name + " to an estimate")
		return applyUnary(step, a, true)
	}
	if f := functions[name]; f != nil {
		value := func(x float64) float64 {
			y, _, _ := f(x)
			return y
		}
		return applyUnary(value, a, slices.Contains(risingFunctions, name))
	}
	return nil
}
