package gaussian

import "math"

// Hall returns a confidence interval by the cubic transformation that removes skewness from the t statistic (Hall,
// "On the removal of skewness by transformation", 1992), with Student's t on df degrees of freedom.
//
// skew is that of the estimate: ΣI³/(ΣI²)^1.5 over the units' influences I. That cannot exceed 1 in size, so a larger
// one is cut to ±1. NaN counts as no skewness.
//
// The bounds are NaN if stdError is negative, or unless the confidence is strictly between 0 and 1. Otherwise they are
// infinite unless df is positive, and else NaN if the estimate or stdError is.
func Hall(estimate, stdError, skew, df, confidence float64) (lower, upper float64) {
	if stdError < 0 || !isConfidence(confidence) {
		return math.NaN(), math.NaN()
	}

	t := studentCritical(1-confidence, df)
	if math.IsInf(t, 1) {
		return math.Inf(-1), math.Inf(1)
	}

	if math.IsNaN(skew) {
		skew = 0
	}
	skew = clamp(skew, -1, 1)
	return estimate - stdError*invertCubic(t, skew), estimate - stdError*invertCubic(-t, skew)
}

// invertCubic solves T + skew·T²/3 + skew²·T³/27 + skew/6 = x for T, in a form that also holds at skew = 0.
func invertCubic(x, skew float64) float64 {
	x -= skew / 6
	root := math.Cbrt(1 + skew*x)
	return 3 * x / (root*root + root + 1)
}
