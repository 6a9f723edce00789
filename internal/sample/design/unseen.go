package design

import (
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Domain is what the draw saw of a column in the whole table.
type Domain struct {
	Column string `json:"column"`
	// Least and Greatest are set, as text, for a number or a time that is not always NULL.
	Least    *string `json:"least,omitempty"`
	Greatest *string `json:"greatest,omitempty"`
	// Values lists all values, NULL too, if they are few.
	Values []*string `json:"values,omitempty"`
}

// Pairs are some combinations of the values of two columns, as text.
type Pairs struct {
	Columns [2]string    `json:"columns"`
	Values  [2][]*string `json:"values"`
}

// Domain returns that of a column, or the zero value if none was recorded.
func (d *Design) Domain(column string) Domain {
	if i := slices.IndexFunc(d.Domains, func(domain Domain) bool { return domain.Column == column }); i >= 0 {
		return d.Domains[i]
	}
	return Domain{}
}

// Of returns the design whose sample a source scans, or nil.
func Of(designs []*Design, scan *algebra.Source) *Design {
	if i := slices.IndexFunc(designs, func(d *Design) bool { return d.Table == scan.Table }); i >= 0 {
		return designs[i]
	}
	return nil
}

// Weight returns how many units of the population each sampled one stands for.
func (s Stratum) Weight() float64 {
	if s.Fraction == 0 {
		return 1
	}
	return 1 / s.Fraction
}

// Population counts the units that the sample stands for.
func (d *Design) Population() (units float64) {
	for _, s := range d.Strata {
		units += float64(s.Units) * s.Weight()
	}
	return units
}

// KnowsRows reports whether the design fixes how many rows each stratum has in the population.
func (d *Design) KnowsRows() bool { return !d.Clustered() && (!d.Declared || d.Weight > 0) }

// Inspector tells a method what the moments of a block's rows cannot.
type Inspector interface {
	// Indicator reports whether a value is always 0, 1 or NULL.
	Indicator(q *algebra.Query, value *algebra.Expr) bool
	// Conditional reports whether a value is an indicator, or is set to 0 where a condition fails.
	Conditional(q *algebra.Query, value *algebra.Expr) bool
	// Exposure returns that of the sum of a value, or of the number of rows that have one if counted is set.
	// A nil value stands for all rows. The result is nil if nothing is known.
	Exposure(q *algebra.Query, value *algebra.Expr, counted bool) Exposure
}

// Exposure says how much one row that the sample missed could weigh in a group's sum. For each stratum
// it holds the greatest weight of any such row in a group that has rows of that stratum. Where that is
// 0, the design alone fixes the sum.
type Exposure []float64

// Matches adds up the sampled units behind one sum of a group, stratum by stratum.
type Matches struct {
	// units counts them. squares adds their squared weights, and variance is that of their weighted count.
	units, squares, variance float64
}

// Add counts so many units of a stratum.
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
// Its value may be far from the others, so it must stay under a seventh of a standard error.
// A weight under three times that of the matches is left to the limit on the units.
func (m Matches) Outweighed(weight float64) bool {
	const fewest = 50
	return weight > 0 && m.squares <= weight*weight*min(fewest, m.units/9)
}

// CountOutweighed reports whether one more or one fewer match, which moves a function of
// counts by this shift, is over 0.4 of its standard error.
func CountOutweighed(shift, variance float64) bool { return shift*shift > 0.16*variance }

// SkewFactor turns the skewness of a population's total into that of its estimate from a fraction of the units.
//
// For a small fraction f it is the usual 1/√f. The exact factor falls to 0 at a half, although the few largest units
// are then still often missed. With this one, a skewness of 0.5 stands at any fraction for a 2% chance to miss them all.
func SkewFactor(fraction float64) float64 { return 1 / math.Sqrt(-math.Log1p(-fraction)) }

// Unjoined returns the name that a column of the sample has in its own table.
func Unjoined(column string) string {
	if parts := strings.SplitN(column, " ", 3); len(parts) == 3 && parts[0] == "abmq" {
		return parts[2]
	}
	return column
}
