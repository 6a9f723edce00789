package gaussian

import "gonum.org/v1/gonum/mathext"

// ClopperPearson returns the exact interval for the chance of a hit, given so many hits in so many trials.
// Neither need be whole, as with the effective sample size of a weighted sample (Korn and Graubard, 1998).
func ClopperPearson(hits, trials, confidence float64) (lower, upper float64) {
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
