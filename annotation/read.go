package annotation

import (
	"errors"
	"math"
	"slices"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// ErrCancellation says that a variance was lost in the difference of large
// sums. The remedy is to rewrite with Options.Centre.
var ErrCancellation = errors.New("the moments cancel")

// cancellation is the least share of its gross terms that a variance must
// keep, so that the third moment still has several digits.
const cancellation = 1e-7

// Value is the bootstrap distribution of one estimated output.
type Value struct {
	// Estimate is the value on the sample itself, and NaN for NULL.
	Estimate float64
	// Distribution holds given that the group is drawn and the value is not NULL. It is nil if it never is.
	Distribution gaussian.Distribution
	// Selected is Law given also that HAVING holds. It is set only if the row is Selected.
	Selected gaussian.Distribution
	// Factor is what the correction has still to multiply their variances by.
	Factor float64
	// Variance, unless 0, is that of the estimate's linear part over all resamples, also those that lack the value.
	Variance float64
	// Skew is that of the estimate's linear part, and Bend what curvature adds to it.
	Skew, CurvatureSkew float64
	// Units counts the sampled units behind the value's scarcest aggregate, and
	// Freedom is the degrees of freedom of its variance.
	Units, DegreesOfFreedom float64
	// Hits counts the units in which its scarcest conditional sum is not 0. It is +Inf if it has none.
	Hits float64
	// Least counts those behind the scarcest other estimate that it reads, or that decides on its row. It is +Inf if there is none.
	Least float64
	// Floor is a certain lower bound on the true value.
	Floor float64
	// Certain is true when no sample could give another value.
	Certain bool
	// SingletonStratum is true when a stratum of one unit adds to the value, so that its variance is unknown.
	SingletonStratum bool
	// Outweighed is true when one row of a heavy stratum, which the sample may have missed, could move the value far.
	Outweighed bool
	// Outlying is true for a function of a quantile that has few units on one side.
	Outlying bool
	// Coarse is true when the query rounds the value by more than its standard error, or resamples pass a corner of its formula.
	Coarse bool
	// Ranked is true for a function of quantiles, whose percentile interval is the best.
	Ranked bool
	// Acceleration is that of a BCa interval. If it is nil, a sixth of Skew stands in.
	Acceleration *float64
	// Replicates, if set, holds the value in each trial of a simulation.
	Replicates []float64
	// Influence is set under Options.Joint.
	Influence *Influence
}

// Row is the bootstrap distribution of one group.
type Row struct {
	// InAnswer is true when the query on the sample itself returns the row.
	InAnswer bool
	// Exists is the probability that a resample returns the row, and Drawn that it holds the group at all.
	Exists, Drawn float64
	// Deciding counts the units behind the scarcest estimate that decides whether the row is in the answer. It is +Inf if none does.
	Deciding float64
	// Values has one entry for each estimated output.
	Values []Value
}

// Selected reports whether HAVING drops the group from some resamples that hold it.
func (r Row) Selected() bool { return r.Exists < r.Drawn*(1-1e-4) }

// Read interprets the figures of one row, with NaN for NULL, and its parts if
// the sketch has them, with 0 for NULL. A row that is not in the answer and is
// less likely than least gets no values. A Sketch reads one row at a time.
func (s *Sketch) Read(figures []float64, parts [][]float64, least float64) (row Row, err error) {
	if s.Parts {
		row, err = s.readParts(figures, parts)
	} else {
		row, err = s.readUniform(figures, least)
	}
	for i := 0; s.joint && i < len(row.Values); i++ {
		row.Values[i].Influence = s.influence(s.cells[i], figures, parts)
	}
	return row, err
}

func (s *Sketch) readUniform(figures []float64, least float64) (Row, error) {
	stratum := s.designs[0].Strata[0]
	units, n, absent := figures[s.units], float64(stratum.Units), 0.0
	if s.grouped {
		absent = miss(units, n)
	}
	row := Row{InAnswer: s.gate == nil || figures[s.inAnswer] == 1, Exists: 1 - absent, Drawn: 1 - absent, Deciding: math.Inf(1)}
	if s.gate != nil {
		row.Deciding = s.gate.scarcest(figures, units)
		if !s.centred && !s.gate.precise(figures, units) {
			return Row{}, ErrCancellation
		}
		var err error
		if row.Exists, err = s.gate.probability(figures, units, n, absent); err != nil {
			return Row{}, err
		}
		if !row.InAnswer && (row.Exists < least || row.Exists == 0) {
			return row, nil
		}
	}
	row.Values = make([]Value, len(s.cells))
	for i, c := range s.cells {
		v, precise := c.read(figures, units, n, absent)
		v.Factor, v.DegreesOfFreedom, v.Least = stratum.Factor, min(v.Units, v.Hits)-1, row.Deciding
		if c.silent([]part{figures}) {
			v.Least = 0
		}
		if !precise && !s.centred {
			return Row{}, ErrCancellation
		}
		if row.Selected() {
			mixture, err := c.gate.mixture(figures, units, n, absent)
			if err != nil {
				return Row{}, err
			}
			v.Selected = pool(mixture)
		}
		row.Values[i] = v
	}
	return row, nil
}

func (s *Sketch) readParts(figures []float64, parts []part) (Row, error) {
	slices.SortFunc(parts, func(a, b part) int { return int(a[0] - b[0]) })
	row := Row{InAnswer: true, Exists: 1, Deciding: math.Inf(1), Values: make([]Value, len(s.cells))}
	if s.grouped {
		row.Exists = drawn(s.designs, parts, s.units)
	}
	row.Drawn = row.Exists
	whole := design.AllWhole(s.designs)
	for i, c := range s.cells {
		v, precise := c.linearise(figures, parts, s.designs)
		v.Certain = whole || c.fixed(parts)
		if c.silent(parts) {
			v.Least = 0
		}
		if !precise && !s.centred && !v.Certain {
			return Row{}, ErrCancellation
		}
		row.Values[i] = v
	}
	return row, nil
}

// kept reports whether the cumulants just computed kept enough digits.
func (c *cell) kept(k cumulants) bool {
	return c.work.units == 1 || !(k.variance < cancellation*k.gross) || k.variance == 0 && c.exact([]part{c.work.figures})
}

// coarse reports whether the query rounds the value by more than its standard error.
func (c *cell) coarse(k cumulants) bool {
	c.work.point.Rounding = true
	defer func() { c.work.point.Rounding = false }()
	return c.rounds && math.Abs(c.formula(&c.work.point).Slope) > math.Sqrt(k.variance)
}

func (c *cell) read(figures []float64, groupUnits, n, absent float64) (v Value, precise bool) {
	v = Value{Estimate: figures[c.value], Units: groupUnits, Hits: math.Inf(1), Floor: math.Inf(-1), Certain: c.fixed(nil)}
	support := 0.0
	for _, slot := range c.supports {
		v.Units, support = min(v.Units, figures[slot]), max(support, figures[slot])
	}
	for _, slot := range c.hits {
		v.Hits = min(v.Hits, figures[slot])
	}
	if support > 0 && len(c.supports) > 1 {
		support = groupUnits
	}
	least := math.Inf(-1)
	if c.isCount {
		v.Floor, least = figures[c.sums[0]], 0
	}
	if support == 0 { // No resample can change a sum of nothing.
		if formula.Finite(v.Estimate) {
			v.Distribution = gaussian.NewDiscrete([]float64{v.Estimate}, nil)
		}
		return v, true
	}

	c.load(figures, support)
	share := support / n
	k := c.delta(support, support*(1-share), support*(1-share)*(1-2*share))
	precise = c.kept(k)
	v.Variance = k.variance
	v.Skew, v.CurvatureSkew, v.Coarse = k.skew(k.linear), k.skew(k.third-k.linear), c.coarse(k)
	switch {
	case support <= 2:
		v.Distribution = c.enumerate(n, absent)
		return v, precise
	case support < smallSupport && formula.Finite(k.mean):
		k = c.mix(n, absent, k.mean)
	}
	if formula.Finite(v.Estimate + k.mean + k.variance + k.third) {
		v.Distribution = gaussian.Skewed{Mu: k.mean, Sigma: math.Sqrt(k.variance), Skew: k.skew(k.third), Min: least, Max: math.Inf(1)}
	}
	return v, precise
}

// exact reports whether the first two moments are whole numbers so small that
// no digit was lost: then a variance of zero is real.
func (c *cell) exact(parts []part) bool {
	for _, p := range parts {
		for i, slot := range c.firsts {
			if sum, squares := p[slot], p[c.second[i][i]]; math.Abs(sum-math.Trunc(sum))+squares-math.Trunc(squares) > 0 || squares > 1e11 {
				return false
			}
		}
	}
	return true
}
