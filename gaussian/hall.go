package gaussian

import "math"

// Hall returns a confidence interval by the cubic transformation that removes
// skewness from the t statistic (Hall, "On the removal of skewness by
// transformation", 1992), with Student's t on df degrees of freedom.
//
// skew is that of the estimate: ΣI³/(ΣI²)^1.5 over the units' influences I,
// which cannot exceed 1 in size. Without degrees of freedom the bounds are infinite.
func Hall(estimate, stdError, skew, df, confidence float64) (lower, upper float64) {
	if !(df > 0) {
		return math.Inf(-1), math.Inf(1)
	}
	if math.IsNaN(skew) {
		skew = 0
	}
	skew = min(max(skew, -1), 1)
	// The inverse of T + skew·T²/3 + skew²·T³/27 + skew/6, in a form that holds at skew = 0.
	inverse := func(x float64) float64 {
		x -= skew / 6
		root := math.Cbrt(1 + skew*x)
		return 3 * x / (root*root + root + 1)
	}
	t := studentCritical(1-confidence, df)
	return estimate - stdError*inverse(t), estimate - stdError*inverse(-t)
}
