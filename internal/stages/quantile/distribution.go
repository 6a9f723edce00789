package quantile

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

const (
	// negligible is the probability below which a value is left out of a distribution, at either end. A far outlier
	// would otherwise decide the variance, though no run of the bootstrap would ever meet it.
	negligible = 1e-5
	// sliceWidth is the width, in standard errors, of the slices into which a sloping part of the curve is cut.
	sliceWidth = 0.2
)

// Distribution returns the bootstrap distribution of the quantile, given the standard error of the empirical
// distribution function at it. Its moments are NaN if a resample's quantile may well be infinite or NaN.
func (c *Curve) Distribution(levelError float64, discrete bool) gaussian.Distribution {
	switch {
	case math.IsNaN(levelError):
		return gaussian.Discrete{}
	case levelError < 1e-12:
		return gaussian.NewDiscrete([]float64{c.Estimate(discrete)}, nil)
	}

	// So many independent rows would have that standard error.
	effective := c.share * (1 - c.share) / (levelError * levelError)
	discrete = discrete || c.weighted

	var d atoms
	if c.hasFewRanks(effective) {
		d = c.enumerate(math.Round(effective), discrete)
	} else {
		d = c.integrate(effective, discrete)
	}
	return gaussian.NewDiscrete(d.values, d.probabilities)
}

// atoms lists values with their probabilities.
type atoms struct{ values, probabilities []float64 }

func newAtoms(room int) atoms {
	both := make([]float64, 2*room)
	return atoms{values: both[:0:room], probabilities: both[room:room]}
}

func (d *atoms) add(value, probability float64) {
	d.values = append(d.values, value)
	d.probabilities = append(d.probabilities, probability)
}

// integrate reads the curve at a random level. The m-th of n draws from the sample is its quantile at the m-th of n
// uniform numbers, which has the distribution Beta(m, n+1-m).
func (c *Curve) integrate(effective float64, discrete bool) atoms {
	excess := c.rankExcess(effective, discrete)
	if !c.fixedCount { // The mean of 1/n over the resamples is more than 1 over their mean n.
		effective *= c.count / (c.count + 1)
	}
	level := newBeta(effective*c.share+excess, effective*(1-c.share)+1-excess)

	// A continuous quantile rises over one rank, which is centred on the edge between two steps. As the error
	// vanishes, it moves to where the curve at the share is the estimate.
	var rise, shift float64
	if !discrete {
		rise = 1
		shift = 0.5 + (0.5-c.share)*max(0, 1-c.count/effective)
	}

	lowest, highest := level.bounds()
	lowest, highest = lowest*c.count+shift, highest*c.count+shift
	width := sliceWidth * level.stdDev * c.count

	d := newAtoms(128)
	rank, below := lowest, 0.0
	advance := func(to float64) {
		upTo := level.cdf((to - shift) / c.count)
		if upTo > 1-negligible || to >= highest {
			upTo = 1
		}
		if upTo > max(below, negligible) {
			d.add(c.atRank((rank+to)/2, rise), upTo-below)
			below = upTo
		}
		rank = to
	}

	for _, s := range c.steps[reaching(c.steps, lowest):] {
		start := min(s.from+rise, highest)
		for slices := math.Ceil((start - rank) / width); slices > 0 && below < 1; slices-- {
			advance(rank + (start-rank)/slices)
		}
		if end := min(s.to, highest); end > rank && below < 1 {
			advance(end)
		}
	}
	if below < 1 {
		advance(highest)
	}
	return d
}

// rankExcess returns how far, on average, the rank of a resample's quantile lies above its count times the share.
func (c *Curve) rankExcess(effective float64, discrete bool) float64 {
	if c.weighted {
		return 0.5
	}

	excess := 1 - c.share
	if discrete {
		excess = 0
		counts := c.resampleCounts(c.count)
		for _, n := range counts {
			excess += (discreteRank(c.share, n) - n*c.share) / float64(len(counts))
		}
	}

	// One row is a smaller part of a cluster.
	return 0.5 + (excess-0.5)*min(1, effective/c.count)
}

// discreteRank is the rank of quantile_disc.
func discreteRank(share, count float64) float64 { return math.Ceil(count * share * formula.JustBelow) }

// beta is a beta distribution.
type beta struct{ a, b, mean, stdDev float64 }

func newBeta(a, b float64) beta {
	const least = 1e-3

	a, b = max(a, least), max(b, least)
	mean := a / (a + b)
	return beta{a: a, b: b, mean: mean, stdDev: math.Sqrt(mean * (1 - mean) / (a + b + 1))}
}

// bounds returns two levels, beyond which the probability is negligible. The longer tail needs more room.
func (d beta) bounds() (lowest, highest float64) {
	reach := func(shape float64) float64 { return d.stdDev * (4.5 + 7/math.Sqrt(shape)) }
	return max(0, d.mean-reach(d.b)), min(1, d.mean+reach(d.a))
}

// cdf returns the probability up to a level. Unless a shape is small it takes Paulson's approximation,
// which is then within 0.001 and many times faster.
func (d beta) cdf(level float64) float64 {
	const smallShape = 5

	switch {
	case level <= 0:
		return 0
	case level >= 1:
		return 1
	case min(d.a, d.b) < smallShape:
		return mathext.RegIncBeta(d.a, d.b, level)
	}

	root := math.Cbrt(level * d.b / ((1 - level) * d.a))
	ofA, ofB := 1/(9*d.a), 1/(9*d.b)
	z := ((1-ofB)*root - (1 - ofA)) / math.Sqrt(ofB*root*root+ofA)
	return math.Erfc(-z/math.Sqrt2) / 2
}
