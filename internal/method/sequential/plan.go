package sequential

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/interval"
)

// defaultRelative is the stopping condition of a query that has no other.
const defaultRelative = 0.01

// Plan is a job with all that can be known before its first round.
type Plan struct {
	Job
	// Estimated tells which outputs are estimates.
	Estimated []bool

	// certain selects the values without an aggregate, which the engine evaluates for each group. The keys come first.
	certain    *algebra.Query
	views      []*view
	aggregates []aggregate
	// aggregateOf and certainOf find the leaves of the estimated expressions in aggregates and in certain.
	aggregateOf, certainOf map[*expr]int

	outputs []output
	// caseConditions are the conditions of CASE that an output needs decided.
	caseConditions []*expr
	order          []sortKey
	offset, limit  float64

	lanes []*lane
	// laneKeys numbers the keys that fix the lane, and laneOf finds it by their values.
	laneKeys []int
	laneOf   map[string]*lane
	// groupsPerLane is the most groups that a lane can hold, or +Inf.
	groupsPerLane float64
	// allRowsPass is true if every row of a lane passes the query's conditions.
	allRowsPass bool
}

// NewPlan plans a job, or says why its bounds could not be guaranteed.
func NewPlan(ctx context.Context, job Job) (*Plan, error) {
	p := &Plan{Job: job, certain: &algebra.Query{}, aggregateOf: map[*expr]int{}, certainOf: map[*expr]int{}}
	p.certain.Select = selectList(job.Query.Keys...)
	for _, selected := range job.Query.Select {
		o := p.planOutput(selected.Expr)
		p.outputs = append(p.outputs, o)
		p.Estimated = append(p.Estimated, o.estimate != nil)
	}
	for _, order := range job.Query.Order {
		p.order = append(p.order, p.planSortKey(order))
	}

	for _, e := range p.estimatedExprs() {
		if err := p.addLeaves(ctx, e); err != nil {
			return nil, err
		}
	}
	if len(p.views) == 0 { // Something must show which groups exist.
		p.views = []*view{{neverNull: true}}
	}

	if !p.asksPrecision() && !p.asksDecision() {
		p.Relative = defaultRelative
	}

	if err := p.readLimit(ctx); err != nil {
		return nil, err
	}
	if err := p.findLanes(ctx); err != nil {
		return nil, err
	}
	return p, nil
}

// estimatedExprs returns every expression that the rounds will have to bound.
func (p *Plan) estimatedExprs() []*expr {
	exprs := slices.Clone(p.Query.Having)
	for _, o := range p.outputs {
		if o.estimate != nil {
			exprs = append(exprs, o.estimate)
		}
	}
	for _, key := range p.order {
		if key.estimate != nil {
			exprs = append(exprs, key.estimate)
		}
	}
	return append(exprs, p.caseConditions...)
}

// addLeaves registers the aggregates of an expression, and has the engine evaluate its certain parts.
// It walks the expression with the evaluator that will bound it, and so also finds any function that has no rule.
func (p *Plan) addLeaves(ctx context.Context, e *expr) error {
	var err error
	walker := interval.Evaluator{Known: func(node *expr) (interval.Span, bool) {
		switch {
		case !node.HasAggregate():
			p.certainOf[node] = p.certain.AddOutput(algebra.Double(node))
		case node.Kind != algebra.KindAggregate:
			return interval.Span{}, false
		case err == nil:
			err = p.addAggregate(ctx, node)
		}
		return interval.Unknown, true
	}}
	walker.Span(e)

	if lost := walker.Unsupported; err == nil && lost != nil {
		return Unsupported(strings.TrimSpace(lost.Name+" "+lost.Type) + " applied to an aggregate")
	}
	return err
}

func (p *Plan) readLimit(ctx context.Context) (err error) {
	p.limit, err = p.constantCount(ctx, p.Query.Limit, math.Inf(1))
	if err != nil {
		return err
	}
	p.offset, err = p.constantCount(ctx, p.Query.Offset, 0)
	return err
}

// constantCount evaluates a LIMIT or an OFFSET. It returns absent if there is none, or it is NULL.
func (p *Plan) constantCount(ctx context.Context, e *expr, absent float64) (float64, error) {
	if e == nil {
		return absent, nil
	}

	span, err := p.rowSpan(ctx, e)
	if err == nil && span.Empty() {
		return absent, nil
	}
	if err != nil || span.Lo != span.Hi || span.Lo < 0 {
		return 0, Unsupported("a LIMIT or OFFSET that is not a constant count")
	}
	return span.Lo, nil
}

func (p *Plan) asksPrecision() bool { return p.Rows > 0 || p.Relative > 0 || p.Absolute > 0 }

// asksDecision reports whether the SQL itself compares an estimate with something, which is a stopping condition.
func (p *Plan) asksDecision() bool {
	return len(p.caseConditions) > 0 || p.filtersByEstimate() || p.ordersByEstimate()
}

func (p *Plan) filtersByEstimate() bool {
	return slices.ContainsFunc(p.Query.Having, (*expr).HasAggregate)
}

func (p *Plan) ordersByEstimate() bool {
	estimated := func(key sortKey) bool { return key.estimate != nil }
	return len(p.Query.Keys) > 0 && slices.ContainsFunc(p.order, estimated)
}

// Conditions says in words what must be settled before the scan stops.
func (p *Plan) Conditions() []string {
	var conditions []string
	add := func(applies bool, text string) {
		if applies {
			conditions = append(conditions, text)
		}
	}

	add(p.Rows > 0, "enough rows of each group")
	add(p.Absolute > 0, "absolute error")
	add(p.Relative > 0, "relative error")
	add(p.filtersByEstimate(), "the side of each group in HAVING")
	add(len(p.caseConditions) > 0, "the branch of each CASE")
	add(len(p.Query.Keys) > 0 && p.Query.Limited(), "the groups within the LIMIT")
	add(p.ordersByEstimate(), "the order of the groups")
	return conditions
}
