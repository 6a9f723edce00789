package unseen

import (
	"context"
	"errors"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/sample/design"
)

// MaxChecks bounds the checks of one plan and the branches of one union, since a probe can be as long as the query.
const MaxChecks = 64

// ErrTooMany says that a plan exceeds MaxChecks.
var ErrTooMany = errors.New("the query has too many subqueries")

// Inspector examines the samples of one plan, during one call.
type Inspector struct {
	*eligibility.Ranges

	ctx    context.Context
	engine *backend.Engine
	args   []any
	plan   *algebra.Query

	designs []*design.Design
	// coSampled are cluster samples of further tables, which the plan reads beside those of the designs.
	coSampled []*design.Design

	// bounds and exposures hold what has been worked out: by table and column, and by the text of the probe.
	bounds    map[*algebra.Table]map[string]interval.Span
	exposures map[string]design.Exposure
	// proofs holds what the probes of old rows have returned, by their text.
	proofs map[string]fetched
}

// New returns the inspector of a plan over the samples of the designs and of the co-sampled tables.
// args are the arguments of the user's query.
func New(
	ctx context.Context, engine *backend.Engine, args []any, plan *algebra.Query, designs, coSampled []*design.Design,
) *Inspector {
	in := &Inspector{
		ctx:       ctx,
		engine:    engine,
		args:      args,
		plan:      plan,
		designs:   designs,
		coSampled: coSampled,
		bounds:    map[*algebra.Table]map[string]interval.Span{},
		exposures: map[string]design.Exposure{},
		proofs:    map[string]fetched{},
	}
	in.Ranges = eligibility.NewRanges(designs, in.columnBounds)
	return in
}

// ForPlan returns the inspector for one more plan that is derived from its own. The plans may give their new
// sources the same IDs, so it forgets the sources that it has seen. It keeps what it has learnt of the data.
func (in *Inspector) ForPlan() *Inspector {
	fresh := *in
	fresh.Ranges = eligibility.NewRanges(in.designs, in.columnBounds)
	return &fresh
}

// designOf returns the design whose sampled rows a table holds, or nil. Unlike design.Of, it also knows
// the co-sampled tables, and the copies of a table that companions read.
func (in *Inspector) designOf(t *algebra.Table) *design.Design {
	if t == nil {
		return nil
	}
	for _, d := range slices.Concat(in.designs, in.coSampled) {
		if t.Name == d.Table.Name && t.Schema == d.Table.Schema && t.Database == d.Table.Database {
			return d
		}
	}
	return nil
}

// readsSample reports whether a source reads a sample's rows, at any depth.
func (in *Inspector) readsSample(s *algebra.Source) bool {
	return slices.ContainsFunc(s.Tables(), func(t *algebra.Table) bool { return in.designOf(t) != nil })
}

// largestTableRows returns about how many rows the largest table has that some sources read.
func (in *Inspector) largestTableRows(sources ...*algebra.Source) (int64, error) {
	all := &algebra.Source{Query: &algebra.Query{From: sources}}

	var largest int64
	for _, t := range all.Tables() {
		rows, err := in.engine.EstimatedRows(in.ctx, t)
		if err != nil {
			return 0, err
		}
		largest = max(largest, rows)
	}
	return largest, nil
}

// countUnits returns the aggregate that counts the sampled units among those rows of a block that meet a condition.
// It counts the rows themselves if each is a unit, or if nothing tells the units apart.
func (in *Inspector) countUnits(q *algebra.Query, condition *expr) *expr {
	condition = allOf(condition, in.isSampled(q))

	i := slices.IndexFunc(q.From, func(s *algebra.Source) bool { return design.Of(in.designs, s) != nil })
	if i < 0 {
		return countWhere(condition)
	}
	scan := q.From[i]
	d := design.Of(in.designs, scan)

	var unit string
	switch {
	case len(q.From) == 1 && !d.Clustered():
		return countWhere(condition)
	case d.Numbered:
		unit = design.UnitColumn
	case d.Table.HasRowIDs():
		unit = "rowid"
	default:
		return countWhere(condition)
	}

	units := algebra.Aggregate("count", algebra.When(condition, design.Column(scan, unit)))
	units.Distinct = true
	return units
}

func hasWholeStratum(d *design.Design) bool {
	return slices.ContainsFunc(d.Strata, func(s design.Stratum) bool { return s.Whole })
}
