package simultaneous

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The solvers. The last two cannot be asked for: Auto reports them.
const (
	// Auto takes the cheapest solver that is accurate for the correlations that it finds.
	Auto = "auto"
	// MonteCarlo draws correlated errors and counts the misses.
	MonteCarlo = "montecarlo"
	// Moments fits a Beta distribution to the mean and variance of the misses, from every pair of intervals.
	Moments = "moments"
	// Sampled does so from the pairs among a sample of the intervals.
	Sampled = "sampled"
	// Independent uses the binomial distribution.
	Independent = "independent"
	// Bound takes the multiplier from an inequality, where a fit could be too small.
	Bound = "bound"
)

// Problem describes intervals that can each miss.
type Problem struct {
	// Scores holds what each interval costs if it misses. They are positive.
	Scores []float64
	// Allowed is the total score that may miss.
	Allowed float64
	// Confidence is the probability with which the total must be within Allowed.
	Confidence float64
	Solver     string
	Seed       int64
}

// Solution is a multiplier, and the distribution of the total score that misses under it.
type Solution struct {
	Multiplier float64
	Solver     string
	// Misses[k] is the probability of a total of k times Step, to the nearest.
	Misses []float64
	Step   float64
	// Repaired is true if the correlations were not positive semidefinite.
	Repaired bool
}

func (p Problem) totalScore() float64 { return floats.Sum(p.Scores) }

// unitScores reports whether every score is 1, so that the total counts the misses.
func (p Problem) unitScores() bool {
	return !slices.ContainsFunc(p.Scores, func(score float64) bool { return score != 1 })
}

func (p Problem) wholeScores() bool {
	return !slices.ContainsFunc(p.Scores, func(score float64) bool { return score != math.Trunc(score) })
}

// vacuous reports whether every interval may miss.
func (p Problem) vacuous() bool { return p.Allowed >= p.totalScore() }

// step returns the Solution's Step: 1 for whole scores of a modest total, and else a thousandth of the total.
func (p Problem) step() float64 {
	const (
		modest = 100_000
		steps  = 1000
	)

	if p.unitScores() || p.totalScore() <= modest && p.wholeScores() {
		return 1
	}
	return p.totalScore() / steps
}
