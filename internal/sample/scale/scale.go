package scale

import (
	"cmp"
	"errors"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

type expr = algebra.Expr

// maxAddedSources bounds the subqueries that scaling adds for a cluster sample.
const maxAddedSources = 1000

// Fit is a plan over samples.
type Fit struct {
	Plan *algebra.Query
	// CoSampled are those of the offered allies that the plan reads.
	CoSampled []*design.Design
	eligibility.Soundness
	// Joins counts the joins that a synopsis has spared.
	Joins int
}

type scaler struct {
	Fit
	designs, allies []*design.Design
	sampled         algebra.Sampled
	companions      map[*design.Design]*algebra.Table
	ids             *algebra.IDs
	added           int
	err             error
}

var errJoined = errors.New("a scan with the columns of a synopsis must read the whole table")

// Apply returns the plan over samples of different tables. Allies are cluster
// samples of further tables, which are read only where they hold all rows that matter.
func Apply(q *algebra.Query, designs, allies []*design.Design) (Fit, error) {
	fit, err := apply(q, designs, allies, true)
	if errors.Is(err, errJoined) {
		return apply(q, designs, allies, false)
	}
	return fit, err
}

func apply(q *algebra.Query, designs, allies []*design.Design, synopses bool) (Fit, error) {
	s := &scaler{designs: designs, allies: allies, sampled: design.Tables(designs), companions: map[*design.Design]*algebra.Table{}, ids: algebra.IDsAfter(q)}
	s.Plan = q.Clone() // From here on it is changed in place.
	s.read(s.Plan, synopses)
	s.block(s.Plan)
	if s.err != nil {
		return Fit{}, s.err
	}
	s.Soundness = eligibility.Derive(s.Plan, designs)
	return s.Fit, nil
}

func (s *scaler) refuse(construct string) { s.err = cmp.Or(s.err, fault.Unsupported(construct)) }

func (s *scaler) source(q *algebra.Query) *algebra.Source {
	s.added++
	if s.added >= maxAddedSources {
		s.refuse("a query with so many subqueries over a cluster sample")
	}
	return s.ids.Subquery(q)
}

// read makes every scan of a sampled table read its sample.
func (s *scaler) read(q *algebra.Query, synopses bool) {
	for i := 0; i < len(q.From); i++ {
		for _, d := range s.designs {
			if scan := q.From[i]; scan.Table == d.Base {
				if scan.Table = d.Table; synopses && !scan.Left && s.merge(q, scan, d) {
					i = 0
				}
			}
		}
	}
	for source := range q.Sources() {
		if source.Query != nil {
			s.read(source.Query, synopses)
		}
		for _, d := range s.designs {
			if source.Opaque != nil && d.Declared && source.Reads(d.Base) {
				s.refuse(source.Opaque.Construct + " over the declared sample " + d.Base.Name)
			}
		}
	}
}

// weight is the rows of the population that a joined row stands for: a constant times a column, if there is one.
type weight struct {
	// of lists the samples behind it.
	of       []*design.Design
	constant float64
	varying  *expr
	// limited is true if a LIMIT has chosen among the sampled rows, after which no weight is right.
	limited bool
}

func (w weight) sampled() bool { return len(w.of) > 0 }

func (w weight) expr() *expr {
	if w.varying == nil {
		return algebra.Float(w.constant)
	} else if w.constant == 1 {
		return w.varying
	}
	return algebra.Op("*", algebra.Float(w.constant), w.varying)
}

func (w *weight) times(of []*design.Design, factor *expr) {
	if w.of = append(w.of, of...); w.varying != nil {
		factor = algebra.Op("*", w.varying, factor)
	}
	w.varying = factor
}

// block scales a block, and returns the weight of its output rows.
func (s *scaler) block(q *algebra.Query) weight {
	if s.err != nil {
		return weight{constant: 1}
	}
	if q.Union {
		return s.union(q)
	}

	for _, d := range s.designs {
		if d.Clustered() {
			s.gather(q, d)
		}
	}
	w := s.rows(q)
	s.subqueries(q)

	switch {
	case !w.sampled():
	case q.Grouped:
		*q = *s.aggregates(q, algebra.KindAggregate, w)
		return weight{constant: 1}
	case q.Has(algebra.KindWindow):
		*q = *s.aggregates(q, algebra.KindWindow, w)
	}
	w.limited = w.limited || w.sampled() && q.Limited()
	return w
}

// rows returns the weight of a block's joined rows.
func (s *scaler) rows(q *algebra.Query) weight {
	w := weight{constant: 1}
	for _, source := range q.From {
		d := design.Of(s.designs, source)
		switch {
		case d == nil:
		case slices.Contains(w.of, d):
			s.readWhole(q, source, d)
		case source.Left:
			factor := design.Column(source, design.WeightColumn)
			if !d.Numbered {
				factor = algebra.When(algebra.Op("IS NOT NULL", design.Column(source, "rowid")), algebra.Float(d.Weight))
			}
			w.times([]*design.Design{d}, algebra.Op("COALESCE", factor, algebra.Float(1)))
		case d.Weight > 0 && len(d.Strata) == 1:
			w.of, w.constant = append(w.of, d), w.constant*d.Weight
		default:
			w.times([]*design.Design{d}, design.Column(source, design.WeightColumn))
		}
	}
	for _, source := range q.From {
		if source.Query == nil || !s.sampled.Reads(source) {
			continue
		}
		inner := s.block(source.Query)
		w.limited = w.limited || inner.limited
		if slices.ContainsFunc(inner.of, func(d *design.Design) bool { return slices.Contains(w.of, d) }) || inner.sampled() && source.Left {
			s.refuse("this join with a subquery that returns sampled rows")
		} else if inner.varying == nil {
			w.of, w.constant = append(w.of, inner.of...), w.constant*inner.constant
		} else if source.Query.Union {
			w.times(inner.of, source.Column(len(source.Query.Select)-1))
		} else {
			w.times(inner.of, source.Output(inner.expr()))
		}
	}
	return w
}

// readWhole makes a second scan of a sample read the whole table. A pair of
// sampled rows is too rare, and a row paired with itself too common.
func (s *scaler) readWhole(q *algebra.Query, scan *algebra.Source, d *design.Design) {
	if d.Declared {
		s.refuse("a self-join of the declared sample " + d.Base.Name)
	}
	q.Replace(func(e *expr) *expr {
		if e.Kind == algebra.KindColumn && e.Source == scan.ID && !d.Base.Has(e.Name) {
			s.err = errJoined
		}
		return nil
	})
	scan.Table = d.Base
}

// union gives every branch a last column of weights, if one returns sampled rows.
func (s *scaler) union(q *algebra.Query) weight {
	all, weights := weight{constant: 1}, make([]weight, len(q.From))
	for i, branch := range q.From {
		if weights[i] = (weight{constant: 1}); branch.Query != nil {
			weights[i] = s.block(branch.Query)
		}
		all.of = append(all.of, weights[i].of...)
		all.limited = all.limited || weights[i].limited
	}
	if !all.sampled() {
		return all
	}
	for i, branch := range q.From {
		if branch.Query == nil {
			s.refuse("a union of sampled rows with " + branch.Opaque.Construct)
			return all
		}
		branch.Query.Select = append(branch.Query.Select, algebra.Output{Expr: weights[i].expr()})
	}
	all.varying = q.From[0].Column(len(q.Select))
	q.Select = append(q.Select, algebra.Output{Expr: all.varying})
	return all
}

// subqueries scales those in the block's expressions.
func (s *scaler) subqueries(q *algebra.Query) {
	for e := range q.Expressions() {
		if e.From != nil && e.From.Query != nil && s.sampled.Reads(e.From) {
			s.block(e.From.Query)
		}
	}
}
