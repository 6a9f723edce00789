package gaussian

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// ClopperPearson returns the exact interval for the chance of a hit, given so many hits in so many trials.
// Neither need be whole, as with the effective sample size of a weighted sample (Korn and Graubard, 1998).
//
// With no trials the interval runs from 0 to 1. The bounds are NaN unless 0 ≤ hits ≤ trials < ∞ and the confidence is
// strictly between 0 and 1.
func ClopperPearson(hits, trials, confidence float64) (lower, upper float64) {
	possible := 0 <= hits && hits <= trials && !math.IsInf(trials, 1)
	if !possible || !isConfidence(confidence) {
		return math.NaN(), math.NaN()
	}

	tail := (1 - confidence) / 2
	lower, upper = 0, 1
	if hits > 0 {
		lower = mathext.InvRegIncBeta(hits, trials-hits+1, tail)
	}
	if hits < trials {
		upper = 1 - mathext.InvRegIncBeta(trials-hits, hits+1, tail)
	}
	return lower, upper
}
