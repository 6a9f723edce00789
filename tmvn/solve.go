package tmvn

import "math"

// solve returns the point of a finite bracket at which an increasing function
// reaches target, to within about tolerance. The function also returns its
// slope. Newton's steps begin at z, and give way to bisection when they leave
// the bracket or stop shrinking.
func solve(f func(float64) (value, slope float64), target float64, bracket interval, z, tolerance float64) float64 {
	previous := bracket.width()
	for range 200 {
		value, slope := f(z)
		if value < target {
			bracket.lo = z
		} else {
			bracket.hi = z
		}
		next := z + (target-value)/slope
		if sound := bracket.lo <= next && next <= bracket.hi && math.Abs(next-z) <= previous/2; !sound {
			next = bracket.middle()
		}
		z, previous = next, math.Abs(next-z)
		if previous <= tolerance {
			break
		}
	}
	return z
}
