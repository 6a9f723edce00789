package annotation

import (
	"math"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Read returns the distributions of one row of [Sketch.Query]. It takes the row's moments, with NaN for NULL, and its
// parts if the sketch has them, with 0 for NULL. It sorts the parts in place. A row that is not in the answer, and is
// less likely than minExists, gets no values.
//
// The errors are [ErrCancellation] and [ErrNotNormal]. A Sketch reads one row at a time: Read is not safe for
// concurrent use.
func (s *Sketch) Read(moments []float64, parts [][]float64, minExists float64) (row Row, err error) {
	switch {
	case s.uniform:
		row, err = s.readUniform(moments, minExists)
	case s.HasParts:
		row, err = s.readParts(moments, parts)
	default:
		parts = s.onlyPart(moments)
		row, err = s.readParts(moments, parts)
	}

	if s.joint {
		for i := range row.Values {
			row.Values[i].Influence = s.influence(s.estimators[i], moments, parts)
		}
	}
	return row, err
}

// Units counts the sampled units of a row's group, which is much quicker than [Sketch.Read]. It takes the same moments
// and parts. The sketch must be of one sampled table.
func (s *Sketch) Units(moments []float64, parts [][]float64) float64 {
	if s.uniform {
		return moments[s.unitsSlot]
	}
	if !s.HasParts {
		parts = s.onlyPart(moments)
	}

	units := 0.0
	for _, p := range parts {
		units += p[s.unitsSlot]
	}
	return units
}

// group places one group within a uniform sample.
type group struct {
	// units counts the group's units, and sampleSize those of the whole sample.
	units, sampleSize float64
	// absent is the probability that a resample misses the group, and so has no row for it.
	// It is 0 without GROUP BY, since such a query returns its row in any case.
	absent float64
}

// readUniform reads a group of one uniform sample of rows.
func (s *Sketch) readUniform(moments []float64, minExists float64) (Row, error) {
	g := group{units: moments[s.unitsSlot], sampleSize: float64(s.designs[0].Strata[0].Units)}
	if s.grouped {
		g.absent = missProbability(g.units, g.sampleSize)
	}

	row, err := s.readExistence(moments, g)
	if err != nil {
		return Row{}, err
	}
	if !row.InAnswer && (row.Exists < minExists || row.Exists == 0) {
		return row, nil
	}

	row.Values = make([]Value, len(s.estimators))
	for i, e := range s.estimators {
		v := &row.Values[i]
		e.weighMissedRows(s.designs[0], nil, false)
		if precise := e.readUniform(v, moments, g); !precise && !s.centred {
			return Row{}, ErrCancellation
		}

		v.Factor = s.designs[0].Strata[0].Factor
		v.FewestRelatedUnits = row.DecidingUnits
		if e.seesOnlyZeros([]part{moments}) {
			v.FewestRelatedUnits = 0
		}

		if row.Selected() {
			components, err := e.having.mixture(moments, g)
			if err != nil {
				return Row{}, err
			}
			v.Selected = pool(components)
		}
	}
	return row, nil
}

// readExistence returns a group's row without its values.
func (s *Sketch) readExistence(moments []float64, g group) (Row, error) {
	row := Row{
		InAnswer:      true,
		Exists:        1 - g.absent,
		Drawn:         1 - g.absent,
		DecidingUnits: math.Inf(1),
	}
	if s.having == nil {
		return row, nil
	}
	if !s.centred && !s.having.precise(moments, g) {
		return Row{}, ErrCancellation
	}

	var err error
	row.InAnswer = moments[s.inAnswerSlot] == 1
	row.DecidingUnits = s.having.fewestUnits(moments, g)
	row.Exists, err = s.having.probability(moments, g)
	return row, err
}

// readUniform fills in the value for one group of a uniform sample, and reports whether its variance kept its digits.
func (e *estimator) readUniform(v *Value, moments []float64, g group) (precise bool) {
	v.Estimate = e.estimate(moments)
	v.Units = min(g.units, leastAt(moments, e.supports))
	v.Hits = leastAt(moments, e.hits)
	v.DegreesOfFreedom = min(v.Units, v.Hits) - 1
	v.Certain = e.fixedByDesign()
	v.Floor = math.Inf(-1)
	if e.isCount { // The table has at least the rows that the sample has.
		v.Floor = moments[e.sums[0]]
	}

	support := greatestAt(moments, e.supports)
	if support == 0 { // No resample can change a sum of nothing.
		if formula.Finite(v.Estimate) {
			v.Distribution = constant(v.Estimate)
		}
		return true
	}
	if len(e.supports) > 1 { // The sums may skip different units, so all of the group's stand for their union.
		support = g.units
	}

	// The number of draws that hit the support is binomial.
	e.load(moments, support)
	share := support / g.sampleSize
	k := e.delta(support, support*(1-share), support*(1-share)*(1-2*share))
	precise = e.keptDigits(k)

	v.Variance = k.variance
	v.Skew = k.skew(k.linear)
	v.CurvatureSkew = k.skew(k.third - k.linear)
	v.Coarse = e.roundsCoarsely(k)
	v.Distribution = e.uniformDistribution(v.Estimate, k, g)
	return precise
}

// uniformDistribution picks the method that suits the size of the loaded support, given the delta method's cumulants.
// It returns nil if the value has no distribution.
func (e *estimator) uniformDistribution(estimate float64, k cumulants, g group) gaussian.Distribution {
	if e.work.units <= maxEnumerated {
		return e.enumerate(g)
	}
	if e.work.units < smallSupport && formula.Finite(k.mean) {
		k = e.mixOverDraws(g, k.mean)
	}

	if !formula.Finite(estimate + k.mean + k.variance + k.third) {
		return nil
	}
	return k.distribution(k.skew(k.third), e.leastPossible())
}

// leastPossible returns a bound below which no resample can take the value.
func (e *estimator) leastPossible() float64 {
	if e.isCount {
		return 0
	}
	return math.Inf(-1)
}

func constant(value float64) gaussian.Distribution {
	return gaussian.NewDiscrete([]float64{value}, nil)
}

// leastAt returns the least of the counts in some slots, or +Inf if there are no slots.
func leastAt(moments []float64, slots []int) float64 {
	least := math.Inf(1)
	for _, slot := range slots {
		least = min(least, moments[slot])
	}
	return least
}

// greatestAt returns the greatest of the counts in some slots, or 0 if there are no slots.
func greatestAt(moments []float64, slots []int) float64 {
	greatest := 0.0
	for _, slot := range slots {
		greatest = max(greatest, moments[slot])
	}
	return greatest
}
