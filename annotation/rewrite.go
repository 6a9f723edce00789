package annotation

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/moments"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

type (
	expr = algebra.Expr
	term = formula.Monomial
)

var (
	zero = algebra.Number("0")
	one  = algebra.Number("1")
)

// Options says how to rewrite a plan.
type Options struct {
	// FanOut sums per unit first. It is right for any plan, and needed when a unit may give several rows.
	FanOut bool
	// Centre shifts every variable by its group's least value. It costs a window function, and is needed after
	// [Sketch.Read] has returned [ErrCancellation].
	Centre bool
	// Joint adds the [Influence] of each value, from which the covariances of groups follow.
	Joint bool
	// Inspector tells what the moments cannot, such as which sums are conditional. It may be nil.
	Inspector design.Inspector
}

// Sketch is a rewritten query, and the way to read its rows.
type Sketch struct {
	// Query returns the outputs that are not estimated, in order, and then the moments.
	Query *algebra.Query
	// Moments counts the numeric columns that [Sketch.Read] takes.
	Moments int
	// HasParts is true if a last column lists each group's parts, which are lists of numbers.
	// With one stratum there is no such column, since a group's moments are its only part.
	HasParts bool
	// Estimated tells, for each output of the user's query, whether it is an estimate.
	Estimated []bool

	designs []*design.Design
	// uniform is true for one uniform sample of rows, which is read without parts.
	uniform bool
	// estimators has one entry for each estimated output.
	estimators              []*estimator
	grouped, centred, joint bool
	// unitsSlot counts the group's units. It is a slot of a part, if the sketch has parts.
	unitsSlot int

	// onlyNewSlot is 1 for a group that has no old rows if the sample has none. It may be noSlot.
	onlyNewSlot int
	// having is nil unless HAVING reads an estimate. Then inAnswerSlot tells whether it holds on the sample itself.
	having       *selection
	inAnswerSlot int

	// links is nil unless joint is set and groups share units. Then groupSlot holds the hash of the group's keys.
	links     *links
	groupSlot int
}

// rewriter builds the answer on top of a layout.
type rewriter struct {
	*moments.Layout
	// plan is the user's block with its units numbered, and original the same block as the inspector knows it.
	plan, original *algebra.Query
	inspector      design.Inspector
	// uniform is as for a Sketch.
	uniform bool

	// moments collects the numeric columns of the answer, and partMoments those of a part, in their select lists.
	moments, partMoments *algebra.Query
	// conditions are those of HAVING that read an estimate.
	conditions []condition
	// err is set once overGroups has met an aggregate that is no formula over sums.
	err error
}

// Rewrite returns the sketch of a flat plan, given the scan of each design's table. For example, where each unit
// gives one row,
//
//	SELECT g, sum(x) FROM t GROUP BY g
//
// becomes in effect
//
//	SELECT g, count(*), sum(x), sum(x * x), sum(x * x * x), count(x) FROM t GROUP BY g
func Rewrite(q *algebra.Query, scans []*algebra.Source, designs []*design.Design, opt Options) (*Sketch, error) {
	s := &Sketch{
		HasParts: len(designs) > 1 || len(designs[0].Strata) > 1,
		designs:  designs,
		uniform:  len(designs) == 1 && designs[0].Simple(),
		grouped:  len(q.Keys) > 0,
		centred:  opt.Centre,
		joint:    opt.Joint,
	}

	r := newRewriter(s, q, scans, opt)
	if s.HasParts {
		r.partSlot(r.PartNumber) // A part starts with its number.
	}
	s.unitsSlot = r.partSlot(r.Support(term{}))
	s.onlyNewSlot = r.onlyNewSlot()

	s.Query = &algebra.Query{From: []*algebra.Source{r.Groups}, Limit: q.Limit, Offset: q.Offset}
	if err := r.addHaving(s); err != nil {
		return nil, err
	}
	if err := r.addOutputs(s); err != nil {
		return nil, err
	}
	r.addOrder(s)
	if opt.Joint {
		r.addLinks(s, scans)
	}
	r.selectMoments(s)

	if r.err != nil {
		return nil, r.err
	}
	if !s.SharesUnits() { // Otherwise two queries read the same levels.
		s.Query = moments.Compact(s.Query, designs)
	}
	return s, nil
}

func newRewriter(s *Sketch, q *algebra.Query, scans []*algebra.Source, opt Options) *rewriter {
	r := &rewriter{
		plan:        q,
		original:    q,
		inspector:   opt.Inspector,
		uniform:     s.uniform,
		moments:     &algebra.Query{},
		partMoments: &algebra.Query{},
	}

	var units []*expr
	if opt.FanOut {
		units = make([]*expr, len(scans))
		for i, scan := range scans {
			r.plan, units[i] = moments.NumberUnits(r.plan, scan, s.designs[i])
		}

		// The key tells the clusters apart as well, and the subqueries have it already. Links compare hashes of it,
		// which may differ under a collation.
		if key := scale.CarriedKey(q, scans[0], s.designs[0]); len(key) == 1 && !opt.Joint {
			units[0] = key[0]
		}
	}

	var stratum *expr
	switch {
	case s.HasParts && s.designs[0].Numbered:
		stratum = design.Column(scans[0], design.StratumColumn)
	case s.HasParts:
		stratum = zero
	}

	r.Layout = moments.NewLayout(r.plan, units, stratum, opt.Centre)
	return r
}

// addOutputs selects the certain outputs as they are, and gives each of the others an estimator.
func (r *rewriter) addOutputs(s *Sketch) error {
	for _, o := range r.plan.Select {
		estimated := o.Expr.HasAggregate()
		s.Estimated = append(s.Estimated, estimated)
		if !estimated {
			s.Query.Select = append(s.Query.Select, algebra.Output{Expr: r.overGroups(o.Expr)})
			continue
		}

		e, err := r.newEstimator(o.Expr)
		if err != nil {
			return err
		}
		s.estimators = append(s.estimators, e)
	}
	return nil
}

func (r *rewriter) addOrder(s *Sketch) {
	for _, o := range r.plan.Order {
		key := formula.InSQL(r.overGroups(o.Expr))
		s.Query.Order = append(s.Query.Order, algebra.Order{Expr: key, Direction: o.Direction})
	}
}

// selectMoments ends the answer's select list with the moments that have been asked for, and then the parts.
func (r *rewriter) selectMoments(s *Sketch) {
	s.Moments = len(r.moments.Select)
	s.Query.Select = append(s.Query.Select, r.moments.Select...)
	if !s.HasParts {
		return
	}

	numbers := algebra.Call("list_value")
	for _, o := range r.partMoments.Select {
		numbers.Args = append(numbers.Args, algebra.Double(o.Expr))
	}
	parts := r.Groups.Output(algebra.Aggregate("list", numbers))
	s.Query.Select = append(s.Query.Select, algebra.Output{Expr: parts})
}

// overGroups restates an expression of the user's block over the columns of groups, with each aggregate as a formula
// over sums. It sets r.err if an aggregate has no such formula.
func (r *rewriter) overGroups(e *expr) *expr {
	key := func(i int) *expr { return r.Keys[i] }
	lower := func(aggregate *expr) *expr {
		lowered, err := formula.Lower(aggregate, r.Layout)
		if err != nil {
			r.err = err
			return zero
		}
		return lowered
	}
	return r.withSubqueriesBelow(e).OverGroups(r.plan.Keys, key, lower)
}

// withSubqueriesBelow makes a column of groups of each scalar subquery that stands beside the aggregates, and reads
// no column of the block. It may scan a large table, and the answer would otherwise repeat it in several moments.
func (r *rewriter) withSubqueriesBelow(e *expr) *expr {
	return e.Replace(func(n *expr) *expr {
		switch {
		case n.Kind == algebra.KindAggregate, slices.ContainsFunc(r.plan.Keys, n.Equal):
			return n
		case n.Kind == algebra.KindScalar && n.From.Query != nil && len(n.From.Query.Free()) == 0:
			return r.Groups.Output(n)
		case n.From != nil:
			return n
		}
		return nil
	})
}

// slot adds an expression over groups to the answer's moments, and returns its position there.
func (r *rewriter) slot(e *expr) int {
	if !r.IsMoment(e) { // A moment is a number already, and needs no cast.
		e = algebra.Double(e)
	}
	return r.moments.AddOutput(e)
}

// partSlot adds a column of parts to each part, and returns its position there.
// For a uniform sample, it is the same as slot.
func (r *rewriter) partSlot(column *expr) int {
	switch {
	case r.HasParts():
		return r.partMoments.AddOutput(column)
	case r.uniform:
		return r.moments.AddOutput(column)
	}
	return 1 + r.moments.AddOutput(column) // See onlyPart.
}
