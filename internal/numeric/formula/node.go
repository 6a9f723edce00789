package formula

import (
	"math"
	"slices"
)

// Node is an expression that is evaluated in many worlds at once. Unlike a
// Formula it may hold conditions, whose values are 1, 0 or NULL.
type Node struct {
	// Jumps is true if the value is not continuous in the leaves.
	Jumps bool

	op   opcode
	args []*Node

	// Each of these belongs to one opcode: opLeaf, opConstant, opUnary and opBinary.
	leaf   int
	value  []float64
	unary  func(float64) float64
	binary func(a, b float64) float64

	// rising marks a unary function that never decreases.
	rising bool
	// step is the step to which the node rounds, or 0.
	step float64
	// side is set where the node has a corner or a jump, and is the condition that tells its two sides apart.
	side *Node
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

func (op opcode) isCondition() bool { return opGreater <= op && op <= opIsNull }

// passesNull reports whether an operator of two arguments is surely NULL where either of them is.
func (op opcode) passesNull() bool { return opAdd <= op && op <= opGreater }

// Leaf returns the number of the input that the node is, if it is one.
func (n *Node) Leaf() (int, bool) { return n.leaf, n.op == opLeaf }

// Step returns the step to which the node's value is rounded last, or 0.
func (n *Node) Step() float64 { return n.step }

// Reads reports whether the node depends on a leaf that matches.
func (n *Node) Reads(match func(leaf int) bool) bool {
	if n.op == opLeaf {
		return match(n.leaf)
	}
	return slices.ContainsFunc(n.args, func(arg *Node) bool { return arg.Reads(match) })
}

func leaf(i int) *Node { return &Node{op: opLeaf, leaf: i} }

func number(value float64) *Node { return &Node{op: opConstant, value: []float64{value}} }

func apply(op opcode, args ...*Node) *Node {
	jumps := op.isCondition() || slices.ContainsFunc(args, func(n *Node) bool { return n.Jumps })
	return &Node{op: op, args: args, Jumps: jumps}
}

func applyUnary(f func(float64) float64, a *Node, rising bool) *Node {
	n := apply(opUnary, a)
	n.unary = f
	n.rising = rising
	return n
}

func applyBinary(f func(a, b float64) float64, a, b *Node) *Node {
	n := apply(opBinary, a, b)
	n.binary = f
	return n
}

// withSide records that the node has a corner or a jump where the condition changes.
func (n *Node) withSide(side *Node) *Node {
	n.side = side
	return n
}

func not(a *Node) *Node      { return apply(opNot, a) }
func or(a, b *Node) *Node    { return not(apply(opAnd, not(a), not(b))) }
func less(a, b *Node) *Node  { return apply(opGreater, b, a) }
func equal(a, b *Node) *Node { return not(or(less(a, b), less(b, a))) }

// notDistinct is equality under which NULL equals NULL.
func notDistinct(a, b *Node) *Node {
	aNull, bNull := apply(opIsNull, a), apply(opIsNull, b)
	return apply(opChoose, or(aNull, bNull), apply(opAnd, aNull, bNull), equal(a, b))
}

func rounded(x, digits *Node) *Node {
	n := applyBinary(roundTo, x, digits)
	if digits.op == opConstant {
		n.step = math.Pow10(-int(digits.value[0]))
	}
	return n
}

func roundTo(x, digits float64) float64 {
	scale := math.Pow10(int(digits))
	return math.Round(x*scale) / scale
}
