package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/semiring"
)

const (
	// A row that is ahead with a probability below rarely is unlikely, and one above 1-rarely is likely.
	rarely = 0.02
	// normalRank is the variance from which a rank is close to normal.
	normalRank = 9
)

// rank is the number of rows that are ahead of an outcome, each independently: a Poisson binomial variable.
type rank struct {
	// ahead holds each row's probability to be ahead.
	ahead []float64
	// mean, variance and third are the rank's first three cumulants.
	mean, variance, third float64

	// unlikely is the expected number of unlikely rows that are ahead.
	unlikely float64
	// likely counts the likely rows, and absent is the expected number of them that are not ahead.
	likely, absent float64
	// open lists the other rows.
	open []int32

	scratch []float64
}

// set sets a row's probability to be ahead.
func (r *rank) set(row int32, p float64) {
	r.count(row, -1)
	r.ahead[row] = p
	r.count(row, 1)
}

// count adds a row to the sums and lists if sign is 1, and removes it if sign is -1.
func (r *rank) count(row int32, sign float64) {
	p := r.ahead[row]
	r.mean += sign * p
	r.variance += sign * p * (1 - p)
	r.third += sign * p * (1 - p) * (1 - 2*p)

	switch {
	case p < rarely:
		r.unlikely += sign * p
	case p > 1-rarely:
		r.likely += sign
		r.absent += sign * (1 - p)
	case sign > 0:
		r.open = append(r.open, row)
	default:
		last := len(r.open) - 1
		r.open[slices.Index(r.open, row)] = r.open[last]
		r.open = r.open[:last]
	}
}

// between returns the probability of a rank from start to before end.
func (r *rank) between(start, end float64) float64 {
	// The rank is all but surely below its mean plus so many standard deviations and so many rows.
	const sureDeviations, sureRows = 5, 4

	deviation := math.Sqrt(max(r.variance, 0))
	if start == 0 && r.mean+sureDeviations*deviation+sureRows < end {
		return 1
	}

	if r.variance >= normalRank {
		p := r.edgeworthBelow(end, deviation)
		if start != 0 {
			p -= r.edgeworthBelow(start, deviation)
		}
		return min(max(p, 0), 1)
	}

	distribution := r.distributionBelow(end)
	return distribution.Below(end) - distribution.Below(start)
}

// edgeworthBelow returns the probability of a rank below x by the normal distribution, corrected for skewness.
func (r *rank) edgeworthBelow(x, deviation float64) float64 {
	const farthest = 40 // x is infinite without a LIMIT, and the correction would then be NaN.
	z := min((x-0.5-r.mean)/deviation, farthest)
	return distuv.UnitNormal.CDF(z) - distuv.UnitNormal.Prob(z)*r.third/(6*r.variance*deviation)*(z*z-1)
}

// distributionBelow returns the probabilities of the ranks below end, which last until the next call. The unlikely
// rows that are ahead are a Poisson count, and so are the likely ones that are not. Each open row is added exactly.
func (r *rank) distributionBelow(end float64) semiring.Count {
	count := r.unlikelyLessAbsent(end - r.likely)
	count.First += int(r.likely)

	needed := int(min(max(end-float64(count.First), 0), float64(len(count.P)+len(r.open))))
	r.scratch = append(count.P, make([]float64, len(r.open))...)
	count.P = r.scratch[:needed]

	for _, row := range r.open {
		p := r.ahead[row]
		oneFewer := 0.0
		for i, same := range count.P {
			count.P[i] = same*(1-p) + oneFewer*p
			oneFewer = same
		}
	}
	return count
}

// unlikelyLessAbsent returns, in the scratch space, the distribution of the unlikely rows that are ahead less the
// likely ones that are not. It may leave out the values from end on.
func (r *rank) unlikelyLessAbsent(end float64) semiring.Count {
	const negligible = 1e-9

	mean := max(r.unlikely, 0) // It is small, since the variance is.
	if r.absent > negligible {
		count := semiring.Poisson(mean).Plus(semiring.Poisson(r.absent).Negated())
		count.P = append(r.scratch[:0], count.P...)
		return count
	}

	count := semiring.Count{P: r.scratch[:0]}
	p := math.Exp(-mean)
	for n := 0.0; n < end && (n < mean || p > negligible*negligible); n++ {
		count.P = append(count.P, p)
		p *= mean / (n + 1)
	}
	return count
}
