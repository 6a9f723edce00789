package random

import (
	"math"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Summary is a value's bootstrap distribution, given that it is not NULL.
type Summary struct {
	// Distribution is nil if the value is always NULL.
	Distribution gaussian.Distribution
	// Variance and Skew are those of the value's linear part. CurvatureSkew is what its formula adds to the skew.
	Variance, Skew, CurvatureSkew float64
	// EffectiveUnits is the value's Units, lowered for unequal strata and for units that its cells share.
	EffectiveUnits   float64
	DegreesOfFreedom float64

	// Singleton is true if a stratum of one unit adds to the value.
	Singleton bool
	// Uneven is true if the distribution follows the sample's own values, so that its percentiles make the interval.
	Uneven bool
	// Jumps is true if undecided conditions change the spread, so that the bootstrap is not valid.
	Jumps bool
	// Coarse is true if the value is rounded by more than its standard error, or moves by no more than a row.
	Coarse bool
}

// Summarize returns the distribution of a row's value. present is the row's condition, of which only the chance that
// the row's group is drawn counts here.
func (m *Model) Summarize(v, present *Value) Summary {
	k := m.cumulantsOf(v)
	spread := k.stdDev()
	known, overlap := k.known()
	s := Summary{
		Variance:       spread * spread,
		Skew:           k.skew(),
		CurvatureSkew:  m.curvatureOf(v).skew,
		EffectiveUnits: math.Round(v.Units / overlap),
		Singleton:      k.singletons > 0,
		Coarse:         v.step > spread && !v.Constant() || spread > 0 && 2*k.padding > spread*spread,
	}

	s.DegreesOfFreedom = min(s.EffectiveUnits, v.Hits) - 1
	if known.strata > 1 && known.squaresPerFreedom > 0 { // Satterthwaite's approximation.
		freedom := known.variance * known.variance / known.squaresPerFreedom / overlap
		s.DegreesOfFreedom = min(s.DegreesOfFreedom, freedom)
		s.EffectiveUnits = min(s.EffectiveUnits, math.Round(freedom+known.strata))
	}

	switch {
	case v.curve != nil && v.args[0].shape <= smooth:
		s.Distribution = v.curve.Distribution(m.StdDev(v.args[0]))
		s.Uneven = true
	case v.shape > smooth:
		m.integrate(&s, v)
	case formula.Finite(v.Point + spread + s.Skew + s.CurvatureSkew + m.curvatureOf(v).bias):
		s.Distribution = m.deltaDistribution(v, present, s)
	}
	return s
}

func (m *Model) deltaDistribution(v, present *Value, s Summary) gaussian.Distribution {
	mean, variance := v.Point+m.curvatureOf(v).bias, s.Variance
	if variance == 0 && math.Abs(mean-v.Point) <= varianceNoise*math.Abs(v.Point) {
		mean = v.Point
	}

	// A small group's own total is 0 in just those resamples that lack the row.
	miss := present.missChance
	if v.additive && miss > 0 && v.Units <= math.Round(-math.Log(miss)) {
		mean /= 1 - miss
		variance = max((variance+v.Point*v.Point)/(1-miss)-mean*mean, 0)
	}
	return gaussian.Skewed{Mu: mean, Sigma: math.Sqrt(variance), Skew: s.Skew + s.CurvatureSkew}
}

// integrate takes the distribution from the worlds.
func (m *Model) integrate(s *Summary, v *Value) {
	const tolerance = 1.15 // It is on the ratio of two standard errors.

	s.Distribution = m.Given(v, True)
	if s.Distribution == nil {
		return
	}

	ratio := s.Distribution.StdDev() / math.Sqrt(s.Variance)
	s.Jumps = v.shape == jumpy && (ratio > tolerance || ratio < 1/tolerance)
	s.Uneven = v.shape == curved || s.Jumps
	s.Variance = 0
}

// Given returns the distribution of a value in the resamples where a condition holds, or nil if it is NULL in all.
func (m *Model) Given(v, condition *Value) gaussian.Distribution {
	var values []float64
	for _, x := range m.WorldsGiven(v, condition) {
		if formula.Finite(x) {
			values = append(values, x)
		}
	}

	if len(values) == 0 {
		return nil
	}
	return gaussian.NewDiscrete(values, nil)
}

// WorldsGiven returns a value in each world, with NaN where a condition fails.
func (m *Model) WorldsGiven(v, condition *Value) []float64 {
	return m.Worlds(Choose(condition, v, Null))
}
