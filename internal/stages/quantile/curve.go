package quantile

import (
	"math"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// step is a value, and the ranks that it fills: the third and fourth of the sorted values run from 2 to 4.
// Weights are scaled so that their mean is one rank.
type step struct{ from, to, value float64 }

// Curve is a group's empirical quantile function near one share. It is never changed, so it may be used concurrently.
type Curve struct {
	// steps ascend, with NaN last. Where values between two were left out, the curve is a straight line.
	steps     []step
	share     float64
	count     float64
	valueType valueType

	// weighted is true if some weight is not 1. Every quantile is then discrete.
	weighted bool
	// fixedCount is true if every resample has as many values, since the group is the whole sample.
	fixedCount bool
}

// Estimate returns the sample's quantile_disc or quantile_cont at the share.
func (c *Curve) Estimate(discrete bool) float64 {
	if discrete || c.weighted {
		return c.At(c.share, true)
	}

	below, part := math.Modf((c.count - 1) * c.share)
	return c.valueType.interpolate(c.atRank(below+1, 0), c.atRank(below+2, 0), part)
}

// At returns the quantile at a level. Beyond the values that were fetched, it is the nearest of them.
func (c *Curve) At(level float64, discrete bool) float64 {
	if discrete || c.weighted {
		return c.atRank(level*c.count*formula.JustBelow, 0)
	}
	return c.atRank((c.count-1)*level+1, 1)
}

// atRank reads the curve at a rank. The rise to each step takes up so many of its first ranks: none for a discrete
// quantile, and one for a continuous one.
func (c *Curve) atRank(rank, rise float64) float64 {
	i := reaching(c.steps, rank)
	s := &c.steps[i]
	if i == 0 || rank >= s.from+rise {
		return s.value
	}

	before := &c.steps[i-1]
	return between(before.value, s.value, (rank-before.to)/(s.from+rise-before.to))
}

// between goes a part of the way from one value to a greater. Unless both are finite, it takes the nearer.
func between(lower, upper, part float64) float64 {
	switch rise := upper - lower; {
	case rise <= math.MaxFloat64:
		return min(lower+part*rise, upper)
	case part < 0.5:
		return lower
	default:
		return upper
	}
}

// reaching returns the place of the first step that reaches a rank, or else of the last.
func reaching(steps []step, rank float64) int {
	low, high := 0, len(steps)-1
	for low < high {
		if middle := (low + high) >> 1; steps[middle].to < rank {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// overlapping returns the steps that lie at least in part between two ranks.
func overlapping(steps []step, from, to float64) []step {
	first, last := reaching(steps, from), reaching(steps, to)
	if last > first && steps[last].from > to {
		last--
	}
	return steps[first : last+1]
}

// Jump returns the largest single step of the curve within three standard errors of the share, as a part of its whole
// rise there. It is near 0 for continuous data, 1 if the quantile flips between two values, and 0 if the curve is flat.
func (c *Curve) Jump(levelError float64) float64 {
	if !(levelError > 0) {
		return 0
	}

	from, to := c.count*(c.share-3*levelError), c.count*(c.share+3*levelError)
	lowest, highest := c.atRank(from, 0), c.atRank(to, 0)
	if same(lowest, highest) {
		return 0
	}
	if !(highest-lowest <= math.MaxFloat64) {
		return 1
	}

	largest := 0.0
	for i := max(reaching(c.steps, from), 1); i <= reaching(c.steps, to); i++ {
		largest = max(largest, min(c.steps[i].value, highest)-max(c.steps[i-1].value, lowest))
	}
	return largest / (highest - lowest)
}

// same compares as the engine does, to which NaN is a value like any other.
func same(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
