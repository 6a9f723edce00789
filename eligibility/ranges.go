package eligibility

import (
	"math"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/numeric/interval/bounds"
	"github.com/abmq/abmq/internal/sample/design"
)

// Range holds the values that an expression can take over the whole tables.
type Range struct {
	interval.Span
	// Binomial is true if the value is linear in the share of sampled rows that meet a condition, and the ends of
	// the range are its values for none and for all of them.
	Binomial bool
}

// Ranges finds the ranges of the expressions of one plan, and remembers them. It is not safe for concurrent use.
type Ranges struct {
	designs []*design.Design
	bounds  func(t *algebra.Table, column string) interval.Span
	// sources holds the sources in FROM of the blocks visited so far, by their IDs.
	sources map[int]*algebra.Source
	// outputs holds the ranges of those blocks' outputs, and wholeOutputs tells which of them are whole numbers.
	outputs      map[*expr]Range
	wholeOutputs map[*expr]bool
}

// NewRanges starts from the bounds of the tables' numeric columns.
func NewRanges(designs []*design.Design, bounds func(t *algebra.Table, column string) interval.Span) *Ranges {
	return &Ranges{
		designs:      designs,
		bounds:       bounds,
		sources:      map[int]*algebra.Source{},
		outputs:      map[*expr]Range{},
		wholeOutputs: map[*expr]bool{},
	}
}

// Output returns the range of a block's numbered output.
func (r *Ranges) Output(q *algebra.Query, i int) Range {
	if q.Union {
		return Range{Span: r.unionOutput(q, i)}
	}

	e := q.Select[i].Expr
	out, known := r.outputs[e]
	if !known {
		r.addSources(q)
		out = Range{Span: r.span(q, e), Binomial: r.isBinomial(q, e)}
		r.outputs[e] = out
	}
	return out
}

func (r *Ranges) unionOutput(q *algebra.Query, i int) interval.Span {
	hull := interval.Null
	for _, branch := range q.From {
		if branch.Query == nil {
			return interval.Unknown
		}
		hull = hull.Hull(r.Output(branch.Query, i).Span)
	}
	return hull
}

// addSources makes the columns of a block's sources known.
func (r *Ranges) addSources(q *algebra.Query) {
	for _, s := range q.From {
		r.sources[s.ID] = s
	}
}

// span bounds an expression of the block q.
func (r *Ranges) span(q *algebra.Query, e *expr) interval.Span {
	evaluator := interval.Evaluator{Known: func(node *expr) (interval.Span, bool) { return r.knownSpan(q, node) }}
	return evaluator.Span(e)
}

// knownSpan returns the spans that interval arithmetic alone cannot find.
func (r *Ranges) knownSpan(q *algebra.Query, e *expr) (interval.Span, bool) {
	switch {
	case IsCondition(e):
		return interval.Either, true
	case e.Kind == algebra.KindColumn:
		return r.column(e).Span, true
	case e.Kind == algebra.KindScalar && e.From.Query != nil:
		return r.Output(e.From.Query, 0).Hull(interval.Null), true
	case e.Kind == algebra.KindAggregate:
		return r.aggregate(q, e, r.mostRows(q, e)), true
	case e.Kind == algebra.KindWindow:
		return r.window(q, e), true
	case isBinary(e, "*", "multiply"):
		return product(r.span(q, e.Args[0]), r.span(q, e.Args[1])), true
	case isBinary(e, "/"):
		return r.quotient(q, e), true
	}
	return interval.Span{}, false
}

func (r *Ranges) column(e *expr) Range {
	s := r.sources[e.Source]
	if s == nil || s.Opaque != nil {
		return Range{Span: interval.Unknown}
	}
	if s.Table != nil {
		return Range{Span: r.bounds(s.Table, e.Name)}
	}

	out := r.Output(s.Query, e.Position())
	out.Null = true // The subquery may be the optional side of a join.
	return out
}

// rowSample returns the design of a block that reads one sample of rows and nothing else, or nil.
func (r *Ranges) rowSample(q *algebra.Query) *design.Design {
	if len(q.From) != 1 {
		return nil
	}
	if d := design.Of(r.designs, q.From[0]); d != nil && d.KnowsRows() {
		return d
	}
	return nil
}

// mostRows returns the most rows that an aggregate can count, each with its weight if it has one.
func (r *Ranges) mostRows(q *algebra.Query, aggregate *expr) float64 {
	d := r.rowSample(q)
	switch {
	case d == nil:
		return math.Inf(1)
	case aggregate.Weight == nil:
		return float64(d.Units())
	}
	return d.Population()
}

func (r *Ranges) window(q *algebra.Query, e *expr) interval.Span {
	switch e.Name {
	case "row_number", "rank", "dense_rank", "ntile":
		return interval.Span{Lo: 1, Hi: math.Inf(1)}
	case "percent_rank", "cume_dist":
		return interval.Either
	case "lag", "lead", "first_value", "last_value", "nth_value":
		if args := e.Window().Args; len(args) == 1 || len(args) == 2 { // A third is the default.
			return r.span(q, args[0]).Hull(interval.Null)
		}
	}
	return r.aggregate(q, e, math.Inf(1))
}

// aggregate bounds an aggregate or a window over at most so many rows.
func (r *Ranges) aggregate(q *algebra.Query, e *expr, rows float64) interval.Span {
	count := interval.Span{Lo: 0, Hi: rows, Null: true}
	switch info := algebra.LookupAggregate(e.Name); {
	case info.Family == algebra.FamilyCount:
		return count
	case info.Family == algebra.FamilySum && len(e.Args) > 0:
		return product(count, r.span(q, e.Args[0]))
	case info.Bounds == algebra.BoundsArgument && len(e.Args) > 0:
		return r.span(q, e.Args[0]).Hull(interval.Null)
	case info.Bounds == algebra.BoundsNonNegative:
		return interval.Span{Lo: 0, Hi: math.Inf(1), Null: true}
	case info.Bounds == algebra.BoundsSignedUnit:
		return interval.Span{Lo: -1, Hi: 1, Null: true}
	case info.Bounds == algebra.BoundsUnit:
		return interval.Either
	}
	return interval.Unknown
}

func (r *Ranges) quotient(q *algebra.Query, e *expr) interval.Span {
	if factor, ok := r.shareFactor(q, e); ok {
		return product(interval.Point(factor), interval.Either)
	}

	divisor := r.span(q, e.Args[1])
	var reciprocal interval.Span
	switch {
	case divisor.Lo >= 0 && divisor.Hi > 0:
		reciprocal = interval.Span{Lo: 1 / divisor.Hi, Hi: 1 / math.Abs(divisor.Lo)} // Abs turns -0 into 0.
	case divisor.Hi < 0:
		reciprocal = interval.Span{Lo: 1 / divisor.Hi, Hi: 1 / divisor.Lo}
	default:
		return interval.Unknown
	}
	return product(r.span(q, e.Args[0]), reciprocal)
}

// product is Span.Times for finite values. An infinite end is only their limit, so that times 0 it gives 0.
func product(a, b interval.Span) interval.Span {
	if a.Empty() || b.Empty() {
		return interval.Null
	}

	times := func(x, y float64) float64 {
		if x == 0 || y == 0 {
			return 0
		}
		return x * y
	}
	corners := bounds.Pair{Lo: a.Lo, Hi: a.Hi}.Corners(bounds.Pair{Lo: b.Lo, Hi: b.Hi}, times)
	return interval.Span{Lo: corners.Lo, Hi: corners.Hi, Null: true}
}
