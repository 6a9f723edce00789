package simultaneous

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// bins is the number of equal steps into which the sizes of correlations, from 0 to 1, are divided.
const bins = 128

// byCorrelation holds at b a number for the correlations of size b/bins.
type byCorrelation [bins + 1]float64

// fit holds what the mean and variance of the misses need at any multiplier.
type fit struct {
	// solver is Moments if every pair was visited, and else Sampled.
	solver string
	// total and squares are the sums of the scores and of their squares.
	total, squares float64
	step           float64
	unitScores     bool
	// pairs is a histogram of the correlations, in which each ordered pair weighs the product of its scores.
	pairs byCorrelation
}

// independentFit returns the fit without any correlated pair.
func (p Problem) independentFit() *fit {
	return &fit{
		total:      p.totalScore(),
		squares:    floats.Dot(p.Scores, p.Scores),
		step:       p.step(),
		unitScores: p.unitScores(),
	}
}

// distribution returns that of the misses under a multiplier.
func (f *fit) distribution(rho float64) missDistribution {
	miss := math.Erfc(rho / math.Sqrt2)
	covariances := missCovariances(rho)
	return missDistribution{
		mean:       f.total * miss,
		variance:   f.squares*miss*(1-miss) + floats.Dot(f.pairs[:], covariances[:]),
		total:      f.total,
		step:       f.step,
		unitScores: f.unitScores,
	}
}

// missCovariances returns the covariance of two intervals' misses at each correlation.
//
// At a correlation of sin θ, its derivative in θ is (exp(−ρ²/(1+sin θ)) − exp(−ρ²/(1−sin θ)))/π.
// That is integrated from 0, by two-point Gauss-Legendre quadrature over each bin.
func missCovariances(rho float64) (covariances byCorrelation) {
	slope := func(theta float64) float64 {
		r := math.Sin(theta)
		return (math.Exp(-rho*rho/(1+r)) - math.Exp(-rho*rho/(1-r))) / math.Pi
	}

	for b := range bins {
		from := math.Asin(float64(b) / bins)
		to := math.Asin(float64(b+1) / bins)
		middle := (from + to) / 2
		half := (to - from) / 2
		offset := half / math.Sqrt(3)
		covariances[b+1] = covariances[b] + half*(slope(middle-offset)+slope(middle+offset))
	}
	return covariances
}

// fit takes every pair for Moments. Otherwise it takes the pairs among more and more
// intervals, until the variance of the misses is known to a tenth.
func (p Problem) fit(ctx context.Context, c *Correlation) (*fit, error) {
	const (
		tolerance     = 0.1
		fewestSampled = 128
	)

	// If each interval is tied to just one other, a few such pairs are among the first 3√n.
	n := len(p.Scores)
	m := min(n, fewestSampled+int(3*math.Sqrt(float64(n))))
	if p.Solver == Moments {
		m = n
	}

	// The multiplier is not known yet, so the error is judged at that of independent intervals.
	rho := p.clamp(p.fittedMultiplier(p.independentFit()))
	covariances := missCovariances(rho)
	for {
		f, stdError, err := p.fitAmong(ctx, c, m, &covariances)
		if err != nil {
			return nil, err
		}
		if m == n || m > mostMoments || stdError <= tolerance*f.distribution(rho).variance {
			return f, nil
		}
		m = min(2*m, n)
	}
}

// fitAmong scales up the pairs of the first m intervals to all pairs. It also returns
// the standard error of what they add to the variance, given these covariances.
func (p Problem) fitAmong(
	ctx context.Context, c *Correlation, m int, covariances *byCorrelation,
) (f *fit, stdError float64, err error) {
	f = p.independentFit()
	f.solver = Sampled
	if m == len(p.Scores) {
		f.solver = Moments
	}

	n := float64(len(p.Scores))
	scale := n * (n - 1) / max(float64(m*(m-1)), 1)
	shares := make([]float64, m) // What the pairs of each interval add to the variance.
	addRow := func(i int, row []float64) {
		for j, r := range row {
			size := min(math.Abs(r), 1) * bins
			b := min(int(size), bins-1)

			// A covariance grows with r², so a pair is split between the two nearest bins by that.
			weight := scale * p.Scores[i] * p.Scores[j]
			upper := weight * (size*size - float64(b*b)) / float64(2*b+1)
			lower := weight - upper
			f.pairs[b] += 2 * lower
			f.pairs[b+1] += 2 * upper

			share := lower*covariances[b] + upper*covariances[b+1]
			shares[i] += share
			shares[j] += share
		}
	}

	// Estimated pairs may contradict each other. A matrix that is whole and small can be repaired first.
	if c.Pairs != nil && f.solver == Moments && m <= smallMatrix {
		err = c.eachRepairedRow(ctx, m, addRow)
	} else {
		err = c.eachRow(ctx, m, addRow)
	}
	if err != nil {
		return nil, 0, err
	}
	return f, 2 * stat.StdDev(shares, nil) * math.Sqrt(float64(m)*(1-float64(m)/n)), nil
}
