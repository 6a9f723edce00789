package tmvn

import "math"

// solve returns the point of a finite bracket at which an increasing function
// reaches target, to within about tolerance. The function also returns its
// slope. Newton's steps begin at z, and give way to bisection when they leave
// the bracket or stop shrinking.
func solve(f func(float64) (value, slope float64), target float64, bracket interval, z, tolerance float64) float64 {
	const maxSteps = 200

	lastStep := bracket.width()
	for range maxSteps {
		value, slope := f(z)
		if value < target {
			bracket.lo = z
		} else {
			bracket.hi = z
		}

		next := z + (target-value)/slope
		inBracket := bracket.lo <= next && next <= bracket.hi
		shrinking := math.Abs(next-z) <= lastStep/2
		if !inBracket || !shrinking {
			next = bracket.middle()
		}

		lastStep = math.Abs(next - z)
		z = next
		if lastStep <= tolerance {
			break
		}
	}
	return z
}
