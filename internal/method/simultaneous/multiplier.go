package simultaneous

import (
	"math"
	"slices"

	"github.com/abmq/abmq/gaussian"
)

// singleMultiplier returns the multiplier of one interval on its own.
func (p Problem) singleMultiplier() float64 { return -gaussian.NormalQuantile((1 - p.Confidence) / 2) }

// clamp keeps a multiplier within what holds under any correlation. By Šidák's inequality, normal intervals all
// hold at least as often as independent ones. Nor can they all hold more often than one does.
func (p Problem) clamp(rho float64) float64 {
	if allMustHold := p.Allowed < slices.Min(p.Scores); allMustHold {
		rho = max(rho, p.singleMultiplier())
	}

	sidakRisk := -math.Expm1(math.Log(p.Confidence) / float64(len(p.Scores)))
	return min(rho, -gaussian.NormalQuantile(sidakRisk/2))
}

// fittedMultiplier returns the least multiplier at which the fitted distribution meets the problem.
func (p Problem) fittedMultiplier(f *fit) float64 {
	return leastMultiplier(func(rho float64) bool { return f.distribution(rho).atMost(p.Allowed) >= p.Confidence })
}

// boundedMultiplier returns the least multiplier at which the inequality of Markov or of Cantelli meets the problem.
// It uses the fit's mean and variance, but not its shape.
func (p Problem) boundedMultiplier(f *fit) float64 {
	// Any total that breaks the promise is at least this.
	failure := max(p.Allowed, slices.Min(p.Scores))
	if p.unitScores() {
		failure = math.Floor(p.Allowed) + 1
	}

	return leastMultiplier(func(rho float64) bool {
		misses := f.distribution(rho)
		gap := max(failure-misses.mean, 0)
		markov := misses.mean / failure
		cantelli := misses.variance / (misses.variance + gap*gap)
		return min(markov, cantelli) <= 1-p.Confidence
	})
}

// leastMultiplier returns the least multiplier that is enough, by bisection.
func leastMultiplier(enough func(rho float64) bool) float64 {
	const (
		widest    = 12.0
		precision = 1e-7
	)

	low, high := 0.0, widest
	for high-low > precision {
		middle := (low + high) / 2
		if enough(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}
