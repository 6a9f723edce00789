package gaussian

import "gonum.org/v1/gonum/stat/distuv"

// BCaLevels returns the levels of a distribution's quantiles that bound the
// bias-corrected and accelerated interval (Efron, "Better Bootstrap Confidence
// Intervals", 1987). Values equal to the estimate count half below it.
func BCaLevels(law Distribution, estimate, acceleration, confidence float64) (lower, upper float64) {
	const least = 1e-6
	share := func(below func(quantile float64) bool) float64 {
		lo, hi := least, 1-least
		for range 30 {
			if p := (lo + hi) / 2; below(law.Quantile(p)) {
				lo = p
			} else {
				hi = p
			}
		}
		return lo
	}
	noise := 1e-9 * law.StdDev()
	bias := NormalQuantile((share(func(q float64) bool { return q < estimate-noise }) + share(func(q float64) bool { return q <= estimate+noise })) / 2)
	level := func(p float64) float64 {
		z := bias + NormalQuantile(p)
		return min(max(distuv.UnitNormal.CDF(bias+z/max(1-acceleration*z, least)), least), 1-least)
	}
	return level((1 - confidence) / 2), level((1 + confidence) / 2)
}
