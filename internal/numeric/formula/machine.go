package formula

import "math"

// Vector holds a value for each world, or one value for all of them.
type Vector = []float64

// Mask returns what to AND a world's number with to index the vector: v[w&Mask(v)] is its value in world w.
func Mask(v Vector) int {
	if len(v) == 1 {
		return 0
	}
	return -1
}

// Machine evaluates nodes. Results lie on its stack.
type Machine struct {
	Stack[float64]
	// Tie is the relative difference below which two values compare as equal.
	Tie float64
	// Tied, unless it is nil, is set once a comparison in the first world meets values that are Close.
	Tied *bool
}

// The values of Machine.Tie for engines that compare decimals, which sums of
// floats only approximate, and for those that compare floats.
const (
	DecimalTie = 1e-13
	FloatTie   = 1e-30
)

// Finite reports whether x is neither NULL nor infinite.
func Finite(x float64) bool { return x-x == 0 }

// Close reports whether rounding errors could decide which value is larger. Equal whole numbers have none.
func Close(a, b float64) bool {
	const tolerance = 1e-11

	near := math.Abs(a-b) <= tolerance*max(math.Abs(a), math.Abs(b), 1)
	return near && (a != b || a != math.Trunc(a))
}

func (m *Machine) greater(a, b float64) bool { return a > b && a-b >= m.Tie*math.Abs(b) }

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
		return m.unary(n, a)
	}
	b := m.Eval(n.args[1], leaves)
	if len(n.args) == 2 {
		return m.binary(n, a, b)
	}
	return m.choose(a, b, m.Eval(n.args[2], leaves))
}

func (m *Machine) unary(n *Node, a Vector) Vector {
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

func (m *Machine) binary(n *Node, a, b Vector) Vector {
	out := m.Take(max(len(a), len(b)))
	ma, mb := Mask(a), Mask(b)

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
		m.compare(out, a, b)
	case opAnd:
		for i := range out {
			x, y := a[i&ma], b[i&mb]
			out[i] = x * y
			if x == 0 || y == 0 { // NULL AND false is false.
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

// compare writes a > b.
func (m *Machine) compare(out, a, b Vector) {
	if m.Tied != nil && Close(a[0], b[0]) {
		*m.Tied = true
	}

	ma, mb, tie := Mask(a), Mask(b), m.Tie
	for i := range out {
		x, y := a[i&ma], b[i&mb]
		switch margin := y - x; {
		case math.Abs(margin) > tie*math.Abs(y): // The sign bit spares a branch that would go either way at random.
			out[i] = float64(int64(math.Float64bits(margin) >> 63))
		case math.IsNaN(x) || math.IsNaN(y):
			out[i] = math.NaN()
		default:
			out[i] = truth(m.greater(x, y))
		}
	}
}

func (m *Machine) choose(condition, then, otherwise Vector) Vector {
	out := m.Take(max(len(condition), len(then), len(otherwise)))
	mc, mt, mo := Mask(condition), Mask(then), Mask(otherwise)
	for i := range out {
		out[i] = otherwise[i&mo]
		if condition[i&mc] > 0 {
			out[i] = then[i&mt]
		}
	}
	return out
}

// InWorld returns a vector's value in one world.
func InWorld(v Vector, world int) float64 { return v[world&Mask(v)] }
