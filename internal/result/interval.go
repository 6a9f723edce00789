package result

import (
	"cmp"
	"math"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Interval is a way to turn a distribution into a confidence interval.
type Interval string

// The kinds of interval.
const (
	IntervalAuto       Interval = "auto"
	IntervalPercentile Interval = "percentile"
	IntervalNormal     Interval = "normal"
	IntervalBasic      Interval = "basic"
	IntervalBCa        Interval = "bca"
)

// FromQuantiles reports whether the bounds are quantiles of the distribution, which a simulation needs many trials for.
func (kind Interval) FromQuantiles() bool { return kind != IntervalAuto && kind != IntervalNormal }

// interval bounds the true value. Without an estimate it centres on the mean.
func (e Evidence) interval(kind Interval, confidence float64, known binomialCache) (lower, upper float64) {
	centre := e.Estimate
	if !formula.Finite(centre) {
		centre = e.Distribution.Mean()
	}
	stdError := e.StdError()
	tail := (1 - confidence) / 2

	switch {
	case e.Certain && stdError == 0:
		return centre, centre

	case e.MissedWeight > 0: // The sample would miss all of more rows with at most the tail's probability.
		return centre, centre - math.Log(tail)*e.MissedWeight
	case kind == IntervalAuto && e.Units >= 2 && !e.Ranked:
		variance := cmp.Or(e.Factor*e.Variance, stdError*stdError)
		if lower, upper, ok := e.binomial(centre, variance, confidence, known); ok {
			return lower, upper
		}
		return gaussian.Hall(centre, stdError, e.credibleSkew(), max(e.DegreesOfFreedom, 1), confidence)

	case kind == IntervalBCa:
		acceleration := e.Skew / 6
		if e.Acceleration != nil {
			acceleration = *e.Acceleration
		}
		from, to := gaussian.BCaLevels(e.Distribution, centre, acceleration, confidence)
		return e.Quantile(from), e.Quantile(to)

	case kind == IntervalNormal:
		margin := -gaussian.NormalQuantile(tail) * stdError
		return centre - margin, centre + margin

	case kind == IntervalBasic:
		return 2*centre - e.Quantile(1-tail), 2*centre - e.Quantile(tail)
	}
	return e.Quantile(tail), e.Quantile(1 - tail)
}

// binomial returns the exact interval of a count or a share, if few sampled rows meet its condition or few fail it.
func (e Evidence) binomial(centre, variance, confidence float64, known binomialCache) (lower, upper float64, ok bool) {
	if e.Possible == nil || !e.Possible.Binomial || !e.Possible.Finite() {
		return 0, 0, false
	}
	least := e.Possible.Lo
	width := e.Possible.Hi - least
	share := (centre - least) / width

	// The effective number of trials is that of a uniform sample with this variance.
	trials := share * (1 - share) * width * width / variance
	if e.corrected {
		trials++
	}
	rare := share > 0 && share < 1 && min(share, 1-share)*trials < MinUnits-0.5
	if !rare {
		return 0, 0, false
	}

	lower, upper = known.bounds(share*trials, trials, confidence)
	return least + width*lower, least + width*upper, true
}

// binomialCache holds exact intervals by their hits, trials and confidence. One takes longer than all else of its
// cell, and an answer with thousands of small counts has only a few different ones.
type binomialCache map[[3]float64][2]float64

func (c binomialCache) bounds(hits, trials, confidence float64) (lower, upper float64) {
	key := [3]float64{hits, trials, confidence}
	bounds, known := c[key]
	if !known {
		bounds[0], bounds[1] = gaussian.ClopperPearson(hits, trials, confidence)
		c[key] = bounds
	}
	return bounds[0], bounds[1]
}

// credibleSkew limits the skew of fewer than MinUnits values, which is mostly noise. In full,
// and with so few degrees of freedom, it would stretch one side of an interval several times.
func (e Evidence) credibleSkew() float64 {
	units := e.effectiveUnits()
	if units >= MinUnits {
		return e.Skew
	}
	limit := MaxSkew * math.Sqrt(units/MinUnits)
	return min(max(e.Skew, -limit), limit)
}

// clip keeps an interval within the values that are possible.
func (e Evidence) clip(lower, upper float64) (*float64, *float64) {
	least, greatest := e.Floor, math.Inf(1)
	if e.Possible != nil {
		least = max(least, e.Possible.Lo)
		greatest = e.Possible.Hi
	}
	if formula.Finite(e.Estimate) { // Rounding can put it just outside.
		least = min(least, max(e.Floor, e.Estimate))
		greatest = max(greatest, e.Estimate)
	}
	return Finite(min(max(lower, least), greatest)), Finite(min(max(upper, least), greatest))
}

// SetLevel gives an estimate that has kept its evidence the interval of another confidence level.
func (est *Estimate) SetLevel(kind Interval, level float64) {
	e := *est.Evidence
	lower, upper := e.interval(kind, level, binomialCache{})

	// Percentiles end where the trials do, so the interval also covers the one from the moments.
	if kind == IntervalAuto && (e.Ranked || math.IsNaN(e.Units)) {
		e.Ranked = false
		if !formula.Finite(e.Units) {
			e.Units, e.DegreesOfFreedom = math.Inf(1), math.Inf(1)
		}
		from, to := e.interval(IntervalAuto, level, binomialCache{})
		lower, upper = min(lower, from), max(upper, to)
	}

	est.Lower, est.Upper = e.clip(lower, upper)
}

// Within reports whether the sample's own answer lacks no group, and all its intervals are reliable and narrow.
// A half-width may reach either limit: a share of the estimate, or a number in its units.
func (r *Result) Within(relative, absolute float64) bool {
	for _, row := range r.Rows {
		for _, v := range row.Values {
			if row.InAnswer && v.Estimate != nil && !v.Estimate.within(relative, absolute) {
				return false
			}
		}
	}
	return !r.Warnings.Has(MissingGroups)
}

func (est *Estimate) within(relative, absolute float64) bool {
	switch {
	case !est.Reliable:
		return false
	case est.Value == nil:
		return true
	case !est.HasInterval():
		return false
	}
	tooWide := (*est.Upper-*est.Lower)/2 > max(absolute, relative*math.Abs(*est.Value))
	return !tooWide
}
