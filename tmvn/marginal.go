package tmvn

import "math"

// distribution is a continuous distribution on the standard scale.
type distribution interface {
	cdf(z float64) float64
	quantile(p float64) float64 // for 0 < p < 1
}

// Marginal is the distribution of coordinate 0 of a normal vector given that the
// vector lies in a Box. If the box is malformed or has probability zero, every
// method returns NaN, as it does for the zero value. A Marginal may be copied
// and used concurrently.
type Marginal struct {
	// The coordinate is location + scale·Z, between lower and upper.
	location, scale float64
	lower, upper    float64

	// The other fields describe Z. standard is nil if it has no distribution.
	standard distribution
	limits   interval
	moments  moments
}

// Mean returns the mean.
func (m Marginal) Mean() float64 {
	if m.standard == nil {
		return math.NaN()
	}
	return m.value(m.moments.mean)
}

// StdDev returns the standard deviation.
func (m Marginal) StdDev() float64 {
	if m.standard == nil {
		return math.NaN()
	}
	return m.scale * math.Sqrt(m.moments.variance)
}

// CDF returns the probability of a value at most x, or NaN if x is NaN.
func (m Marginal) CDF(x float64) float64 {
	switch {
	case m.standard == nil || math.IsNaN(x):
		return math.NaN()
	case m.scale == 0 && x < m.location:
		return 0
	case m.scale == 0:
		return 1
	}

	switch z := (x - m.location) / m.scale; {
	case z <= m.limits.lo:
		return 0
	case z >= m.limits.hi:
		return 1
	default:
		return interval{0, 1}.clamp(m.standard.cdf(z))
	}
}

// Quantile returns the value at which the CDF reaches p, or NaN if p is outside
// [0, 1]. At 0 and 1 it returns the limits, perhaps infinite, that the box puts
// on coordinate 0 and its duplicates. A constant is its own every quantile.
func (m Marginal) Quantile(p float64) float64 {
	switch {
	case m.standard == nil || math.IsNaN(p) || p < 0 || p > 1:
		return math.NaN()
	case m.scale == 0:
		return m.location
	case p == 0:
		return m.value(m.limits.lo)
	case p == 1:
		return m.value(m.limits.hi)
	default:
		return m.value(m.standard.quantile(p))
	}
}

// value returns z on the original scale, never rounded to outside the box.
func (m Marginal) value(z float64) float64 {
	return interval{m.lower, m.upper}.clamp(m.location + m.scale*m.limits.clamp(z))
}
