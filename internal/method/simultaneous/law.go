package simultaneous

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// law is a Beta fit to the total score that misses.
type law struct {
	mean, variance, total, step float64
	// counts is true if each score is 1. The total is then binomial, with a rate that has the Beta law.
	counts bool
}

// each calls visit with the probability of each count up to last.
func (l law) each(last int, visit func(k int, mass float64)) {
	const nearlyOne = 1 - 1e-9
	n, rate := l.total, min(l.mean/max(l.total, 1), nearlyOne)
	correlation := 0.0
	if n > 1 && rate > 0 {
		correlation = min(max((l.variance/(n*rate*(1-rate))-1)/(n-1), 0), nearlyOne)
	}
	// As in Pólya's urn, each outcome adds pull to the weight of its like.
	pull, logMass := correlation/(1-correlation), 0.0
	if pull < 1e-6/n {
		pull, logMass = 0, n*math.Log1p(-rate)
	} else {
		logMass = logRising((1-rate)/pull, n) - logRising(1/pull, n)
	}
	for k := 0.0; k <= min(float64(last), n); k++ {
		visit(int(k), math.Exp(logMass))
		logMass += math.Log((n - k) / (k + 1) * (rate + k*pull) / (1 - rate + (n-k-1)*pull))
	}
}

// logRising returns the logarithm of x(x+1)…(x+n−1), by Stirling's series where two log-gammas would cancel.
func logRising(x, n float64) float64 {
	if x > 1e4 {
		return (x-0.5)*math.Log1p(n/x) + n*math.Log(x+n) - n + (1/(x+n)-1/x)/12
	}
	upper, _ := math.Lgamma(x + n)
	lower, _ := math.Lgamma(x)
	return upper - lower
}

// atMost returns the probability that the total is at most x.
func (l law) atMost(x float64) (p float64) {
	if l.counts {
		l.each(int(x), func(_ int, mass float64) { p += mass })
		return p
	}
	share, edge := l.mean/l.total, (math.Floor(x/l.step+1e-9)+0.5)*l.step/l.total
	if edge >= 1 || share <= 0 {
		return 1
	}
	size := max(l.mean*(l.total-l.mean)/l.variance-1, 1e-9)
	return distuv.Beta{Alpha: share * size, Beta: (1 - share) * size}.CDF(edge)
}

// masses returns the probability of each multiple of the step.
func (l law) masses() []float64 {
	out := make([]float64, int(math.Round(l.total/l.step))+1)
	if l.counts {
		l.each(len(out)-1, func(k int, mass float64) { out[k] = mass })
		return out
	}
	below := 0.0
	for k := 0; k < len(out) && below < 1; k++ {
		p := max(l.atMost(float64(k)*l.step), below)
		out[k], below = p-below, p
	}
	return out
}
