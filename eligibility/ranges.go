package eligibility

import (
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/sample/design"
)

// Range holds the values that an expression can take over the whole tables.
type Range struct {
	interval.Span
	// Binomial is true if the value is linear in the share of sampled rows that meet a condition,
	// and the ends of the range are its values for none and for all of them.
	Binomial bool
}

// Ranges finds the ranges of a plan's expressions.
type Ranges struct {
	designs []*design.Design
	bounds  func(t *algebra.Table, column string) interval.Span
	// sources holds the sources in FROM by their IDs, and outputs the ranges of those that are subqueries.
	sources map[int]*algebra.Source
	outputs map[*expr]Range
	// wholes tells which of those outputs are whole numbers.
	wholes map[*expr]bool
}

// NewRanges starts from the bounds of the tables' numeric columns.
func NewRanges(designs []*design.Design, bounds func(t *algebra.Table, column string) interval.Span) *Ranges {
	return &Ranges{designs: designs, bounds: bounds, sources: map[int]*algebra.Source{}, outputs: map[*expr]Range{}, wholes: map[*expr]bool{}}
}

var nonNegative = interval.Span{Lo: 0, Hi: math.Inf(1), Null: true}

// Output returns the range of a block's numbered output.
func (r *Ranges) Output(q *algebra.Query, i int) Range {
	if q.Union {
		all := Range{Span: interval.Null}
		for _, branch := range q.From {
			if branch.Query == nil {
				return Range{Span: interval.Unknown}
			}
			all.Span = all.Hull(r.Output(branch.Query, i).Span)
		}
		return all
	}

	e := q.Select[i].Expr
	out, known := r.outputs[e]
	if !known {
		r.enter(q)
		out = Range{r.span(q, e), r.binomial(q, e)}
		r.outputs[e] = out
	}
	return out
}

// Indicator reports whether a value of a block's rows is always 0, 1 or NULL, so that its sum is a count.
func (r *Ranges) Indicator(q *algebra.Query, e *expr) bool {
	r.enter(q)
	if !r.whole(e) {
		return false
	}
	span := r.span(q, e)
	return span.Lo >= 0 && span.Hi <= 1
}

// Conditional reports whether a value is an indicator, or is set to 0 where a condition fails. The rows
// in which it is 0 are then no more behind its sum than if FILTER had dropped them.
func (r *Ranges) Conditional(q *algebra.Query, e *expr) bool {
	_, e = scaled(e)
	if r.Indicator(q, e) || slices.ContainsFunc(caseResults(e), func(result *expr) bool { x, ok := number(result); return ok && x == 0 }) {
		return !e.Constant()
	}

	operands := caseResults(e)
	if arithmetic(e, "*") {
		operands = e.Args
	}
	return slices.ContainsFunc(operands, func(operand *expr) bool { return r.Conditional(q, operand) })
}

func (r *Ranges) enter(q *algebra.Query) {
	for _, s := range q.From {
		r.sources[s.ID] = s
	}
}

func (r *Ranges) span(q *algebra.Query, e *expr) interval.Span {
	evaluator := interval.Evaluator{Known: func(n *expr) (interval.Span, bool) { return r.known(q, n) }}
	return evaluator.Span(e)
}

// known returns the spans that interval arithmetic alone cannot find.
func (r *Ranges) known(q *algebra.Query, e *expr) (interval.Span, bool) {
	switch {
	case IsCondition(e):
		return interval.Either, true
	case e.Kind == algebra.KindColumn:
		return r.column(e).Span, true
	case e.Kind == algebra.KindScalar && e.From.Query != nil:
		return r.Output(e.From.Query, 0).Hull(interval.Null), true
	case e.Kind == algebra.KindAggregate:
		return r.aggregate(q, e, r.rows(q, e)), true
	case e.Kind == algebra.KindWindow:
		return r.aggregate(q, e, math.Inf(1)), true
	case arithmetic(e, "*", "multiply"):
		return product(r.span(q, e.Args[0]), r.span(q, e.Args[1])), true
	case arithmetic(e, "/"):
		return r.quotient(q, e), true
	}
	return interval.Span{}, false
}

func (r *Ranges) column(e *expr) Range {
	switch s := r.sources[e.Source]; {
	case s == nil || s.Opaque != nil:
		return Range{Span: interval.Unknown}
	case s.Table != nil:
		return Range{Span: r.bounds(s.Table, e.Name)}
	default:
		out := r.Output(s.Query, e.Position())
		out.Null = true
		return out
	}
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

// rows returns the most rows that an aggregate can count, each with its weight if it has one.
func (r *Ranges) rows(q *algebra.Query, e *expr) float64 {
	switch d := r.rowSample(q); {
	case d == nil:
		return math.Inf(1)
	case e.Weight == nil:
		return float64(d.Units())
	default:
		return d.Population()
	}
}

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
		return nonNegative
	case info.Bounds == algebra.BoundsSignedUnit:
		return interval.Span{Lo: -1, Hi: 1, Null: true}
	case info.Bounds == algebra.BoundsUnit:
		return interval.Either
	}
	return interval.Unknown
}

// product is Span.Times for finite values, of which an infinite end is only the limit: times 0 it gives 0.
func product(a, b interval.Span) interval.Span {
	if a.Empty() || b.Empty() {
		return interval.Null
	}
	var corners []float64
	for _, x := range []float64{a.Lo, a.Hi} {
		for _, y := range []float64{b.Lo, b.Hi} {
			if x == 0 || y == 0 {
				corners = append(corners, 0)
			} else {
				corners = append(corners, x*y)
			}
		}
	}
	return interval.Span{Lo: slices.Min(corners), Hi: slices.Max(corners), Null: true}
}

func (r *Ranges) quotient(q *algebra.Query, e *expr) interval.Span {
	if factor, ok := r.share(q, e); ok {
		return product(interval.Point(factor), interval.Either)
	}

	divisor := r.span(q, e.Args[1])
	switch {
	case divisor.Lo >= 0 && divisor.Hi > 0:
		divisor.Lo, divisor.Hi = 1/divisor.Hi, 1/math.Abs(divisor.Lo)
	case divisor.Hi < 0:
		divisor.Lo, divisor.Hi = 1/divisor.Hi, 1/divisor.Lo
	default:
		return interval.Unknown
	}
	return product(r.span(q, e.Args[0]), divisor)
}

// share reports whether a quotient divides a part of a total by that total, and returns the constant that multiplies it.
func (r *Ranges) share(q *algebra.Query, e *expr) (factor float64, ok bool) {
	above, part := scaled(e.Args[0])
	below, whole := scaled(e.Args[1])
	if !IsTotal(part) || whole.Filter != nil || whole.Distinct || below == 0 {
		return 0, false
	}

	switch {
	case whole.Is(algebra.KindWindow, "sum"):
		inner, total := scaled(whole.Args[0])
		return above / (below * inner), total.Equal(part) && inner != 0 && r.span(q, part).Lo >= 0
	case whole.Kind != algebra.KindAggregate:
		return 0, false
	case countsAll(whole):
		return above / below, r.count(q, part)
	case whole.Name != part.Name || len(part.Args) != 1:
		return 0, false
	}
	return above / below, restricts(part.Args[0], whole.Args[0]) && r.span(q, whole).Lo >= 0
}

// count reports whether an aggregate counts rows, however it is written.
func (r *Ranges) count(q *algebra.Query, e *expr) bool {
	return e.Kind == algebra.KindAggregate && (algebra.LookupAggregate(e.Name).Family == algebra.FamilyCount || algebra.LookupAggregate(e.Name).Total() && len(e.Args) == 1 && r.Indicator(q, e.Args[0]))
}

func (r *Ranges) binomial(q *algebra.Query, e *expr) bool {
	_, e = scaled(e)
	switch {
	case e.Kind == algebra.KindColumn:
		return r.column(e).Binomial
	case e.Kind == algebra.KindScalar && e.From.Query != nil:
		return r.Output(e.From.Query, 0).Binomial
	case arithmetic(e, "+", "-") && e.Args[0].Kind == algebra.KindNumber:
		return r.binomial(q, e.Args[1])
	case arithmetic(e, "+", "-") && e.Args[1].Kind == algebra.KindNumber:
		return r.binomial(q, e.Args[0])
	case r.rowSample(q) == nil || e.Distinct:
		return false
	case arithmetic(e, "/"):
		_, part := scaled(e.Args[0])
		_, isShare := r.share(q, e)
		return isShare && r.count(q, part)
	case e.Kind == algebra.KindAggregate && algebra.LookupAggregate(e.Name).Family == algebra.FamilyMean:
		return len(e.Args) == 1 && r.Indicator(q, e.Args[0])
	}
	return r.count(q, e)
}

// whole reports whether a value is always a whole number.
func (r *Ranges) whole(e *expr) bool {
	if x, ok := number(e); ok {
		return x == math.Trunc(x)
	}

	operands := caseResults(e)
	switch {
	case IsCondition(e), e.Is(algebra.KindKeyword, "NULL"):
		return true
	case e.Kind == algebra.KindColumn && e.Type == "":
		return r.wholeOutput(r.sources[e.Source], e)
	case e.Kind == algebra.KindColumn:
		return strings.HasSuffix(e.Type, "INT") || strings.HasSuffix(e.Type, "INTEGER")
	case e.Kind == algebra.KindCast, arithmetic(e, "+", "-", "*", "%", "COALESCE", "ifnull", "nullif"):
		operands = e.Args
	}
	return operands != nil && !slices.ContainsFunc(operands, func(operand *expr) bool { return !r.whole(operand) })
}

// wholeOutput is whole for a column of a subquery.
func (r *Ranges) wholeOutput(s *algebra.Source, column *expr) bool {
	if s == nil || s.Query == nil || s.Query.Union {
		return false
	}

	output := s.Query.Select[column.Position()].Expr
	if _, known := r.wholes[output]; !known {
		r.enter(s.Query)
		r.wholes[output] = r.whole(output)
	}
	return r.wholes[output]
}
