package advisor

import (
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
)

const (
	// leastTableRows is the size below which a table is read about as quickly as a query is planned.
	leastTableRows = 50_000

	// A sample of ampleRows gives an error of 1% to a count of one row in five, and is read in a few milliseconds.
	// One of scantRows still has 100 rows for each of 200 groups. None of fewer than leastSampleRows is advised.
	ampleRows       = 200_000
	scantRows       = 20_000
	leastSampleRows = 200

	// A table's budget is first divided as for manySamples, or as for fewSamples if those would have under scantRows.
	manySamples = 5
	fewSamples  = 2.5

	// ladderStep is the factor from one rate that is tried to the next.
	ladderStep = 3
)

// roundRates holds the rates that are advised, from 100% down: 1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, ...
var roundRates = func() []float64 {
	const leastPower = 8 // Of the divisor of a percentage.

	var rates []float64
	for power := range leastPower {
		for _, digits := range []float64{100, 80, 60, 50, 40, 30, 25, 20, 15} {
			rates = append(rates, asInCommand(digits/math.Pow10(power+2)))
		}
	}
	return rates
}()

// ratesUpTo returns the round rates up to a limit that leave a table's sample enough rows, the largest first.
func (l *lab) ratesUpTo(t *algebra.Table, most float64) []float64 {
	return slices.DeleteFunc(slices.Clone(roundRates), func(rate float64) bool {
		return !atMost(rate, most) || rate*float64(l.sizes[t]) < leastSampleRows
	})
}

// asInCommand returns the rate that a command gives back, which writes it as a percentage of four digits.
func asInCommand(rate float64) float64 {
	percent, _ := strconv.ParseFloat(strconv.FormatFloat(100*rate, 'g', 4, 64), 64) // It reads all that it writes.
	return percent / 100
}

// atMost compares two rates, but for rounding errors.
func atMost(rate, limit float64) bool { return rate <= limit*(1+1e-9) }

// usualRate returns that at which a design is tried first.
func (l *lab) usualRate(t *algebra.Table) float64 {
	rows := float64(l.sizes[t])
	ofMany := min(l.budget/manySamples, ampleRows/rows)
	ofFew := min(l.budget/fewSamples, scantRows/rows)
	return max(ofMany, ofFew)
}

// ladder returns the rates at which a table's designs are tried, rising from the usual one to the whole budget.
func (l *lab) ladder(t *algebra.Table) []float64 {
	var ladder []float64
	for rate := l.usualRate(t); rate < l.budget*ladderStep; rate *= ladderStep {
		if rates := l.ratesUpTo(t, min(rate, l.budget)); len(rates) > 0 {
			ladder = append(ladder, rates[0])
		}
	}
	return slices.Compact(ladder)
}

// allowance returns the rows that a table's samples may hold together.
func (l *lab) allowance(t *algebra.Table) float64 { return l.budget * float64(l.sizes[t]) }

// leftBy returns the rate that some samples leave of a table's budget.
func (l *lab) leftBy(samples set, t *algebra.Table) float64 {
	return l.budget - float64(samples.rowsOf(t))/float64(l.sizes[t])
}

// fits reports whether the samples are within the budget of each table for which one is to be created.
func (l *lab) fits(samples set) bool {
	return !slices.ContainsFunc(samples, func(m *member) bool {
		return m.action == Create && !atMost(float64(samples.rowsOf(m.Base)), l.allowance(m.Base))
	})
}
