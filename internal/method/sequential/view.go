package sequential

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/interval"
)

// view is the values of an expression that are not NULL, or all rows if it has no expression.
// Aggregates of the same values, such as sum(x), avg(x) and count(x), share one.
type view struct {
	value     *expr
	neverNull bool
	// summed is true if its mean is needed.
	summed bool
	// span holds every value. It is set only if the view is summed, or has a quantile.
	span interval.Span
	// origin is taken off each value, so that its square keeps its digits.
	origin float64
	// guess is near the mean.
	guess float64
}

// addView returns the place of an aggregate's view, and works out what the aggregate needs to know of its values.
func (p *Plan) addView(ctx context.Context, a aggregate) (int, error) {
	argument, value := viewValue(a.call)
	i := slices.IndexFunc(p.views, func(v *view) bool { return v.value.Equal(value) })
	if i < 0 {
		i = len(p.views)
		p.views = append(p.views, &view{value: value, neverNull: value == nil})
	}

	v := p.views[i]
	unfiltered := a.call.Filter == nil
	if a.kind == kindCount {
		if unfiltered && p.scrambled(argument) && !p.Design.Scramble.Ranges[argument.Name].Nulls {
			v.neverNull = true
		}
		return i, nil
	}

	span, err := p.finiteSpan(ctx, argument)
	if err != nil {
		return 0, err
	}
	v.neverNull = unfiltered && !span.Null
	v.summed = v.summed || a.kind != kindQuantile
	p.setRange(v, argument, span)
	return i, nil
}

// viewValue returns an aggregate's argument, which is 1 for count(*), and the value of its view.
// A FILTER makes that value NULL in the rows that it rejects.
func viewValue(call *expr) (argument, value *expr) {
	argument = algebra.Number("1")
	if len(call.Args) > 0 {
		argument = call.Args[0]
		value = argument
	}

	if call.Filter != nil {
		value = algebra.When(call.Filter, argument)
	}
	return argument, value
}

// finiteSpan bounds an aggregate's argument, or says that it cannot.
func (p *Plan) finiteSpan(ctx context.Context, argument *expr) (interval.Span, error) {
	span, err := p.rowSpan(ctx, argument)
	if err != nil || span.Finite() {
		return span, err
	}

	text := backend.NameSources(&algebra.Source{Query: p.Query}).Expr(argument)
	return span, fault.New(fault.ErrUnsupported, "no finite range is known for %s, and a guarantee needs one: "+
		"it must be a number, and can be bounded as in least(greatest(x, 0), 100)", text)
}

// setRange sets a view's span, origin and guess from the span of its argument.
func (p *Plan) setRange(v *view, argument *expr, span interval.Span) {
	// An origin pays once the values lie this many times their range away from 0.
	const farFromZero = 100

	if span.Empty() {
		span = interval.Point(0)
	}
	width := span.Hi - span.Lo

	v.span = interval.Span{Lo: span.Lo, Hi: span.Hi}
	if computed := argument.Kind != algebra.KindColumn; computed {
		pad := singleRounding * width
		if span.Lo != 0 {
			v.span.Lo -= pad
		}
		if span.Hi != 0 {
			v.span.Hi += pad
		}
	}

	middle := (span.Lo + span.Hi) / 2
	v.origin = 0
	if math.Abs(middle) > farFromZero*width {
		v.origin = math.Round(middle)
	}

	v.guess = middle
	stored := p.Design.Scramble.Ranges[argument.Name]
	if p.scrambled(argument) && stored.Mean > span.Lo && stored.Mean < span.Hi {
		v.guess = stored.Mean
	}
}
