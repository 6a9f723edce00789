package formula

import (
	"math"

	"github.com/abmq/abmq/internal/numeric/interval/bounds"
)

// Range bounds a value over all worlds that matter. A value that is always NULL has NaN bounds, and one that is NULL
// in only some worlds is Unknown. Package bounds has its arithmetic, and says why it is not an interval.Span.
type Range bounds.Pair

// Unknown is the range of a value about which nothing is known.
var Unknown = Range(bounds.All())

// Exactly is the range of one value.
func Exactly(x float64) Range { return Range{x, x} }

// Fixed reports whether the value is the same in all worlds.
func (r Range) Fixed() bool { return !(r.Lo < r.Hi) }

// Fails reports whether a condition with this range is never true.
func (r Range) Fails() bool { return r.Fixed() && !(r.Lo > 0) }

func (r Range) null() bool { return math.IsNaN(r.Lo) }
func (r Range) zero() bool { return r == Range{} }

// finiteOrUnknown gives up on bounds that are undefined or infinitely far apart.
func finiteOrUnknown(p bounds.Pair) Range {
	if p.Undefined() || math.IsInf(p.Hi-p.Lo, 0) {
		return Unknown
	}
	return Range(p)
}

// Bound returns a range of the node by interval arithmetic. known gives the
// range of every leaf, and of any other node for which it has a better one.
func (m *Machine) Bound(n *Node, known func(*Node) (Range, bool)) Range {
	if n.op == opConstant {
		return Exactly(n.value[0])
	}
	if r, ok := known(n); ok {
		return r
	}

	a := m.Bound(n.args[0], known)
	if n.op == opChoose {
		switch {
		case a.Lo > 0:
			return m.Bound(n.args[1], known)
		case a.Fails():
			return m.Bound(n.args[2], known)
		}
		return Unknown
	}

	b := a
	if len(n.args) > 1 {
		b = m.Bound(n.args[1], known)
	}
	if a.Fixed() && b.Fixed() {
		return Exactly(m.valueAt(n, a.Lo, b.Lo))
	}
	return m.boundVarying(n, a, b)
}

// valueAt applies the node's operator to one or two numbers.
func (m *Machine) valueAt(n *Node, a, b float64) float64 {
	defer m.Release(m.Mark())

	args := m.Take(2)
	args[0], args[1] = a, b
	if len(n.args) == 1 {
		return m.unary(n, args[:1])[0]
	}
	return m.binary(n, args[:1], args[1:])[0]
}

// boundVarying bounds an operator of which at least one argument varies. If it has only one, b is a.
func (m *Machine) boundVarying(n *Node, a, b Range) Range {
	switch {
	case n.op == opAnd && (a.zero() || b.zero()):
		return Exactly(0)
	case n.op.passesNull() && (a.null() || b.null()):
		return Exactly(math.NaN())
	case a == Unknown || b == Unknown:
		return Unknown
	}

	x, y := bounds.Pair(a), bounds.Pair(b)
	switch n.op {
	case opAdd:
		return Range(x.Plus(y))
	case opSubtract:
		return Range(x.Minus(y))
	case opMultiply:
		return finiteOrUnknown(x.Times(y))
	case opDivide:
		if b.Lo > 0 || b.Hi < 0 {
			return finiteOrUnknown(x.Over(y))
		}
	case opGreater:
		if m.greater(a.Lo, b.Hi) {
			return Exactly(1)
		}
		if !m.greater(a.Hi, b.Lo) {
			return Exactly(0)
		}
	case opIsNull: // A value that varies and is not Unknown is never NULL.
		return Exactly(0)
	case opUnary:
		if n.rising {
			return finiteOrUnknown(x.Map(n.unary))
		}
	}
	return Unknown
}
