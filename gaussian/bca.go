package gaussian

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// leastLevel keeps a level away from 0 and 1, where normal quantiles are infinite.
const leastLevel = 1e-6

// BCaLevels returns the levels of the bootstrap distribution's quantiles that bound the bias-corrected and accelerated
// interval (Efron, "Better Bootstrap Confidence Intervals", 1987). Values equal to the estimate count half below it.
//
// The levels are at least 1e-6 away from 0 and 1. They are NaN if the distribution is nil or has no standard deviation,
// if the estimate or the acceleration is NaN, or unless the confidence is strictly between 0 and 1.
func BCaLevels(bootstrap Distribution, estimate, acceleration, confidence float64) (lower, upper float64) {
	if bootstrap == nil || !isConfidence(confidence) {
		return math.NaN(), math.NaN()
	}

	bias := NormalQuantile(shareBelow(bootstrap, estimate))
	level := func(p float64) float64 {
		z := bias + NormalQuantile(p)
		adjusted := bias + z/max(1-acceleration*z, leastLevel)
		return clamp(distuv.UnitNormal.CDF(adjusted), leastLevel, 1-leastLevel)
	}
	return level((1 - confidence) / 2), level((1 + confidence) / 2)
}

// shareBelow returns the probability of a value below x, plus half that of one equal to it but for rounding.
func shareBelow(d Distribution, x float64) float64 {
	const tieWidth = 1e-9 // in standard deviations

	noise := tieWidth * d.StdDev()
	if math.IsNaN(x) || math.IsNaN(noise) {
		return math.NaN()
	}

	below := lastLevel(d, func(quantile float64) bool { return quantile < x-noise })
	atOrBelow := lastLevel(d, func(quantile float64) bool { return quantile <= x+noise })
	return (below + atOrBelow) / 2
}

// lastLevel finds, by bisection, the greatest level whose quantile is low enough.
func lastLevel(d Distribution, lowEnough func(quantile float64) bool) float64 {
	const halvings = 30

	lo, hi := leastLevel, 1-leastLevel
	for range halvings {
		if p := (lo + hi) / 2; lowEnough(d.Quantile(p)) {
			lo = p
		} else {
			hi = p
		}
	}
	return lo
}
