package tmvn

import "math"

// negligible is the probability below which a box counts as empty. Smaller
// numbers lose digits to underflow.
const negligible = 1e-300

// Box is the event that Lower[i] ≤ X[i] ≤ Upper[i] for all i, where X is normal
// with the given Mean and covariance Cov.
//
// Limits may be infinite. A lower limit above the upper one makes the box empty,
// and a box without coordinates is certain.
//
// Only the diagonal of Cov and the triangle below it are read. Cov may be
// singular, or indefinite by rounding error: a variance that is not positive
// makes its coordinate a constant, and a correlation beyond ±1 counts as ±1. It
// is not checked for being further from positive semi-definite than that.
//
// A box is malformed if the lengths disagree, or if a coordinate that matters
// has a NaN limit or a moment that is not finite. A coordinate matters if it has
// a limit, or if its marginal is asked for.
type Box struct {
	Mean         []float64
	Cov          [][]float64
	Lower, Upper []float64
}

// Probability returns the probability of the box and an estimate of its largest
// absolute error. With up to two conditions that is rounding error. With more,
// it is a 99% bound, which the method tries to bring below both 5e-5 and p/1000
// within a fixed number of points. Both results are NaN if the box is malformed.
func (b Box) Probability() (p, errorBound float64) {
	s, ok := b.standardize(false)
	if !ok {
		return math.NaN(), math.NaN()
	}
	return s.probability()
}

// Marginal returns the distribution of coordinate 0 given that the vector lies
// in the box. It keeps no reference to the slices of b. If the box is malformed,
// has no coordinates or has probability zero, all its methods return NaN.
func (b Box) Marginal() Marginal {
	if len(b.Mean) == 0 {
		return Marginal{}
	}
	s, ok := b.standardize(true)
	if !ok || s.empty {
		return Marginal{}
	}

	m := Marginal{location: b.Mean[0], scale: b.stdDev(0), lower: b.Lower[0], upper: b.Upper[0]}
	if m.scale != 0 {
		m.limits = s.limits[0]
		m.standard, m.moments = s.marginal()
		return m
	}

	// Coordinate 0 is a constant, which any Z gives. The others decide only whether the box is possible.
	if p, _ := s.probability(); p == 0 {
		return Marginal{}
	}
	m.limits = everything
	m.standard = truncate(everything)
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
