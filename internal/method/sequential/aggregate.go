package sequential

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// aggregateKind is how an aggregate is bounded.
type aggregateKind int

const (
	kindCount aggregateKind = iota
	kindSum
	kindMean
	kindQuantile
)

// aggregate is one of the query's different aggregates.
type aggregate struct {
	call *expr
	kind aggregateKind
	// view is its place in Plan.views.
	view int
	// share is that of a quantile, such as 0.5 for the median.
	share float64
}

// addAggregate registers an aggregate, unless an equal one is there.
func (p *Plan) addAggregate(ctx context.Context, call *expr) error {
	if i := slices.IndexFunc(p.aggregates, func(a aggregate) bool { return a.call.Equal(call) }); i >= 0 {
		p.aggregateOf[call] = i
		return nil
	}

	if call.Distinct {
		return Unsupported(call.Name + "(DISTINCT)")
	}
	kind, ok := kindOf(call)
	if !ok {
		return Unsupported("the aggregate " + call.Name + ", only for count, sum, avg and quantiles")
	}

	a := aggregate{call: call, kind: kind}
	if kind == kindQuantile {
		a.share, ok = p.quantileShare(ctx, call)
		if !ok {
			return Unsupported("a quantile whose share is not one constant from 0 to 1")
		}
	}

	var err error
	a.view, err = p.addView(ctx, a)
	if err != nil {
		return err
	}

	p.aggregateOf[call] = len(p.aggregates)
	p.aggregates = append(p.aggregates, a)
	return nil
}

// kindOf returns how an aggregate is bounded, if it can be.
func kindOf(call *expr) (kind aggregateKind, ok bool) {
	info := algebra.LookupAggregate(call.Name)
	arguments := len(call.Args)

	switch {
	case info.Family == algebra.FamilySum, info.Name == "count_if": // It adds up a condition.
		return kindSum, arguments == 1
	case info.Family == algebra.FamilyCount:
		return kindCount, arguments <= 1
	case info.Family == algebra.FamilyMean:
		return kindMean, arguments == 1
	case info.Family == algebra.FamilyQuantile:
		return kindQuantile, true
	}
	return 0, false
}

// quantileShare evaluates the share of a quantile, if it is one constant from 0 to 1.
func (p *Plan) quantileShare(ctx context.Context, call *expr) (share float64, ok bool) {
	quantile, ok := formula.AsQuantile(call)
	if !ok {
		return 0, false
	}

	span, err := p.rowSpan(ctx, quantile.Share)
	return span.Lo, err == nil && span.Lo == span.Hi && span.Lo >= 0 && span.Lo <= 1
}

// cumulative reports whether a round must rank all values so far, and so read them again.
func (p *Plan) cumulative() bool {
	return slices.ContainsFunc(p.aggregates, func(a aggregate) bool {
		return a.kind == kindQuantile || a.kind != kindCount && p.Bounder.Tails
	})
}
