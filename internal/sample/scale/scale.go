package scale

import (
	"errors"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

type expr = algebra.Expr

var zero = algebra.Number("0")

// maxAddedSources bounds the subqueries that scaling adds for a cluster sample.
const maxAddedSources = 1000

// Fit is a plan over samples.
type Fit struct {
	Plan *algebra.Query
	// CoSampled holds those of the offered co-sampled designs that the plan reads.
	CoSampled []*design.Design
	eligibility.Soundness
	// Joins counts the joins that a synopsis has spared.
	Joins int
	// Exact holds the IDs of the subqueries that read whole tables, because no estimate of them would do.
	Exact []int
	// WholeScans counts the scans that read a sampled table itself, in those subqueries or elsewhere.
	WholeScans int
}

// samples are those that a plan is to read.
type samples struct {
	designs []*design.Design
	// offered holds the co-sampled designs that the plan may read.
	offered []*design.Design
}

// designFor returns the design of a whole table's sample, or nil.
func (on samples) designFor(t *algebra.Table) *design.Design {
	if i := slices.IndexFunc(on.designs, func(d *design.Design) bool { return d.Base == t }); i >= 0 {
		return on.designs[i]
	}
	return nil
}

// scaler rewrites one plan, in place.
type scaler struct {
	samples
	fit Fit
	// sampled holds the tables of the designs.
	sampled    algebra.Sampled
	companions map[*design.Design]*algebra.Table

	ids          *algebra.IDs
	addedSources int
	// err, once set, makes the plan worthless.
	err error
}

// errSynopsisUnusable makes Apply start again without the stored joins.
var errSynopsisUnusable = errors.New("a scan with the columns of a synopsis must read the whole table")

// Apply returns the plan over samples of different tables. It leaves q as it is.
//
// coSampled offers cluster samples of further tables, which are read only where they hold all rows that matter.
func Apply(q *algebra.Query, designs, coSampled []*design.Design) (Fit, error) {
	return samples{designs, coSampled}.apply(q, nil)
}

// apply is Apply that leaves the subqueries with some IDs on the whole tables.
func (on samples) apply(q *algebra.Query, exact []int) (Fit, error) {
	fit, err := on.newScaler(q, exact).run(true)
	if errors.Is(err, errSynopsisUnusable) {
		return on.newScaler(q, exact).run(false)
	}
	return fit, err
}

func (on samples) newScaler(q *algebra.Query, exact []int) *scaler {
	return &scaler{
		samples:    on,
		fit:        Fit{Plan: q.Clone(), Exact: exact},
		sampled:    design.Tables(on.designs),
		companions: map[*design.Design]*algebra.Table{},
		ids:        algebra.IDsAfter(q),
	}
}

func (s *scaler) run(useSynopses bool) (Fit, error) {
	s.readSamples(s.fit.Plan, useSynopses)
	s.scaleBlock(s.fit.Plan)
	if s.err != nil {
		return Fit{}, s.err
	}

	for _, table := range (&algebra.Source{Query: s.fit.Plan}).Tables() {
		if s.designFor(table) != nil {
			s.fit.WholeScans++
		}
	}
	s.fit.Soundness = eligibility.Derive(s.fit.Plan, s.designs)
	return s.fit, nil
}

// unsupported records that a construct cannot be scaled, unless there is an error already.
func (s *scaler) unsupported(construct string) {
	if s.err == nil {
		s.err = fault.Unsupported(construct)
	}
}

// newSource returns a source with a fresh ID.
func (s *scaler) newSource(q *algebra.Query) *algebra.Source {
	s.addedSources++
	if s.addedSources >= maxAddedSources {
		s.unsupported("a query with so many subqueries over a cluster sample")
	}
	return s.ids.Subquery(q)
}

// readSamples makes every scan of a sampled table, in and below the block, read its sample.
func (s *scaler) readSamples(q *algebra.Query, useSynopses bool) {
	for i := 0; i < len(q.From); i++ {
		for _, d := range s.designs {
			scan := q.From[i]
			if scan.Table != d.Base {
				continue
			}

			scan.Table = d.Table
			if useSynopses && !scan.Left && s.useStoredJoins(q, scan, d) {
				i = 0 // The scan has moved to the front, and other sources are gone.
			}
		}
	}

	for source := range q.Sources() {
		if source.Query != nil && !slices.Contains(s.fit.Exact, source.ID) {
			s.readSamples(source.Query, useSynopses)
		}

		// A source without a plan keeps reading whole tables, but a declared sample has none.
		for _, d := range s.designs {
			if source.Opaque != nil && d.Declared && source.Reads(d.Base) {
				s.unsupported(source.Opaque.Construct + " over the declared sample " + d.Base.Name)
			}
		}
	}
}

// scaleBlock scales a block and those below it, and returns the weight of its output rows.
func (s *scaler) scaleBlock(q *algebra.Query) weight {
	if s.err != nil {
		return unweighted()
	}
	if q.Union {
		return s.scaleUnion(q)
	}

	for _, d := range s.designs {
		if d.Clustered() {
			s.arrangeClusters(q, d)
		}
	}
	w := s.weighRows(q)
	s.scaleSubqueries(q)
	if !w.sampled() {
		return w
	}
	if joinsFully(q) { // A row whose match the sample lacks would appear without one.
		s.unsupported("FULL JOIN over sampled rows")
	}

	if q.Grouped {
		s.scaleAggregates(q, algebra.KindAggregate, w)
		return unweighted() // Each group stands for itself.
	}
	if q.Has(algebra.KindWindow) {
		s.scaleAggregates(q, algebra.KindWindow, w)
	}
	w.limited = w.limited || q.Limited()
	return w
}

// scaleUnion scales each branch. If one returns sampled rows, it gives them all a last column of weights.
func (s *scaler) scaleUnion(q *algebra.Query) weight {
	all := unweighted()
	weights := make([]weight, len(q.From))
	for i, branch := range q.From {
		weights[i] = unweighted()
		if branch.Query != nil {
			weights[i] = s.scaleBlock(branch.Query)
		}
		all.designs = append(all.designs, weights[i].designs...)
		all.limited = all.limited || weights[i].limited
	}
	if !all.sampled() {
		return all
	}
	if q.Combine != "" { // It asks whether a row exists, which a sample cannot tell.
		s.unsupported(q.Combine + " over sampled rows")
		return all
	}

	for i, branch := range q.From {
		if branch.Query == nil {
			s.unsupported("a union of sampled rows with " + branch.Opaque.Construct)
			return all
		}
		branch.Query.Select = append(branch.Query.Select, algebra.Output{Expr: weights[i].expr()})
	}
	all.varying = q.From[0].Column(len(q.Select))
	q.Select = append(q.Select, algebra.Output{Expr: all.varying})
	return all
}

// scaleSubqueries scales those in the block's expressions.
func (s *scaler) scaleSubqueries(q *algebra.Query) {
	for e := range q.Expressions() {
		if e.From != nil && e.From.Query != nil && s.sampled.Reads(e.From) {
			s.scaleBlock(e.From.Query)
		}
	}
}
