package tmvn

import "math"

// horizon is the distance from 0 beyond which the standard normal density and
// tail underflow.
const horizon = 39

// phi is the standard normal density.
func phi(z float64) float64 {
	return math.Exp(-z*z/2) / (math.Sqrt2 * math.SqrtPi)
}

// tail returns P(Z > z) for a standard normal Z.
func tail(z float64) float64 {
	return math.Erfc(z/math.Sqrt2) / 2
}

// residual returns √(1−r²), the standard deviation of one standard normal given
// another with which it has correlation r.
func residual(r float64) float64 {
	return math.Sqrt((1 - r) * (1 + r))
}

// roundoff estimates the absolute error of a sum of normal tails whose absolute
// values add up to size. A tail at z magnifies the rounding of z by z², which
// is about −2·log(size).
func roundoff(size float64) float64 {
	_, exponent := math.Frexp(size)
	return size * epsilon * float64(16+3*max(-exponent, 0))
}
