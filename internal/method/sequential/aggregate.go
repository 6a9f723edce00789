package sequential

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/numeric/interval"
)

// view is the values of an expression that are not NULL, or all rows if it has none.
type view struct {
	value *expr
	// total is true if the value is never NULL.
	total bool
	// summed is true if its mean is needed. span is set then, and for a quantile.
	summed bool
	span   interval.Span
	// origin is taken off each value, so that its square keeps its digits. guess is near the mean.
	origin, guess float64
}

type kind int

const (
	count kind = iota
	sum
	mean
	quantile
)

// kindOf returns how an aggregate is bounded, if it can be.
func kindOf(name string) (kind, bool) {
	switch info := algebra.LookupAggregate(name); {
	case info.Family == algebra.FamilySum, info.Name == "count_if": // It adds up a condition.
		return sum, true
	case info.Family == algebra.FamilyCount:
		return count, true
	case info.Family == algebra.FamilyMean:
		return mean, true
	case info.Family == algebra.FamilyQuantile:
		return quantile, true
	}
	return 0, false
}

type aggregate struct {
	*expr
	kind kind
	view int
	// share is that of a quantile.
	share float64
}

func (p *Plan) addAggregate(ctx context.Context, e *expr) (err error) {
	if p.leaves[e] = slices.IndexFunc(p.aggregates, func(a aggregate) bool { return a.Equal(e) }); p.leaves[e] >= 0 {
		return nil
	}
	a, known := aggregate{expr: e}, false
	if a.kind, known = kindOf(e.Name); e.Distinct {
		return Unsupported(e.Name + "(DISTINCT)")
	} else if !known || a.kind != quantile && len(e.Args) != 1 && (a.kind != count || len(e.Args) > 0) {
		return Unsupported("the aggregate " + e.Name + ", only for count, sum, avg and quantiles")
	}
	if a.kind == quantile {
		q, ok := formula.AsQuantile(e)
		var share interval.Span
		if ok {
			share, err = p.rowSpan(ctx, q.Share)
		}
		if a.share = share.Lo; err != nil || !ok || share.Lo != share.Hi || a.share < 0 || a.share > 1 {
			return Unsupported("a quantile whose share is not one constant from 0 to 1")
		}
	}
	if a.view, err = p.addView(ctx, a); err == nil {
		p.leaves[e], p.aggregates = len(p.aggregates), append(p.aggregates, a)
	}
	return err
}

func (p *Plan) addView(ctx context.Context, a aggregate) (int, error) {
	argument := algebra.Number("1")
	if len(a.Args) > 0 {
		argument = a.Args[0]
	}
	value := argument
	if a.Filter != nil {
		value = algebra.When(a.Filter, argument)
	} else if len(a.Args) == 0 {
		value = nil
	}
	i := slices.IndexFunc(p.views, func(v *view) bool { return v.value.Equal(value) })
	if i < 0 {
		i, p.views = len(p.views), append(p.views, &view{value: value, total: value == nil})
	}
	v := p.views[i]
	if a.kind == count {
		v.total = v.total || a.Filter == nil && p.scrambled(argument) && !p.Design.Scramble.Ranges[argument.Name].Nulls
		return i, nil
	}
	s, err := p.rowSpan(ctx, argument)
	if err != nil {
		return 0, err
	}
	if !s.Finite() {
		text := backend.Name(&algebra.Source{Query: p.Query}).Expr(argument)
		return 0, fault.New(fault.ErrUnsupported, "no finite range is known for %s, and a guarantee needs one: "+
			"it must be a number, and can be bounded as in least(greatest(x, 0), 100)", text)
	}
	if v.total = !s.Null && a.Filter == nil; s.Empty() {
		s = interval.Point(0)
	}
	pad := 1e-6 * (s.Hi - s.Lo) // The engine may compute in single precision.
	v.span, v.summed = interval.Span{Lo: s.Lo, Hi: s.Hi}, v.summed || a.kind != quantile
	if argument.Kind != algebra.KindColumn && s.Lo != 0 {
		v.span.Lo -= pad
	}
	if argument.Kind != algebra.KindColumn && s.Hi != 0 {
		v.span.Hi += pad
	}
	if v.origin, v.guess = 0, (s.Lo+s.Hi)/2; math.Abs(v.guess) > 100*(s.Hi-s.Lo) {
		v.origin = math.Round(v.guess)
	}
	if r := p.Design.Scramble.Ranges[argument.Name]; p.scrambled(argument) && r.Mean > s.Lo && r.Mean < s.Hi {
		v.guess = r.Mean
	}
	return i, nil
}

// cumulative reports whether a round must rank all values so far, and so read them again.
func (p *Plan) cumulative() bool {
	return slices.ContainsFunc(p.aggregates, func(a aggregate) bool { return a.kind == quantile || a.kind != count && p.Bounder.Tails })
}
