package random

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// Value is a number that may differ from one resample to the next. NaN stands for NULL, and a condition is 1, 0 or
// NULL. Once built, a value changes only by remembering what has been worked out of it.
type Value struct {
	// Point is the value on the sample itself.
	Point float64
	Support
	// IsRank is true for a rank, which can rightly be the same in all resamples.
	IsRank bool

	shape shape
	// additive is true for a total, or a multiple of one. Sums of such values pool their support.
	additive bool
	// census, if set, is the sample whose table has rows that the value counts a part of.
	census *Sample
	// step is how coarsely the value is rounded, or 0.
	step float64

	// A value is a cell's sum, or else an operation on its arguments.
	variable  *variable
	operation operation
	args      []*Value
	// slopes are its derivatives by the arguments, with every condition as it is on the sample. Nil means all 1.
	slopes []float64
	// hessian holds the second derivatives by the first argument, by both, and by the second.
	hessian [3]float64

	// curve is set for a quantile, and missChance for the condition that a group is drawn.
	curve      Curve
	missChance float64

	known *memo
}

// memo holds what has been worked out of a value.
type memo struct {
	form      form
	hasForm   bool
	cumulants *cumulants
	curvature *curvature
	bounds    *Range
	worlds    []float64
}

func (v *Value) memo() *memo {
	if v.known == nil {
		v.known = &memo{}
	}
	return v.known
}

// shape says how a value depends on the sums. Each needs more general rules than the one before.
type shape uint8

const (
	constant shape = iota
	linear
	smooth
	// curved follows the sample's own rough curve, as a quantile does. Its bootstrap is valid all the same.
	curved
	// jumpy depends on an undecided condition.
	jumpy
)

// operation computes a value in many worlds, from its arguments in the same worlds.
type operation func(out []float64, args [][]float64)

// The constants that conditions take.
var (
	False = Number(0)
	True  = Number(1)
	Null  = Number(math.NaN())
)

// Number returns a constant that reads no sample.
func Number(x float64) *Value { return Observed(x, Certain) }

// Observed returns a value that is the same in all resamples.
func Observed(x float64, support Support) *Value { return &Value{Point: x, Support: support} }

// Constant reports whether the value is the same in all resamples.
func (v *Value) Constant() bool { return v.shape == constant }

// IsNull reports whether the value is always NULL.
func (v *Value) IsNull() bool { return v.Constant() && math.IsNaN(v.Point) }

// Sum returns the cell's sum of a term, which is not 0 in so many units if it is conditional.
// census is true if the sums of all cells together are the table's rows, which the design fixes.
func (c *Cell) Sum(term int, hits float64, census bool) *Value {
	support := Certain
	support.Sampled = true
	support.Units = c.Sampled(c.Scan.Support[term])
	support.Hits = hits

	v := &Value{Point: c.Total(c.Scan.First[term]), Support: support, shape: linear, additive: true}
	v.variable = c.variable(term)
	if census {
		v.census = c.Scan.Sample
	}
	return v
}

// Noise returns a value of mean 0 and variance 1, with this skew, that is independent of all others.
func Noise(skew float64) *Value {
	stratum := &Stratum{Units: math.Inf(1), Factor: 1}
	scan := &Scan{
		Sample:  &Sample{Overlaps: true},
		Units:   0,
		Support: []int{0},
		First:   []int{1},
		Second:  [][]int{{2}},
		Third:   [][][]int{{{3}}},
	}
	cell := &Cell{Scan: scan, Parts: []Part{{stratum, []float64{math.Inf(1), 0, 1, skew}}}}

	noise := cell.Sum(0, math.Inf(1), false)
	noise.additive = false
	return noise
}

// Padding is Noise that stands for a term which an approximation leaves out.
// It widens a distribution, but a value that varies in no other way has none that can be trusted.
func Padding() *Value {
	v := Noise(0)
	v.variable.cell.Parts[0].Stratum.padding = true
	return v
}

// derive starts a value that is an operation on some others. It is a constant if they all are.
func derive(point float64, op operation, args ...*Value) *Value {
	v := &Value{Point: point, Support: Certain}
	for _, arg := range args {
		v.Support = v.And(arg.Support)
		v.shape = max(v.shape, arg.shape)
	}

	if v.shape != constant {
		v.operation = op
		v.args = slices.Clone(args)
	}
	return v
}

// atLeast raises the shape of a value that is not constant.
func (v *Value) atLeast(s shape) {
	if v.shape != constant {
		v.shape = max(v.shape, s)
	}
}

// WithSupport returns the same value with another support.
func (v *Value) WithSupport(support Support) *Value {
	if v.Support == support {
		return v
	}

	copied := *v
	copied.Support = support
	if !v.Constant() && v.variable == nil {
		copied.known = v.memo() // Both must have the same worlds.
	}
	return &copied
}

// Function is a differentiable function of one or two values.
type Function struct {
	jet func(a, b formula.Jet) formula.Jet
	// scales is true for a product or a quotient, and passes for a function that mostly returns its first argument.
	scales, passes bool
	// ofEqual is its value for two equal arguments, if that is a constant.
	ofEqual   *Value
	operation operation
}

// Smooth returns the SQL function or operator of this name and number of arguments, or nil if it has no derivatives.
func Smooth(name string, arguments int) *Function {
	jet := formula.Differentiable(name, arguments)
	if jet == nil {
		return nil
	}

	f := &Function{
		jet:    jet,
		scales: name == "*" || name == "multiply" || name == "/",
		passes: name == "COALESCE" || name == "ifnull" || name == "nullif",
	}
	if arguments == 2 {
		f.ofEqual = map[string]*Value{"-": False, "subtract": False, "/": True}[name]
	}
	f.operation = func(out []float64, args [][]float64) {
		first, last := args[0], args[len(args)-1]
		for w := range out {
			out[w] = jet(formula.Jet{Value: first[w]}, formula.Jet{Value: last[w]}).Value
		}
	}
	return f
}

var times, minus, coalesce = Smooth("*", 2), Smooth("-", 2), Smooth("COALESCE", 2)

// Times returns the product.
func Times(a, b *Value) *Value {
	if a == True {
		return b
	}
	return times.Of(a, b)
}

// Minus returns the difference.
func Minus(a, b *Value) *Value { return minus.Of(a, b) }

// Of applies the function.
func (f *Function) Of(args ...*Value) *Value {
	a, b := args[0], args[len(args)-1]
	if known := f.regardless(a, b); known != nil {
		return known
	}
	along := func(slopeOfA, slopeOfB float64) formula.Jet {
		return f.jet(formula.Jet{Value: a.Point, Slope: slopeOfA}, formula.Jet{Value: b.Point, Slope: slopeOfB})
	}

	// Steps of the arguments' own sizes keep the digits of the mixed derivative.
	stepA, stepB := a.direction(), b.direction()
	if len(args) == 1 {
		stepB = 0
	}
	byA, byB := along(stepA, 0), along(0, stepB)

	v := derive(byA.Value, f.operation, args...)
	if v.Constant() {
		return v
	}

	v.slopes = make([]float64, len(args))
	if stepA != 0 {
		v.slopes[0] = byA.Slope / stepA
		v.hessian[0] = byA.Curve / stepA / stepA
	}
	if stepB != 0 {
		v.slopes[1] = byB.Slope / stepB
		v.hessian[2] = byB.Curve / stepB / stepB
	}
	if stepA != 0 && stepB != 0 {
		v.hessian[1] = (along(stepA, stepB).Curve - byA.Curve - byB.Curve) / 2 / stepA / stepB
	}

	if v.hessian != [3]float64{} {
		v.atLeast(smooth)
	}
	for i, arg := range args {
		v.step = max(v.step, arg.step*math.Abs(v.slopes[i]))
	}
	v.additive = f.keepsTotal(a, b)
	if v.additive && v.shape == linear {
		v.census = cmp.Or(a.census, b.census)
	}
	return v
}

// regardless returns the result if it is the same whatever the sample: NULL for an argument that is NULL,
// and 0 or 1 where a baseline is compared with itself. Otherwise it returns nil.
func (f *Function) regardless(a, b *Value) *Value {
	switch {
	case f.passes:
	case a.IsNull():
		return a
	case b.IsNull():
		return b
	case f.ofEqual != nil && !a.Constant() && a.Point != 0 && formula.Finite(a.Point) && identical(a, b):
		return f.ofEqual
	}
	return nil
}

// identical reports whether two values are the same smooth function of the same sums.
func identical(a, b *Value) bool {
	if a == b || a.known != nil && a.known == b.known {
		return true
	}

	sameNode := a.Point == b.Point && a.shape == b.shape && a.variable == b.variable && a.curve == b.curve &&
		a.hessian == b.hessian && slices.Equal(a.slopes, b.slopes)
	return sameNode && a.shape < jumpy && slices.EqualFunc(a.args, b.args, identical)
}

// keepsTotal reports whether the function makes a multiple of a total, as a share of a much larger one is.
func (f *Function) keepsTotal(a, b *Value) bool {
	steady := func(factor, total *Value) bool {
		return factor.Constant() || factor.Least() >= max(largeUnits, total.Least())
	}

	switch {
	case f.passes:
		return a.additive && b.Constant()
	case f.scales:
		return a.additive && steady(b, a) || b.additive && a.Constant() && f.jet(unit, unit).Slope != 0
	}
	return false
}

// unit tells a product from a quotient, whose slope along it is 0.
var unit = formula.Jet{Value: 1, Slope: 1}

// direction returns a power of two of the value's size, or 0 for a constant.
func (v *Value) direction() float64 {
	if v.Constant() {
		return 0
	}
	_, exponent := math.Frexp(v.Point)
	return math.Ldexp(1, exponent)
}

// Round rounds to so many decimal places. To the delta method it changes nothing, which is right as long as the step is
// small beside the standard error.
func Round(a *Value, digits float64) *Value {
	scale := math.Pow10(int(digits))
	rounded := func(x float64) float64 { return math.Round(x*scale) / scale }

	v := derive(rounded(a.Point), func(out []float64, args [][]float64) {
		for w, x := range args[0] {
			out[w] = rounded(x)
		}
	}, a)
	v.additive = a.additive
	v.step = a.step + 1/scale
	return v
}

// Sum adds the values that are not NULL. It is NULL if all are.
func Sum(terms []*Value) *Value {
	if len(terms) == 1 {
		return terms[0]
	}

	v := &Value{Point: math.NaN(), Support: Certain, operation: addPresent, additive: true}
	for _, term := range terms {
		v.Point = addIfPresent(v.Point, term.Point)
		v.shape = max(v.shape, term.shape)
		v.additive = v.additive && (term.additive || term.Constant())
		if !term.IsNull() {
			v.args = append(v.args, term)
		}
	}

	for _, term := range terms {
		if v.additive {
			v.Support = v.pooled(term.Support)
		} else if !term.IsNull() {
			v.Support = v.And(term.Support)
		}
	}
	if v.Constant() {
		return Observed(v.Point, v.Support)
	}
	v.census = commonCensus(v.args)
	return v
}

// commonCensus returns the sample of which all the values that vary are a census, or nil.
func commonCensus(values []*Value) (sample *Sample) {
	for _, v := range values {
		switch {
		case v.Constant() && !v.Sampled:
		case v.census == nil, sample != nil && v.census != sample:
			return nil
		default:
			sample = v.census
		}
	}
	return sample
}

// Total is Sum, but it knows that the counts of all groups add up to the table's rows for certain.
func (m *Model) Total(terms []*Value) *Value {
	v := Sum(terms)
	if v.census == nil || v.Units < v.census.sampledUnits() || m.StdDev(v) > 0 {
		return v
	}

	support := Certain
	support.Census = true
	return Observed(v.Point, support)
}

// Coalesce returns the first value, or the second where that is NULL.
func Coalesce(a, b *Value) *Value {
	switch {
	case a.IsNull():
		return b.WithSupport(b.And(a.Support))
	case IsNull(a).Never():
		return a
	}
	return coalesce.Of(a, b)
}

// IfNotNull returns one value where another is not NULL, and else NULL. It takes nothing of the other's support.
func IfNotNull(tested, v *Value) *Value {
	isNull := IsNull(tested)
	switch {
	case isNull.Never():
		return v
	case isNull.Constant():
		return Null
	}
	return Choose(isNull, Null, v)
}

// Rank returns a row's rank with the support of what places the row.
func Rank(v *Value) *Value {
	support := v.Support
	support.Units = v.Least()
	support.Sampled = true

	rank := *v.WithSupport(support)
	rank.IsRank = true
	return &rank
}

// NeedsItsRow reports whether a value can add to a sum in a resample that lacks its group. A total cannot.
func (v *Value) NeedsItsRow() bool { return !v.additive && !v.IsNull() }

// Same reports whether two values are equal in all resamples.
func (m *Model) Same(a, b *Value) bool {
	return a == b || a.IsNull() && b.IsNull() || m.Greater(a, b).Never() && m.Greater(b, a).Never()
}

func addIfPresent(sum, x float64) float64 {
	switch {
	case math.IsNaN(x):
		return sum
	case math.IsNaN(sum):
		return x
	}
	return sum + x
}

func addPresent(out []float64, args [][]float64) {
	copy(out, args[0])
	for _, arg := range args[1:] {
		for w, x := range arg {
			out[w] = addIfPresent(out[w], x)
		}
	}
}

// Moved returns a total plus the changes that uncertain thresholds make to it. It keeps the total's own support.
func Moved(total *Value, changes []*Value) *Value {
	if len(changes) == 0 {
		return total
	}

	v := Sum(append([]*Value{total}, changes...))
	v.additive = total.additive
	v.census = nil
	v.Support = total.Support
	for _, change := range changes {
		v.Support = v.given(change.Support)
	}
	return v
}
