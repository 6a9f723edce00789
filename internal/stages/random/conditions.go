package random

import (
	"math"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// decisiveScore is the normal score beyond which an outcome counts as impossible. Its tail holds 2 in 10,000.
const decisiveScore = 3.5

// Reach is the most standard errors by which the range of a total exceeds it. It allows for the skew of one unit.
const Reach = decisiveScore + (decisiveScore*decisiveScore-1)/6

// negligible is the chance below which a group is never taken for absent.
const negligible = 1e-4

// Range holds the values that resamples give, but for a negligible few. Both ends are NaN for NULL.
type Range struct{ Lo, Hi float64 }

var anything = Range{math.Inf(-1), math.Inf(1)}

// Range returns that of a value.
func (m *Model) Range(v *Value) Range {
	if v.Constant() {
		return Range{v.Point, v.Point}
	}
	if v.memo().bounds == nil {
		v.memo().bounds = new(m.findRange(v))
	}
	return *v.memo().bounds
}

func (m *Model) findRange(v *Value) Range {
	switch {
	case v.Least() < smallUnits && !v.additive, !formula.Finite(v.Point):
		return anything
	case v.curve != nil:
		level := m.Range(v.args[0])
		return Range{min(v.Point, v.curve.At(level.Lo)), max(v.Point, v.curve.At(level.Hi))}
	case v.shape > smooth:
		return spanOf(v.Point, m.Worlds(v))
	}

	// The Cornish-Fisher expansion stretches the side to which the value is skewed.
	k := m.cumulantsOf(v)
	stretch := (k.skew() + m.curvatureOf(v).skew) * (Reach - decisiveScore)
	below := k.stdDev()*(decisiveScore+max(-stretch, 0)) + v.step
	above := k.stdDev()*(decisiveScore+max(stretch, 0)) + v.step
	if !formula.Finite(below + above) {
		return anything
	}
	return Range{v.Point - below, v.Point + above}
}

func spanOf(point float64, worlds []float64) Range {
	span := Range{point, point}
	for _, x := range worlds {
		if math.IsNaN(x) {
			return anything
		}
		span = Range{min(span.Lo, x), max(span.Hi, x)}
	}
	return span
}

// Holds reports whether a condition is true on the sample itself.
func (v *Value) Holds() bool { return v.Point > 0 }

// Always reports whether a condition holds in all resamples, but for a negligible few.
func (v *Value) Always() bool {
	return v.Holds() && (v.Constant() || v.missChance > 0 && v.missChance < negligible)
}

// Never reports whether a condition holds in no resample.
func (v *Value) Never() bool { return v.Constant() && !v.Holds() }

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// greater compares numbers that are sums of floats, and so equal if they differ by rounding errors alone.
func greater(a, b float64) float64 {
	if math.IsNaN(a) || math.IsNaN(b) {
		return math.NaN()
	}
	return truth(a > b && (a-b >= formula.DecimalTie*math.Abs(b) || math.IsInf(b, 0)))
}

// Greater returns the condition a > b.
func (m *Model) Greater(a, b *Value) *Value {
	v := condition(greater(a.Point, b.Point), pairwise(greater), a, b)
	if v.Constant() || a.IsNull() || b.IsNull() {
		return Observed(v.Point, v.Support)
	}
	if holds, decided := m.decide(a, b); decided {
		if math.IsNaN(v.Point) { // It is the rank of a row that only resamples have.
			return Observed(truth(holds), v.Support)
		}
		return Observed(v.Point, v.Support)
	}

	v.Approximate = v.Approximate || v.Least() < smallUnits
	return v
}

// decide reports whether a > b, and whether that is the same in all resamples.
func (m *Model) decide(a, b *Value) (holds, decided bool) {
	if left, right := m.Range(a), m.Range(b); left.Lo > right.Hi || left.Hi <= right.Lo {
		return left.Lo > right.Hi, true
	}
	if a.Constant() || b.Constant() || max(a.shape, b.shape) > smooth {
		return false, false
	}

	// The ranges of two values that move together can overlap although their order is sure.
	margin := m.Range(Minus(a, b))
	return margin.Lo > 0, margin.Lo > 0 || margin.Hi <= 0 || margin.Lo == margin.Hi
}

// condition starts a value that jumps between 0 and 1.
func condition(point float64, op operation, args ...*Value) *Value {
	v := derive(point, op, args...)
	v.slopes = make([]float64, len(args))
	v.atLeast(jumpy)
	return v
}

func pairwise(f func(a, b float64) float64) operation {
	return func(out []float64, args [][]float64) {
		first, last := args[0], args[len(args)-1]
		for w := range out {
			out[w] = f(first[w], last[w])
		}
	}
}

var (
	complement = pairwise(func(a, _ float64) float64 { return 1 - a })
	nullTest   = pairwise(func(a, _ float64) float64 { return truth(math.IsNaN(a)) })
)

// IsTrue returns a condition that is false where another is NULL.
func IsTrue(a *Value) *Value { return Choose(a, True, False) }

// Not returns the opposite condition.
func Not(a *Value) *Value {
	if a.Always() {
		return Observed(0, a.Support)
	}
	return condition(1-a.Point, complement, a)
}

func both(a, b float64) float64 {
	if a == 0 || b == 0 { // NULL AND false is false.
		return 0
	}
	return a * b
}

// And returns the condition that two others hold.
func And(a, b *Value) *Value {
	switch {
	case a.Constant() && a.Point == 0:
		return a
	case b.Constant() && b.Point == 0:
		return b
	case a.Always() && (a.Constant() || !b.Constant()):
		return b.WithSupport(b.And(a.Support))
	case b.Always():
		return a.WithSupport(a.And(b.Support))
	}
	return condition(both(a.Point, b.Point), pairwise(both), a, b)
}

// Or returns the condition that one of two others holds.
func Or(a, b *Value) *Value {
	switch {
	case a.Constant() && a.Point == 0:
		return b
	case b.Constant() && b.Point == 0, a.Always():
		return a
	case b.Always():
		return b
	}
	return Not(And(Not(a), Not(b)))
}

// IsNull returns the condition that a value is NULL.
func IsNull(a *Value) *Value {
	const steadyUnits = 10 // A resample misses so many with a negligible chance.

	point := truth(math.IsNaN(a.Point))
	if a.shape <= curved && (point == 1 || max(a.Units, a.Worth) >= steadyUnits) {
		return Observed(point, a.Support)
	}
	return condition(point, nullTest, a)
}

// Choose returns one value where a condition holds, and else another.
func Choose(when, then, otherwise *Value) *Value {
	taken, slopes := otherwise, []float64{0, 0, 1}
	if when.Holds() {
		taken, slopes = then, []float64{0, 1, 0}
	}
	if when.Constant() || when.Always() {
		return taken.WithSupport(taken.given(when.Support))
	}

	v := derive(taken.Point, choose, when, then, otherwise)
	v.Support = then.And(otherwise.Support).given(when.Support)
	v.slopes = slopes
	v.shape = jumpy
	v.additive = then.additive && otherwise.Constant()
	return v
}

// Branch is Choose for a formula that the query itself has written, such as CASE or abs.
func Branch(when, then, otherwise *Value) *Value {
	v := Choose(when, then, otherwise)
	if !when.Constant() && !when.Always() {
		v.Corner = true
	}
	return v
}

func choose(out []float64, args [][]float64) {
	for w := range out {
		out[w] = args[2][w]
		if args[0][w] > 0 {
			out[w] = args[1][w]
		}
	}
}

// IfPresent returns the value of a row where the row is present, and else NULL, for a sum to skip.
func IfPresent(present, v *Value) *Value {
	if present.Always() && present.Least() >= v.Least() || present.missChance > 0 && v.additive {
		return v // The total of a group that is not drawn adds nothing in any case.
	}
	return Choose(present, v, Null)
}

// Drawn returns the condition that a resample has a unit of some cells.
func (m *Model) Drawn(cells []*Cell) *Value {
	miss := 1.0
	for _, c := range cells {
		if c.Scan.Sample.Overlaps {
			miss = min(miss, c.MissChance())
		} else {
			miss *= c.MissChance()
		}
	}
	if 1-miss == 1 {
		return True
	}

	v := &Value{Point: 1, Support: Certain, shape: jumpy, missChance: miss, slopes: []float64{}}
	v.operation = func(out []float64, _ [][]float64) { m.drawPresence(out, cells, miss) }
	return v
}

// Chance returns the probability that a condition holds.
func (m *Model) Chance(c *Value) float64 {
	switch {
	case c.Constant():
		return truth(c.Holds())
	case c.missChance > 0:
		return 1 - c.missChance
	}

	holds := 0.0
	for _, x := range m.Worlds(c) {
		holds += truth(x > 0)
	}
	return holds / worldCount
}
