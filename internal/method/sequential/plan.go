package sequential

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/sample/design"
)

type expr = algebra.Expr

// Rows is the answer of a statement.
type Rows struct {
	Types  []string
	Values [][]any
}

// Job is a grouped block in which each row of a scrambled table gives at most one joined row.
type Job struct {
	Query  *algebra.Query
	Scan   *algebra.Source
	Design *design.Design
	// Run runs a statement. It may remember the answer of one that is lasting.
	Run     func(ctx context.Context, q *algebra.Query, lasting bool) (*Rows, error)
	Blocks  *Blocks
	Bounder bounder.Bounder
	Delta   float64
	// Rows, Relative and Absolute are the stopping conditions that the SQL does not give, or 0.
	Rows, Relative, Absolute float64
	// Passive reads all lanes for as long as any needs it.
	Passive bool
}

// defaultRelative is the stopping condition of a query that has no other.
const defaultRelative = 0.01

// Plan is a job with all that can be known before its first round.
type Plan struct {
	Job
	// Estimated tells which outputs are.
	Estimated []bool

	// certain selects what the engine evaluates for each group. The keys come first.
	certain    *algebra.Query
	views      []*view
	aggregates []aggregate
	// leaves numbers the aggregates, and figures the columns of certain, by their nodes.
	leaves, figures map[*expr]int
	outputs         []output
	// thresholds are the conditions of CASE that an output needs decided.
	thresholds    []*expr
	order         []sortKey
	offset, limit float64

	lanes []*lane
	// laneKeys numbers the keys that fix the lane, and laneOf finds it by their values.
	laneKeys []int
	laneOf   map[string]*lane
	// perLane is the most groups of a lane, or +Inf.
	perLane float64
	// pure is true if every row of a lane passes the query's conditions.
	pure bool
}

// output is an estimate, or else one of some columns of certain: that of the first condition that holds, or the last.
type output struct {
	estimate   *expr
	conditions []*expr
	columns    []int
}

// sortKey is an estimate, or else a column of certain whose bytes are in order.
type sortKey struct {
	estimate               *expr
	column                 int
	descending, nullsFirst bool
	// raw is true if the column holds the values themselves, since only DuckDB can make their bytes.
	raw bool
}

// Unsupported is the error for a construct that has no bound.
func Unsupported(construct string) error {
	return fault.New(fault.ErrUnsupported, "there is no guaranteed bound for %s: leave out the guarantee", construct)
}

// NewPlan plans a job, or says why its bounds could not be guaranteed.
func NewPlan(ctx context.Context, job Job) (*Plan, error) {
	q := job.Query
	p := &Plan{Job: job, certain: &algebra.Query{}, leaves: map[*expr]int{}, figures: map[*expr]int{}}
	for _, key := range q.Keys {
		p.certain.Select = append(p.certain.Select, algebra.Output{Expr: key})
	}
	uncertain := slices.Clone(q.Having)
	for _, o := range q.Select {
		out := p.output(o.Expr)
		if p.outputs, p.Estimated = append(p.outputs, out), append(p.Estimated, out.estimate != nil); out.estimate != nil {
			uncertain = append(uncertain, out.estimate)
		}
	}
	for _, o := range q.Order {
		key := sortKey{estimate: o.Expr, descending: strings.Contains(o.Direction, "DESC"), nullsFirst: strings.Contains(o.Direction, "FIRST")}
		if o.Expr.HasAggregate() {
			uncertain = append(uncertain, o.Expr)
		} else if job.Scan.Table.Place != algebra.InDuckDB {
			key.estimate, key.column, key.raw = nil, p.certain.Index(o.Expr), true
		} else {
			// The engine gives a short key as a number, so a second, empty one makes it bytes.
			modifiers := algebra.Text(key.modifiers())
			key.estimate, key.column = nil, p.certain.Index(algebra.Call("create_sort_key", o.Expr, modifiers, algebra.Text(""), modifiers))
		}
		p.order = append(p.order, key)
	}
	for _, e := range slices.Concat(uncertain, p.thresholds) {
		if err := p.bind(ctx, e); err != nil {
			return nil, err
		}
	}
	if len(p.views) == 0 { // Something must show which groups exist.
		p.views = []*view{{total: true}}
	}
	if !p.asksPrecision() && len(p.thresholds) == 0 && !slices.ContainsFunc(q.Having, (*expr).HasAggregate) &&
		(len(q.Keys) == 0 || !slices.ContainsFunc(p.order, func(k sortKey) bool { return k.estimate != nil })) {
		p.Relative = defaultRelative
	}
	if err := p.readLimit(ctx); err != nil {
		return nil, err
	}
	return p, p.findLanes(ctx)
}

func (p *Plan) asksPrecision() bool { return p.Rows > 0 || p.Relative > 0 || p.Absolute > 0 }

func (k sortKey) modifiers() string {
	text := "ASC NULLS "
	if k.descending {
		text = "DESC NULLS "
	}
	if k.nullsFirst {
		return text + "FIRST"
	}
	return text + "LAST"
}

// output plans one. A choice among certain values is no estimate, once its conditions are decided.
func (p *Plan) output(e *expr) (out output) {
	if !e.HasAggregate() {
		return output{columns: []int{p.certain.Index(e)}}
	}
	if interval.Condition(e) {
		e = &expr{Kind: algebra.KindCase, Args: []*expr{e, algebra.Keyword("true"), algebra.Op("NOT", e), algebra.Keyword("false"), algebra.Keyword("NULL")}}
	}
	e.Contains(func(n *expr) bool {
		for i := 0; n.Kind == algebra.KindCase && n.HasAggregate() && i < len(n.Args)-1; i += 2 {
			p.thresholds = append(p.thresholds, n.Args[i])
		}
		return false
	})
	// taking returns the CASE, with its type, as it is when the condition at this place holds.
	taking := func(place int) *expr {
		taken := &expr{Kind: algebra.KindCase, Args: slices.Clone(e.Args)}
		for i := 0; i < len(e.Args)-1; i += 2 {
			if taken.Args[i] = algebra.Keyword("false"); i == place {
				taken.Args[i] = algebra.Keyword("true")
			}
		}
		return taken
	}
	if e.Kind != algebra.KindCase || taking(0).HasAggregate() {
		return output{estimate: e}
	}
	for i := 0; i < len(e.Args); i += 2 {
		if out.columns = append(out.columns, p.certain.Index(taking(i))); i < len(e.Args)-1 {
			out.conditions = append(out.conditions, e.Args[i])
		}
	}
	return out
}

// bind finds the aggregates of an expression, and has the engine evaluate its certain parts.
func (p *Plan) bind(ctx context.Context, e *expr) (err error) {
	v := interval.Evaluator{Known: func(n *expr) (interval.Span, bool) {
		switch {
		case n.Kind == algebra.KindAggregate && err == nil:
			err = p.addAggregate(ctx, n)
		case !n.HasAggregate():
			p.figures[n] = p.certain.Index(algebra.Double(n))
		case n.Kind != algebra.KindAggregate:
			return interval.Span{}, false
		}
		return interval.Unknown, true
	}}
	if v.Span(e); err == nil && v.Lost != nil {
		return Unsupported(strings.TrimSpace(v.Lost.Name+" "+v.Lost.Type) + " applied to an aggregate")
	}
	return err
}

func (p *Plan) readLimit(ctx context.Context) error {
	p.limit = interval.Unknown.Hi
	for place, e := range map[*float64]*expr{&p.limit: p.Query.Limit, &p.offset: p.Query.Offset} {
		if e == nil {
			continue
		}
		s, err := p.rowSpan(ctx, e)
		if err != nil || !s.Empty() && (s.Lo != s.Hi || s.Lo < 0) {
			return Unsupported("a LIMIT or OFFSET that is not a constant count")
		}
		if !s.Empty() {
			*place = s.Lo
		}
	}
	return nil
}

// Conditions says in words what must be settled before the scan stops.
func (p *Plan) Conditions() (out []string) {
	add := func(applies bool, text string) {
		if applies {
			out = append(out, text)
		}
	}
	add(p.Rows > 0, "enough rows of each group")
	add(p.Absolute > 0, "absolute error")
	add(p.Relative > 0, "relative error")
	add(slices.ContainsFunc(p.Query.Having, (*expr).HasAggregate), "the side of each group in HAVING")
	add(len(p.thresholds) > 0, "the branch of each CASE")
	add(len(p.Query.Keys) > 0 && p.Query.Limited(), "the groups within the LIMIT")
	add(len(p.Query.Keys) > 0 && slices.ContainsFunc(p.order, func(k sortKey) bool { return k.estimate != nil }), "the order of the groups")
	return out
}
