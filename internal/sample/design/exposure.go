package design

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
)

// Inspector tells a method what the moments of a block's rows cannot. Package unseen implements it.
type Inspector interface {
	// Indicator reports whether a value is always 0, 1 or NULL.
	Indicator(q *algebra.Query, value *algebra.Expr) bool
	// Conditional reports whether a value is an indicator, or is set to 0 where a condition fails.
	Conditional(q *algebra.Query, value *algebra.Expr) bool
	// Exposure returns that of the sum of a value, or of the number of rows that have one if counted is set.
	// A nil value stands for all rows. The result is nil if nothing is known.
	Exposure(q *algebra.Query, value *algebra.Expr, counted bool) Exposure
	// OnlyNew returns a condition under which a group that has only appended rows in the sample has no others in the
	// table, or nil if there is none. It is never NULL, and reads only keys, which stand for those of the block.
	OnlyNew(q *algebra.Query, keys []*algebra.Expr) *algebra.Expr
}

// Exposure says how much one row that the sample missed could weigh in a group's sum. For each stratum
// it holds the greatest weight of any such row in a group that has rows of that stratum. Where that is
// 0, the design alone fixes the sum.
//
// For example, a sum may rest on rows of weight 2, while a stratum of weight 1000 happens to have no sampled row
// that meets the conditions. The bootstrap sees only the light rows, and the exposure is 1000.
//
// The weight of a stratum of appended rows holds only for a group that has no others: see [Design.Heaviest].
type Exposure []float64

// Fixed reports whether the exposure is known, and no missed row can add to the sum of any group.
func (e Exposure) Fixed() bool { return e != nil && slices.Max(e) == 0 }

// Matches adds up the sampled units behind one sum of a group, stratum by stratum.
type Matches struct {
	// units counts them. squares adds their squared weights, and variance is that of their weighted count.
	units, squares, variance float64
}

// Add counts so many units of a stratum. Those of a whole stratum are certain, and are left out.
func (m *Matches) Add(s Stratum, units float64) {
	if s.Whole {
		return
	}

	squares := units * s.Weight() * s.Weight()
	m.units += units
	m.squares += squares
	m.variance += squares * max(1-units/float64(s.Units), 0)
}

// Variance returns that of their weighted count.
func (m Matches) Variance() float64 { return m.variance }

// Outweighed reports whether one more match of this weight would be large beside the sum's error.
func (m Matches) Outweighed(weight float64) bool {
	const (
		// Its value may be far from the others, so it must stay under a seventh of a standard error, or 1/√50.
		minVarianceRatio = 50
		// A weight under three times that of the matches is left to the limit on the number of units.
		minWeightRatio = 3
	)
	return weight > 0 && m.squares <= weight*weight*min(minVarianceRatio, m.units/(minWeightRatio*minWeightRatio))
}

// CountOutweighed reports whether one more or one fewer match, which moves a function of
// counts by this shift, is large beside the standard error.
func CountOutweighed(shift, variance float64) bool {
	const maxShift = 0.4 // It is in standard errors.
	return shift*shift > maxShift*maxShift*variance
}

// SkewFactor turns the skewness of a population's total into that of its estimate from a fraction of the units.
//
// For a small fraction f it is the usual 1/√f. The exact factor falls to 0 at a half, although the few largest
// units are then still often missed. With this one, a skewness of 0.5 stands at any fraction for a 2% chance
// to miss them all.
func SkewFactor(fraction float64) float64 { return 1 / math.Sqrt(-math.Log1p(-fraction)) }
