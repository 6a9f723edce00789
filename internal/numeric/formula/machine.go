package formula

import "math"

// Vector holds a value for each world, or one value for all of them.
type Vector = []float64

// Mask returns what to AND a world's number with to index the vector.
func Mask(v Vector) int {
	if len(v) == 1 {
		return 0
	}
	return -1
}

// Stack hands out slices that stay valid until it is released to an earlier mark.
type Stack[T any] struct {
	buffer []T
	used   int
}

// Take returns n elements, which are not cleared.
func (s *Stack[T]) Take(n int) []T {
	if s.used+n > len(s.buffer) {
		s.buffer = make([]T, 2*(s.used+n)+64)
	}
	s.used += n
	return s.buffer[s.used-n : s.used : s.used]
}

// Mark returns the present height.
func (s *Stack[T]) Mark() int { return s.used }

// Release takes back everything handed out since the mark.
func (s *Stack[T]) Release(mark int) { s.used = mark }

// Arena hands out slices that are never taken back, with few allocations.
type Arena[T any] struct{ free []T }

// Take returns n zero elements.
func (a *Arena[T]) Take(n int) []T {
	if n > len(a.free) {
		a.free = make([]T, max(n, 2048))
	}
	taken := a.free[:n:n]
	a.free = a.free[n:]
	return taken
}

// Machine evaluates nodes. Results lie on its stack.
type Machine struct {
	Stack[float64]
	// Tie is the relative difference below which two values compare as equal.
	Tie float64
	// Tied is set, if Watchful is, once a comparison has met values that rounding errors could reorder.
	Tied, Watchful bool
}

// The values of Machine.Tie for engines that compare decimals, which sums of
// floats only approximate, and for those that compare floats.
const (
	DecimalTie = 1e-13
	FloatTie   = 1e-30
)

func (m *Machine) greater(a, b float64) bool { return a > b && a-b >= m.Tie*math.Abs(b) }

// Close reports whether rounding errors could decide which value is larger. Equal whole numbers have none.
func Close(a, b float64) bool {
	return math.Abs(a-b) <= 1e-11*max(math.Abs(a), math.Abs(b), 1) && (a != b || a != math.Trunc(a))
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// Eval returns the node's values. The result may be one of the leaves.
func (m *Machine) Eval(n *Node, leaves []Vector) Vector {
	switch n.op {
	case opLeaf:
		return leaves[n.leaf]
	case opConstant:
		return n.value
	}
	a := m.Eval(n.args[0], leaves)
	if len(n.args) == 1 {
		return m.one(n, a)
	}
	b := m.Eval(n.args[1], leaves)
	if len(n.args) == 2 {
		return m.two(n, a, b)
	}
	c := m.Eval(n.args[2], leaves)
	out, ma, mb, mc := m.Take(max(len(a), len(b), len(c))), Mask(a), Mask(b), Mask(c)
	for i := range out {
		if out[i] = c[i&mc]; a[i&ma] > 0 {
			out[i] = b[i&mb]
		}
	}
	return out
}

func (m *Machine) one(n *Node, a Vector) Vector {
	out := m.Take(len(a))
	switch n.op {
	case opNot:
		for i, x := range a {
			out[i] = 1 - x
		}
	case opIsNull:
		for i, x := range a {
			out[i] = truth(math.IsNaN(x))
		}
	default:
		for i, x := range a {
			out[i] = n.unary(x)
		}
	}
	return out
}

func (m *Machine) two(n *Node, a, b Vector) Vector {
	out, ma, mb := m.Take(max(len(a), len(b))), Mask(a), Mask(b)
	switch n.op {
	case opAdd:
		for i := range out {
			out[i] = a[i&ma] + b[i&mb]
		}
	case opSubtract:
		for i := range out {
			out[i] = a[i&ma] - b[i&mb]
		}
	case opMultiply:
		for i := range out {
			out[i] = a[i&ma] * b[i&mb]
		}
	case opDivide:
		for i := range out {
			out[i] = a[i&ma] / b[i&mb]
		}
	case opGreater:
		m.Tied = m.Tied || m.Watchful && Close(a[0], b[0])
		for i := range out {
			x, y := a[i&ma], b[i&mb]
			if out[i] = truth(m.greater(x, y)); math.IsNaN(x) || math.IsNaN(y) {
				out[i] = math.NaN()
			}
		}
	case opAnd:
		for i := range out {
			x, y := a[i&ma], b[i&mb]
			if out[i] = x * y; x == 0 || y == 0 {
				out[i] = 0
			}
		}
	default:
		for i := range out {
			out[i] = n.binary(a[i&ma], b[i&mb])
		}
	}
	return out
}
