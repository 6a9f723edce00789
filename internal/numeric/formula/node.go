package formula

import (
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// Node is an expression that is evaluated in many worlds at once. Unlike a
// Formula it may hold conditions, whose values are 1, 0 or NULL.
type Node struct {
	op   opcode
	args []*Node
	// leaf numbers the input of opLeaf, and value is that of opConstant.
	leaf   int
	value  []float64
	unary  func(float64) float64
	binary func(a, b float64) float64
	// rising marks a unary function that never decreases.
	rising bool
	step   float64
	// side is set where the node has a corner or a jump, and is the condition that tells its two sides apart.
	side *Node
	// Jumps is true if the value is not continuous in the leaves.
	Jumps bool
}

type opcode uint8

const (
	opLeaf opcode = iota
	opConstant
	opAdd
	opSubtract
	opMultiply
	opDivide
	opGreater
	opNot
	opAnd
	opIsNull
	// opChoose is args[1] where args[0] is positive, and else args[2].
	opChoose
	opUnary
	opBinary
)

// Guarded names the function of a sum and a count that is the sum, or NULL if the count is 0.
const Guarded = "guarded"

func leaf(i int) *Node { return &Node{op: opLeaf, leaf: i} }

func number(value float64) *Node { return &Node{op: opConstant, value: []float64{value}} }

func apply(op opcode, args ...*Node) *Node {
	jumps := op >= opGreater && op <= opIsNull || slices.ContainsFunc(args, func(n *Node) bool { return n.Jumps })
	return &Node{op: op, args: args, Jumps: jumps}
}

func not(a *Node) *Node      { return apply(opNot, a) }
func or(a, b *Node) *Node    { return not(apply(opAnd, not(a), not(b))) }
func less(a, b *Node) *Node  { return apply(opGreater, b, a) }
func equal(a, b *Node) *Node { return not(or(less(a, b), less(b, a))) }

func same(a, b *Node) *Node {
	aNull, bNull := apply(opIsNull, a), apply(opIsNull, b)
	return apply(opChoose, or(aNull, bNull), apply(opAnd, aNull, bNull), equal(a, b))
}

func primitive(op opcode) func(a, b *Node) *Node {
	return func(a, b *Node) *Node { return apply(op, a, b) }
}

func pointwise(f func(a, b float64) float64) func(a, b *Node) *Node {
	return func(a, b *Node) *Node {
		n := apply(opBinary, a, b)
		n.binary = f
		return n
	}
}

func mapped(a *Node, f func(float64) float64, rising bool) *Node {
	n := apply(opUnary, a)
	n.unary, n.rising = f, rising
	return n
}

// skippingNull is how GREATEST and LEAST treat NULL.
func skippingNull(f func(a, b float64) float64) func(a, b *Node) *Node {
	join := pointwise(func(a, b float64) float64 {
		if math.IsNaN(a) || math.IsNaN(b) {
			return coalesce(Jet{Value: a}, Jet{Value: b}).Value
		}
		return f(a, b)
	})
	return func(a, b *Node) *Node { return join(a, b).turning(less(a, b)) }
}

func (n *Node) turning(side *Node) *Node {
	n.side = side
	return n
}

// Branch returns a node whose value changes when this one passes a corner or a jump, or nil if it has none.
// ofLeaf does the same for a leaf.
func (n *Node) Branch(ofLeaf func(leaf int) *Node) (branch *Node) {
	if n.op == opLeaf {
		return ofLeaf(n.leaf)
	}
	if n.side != nil {
		branch = apply(opChoose, n.side, number(1), number(0))
	}
	for _, arg := range n.args {
		switch inner := arg.Branch(ofLeaf); {
		case inner == nil:
		case branch == nil:
			branch = inner
		default: // An irrational weight keeps two changes from cancelling.
			branch = apply(opAdd, apply(opMultiply, branch, number(math.E)), inner)
		}
	}
	return branch
}

// BranchIn returns the node of a leaf that holds a Branch. It is 0 where an absent key makes the leaf NULL.
func BranchIn(i int) *Node { return apply(opChoose, leaf(i), leaf(i), Straight) }

// Straight is a Branch that never changes.
var Straight = number(0)

func rounded(x, digits *Node) *Node {
	n := pointwise(func(x, digits float64) float64 {
		scale := math.Pow10(int(digits))
		return math.Round(x*scale) / scale
	})(x, digits)
	if digits.op == opConstant {
		n.step = math.Pow10(-int(digits.value[0]))
	}
	return n
}

// Step returns the step to which the node's value is rounded last, or 0.
func (n *Node) Step() float64 { return n.step }

// connectives holds the operators of two or more arguments, applied from the left.
var connectives = map[string]func(a, b *Node) *Node{
	"+": primitive(opAdd), "add": primitive(opAdd), "-": primitive(opSubtract), "subtract": primitive(opSubtract),
	"*": primitive(opMultiply), "multiply": primitive(opMultiply), "/": primitive(opDivide),
	">": primitive(opGreater), "<": less, "AND": primitive(opAnd), "OR": or,
	">=":       func(a, b *Node) *Node { return not(less(a, b)) },
	"<=":       func(a, b *Node) *Node { return not(less(b, a)) },
	Guarded:    func(sum, count *Node) *Node { return apply(opChoose, count, sum, number(math.NaN())) },
	"greatest": skippingNull(math.Max), "least": skippingNull(math.Min), "round": rounded,
}

// equalities and steps hold what is not smooth enough for an analytic rule.
var (
	equalities = map[string]func(a, b *Node) *Node{
		"=": equal, "IS NOT DISTINCT FROM": same,
		"<>":               func(a, b *Node) *Node { return not(equal(a, b)) },
		"IS DISTINCT FROM": func(a, b *Node) *Node { return not(same(a, b)) },
	}
	steps = map[string]func(float64) float64{"floor": math.Floor, "ceil": math.Ceil, "ceiling": math.Ceil, "trunc": math.Trunc}
)

// Builder turns expressions into nodes.
type Builder struct {
	// Uncertain reports whether an expression depends on an estimate.
	Uncertain func(*algebra.Expr) bool
	// Leaf numbers a certain expression, or an uncertain column or subquery.
	Leaf func(*algebra.Expr) int
	// Rough is told of each construct that is not smooth.
	Rough func(construct string)
}

// Build returns the node of e, or refuses the part that only the engine can evaluate.
func (b *Builder) Build(e *algebra.Expr) (*Node, error) {
	if value, err := strconv.ParseFloat(e.Name, 64); e.Kind == algebra.KindNumber && err == nil {
		return number(value), nil
	}
	switch {
	case e.Is(algebra.KindKeyword, "NULL"):
		return number(math.NaN()), nil
	case e.Kind == algebra.KindColumn || e.Kind == algebra.KindScalar || e.Kind == algebra.KindExists || !b.Uncertain(e):
		return leaf(b.Leaf(e)), nil
	case e.Kind != algebra.KindCall && e.Kind != algebra.KindOperator && e.Kind != algebra.KindCast && e.Kind != algebra.KindCase:
		return nil, fault.Unsupported("an estimate inside a subquery, list or collation")
	}
	args := make([]*Node, len(e.Args))
	for i, arg := range e.Args {
		var err error
		if args[i], err = b.Build(arg); err != nil {
			return nil, err
		}
	}
	if e.Kind == algebra.KindCast {
		digits, ok := CastDigits(e.Type)
		if !ok {
			return nil, fault.Unsupported("a cast of an estimate to " + e.Type)
		}
		if math.IsInf(digits, 1) {
			return args[0], nil
		}
		return rounded(args[0], number(digits)), nil
	}
	if n := b.combine(e, args); n != nil {
		return n, nil
	}
	return nil, fault.Unsupported("applying " + e.Name + ", which is not smooth, to an estimate")
}

func (b *Builder) combine(e *algebra.Expr, args []*Node) *Node {
	last := len(args) - 1
	switch {
	case e.Kind == algebra.KindCase || e.Name == "if" && last == 2:
		n := args[last]
		for i := last - 2; i >= 0; i -= 2 {
			n = apply(opChoose, args[i], args[i+1], n).turning(args[i])
		}
		return n
	case last == 0:
		return b.single(e.Name, args[0])
	case e.Name == "BETWEEN":
		return not(or(less(args[0], args[1]), less(args[2], args[0])))
	case e.Name == "IN" || e.Name == "NOT IN":
		b.Rough("equality on an estimate")
		n := number(0)
		for _, arg := range args[1:] {
			n = or(n, equal(args[0], arg))
		}
		if e.Name == "NOT IN" {
			return not(n)
		}
		return n
	}
	join := connectives[e.Name]
	if f := binaries[e.Name]; join == nil && f != nil {
		join = pointwise(func(a, b float64) float64 { return f(Jet{Value: a}, Jet{Value: b}).Value })
	} else if join == nil {
		if join = equalities[e.Name]; join == nil {
			return nil
		}
		b.Rough("equality on an estimate")
	}
	n := args[0]
	for _, arg := range args[1:] {
		n = join(n, arg)
	}
	return n
}

func (b *Builder) single(name string, a *Node) *Node {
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
		return mapped(a, math.Abs, false).turning(less(a, number(0)))
	}
	if step := steps[name]; step != nil {
		b.Rough("applying " + name + " to an estimate")
		return mapped(a, step, true)
	}
	if f := functions[name]; f != nil {
		value := func(x float64) float64 { y, _, _ := f(x); return y }
		return mapped(a, value, slices.Contains([]string{"ln", "log", "log10", "log2", "exp", "sqrt", "cbrt"}, name))
	}
	return nil
}

// Leaf returns the number of the input that the node is, if it is one.
func (n *Node) Leaf() (int, bool) { return n.leaf, n.op == opLeaf }

// Reads reports whether the node depends on a leaf that matches.
func (n *Node) Reads(match func(leaf int) bool) bool {
	return n.op == opLeaf && match(n.leaf) || slices.ContainsFunc(n.args, func(arg *Node) bool { return arg.Reads(match) })
}
