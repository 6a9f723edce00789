package interval

import (
	"maps"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

func over(columns map[string]Span) *Evaluator {
	return &Evaluator{Known: func(e *algebra.Expr) (Span, bool) { return columns[e.Name], e.Kind == algebra.KindColumn }}
}

var x, y = &algebra.Expr{Name: "x"}, &algebra.Expr{Name: "y"}

// This is Example 1 in appendix B of Macke and others (2021).
func TestSquareOfALinearForm(t *testing.T) {
	n := algebra.Number
	form := algebra.Op("-", algebra.Op("+", algebra.Op("*", n("2"), x), algebra.Op("*", n("3"), y)), n("1"))
	for _, e := range []*algebra.Expr{algebra.Op("**", form, n("2")), algebra.Op("*", form, form)} {
		if got := over(map[string]Span{"x": {Lo: -3, Hi: 1}, "y": {Lo: -1, Hi: 3}}).Span(e); got != (Span{Hi: 100}) {
			t.Errorf("got %v, want [0, 100]", got)
		}
	}
}

func expression(t *rapid.T, depth int) *algebra.Expr {
	arg := func() *algebra.Expr { return expression(t, depth-1) }
	switch rapid.IntRange(0, min(3*depth, 4)).Draw(t, "kind") {
	case 0:
		return rapid.SampledFrom([]*algebra.Expr{x, y, algebra.Number("2"), algebra.Number("-3")}).Draw(t, "leaf")
	case 1:
		return algebra.Call(rapid.SampledFrom(slices.Sorted(maps.Keys(unary))).Draw(t, "function"), arg())
	case 2:
		return &algebra.Expr{Kind: algebra.KindCase, Args: []*algebra.Expr{algebra.Op("<", arg(), arg()), arg(), arg()}}
	}
	return algebra.Op(rapid.SampledFrom(slices.Sorted(maps.Keys(binary))).Draw(t, "operator"), arg(), arg())
}

func TestSpansHoldEveryPoint(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		for range 100 {
			e, spans, points := expression(t, 2), map[string]Span{}, map[string]Span{}
			for _, name := range []string{"x", "y"} {
				three := rapid.SliceOfN(rapid.IntRange(-8, 8), 3, 3).Draw(t, name)
				slices.Sort(three)
				spans[name], points[name] = Span{float64(three[0]) / 2, float64(three[2]) / 2, rapid.Bool().Draw(t, "null")}, Point(float64(three[1])/2)
				if spans[name].Null && rapid.Bool().Draw(t, "is null") {
					points[name] = Null
				}
			}
			wide, narrow := over(spans).Span(e), over(points).Span(e)
			if narrow.Finite() && (narrow.Null && !wide.Null && narrow.Empty() || narrow.Lo == narrow.Hi && (narrow.Lo < wide.Lo || narrow.Lo > wide.Hi)) || math.IsNaN(wide.Lo) {
				t.Fatalf("%s over %v is %v, but at %v it is %v", e.Name, spans, wide, points, narrow)
			}
		}
	})
}
