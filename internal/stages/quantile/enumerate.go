package quantile

import (
	"math"

	"gonum.org/v1/gonum/stat/combin"
)

// hasFewRanks reports whether the rows are as good as independent, and a resample's quantile is one of so few of them
// that it matters just which ranks it takes. So it is with the median of 20 values, or the 99th percentile of 500.
func (c *Curve) hasFewRanks(effective float64) bool {
	const mostRankVariance = 6

	ratio := effective / c.count
	return !c.weighted && ratio > 0.8 && ratio < 1.25 && c.count*c.share*(1-c.share) < mostRankVariance
}

// resampleCounts returns some equally likely counts of the group's values in a resample, given their mean.
// They have the spread of a Poisson distribution, and half are odd.
func (c *Curve) resampleCounts(mean float64) []float64 {
	const fewestToVary = 25

	if c.fixedCount || mean < fewestToVary {
		return []float64{mean}
	}

	near := math.Round(0.4 * math.Sqrt(mean))
	far := near + 1 + 2*math.Floor(0.45*math.Sqrt(mean))
	return []float64{mean - far, mean - near, mean + near, mean + far}
}

// enumerate lists the values that a resample's quantile can take, given the mean count of its values.
func (c *Curve) enumerate(count float64, discrete bool) atoms {
	values, levels := c.nearShare()
	d := newAtoms(16 * len(values))
	alone := make([]float64, len(values))

	for _, n := range c.resampleCounts(count) {
		below, part := math.Modf((n - 1) * c.share)
		rank := below + 1
		if discrete {
			rank, part = discreteRank(c.share, n), 0
		}

		draws := newOrderStatistic(rank, n)
		before := 0.0
		for i := range values {
			upTo := draws.cdf(levels[i+1])
			alone[i] += upTo - before
			before = upTo
		}

		if part > 0 {
			draws.eachPair(levels, func(i, k int, probability float64) {
				alone[i] -= probability
				d.add(c.valueType.interpolate(values[i], values[k], part), probability)
			})
		}
	}

	for i, probability := range alone {
		if probability > negligible {
			d.add(values[i], probability)
		}
	}
	return d
}

// nearShare returns the values that a resample's quantile can reach. Value i lies between levels i and i+1,
// and the first and the last stand for all beyond them.
func (c *Curve) nearShare() (values, levels []float64) {
	target := c.count * c.share
	reach := reachErrors*rankError(c.share, c.count) + reachRanks
	steps := overlapping(c.steps, target-reach, target+reach)

	values = make([]float64, len(steps))
	levels = make([]float64, len(steps)+1)
	for i, s := range steps {
		values[i] = s.value
		if i > 0 {
			levels[i] = (steps[i-1].to + s.from) / 2 / c.count
		}
	}
	levels[len(steps)] = 1
	return values, levels
}

// orderStatistic is the one of some rank among so many uniform numbers.
type orderStatistic struct {
	rank, count float64
	// logWays is the logarithm of count choose rank.
	logWays float64
}

func newOrderStatistic(rank, count float64) orderStatistic {
	return orderStatistic{rank: rank, count: count, logWays: combin.LogGeneralizedBinomial(count, rank)}
}

// cdf returns the probability that it is at most the level, which is the binomial tail from its rank up.
// It adds up whichever tail has fewer terms.
func (o orderStatistic) cdf(level float64) float64 {
	if level >= 1 {
		return 1
	}

	term := math.Exp(o.logWays + o.rank*math.Log(level) + (o.count-o.rank)*math.Log1p(-level))
	odds := level / (1 - level)
	if term == 0 { // The level is far to one side.
		return max(0, math.Copysign(1, level*o.count-o.rank))
	}

	tail := 0.0
	if 2*o.rank > o.count {
		for k := o.rank; k <= o.count; k++ {
			tail += term
			term *= odds * (o.count - k) / (k + 1)
		}
		return tail
	}

	for k := o.rank; k > 0; k-- {
		term *= k / (odds * (o.count - k + 1))
		tail += term
	}
	return 1 - tail
}

// eachPair visits the probability that it lies between levels i and i+1, and the next in rank between a later k and
// k+1, unless that is rare. It follows from P(it ≤ s, the next > t) = ways · s^rank · (1-t)^(count-rank).
func (o orderStatistic) eachPair(levels []float64, visit func(i, k int, probability float64)) {
	const rarePair = 1e-4

	above := make([]float64, len(levels))
	for k, level := range levels {
		above[k] = math.Exp((o.count - o.rank) * math.Log1p(-level))
	}

	before := 0.0
	for i := 0; i+2 < len(levels); i++ {
		upTo := math.Exp(o.logWays + o.rank*math.Log(levels[i+1]))
		within := upTo - before
		before = upTo

		for k := i + 1; k+1 < len(levels) && within*above[k] > rarePair; k++ {
			visit(i, k, within*(above[k]-above[k+1]))
		}
	}
}
