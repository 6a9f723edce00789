package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// weight is how many rows of the population a joined row stands for: the product of its samples' weights.
type weight struct {
	// designs lists those samples.
	designs []*design.Design
	// constant is the factor that all rows share. varying is the rest, or nil.
	constant float64
	varying  *expr
	// limited is true if a LIMIT has chosen among the sampled rows, after which no weight is right.
	limited bool
}

// unweighted returns the weight of rows that come from no sample.
func unweighted() weight { return weight{constant: 1} }

func (w weight) sampled() bool { return len(w.designs) > 0 }

func (w weight) includes(d *design.Design) bool { return slices.Contains(w.designs, d) }

func (w weight) expr() *expr {
	switch {
	case w.varying == nil:
		return algebra.Float(w.constant)
	case w.constant == 1:
		return w.varying
	}
	return algebra.Op("*", algebra.Float(w.constant), w.varying)
}

// timesConstant multiplies by the weight of some further samples, which is the same in all rows.
func (w *weight) timesConstant(factor float64, designs ...*design.Design) {
	w.designs = append(w.designs, designs...)
	w.constant *= factor
}

// timesVarying multiplies by the weight of some further samples, which may differ between rows.
func (w *weight) timesVarying(factor *expr, designs ...*design.Design) {
	w.designs = append(w.designs, designs...)
	if w.varying != nil {
		factor = algebra.Op("*", w.varying, factor)
	}
	w.varying = factor
}

// weighRows returns the weight of a block's joined rows. It scales the subqueries in FROM on the way.
func (s *scaler) weighRows(q *algebra.Query) weight {
	w := unweighted()
	for _, source := range q.From {
		if d := design.Of(s.designs, source); d != nil {
			s.weighScan(&w, q, source, d)
		}
	}
	for _, source := range q.From {
		if source.Query != nil && s.sampled.Reads(source) {
			s.weighSubquery(&w, source)
		}
	}
	return w
}

// weighScan multiplies w by the weight of the block's scan of a sample.
func (s *scaler) weighScan(w *weight, q *algebra.Query, scan *algebra.Source, d *design.Design) {
	switch {
	case w.includes(d):
		s.readWhole(q, scan, d)
	case scan.Left:
		w.timesVarying(outerJoinWeight(scan, d), d)
	case d.Weight > 0 && len(d.Strata) == 1:
		w.timesConstant(d.Weight, d)
	default:
		w.timesVarying(design.Column(scan, design.WeightColumn), d)
	}
}

// outerJoinWeight returns that of a scan on the optional side of an outer join. It is 1 in a row without a match.
func outerJoinWeight(scan *algebra.Source, d *design.Design) *expr {
	ofMatch := design.Column(scan, design.WeightColumn)
	if !d.Numbered {
		matched := algebra.Op("IS NOT NULL", design.Column(scan, "rowid"))
		ofMatch = algebra.When(matched, algebra.Float(d.Weight))
	}
	return algebra.Op("COALESCE", ofMatch, algebra.Float(1))
}

// weighSubquery scales a subquery in FROM, and multiplies w by the weight of its rows.
func (s *scaler) weighSubquery(w *weight, source *algebra.Source) {
	inner := s.scaleBlock(source.Query)
	w.limited = w.limited || inner.limited

	selfJoin := slices.ContainsFunc(inner.designs, w.includes)
	switch {
	case selfJoin, inner.sampled() && source.Left:
		s.unsupported("this join with a subquery that returns sampled rows")
	case inner.varying == nil:
		w.timesConstant(inner.constant, inner.designs...)
	case source.Query.Union: // Its last column has the weights.
		w.timesVarying(source.Column(len(source.Query.Select)-1), inner.designs...)
	default:
		w.timesVarying(source.Output(inner.expr()), inner.designs...)
	}
}

// readWhole makes a second scan of a sample read the whole table. In a sample that is joined to itself,
// a pair of different rows is too rare, and a row paired with itself too common.
func (s *scaler) readWhole(q *algebra.Query, scan *algebra.Source, d *design.Design) {
	if d.Declared {
		s.unsupported("a self-join of the declared sample " + d.Base.Name)
	}

	// Replace serves as a walk that enters subqueries. Its result is not needed.
	q.Replace(func(e *expr) *expr {
		if e.IsColumnOf(scan) && !d.Base.Has(e.Name) {
			s.err = errSynopsisUnusable
		}
		return nil
	})
	scan.Table = d.Base
}
