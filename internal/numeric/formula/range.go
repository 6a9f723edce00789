package formula

import "math"

// Range bounds a value over all worlds that matter. A value that is always
// NULL has NaN bounds, and one that is NULL in only some worlds is Unknown.
type Range struct{ Lo, Hi float64 }

// Unknown is the range of a value about which nothing is known.
var Unknown = Range{math.Inf(-1), math.Inf(1)}

// Exactly is the range of one value.
func Exactly(x float64) Range { return Range{x, x} }

// Fixed reports whether the value is the same in all worlds.
func (r Range) Fixed() bool { return !(r.Lo < r.Hi) }

// Fails reports whether a condition with this range is never true.
func (r Range) Fails() bool { return r.Fixed() && !(r.Lo > 0) }

func (r Range) null() bool { return math.IsNaN(r.Lo) }

func spanning(a, b, c, d float64) Range {
	if r := (Range{min(a, b, c, d), max(a, b, c, d)}); !math.IsNaN(r.Lo) && !math.IsInf(r.Hi-r.Lo, 0) {
		return r
	}
	return Unknown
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
		if a.Lo > 0 {
			return m.Bound(n.args[1], known)
		} else if a.Fails() {
			return m.Bound(n.args[2], known)
		}
		return Unknown
	}
	b := a
	if len(n.args) > 1 {
		b = m.Bound(n.args[1], known)
	}
	if a.Fixed() && b.Fixed() {
		defer m.Release(m.Mark())
		args := m.Take(2)
		if args[0], args[1] = a.Lo, b.Lo; len(n.args) == 1 {
			return Exactly(m.one(n, args[:1])[0])
		}
		return Exactly(m.two(n, args[:1], args[1:])[0])
	}
	return m.between(n, a, b)
}

// between bounds an operator of which at least one argument varies.
func (m *Machine) between(n *Node, a, b Range) Range {
	switch {
	case n.op == opAnd && (a == Range{} || b == Range{}):
		return Range{}
	case n.op <= opGreater && (a.null() || b.null()):
		return Exactly(math.NaN())
	case a == Unknown || b == Unknown:
		return Unknown
	}
	switch n.op {
	case opAdd:
		return Range{a.Lo + b.Lo, a.Hi + b.Hi}
	case opSubtract:
		return Range{a.Lo - b.Hi, a.Hi - b.Lo}
	case opMultiply:
		return spanning(a.Lo*b.Lo, a.Lo*b.Hi, a.Hi*b.Lo, a.Hi*b.Hi)
	case opDivide:
		if b.Lo > 0 || b.Hi < 0 {
			return spanning(a.Lo/b.Lo, a.Lo/b.Hi, a.Hi/b.Lo, a.Hi/b.Hi)
		}
	case opGreater:
		if always := m.greater(a.Lo, b.Hi); always || !m.greater(a.Hi, b.Lo) {
			return Exactly(truth(always))
		}
	case opIsNull:
		return Range{}
	case opUnary:
		if n.rising {
			lo, hi := n.unary(a.Lo), n.unary(a.Hi)
			return spanning(lo, lo, hi, hi)
		}
	}
	return Unknown
}
