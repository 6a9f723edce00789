package tmvn

import "math"

// negligible is the probability below which a box counts as empty. Smaller
// numbers lose digits to underflow.
const negligible = 1e-300

// Box is the event that Lower[i] ≤ X[i] ≤ Upper[i] for all i, where X is normal
// with the given Mean and covariance Cov.
//
// Limits may be infinite. Cov may be singular, or indefinite by rounding error;
// a variance that is not positive makes its coordinate a constant. Results are
// NaN if the lengths disagree, or if a coordinate that matters has a NaN limit
// or a moment that is not finite.
type Box struct {
	Mean         []float64
	Cov          [][]float64
	Lower, Upper []float64
}

// Probability returns the probability of the box and an estimate of its largest
// absolute error. With up to two conditions that is rounding error. With more,
// it is a 99% bound, which the method tries to bring below both 5e-5 and p/1000
// within a fixed number of points.
func (b Box) Probability() (p, errorBound float64) {
	s, ok := b.standardize(false)
	if !ok {
		return math.NaN(), math.NaN()
	}
	return s.probability()
}

// Marginal returns the law of coordinate 0 given that the vector lies in the
// box. It keeps no reference to the slices of b.
func (b Box) Marginal() Marginal {
	if len(b.Mean) == 0 {
		return Marginal{}
	}
	s, ok := b.standardize(true)
	if !ok || s.empty {
		return Marginal{}
	}
	m := Marginal{location: b.Mean[0], scale: b.stdDev(0), lower: b.Lower[0], upper: b.Upper[0]}
	if m.scale == 0 {
		if p, _ := s.probability(); p == 0 {
			return Marginal{}
		}
		m.law, m.limits = truncate(everything), everything
		return m
	}
	m.limits = s.limits[0]
	m.law, m.moments = s.marginal()
	return m
}

func (b Box) stdDev(i int) float64 {
	return math.Sqrt(max(b.Cov[i][i], 0))
}

// wellShaped reports whether all slices have the same length.
func (b Box) wellShaped() bool {
	n := len(b.Mean)
	for _, row := range b.Cov {
		if len(row) != n {
			return false
		}
	}
	return len(b.Cov) == n && len(b.Lower) == n && len(b.Upper) == n
}
