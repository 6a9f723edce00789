package abmq

import (
	"cmp"
	"math"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// interval bounds the true value. Without an estimate it centres on the mean.
func (e evidence) interval(kind Interval, confidence float64) (lower, upper float64) {
	centre, stdError := e.estimate, math.Sqrt(e.factor)*e.law.StdDev()
	if !formula.Finite(centre) {
		centre = e.law.Mean()
	}
	tail := (1 - confidence) / 2
	switch {
	case e.certain && stdError == 0:
		return centre, centre
	case kind == IntervalAuto && e.units >= 2 && !e.ranked:
		if lower, upper, ok := e.binomial(centre, cmp.Or(e.factor*e.variance, stdError*stdError), confidence); ok {
			return lower, upper
		}
		return gaussian.Hall(centre, stdError, e.credibleSkew(), max(e.freedom, 1), confidence)
	case kind == IntervalBCa:
		lower, upper = gaussian.BCaLevels(e.law, centre, *cmp.Or(e.acceleration, new(e.skew/6)), confidence)
		return quantile(e.law, lower, e.factor), quantile(e.law, upper, e.factor)
	case kind == IntervalNormal:
		margin := -gaussian.NormalQuantile(tail) * stdError
		return centre - margin, centre + margin
	}
	lower, upper = quantile(e.law, tail, e.factor), quantile(e.law, 1-tail, e.factor)
	if kind == IntervalBasic {
		return 2*centre - upper, 2*centre - lower
	}
	return lower, upper
}

// binomial returns the exact interval of a count or a share, if few sampled rows meet its condition or few fail it.
func (e evidence) binomial(centre, variance, confidence float64) (lower, upper float64, ok bool) {
	if e.possible == nil || !e.possible.Binomial || !e.possible.Finite() {
		return 0, 0, false
	}
	least, width := e.possible.Lo, e.possible.Hi-e.possible.Lo
	share := (centre - least) / width

	// The effective number of trials is that of a uniform sample with this variance.
	trials := share * (1 - share) * width * width / variance
	if e.corrected {
		trials++
	}
	if !(share > 0 && share < 1 && min(share, 1-share)*trials < fewestUnits-0.5) {
		return 0, 0, false
	}
	lower, upper = gaussian.ClopperPearson(share*trials, trials, confidence)
	return least + width*lower, least + width*upper, true
}

// credibleSkew limits the skew of fewer than fewestUnits values, which is mostly noise. In
// full, and with so few degrees of freedom, it would stretch one side of an interval several times.
func (e evidence) credibleSkew() float64 {
	units := e.behind()
	if units >= fewestUnits {
		return e.skew
	}
	limit := maxSkew * math.Sqrt(units/fewestUnits)
	return min(max(e.skew, -limit), limit)
}

// allowForTail limits the degrees of freedom of a variance that rests on a few large values. If k equal ones make
// up all of it, the skew is 1/√k and Satterthwaite's rule gives 2k. Past maxSkew the cell is unreliable in any case.
func (e *evidence) allowForTail() {
	if skew := min(math.Abs(e.skew), maxSkew); skew > 0 {
		e.freedom = min(e.freedom, 2/(skew*skew))
	}
}

// bound sets an estimate's interval, clipped to what is possible.
func (e evidence) bound(out *Estimate, lower, upper float64) {
	least, greatest := e.floor, math.Inf(1)
	if e.possible != nil {
		least, greatest = max(least, e.possible.Lo), e.possible.Hi
	}
	if formula.Finite(e.estimate) { // Rounding can put it just outside.
		least, greatest = min(least, max(e.floor, e.estimate)), max(greatest, e.estimate)
	}
	out.Lower, out.Upper = finiteOrNil(min(max(lower, least), greatest)), finiteOrNil(min(max(upper, least), greatest))
}
