package annotation

import (
	"errors"
	"math"
)

// ErrCancellation says that a variance was lost in the difference of large sums, as it is for values near 1e9 that
// differ by about 1. The remedy is to rewrite with [Options.Centre].
var ErrCancellation = errors.New("the moments cancel")

const (
	// minVarianceShare is the least share of its gross terms that a variance must keep, so that the third moment
	// still has several digits.
	minVarianceShare = 1e-7
	// maxExactSquares is the largest sum of squares of whole numbers that is trusted to have lost no digit.
	maxExactSquares = 1e11
)

// keptDigits reports whether the cumulants that delta has just returned kept enough digits.
func (e *estimator) keptDigits(k cumulants) bool {
	return e.work.units == 1 || !e.cancels(k, []part{e.work.moments})
}

// cancels reports whether a variance is too small beside the moments that it is a difference of.
func (e *estimator) cancels(k cumulants, parts []part) bool {
	if k.variance < minVarianceShare*k.gross {
		return k.variance != 0 || !e.hasExactMoments(parts)
	}
	return false
}

// hasExactMoments reports whether the first two moments are whole numbers so small that no digit was lost.
// A variance of zero is then real.
func (e *estimator) hasExactMoments(parts []part) bool {
	for _, p := range parts {
		for i, slot := range e.first {
			sum := p[slot]
			squares := p[e.second[i][i]]
			fractions := math.Abs(sum-math.Trunc(sum)) + squares - math.Trunc(squares)
			if fractions > 0 || squares > maxExactSquares {
				return false
			}
		}
	}
	return true
}

// roundsCoarsely reports whether the query rounds the value by more than its standard error.
func (e *estimator) roundsCoarsely(k cumulants) bool {
	if !e.rounds {
		return false
	}

	point := &e.work.point
	point.Rounding = true
	step := e.formula(point).Slope
	point.Rounding = false
	return math.Abs(step) > math.Sqrt(k.variance)
}
