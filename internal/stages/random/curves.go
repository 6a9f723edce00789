package random

import (
	"math"
	"slices"
	"sort"

	"github.com/abmq/abmq/gaussian"
)

// Curve is the sample's quantile function near one share.
type Curve interface {
	// Estimate returns the quantile at that share, and At the one at any level.
	Estimate() float64
	At(level float64) float64
	// Distribution returns that of the quantile, given the standard error of the level.
	Distribution(levelError float64) gaussian.Distribution
}

// Quantile returns a resample's quantile. That is the sample's own at another level: if a resample has 1% fewer values
// below the median, its median is the sample's quantile at 51%. tail counts the values on the thinner side.
func (m *Model) Quantile(level *Value, curve Curve, tail float64) *Value {
	v := derive(curve.Estimate(), pairwise(func(x, _ float64) float64 {
		if math.IsNaN(x) {
			return x
		}
		return curve.At(x)
	}), level)
	v.Tail = min(v.Tail, tail)

	spread := m.StdDev(level)
	rise := func(scores float64) float64 {
		return curve.At(level.Point+scores*spread) - curve.At(level.Point-scores*spread)
	}
	if v.Constant() || rise(Reach) == 0 {
		return Observed(v.Point, v.Support)
	}

	const secantScores = 2
	v.slopes = []float64{rise(secantScores) / (2 * secantScores * spread)}
	v.curve = curve
	v.atLeast(curved)
	return v
}

// Levels returns the levels of Quantile for some ascending shares of so many independent values.
// Each is an order statistic of uniform numbers, and together they are a Brownian bridge.
func Levels(shares []float64, values, factor float64) []*Value {
	support := Certain
	support.Sampled = true
	support.Units = values

	levels := make([]*Value, len(shares))
	below, deviation := 0.0, False
	for i, p := range shares {
		carried := (1 - p) / (1 - below)
		step := (p - below) * carried
		skew := limitSkew(2 * (1 - 2*p) / math.Sqrt(values*p*(1-p)))

		fresh := Times(Number(math.Sqrt(factor*step/values)), Noise(skew))
		deviation = Sum([]*Value{Times(Number(carried), deviation), fresh})
		levels[i] = Sum([]*Value{Number(p), deviation}).WithSupport(support)
		below = p
	}
	return levels
}

// Threshold is an estimate that rows are compared with, at some normal scores of its distribution.
type Threshold struct {
	// Values holds the estimate at each score.
	Values []float64

	// offsets holds how far its driver is from its own estimate at each score.
	offsets []float64
	byLevel bool
}

// driverOf returns what moves a threshold: the estimate itself, or the level of its one quantile.
// The rows above a quantile follow the level exactly, and the quantile only roughly.
func driverOf(v *Value) *Value {
	if quantile, only := onlyQuantile(v); only && quantile != nil {
		return quantile.args[0]
	}
	return v
}

// Threshold returns a value at some ascending scores. It reports false if the value moves in steps.
func (m *Model) Threshold(v *Value, scores []float64) (Threshold, bool) {
	const finestRounding = 0.2 // It is in standard errors.

	driver := driverOf(v)
	t := Threshold{byLevel: driver != v}
	for _, z := range scores {
		t.offsets = append(t.offsets, z*m.StdDev(driver))
		t.Values = append(t.Values, driver.Point+z*m.StdDev(driver))
	}

	if t.byLevel {
		t.Values = valuesAt(v, driver, t.Values)
		return t, true
	}
	return t, v.shape != jumpy && v.step <= finestRounding*m.StdDev(v)
}

// onlyQuantile reports whether a value is a constant, or a function of the one quantile that it returns.
func onlyQuantile(v *Value) (quantile *Value, only bool) {
	switch {
	case v.curve != nil:
		return v, true
	case v.Constant():
		return nil, true
	case v.shape != curved || len(v.args) > 2:
		return nil, false
	}

	for _, arg := range v.args {
		found, ok := onlyQuantile(arg)
		if !ok || found != nil && quantile != nil && found != quantile {
			return nil, false
		}
		if found != nil {
			quantile = found
		}
	}
	return quantile, quantile != nil
}

// valuesAt evaluates a function of one value at some positions of that.
func valuesAt(v, driver *Value, positions []float64) []float64 {
	switch {
	case v == driver:
		return positions
	case v.Constant():
		return slices.Repeat([]float64{v.Point}, len(positions))
	}

	args := make([][]float64, len(v.args))
	for i, arg := range v.args {
		args[i] = valuesAt(arg, driver, positions)
	}
	out := make([]float64, len(positions))
	v.operation(out, args)
	return out
}

// Response returns how far a total moves with a threshold, given how far it has moved at each score.
// v is the threshold in the total's own model. For two scores the response is the line through them.
// For more it takes the nearest, and so keeps the steps that ties make.
func (t Threshold) Response(v *Value, moves []float64) *Value {
	support := v.Support
	support.Worth = 0 // The response takes over the threshold's error, of which appended rows tell nothing.

	driver := driverOf(v)
	last := len(moves) - 1
	width := t.offsets[last] - t.offsets[0]
	if !(width > 0) || t.byLevel != (driver != v) {
		return Observed(0, support)
	}

	slope := (moves[last] - moves[0]) / width
	offset := Minus(driver, Number(driver.Point))
	response := Times(Number(slope), offset)
	if len(moves) > 2 {
		nearest := func(x, _ float64) float64 {
			return moves[sort.Search(last, func(i int) bool { return 2*x < t.offsets[i]+t.offsets[i+1] })]
		}
		response = derive(0, pairwise(nearest), offset)
		response.slopes = []float64{slope}
		response.atLeast(curved)
	}

	support.Approximate = support.Approximate || v.Least() < smallUnits
	return response.WithSupport(support)
}
