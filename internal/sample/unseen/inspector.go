package unseen

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/sample/design"
)

type expr = algebra.Expr

var (
	truth = algebra.Keyword("true")
	lie   = algebra.Keyword("false")
	zero  = algebra.Number("0")
	one   = algebra.Number("1")
)

// MostChecks bounds the checks of one plan and the branches of one union, since a probe can be as long as the query.
const MostChecks = 64

// ErrTooMany says that a plan has more.
var ErrTooMany = errors.New("the query has too many subqueries")

// Inspector examines the samples of one plan, during one call.
type Inspector struct {
	*eligibility.Ranges
	ctx    context.Context
	engine *backend.Engine
	args   []any
	plan   *algebra.Query
	// allies are cluster samples of further tables, which the plan reads beside those of the designs.
	designs, allies []*design.Design

	// bounds and exposures hold what has been worked out, the latter by the text of the probe.
	bounds    map[*algebra.Table]map[string]interval.Span
	exposures map[string]design.Exposure
}

// New returns the inspector of a plan over the samples of the designs and their allies, given the user's arguments.
func New(ctx context.Context, engine *backend.Engine, args []any, plan *algebra.Query, designs, allies []*design.Design) *Inspector {
	in := &Inspector{
		ctx: ctx, engine: engine, args: args, plan: plan, designs: designs, allies: allies,
		bounds: map[*algebra.Table]map[string]interval.Span{}, exposures: map[string]design.Exposure{},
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

// Finding is a reason for care that the samples' data gives.
type Finding struct {
	// Code is that of a warning.
	Code, Reason string
	Severity     Severity
}

// Severity is how much of an answer a finding puts in doubt.
type Severity uint8

// The severities, from the least.
const (
	// Incomplete means that rows may be missing, but that those shown are right.
	Incomplete Severity = iota
	// Unsuited means that too many may be missing, or wrongly chosen, for the answer to be of use.
	Unsuited
	// Unsound means that any value may be wrong.
	Unsound
)

// designOf returns the design whose rows a source scans, as the sample or as a companion of it.
func (in *Inspector) designOf(scan *algebra.Source) *design.Design {
	return in.holding(scan.Table)
}

func (in *Inspector) holding(t *algebra.Table) *design.Design {
	for _, d := range slices.Concat(in.designs, in.allies) {
		if t != nil && t.Name == d.Table.Name && t.Schema == d.Table.Schema && t.Database == d.Table.Database {
			return d
		}
	}
	return nil
}

// readsSample reports whether a source reads a sample's rows, at any depth.
func (in *Inspector) readsSample(s *algebra.Source) bool {
	return slices.ContainsFunc(s.Tables(), func(t *algebra.Table) bool { return in.holding(t) != nil })
}

// rowsOf returns the rows of the largest table that some sources read.
func (in *Inspector) rowsOf(sources []*algebra.Source) (most int64, err error) {
	for _, t := range (&algebra.Source{Query: &algebra.Query{From: sources}}).Tables() {
		rows, failure := in.engine.EstimatedRows(in.ctx, t)
		most, err = max(most, rows), cmp.Or(err, failure)
	}
	return most, err
}

func outputs(exprs ...*expr) []algebra.Output {
	all := make([]algebra.Output, len(exprs))
	for i, e := range exprs {
		all[i].Expr = e
	}
	return all
}

// countWhere counts the rows that meet a condition.
func countWhere(condition *expr) *expr {
	return algebra.Aggregate("count", algebra.When(condition, one))
}

// allOf and anyOf join conditions, and fold those that are constant.
func allOf(conditions ...*expr) *expr { return connect("AND", truth, lie, conditions) }
func anyOf(conditions ...*expr) *expr { return connect("OR", lie, truth, conditions) }

func connect(operator string, neutral, decisive *expr, conditions []*expr) *expr {
	open := slices.DeleteFunc(slices.Clone(conditions), neutral.Equal)
	switch {
	case slices.ContainsFunc(open, decisive.Equal):
		return decisive
	case len(open) == 0:
		return neutral
	case len(open) == 1:
		return open[0]
	}
	return algebra.Op(operator, open...)
}

// unitsOf returns the aggregate that counts the sampled units among those rows of a block that meet a condition.
func (in *Inspector) unitsOf(q *algebra.Query, condition *expr) *expr {
	i := slices.IndexFunc(q.From, func(s *algebra.Source) bool { return design.Of(in.designs, s) != nil })
	if i < 0 {
		return countWhere(condition)
	}

	scan, d := q.From[i], design.Of(in.designs, q.From[i])
	unit := design.UnitColumn
	switch {
	case len(q.From) == 1 && !d.Clustered(), !d.Numbered && !d.Table.HasRowIDs():
		return countWhere(condition)
	case !d.Numbered:
		unit = "rowid"
	}
	units := algebra.Aggregate("count", algebra.When(condition, design.Column(scan, unit)))
	units.Distinct = true
	return units
}
