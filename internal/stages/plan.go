package stages

import (
	"context"
	"errors"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

type expr = algebra.Expr

// Options says where a plan runs, and what stands behind it.
type Options struct {
	Engine  *backend.Engine
	Args    []any
	Designs []*design.Design
	// Inspector tells which sums are conditional, and what a missed row could weigh in them.
	Inspector design.Inspector
	// FansOut reports whether a unit of a block's scan may give several of its joined rows.
	FansOut func(ctx context.Context, q *algebra.Query, scan *algebra.Source) (bool, error)
	// Collates is true if text may be compared by a collation.
	Collates bool

	// Population is set if the samples stand for whole tables, and so may lack some of their groups.
	Population *Population
	// RowsFollow is true if a method that reads the sample's rows is tried next. It has exact rules for small groups.
	RowsFollow bool
	// ExactFollows is true if the exact answer is better than a slow estimate.
	ExactFollows bool
	// AffordableCells, unless it is 0, is the most that can be solved in time. TooSlow is the error for more.
	AffordableCells int
	TooSlow         error

	// MinExists is the probability below which a row is left out, unless it is in the sample's own answer.
	MinExists float64
	// Replicates asks for each value in each world.
	Replicates bool
}

// Population is how a plan learns, and tells, what its samples may have missed.
type Population struct {
	// Absent returns a reason to expect that the sample lacks a group of a block, or "".
	Absent func(q *algebra.Query, observed unseen.Observed) (string, error)
	// GroupsAreStrata reports whether the design makes sure that no group of a block is missing.
	GroupsAreStrata func(q *algebra.Query) bool
	// NoOldRows returns a condition on a block's keys under which all rows of a group are appended ones, or nil.
	NoOldRows func(q *algebra.Query, keys []*algebra.Expr) *algebra.Expr
	// Count has the engine count a block's groups, which is far quicker than fetching many.
	Count func(q *algebra.Query) (unseen.Tally, error)
	// Report is told each finding. An error ends the run.
	Report func(*unseen.Finding) error
}

// ErrNeedsRows wraps each reason why the data needs a method that reads the sample's rows.
var ErrNeedsRows = errors.New("moments do not tell enough")

type needsRows string

func (reason needsRows) Error() string { return string(reason) }
func (needsRows) Unwrap() error        { return ErrNeedsRows }

// maxWideBlocks bounds the blocks that group sampled rows.
const maxWideBlocks = 128

// Plan is a query in two stages. It is not safe for concurrent use.
type Plan struct {
	Options
	root    *analysis
	sampled algebra.Sampled
	ids     *algebra.IDs
	blocks  map[*algebra.Query]*wideBlock

	// The data can show that some variables must be shifted towards 0, that no group may be left out,
	// and that the covariances of all terms are needed.
	shifts          map[*variable]float64
	unpruned, dense bool
	// statements holds those that have been run, and curves the order statistics by the text of theirs.
	statements []*algebra.Query
	curves     map[string]*curves
}

// analysis is what a run over no rows has found of a query.
type analysis struct {
	query *algebra.Query
	// blocks holds the wide blocks that it reads, each after those of its parameters.
	blocks []*wideBlock
	// outputs holds the aggregates that each estimated output reads, and conditions those that choose or order rows.
	outputs    []aggregates
	conditions aggregates
	// outline holds its uncertain conditions, without their rules.
	outline []Condition
	// demands holds what its operators ask of the sizes of groups, and gaps those of its result.
	demands []demand
	gaps    []*gap
}

// Compile takes a query apart. It reads no row of a sample. A construct that has no rule is unsupported.
func Compile(ctx context.Context, q *algebra.Query, options Options) (*Plan, error) {
	p := &Plan{
		Options: options,
		sampled: design.Tables(options.Designs),
		ids:     algebra.IDsAfter(q),
		blocks:  map[*algebra.Query]*wideBlock{},
		shifts:  map[*variable]float64{},
		curves:  map[string]*curves{},
	}

	var err error
	p.root, err = p.analyze(ctx, p.simplify(q))
	return p, err
}

// analyze runs the narrow stage over no rows. That meets every construct, and shows which aggregates meet in one value.
func (p *Plan) analyze(ctx context.Context, q *algebra.Query) (*analysis, error) {
	a := &analysis{query: q}
	x := &run{Plan: p, ctx: ctx, analysis: a, dry: true, model: random.NewModel(ctx, 0, nil)}

	result := x.block(q, nil)
	for _, c := range result.columns {
		if c.estimated && c.condition {
			x.unsupported("a column that varies with the sample but is not a number")
		}
		a.outputs = append(a.outputs, c.reads)
	}
	a.outline, a.gaps = x.solved, result.gaps
	return a, x.err
}

// meetings returns the sets of aggregates whose covariances are needed.
// Each output meets the conditions, since its distribution is also reported given those.
func (a *analysis) meetings() []aggregates {
	sets := []aggregates{a.conditions}
	for _, reads := range a.outputs {
		sets = append(sets, a.conditions.and(reads))
	}
	return sets
}

// covarying returns the sets of aggregates whose covariances are fetched for some scans. Draws of all sums can need
// more than those that meet. If a condition or a threshold makes draws likely, and the terms are few, it is all.
func (x *run) covarying(scans ...*scan) []aggregates {
	const fewTerms = 8

	var all aggregates
	var terms int
	mayDraw := len(x.conditions) > 0
	for _, b := range x.analysis.blocks {
		all = all.and(b.aggregates)
		mayDraw = mayDraw || slices.ContainsFunc(b.inputs, func(in *input) bool { return len(in.parameters) > 0 })
	}
	for _, s := range scans {
		terms = max(terms, len(s.termsOf(all)))
	}

	if x.dense || mayDraw && terms <= fewTerms {
		return []aggregates{all}
	}
	x.sparse = true
	return x.meetings()
}

// meet reports whether a value or a condition reads aggregates of both blocks.
func (a *analysis) meet(first, second *wideBlock) bool {
	return slices.ContainsFunc(a.meetings(), func(set aggregates) bool {
		return set.hasBlock(first) && set.hasBlock(second)
	})
}

// run evaluates one query. Its methods return no errors: the first is kept, and NULL stands in for what has failed.
type run struct {
	*Plan
	*analysis
	ctx context.Context
	err error
	// dry is true while the query is analysed, and every relation is empty.
	dry bool

	model   *random.Model
	samples map[*design.Design]*random.Sample
	scans   []*scan
	// bound holds the inputs of each wide block, with their scans.
	bound map[*wideBlock][]*boundInput
	// cutoffs holds, for a block with a LIMIT, the most that the groups which the engine has left out of it can reach.
	cutoffs map[*algebra.Query]float64
	// fine is true if thresholds are taken at many points, because rows tie near one.
	fine bool
	// sparse is true if a covariance that no value reads has been left out.
	sparse bool

	// solved holds the uncertain conditions that have been met.
	solved []Condition
	// rules names those that have been used, and aggregatesGroups is true if one made a value of several groups.
	rules            []string
	aggregatesGroups bool
}

func (x *run) fail(err error) {
	if x.err == nil {
		x.err = err
	}
}

func (x *run) unsupported(construct string) { x.fail(fault.Unsupported(construct)) }

// failed reports whether there has been an error, here or in the model.
func (x *run) failed() bool {
	if !x.dry {
		x.fail(x.model.Err())
	}
	if x.sparse && x.model.Strained() {
		x.fail(errSparse)
	}
	return x.err != nil
}

// idle reports whether there is no point in asking the engine.
func (x *run) idle() bool { return x.dry || x.failed() }

func (x *run) use(rule string) {
	if !slices.Contains(x.rules, rule) {
		x.rules = append(x.rules, rule)
	}
}

// noteRule records how a condition came out, which is nil for a LIMIT. values holds it in each row.
func (x *run) noteRule(condition *expr, values []*random.Value) {
	rule := "decided by the ranges of its estimates"
	if slices.ContainsFunc(values, func(v *random.Value) bool { return !v.Constant() }) {
		rule = "integrated over the groups' sums"
	}
	x.noteSolved(condition, rule)
}

func (x *run) noteSolved(condition *expr, rule string) {
	if x.dry {
		rule = ""
	}
	x.solved = append(x.solved, Condition{condition, rule})
}

// noteCondition records that some aggregates decide which rows there are, or their order.
func (x *run) noteCondition(reads aggregates) {
	if x.dry {
		x.conditions = x.conditions.and(reads)
	}
}
