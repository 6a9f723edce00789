package simultaneous

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// missDistribution is a Beta fit to the total score that misses, from its mean and variance.
type missDistribution struct {
	mean, variance float64
	// total is the sum of all scores, and step the width to which a total is rounded.
	total, step float64
	// unitScores is true if each score is 1. The misses are then binomial, with a rate that has the Beta distribution.
	unitScores bool
}

// atMost returns the probability that the total is at most x.
func (d missDistribution) atMost(x float64) float64 {
	if d.unitScores {
		p := 0.0
		d.eachCount(int(x), func(_ int, mass float64) { p += mass })
		return p
	}

	// The Beta distribution is that of the share of the scores that misses. It is cut halfway between two steps.
	const tiny = 1e-9
	share := d.mean / d.total
	edge := (math.Floor(x/d.step+tiny) + 0.5) * d.step / d.total
	if edge >= 1 || share <= 0 {
		return 1
	}

	concentration := max(d.mean*(d.total-d.mean)/d.variance-1, tiny)
	return distuv.Beta{Alpha: share * concentration, Beta: (1 - share) * concentration}.CDF(edge)
}

// masses returns the probability of each multiple of the step.
func (d missDistribution) masses() []float64 {
	masses := make([]float64, int(math.Round(d.total/d.step))+1)
	if d.unitScores {
		d.eachCount(len(masses)-1, func(k int, mass float64) { masses[k] = mass })
		return masses
	}

	below := 0.0
	for k := 0; k < len(masses) && below < 1; k++ {
		p := max(d.atMost(float64(k)*d.step), below)
		masses[k] = p - below
		below = p
	}
	return masses
}

// eachCount calls visit with the beta-binomial probability of each number of misses up to last.
func (d missDistribution) eachCount(last int, visit func(k int, mass float64)) {
	const (
		nearlyOne = 1 - 1e-9
		// If all outcomes together pull by less than this, the misses are binomial.
		negligiblePull = 1e-6
	)

	n := d.total
	rate := min(d.mean/max(n, 1), nearlyOne)
	correlation := 0.0
	if n > 1 && rate > 0 {
		dispersion := d.variance / (n * rate * (1 - rate))
		correlation = min(max((dispersion-1)/(n-1), 0), nearlyOne)
	}

	// As in Pólya's urn, each outcome adds pull to the weight of its like. logMass starts as that of no miss.
	pull := correlation / (1 - correlation)
	var logMass float64
	if pull < negligiblePull/n {
		pull = 0
		logMass = n * math.Log1p(-rate)
	} else {
		logMass = logRising((1-rate)/pull, n) - logRising(1/pull, n)
	}

	for k := 0.0; k <= min(float64(last), n); k++ {
		visit(int(k), math.Exp(logMass))
		logMass += math.Log((n - k) / (k + 1) * (rate + k*pull) / (1 - rate + (n-k-1)*pull))
	}
}

// logRising returns the logarithm of x(x+1)…(x+n−1).
func logRising(x, n float64) float64 {
	const cancels = 1e4 // Past this the two log-gammas would cancel, so Stirling's series takes their place.
	if x > cancels {
		return (x-0.5)*math.Log1p(n/x) + n*math.Log(x+n) - n + (1/(x+n)-1/x)/12
	}

	upper, _ := math.Lgamma(x + n)
	lower, _ := math.Lgamma(x)
	return upper - lower
}
