package formula

import (
	"maps"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/internal/testkit/seeded"
)

const testLeaves, testWorlds = 3, 8

func drawNode(t *rapid.T, depth int) *Node {
	arg := func() *Node { return drawNode(t, depth-1) }
	name := func(names ...string) string { return rapid.SampledFrom(names).Draw(t, "name") }
	builder := Builder{NotSmooth: func(string) {}}

	if depth == 0 {
		return leaf(rapid.IntRange(0, testLeaves-1).Draw(t, "leaf"))
	}
	switch rapid.IntRange(0, 5).Draw(t, "kind") {
	case 0:
		return drawNode(t, 0)
	case 1:
		return builder.unary(name("-", "sqrt", "ln", "exp", "floor", "abs", "sin", "round", "IS NULL"), arg())
	case 2:
		compare := builder.operator(name(">", "<=", "=", "IS DISTINCT FROM"))
		condition := builder.operator(name("AND", "OR"))(compare(arg(), arg()), compare(arg(), arg()))
		return caseNode([]*Node{condition, arg(), arg()})
	case 3:
		return builder.operator(name(slices.Sorted(maps.Keys(binaries))...))(arg(), arg())
	}
	return builder.operator(name("*", "-", "/", "+", ">", "greatest", Guarded))(arg(), arg())
}

// drawLeaf draws a leaf's value in each world, and its range.
func drawLeaf(t *rapid.T) (Vector, Range) {
	half := rapid.Map(rapid.IntRange(-8, 8), func(i int) float64 { return float64(i) / 2 })
	values := rapid.SliceOfN(half, testWorlds, testWorlds).Draw(t, "values")

	switch rapid.SampledFrom([]string{"any", "positive", "constant", "sometimes NULL", "NULL"}).Draw(t, "kind") {
	case "positive":
		for i := range values {
			values[i] += 5
		}
	case "constant":
		values = values[:1]
	case "sometimes NULL":
		values[0] = math.NaN()
		return values, Unknown
	case "NULL":
		values = Vector{math.NaN()}
	}
	return values, Range{slices.Min(values), slices.Max(values)}
}

func TestRangesHoldEveryValue(t *testing.T) {
	seeded.Check(t, 300, func(t *rapid.T) {
		var leaves [testLeaves]Vector
		var ranges [testLeaves]Range
		for i := range leaves {
			leaves[i], ranges[i] = drawLeaf(t)
		}
		known := func(n *Node) (Range, bool) { return ranges[n.leaf], n.op == opLeaf }

		m := Machine{Tie: DecimalTie}
		for range 20 {
			n := drawNode(t, rapid.IntRange(1, 3).Draw(t, "depth"))
			r := m.Bound(n, known)
			for w, x := range m.Eval(n, leaves[:]) {
				holds := r == Unknown || r.null() && math.IsNaN(x) || r.Lo <= x && x <= r.Hi
				if !holds {
					t.Fatalf("world %d has %v, outside %v", w, x, r)
				}
			}
		}
	})
}
