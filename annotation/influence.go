package annotation

import (
	"math"
	"slices"
)

// Influence is how a group's value moves with the units, to first order.
//
// The covariance of two groups' values has two terms. The first is [Sketch.Sign] times the sum of the products of
// their Totals in equal parts. The second comes from the units that they share: see [Sketch.Cross].
type Influence struct {
	// Group is a hash of the group's keys. It is set only if [Sketch.SharesUnits] is true.
	Group float64
	// Variance is that of the value's linear part, with the design's correction.
	Variance float64
	// Totals has an entry for each stratum that the group has units of, or one entry for several sampled tables.
	Totals []Total

	// gradient is that of the value by its sums. It is set together with Group.
	gradient []float64
}

// Total is the sum of a value's influences over a stratum or over all tables, scaled by the design.
type Total struct {
	// Part is the number of the stratum, or 0.
	Part  int
	Value float64
}

// Sign returns 1 or -1, by which the products of two groups' [Influence.Totals] enter their covariance.
// It is negative for one table, where a draw that one group gets is lost to the others.
func (s *Sketch) Sign() float64 {
	if len(s.designs) == 1 {
		return -1
	}
	return math.Copysign(1, totalsFactor(s.designs))
}

// influence returns that of one estimated output in one group.
func (s *Sketch) influence(e *estimator, moments []float64, parts []part) *Influence {
	w := e.loadSample(moments)
	e.differentiate()

	out := &Influence{}
	if s.SharesUnits() {
		out.Group = moments[s.groupSlot]
		out.gradient = slices.Clone(w.gradient)
	}

	switch {
	case s.uniform: // The row itself is the part of the only stratum.
		p := make(part, len(moments))
		for slot := range p {
			p[slot] = w.moment(slot)
		}
		out.addStratum(e, p, 0, scalingOf(s.designs, 0))

	case len(s.designs) == 1:
		for _, p := range parts {
			out.addStratum(e, p, numberOf(p), scalingOf(s.designs, numberOf(p)))
		}

	default:
		for _, p := range parts {
			out.Variance += e.addPart(p, scalingOf(s.designs, numberOf(p))).variance
		}
		variance, total := e.addTotals(s.designs)
		out.Variance += variance
		out.Totals = []Total{{Value: total * math.Sqrt(math.Abs(totalsFactor(s.designs)))}}
	}
	return out
}

// addStratum adds the variance and the total of a group's part in the numbered stratum.
func (in *Influence) addStratum(e *estimator, p part, stratum int, by scaling) {
	var total float64
	for i, slot := range e.first {
		total += e.work.gradient[i] * p[slot]
	}

	in.Variance += e.addPart(p, by).variance
	in.Totals = append(in.Totals, Total{Part: stratum, Value: total * math.Sqrt(by.factor/by.n)})
}
