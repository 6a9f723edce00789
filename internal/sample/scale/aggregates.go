package scale

import (
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// scalingFunction is the one that applies a constant weight.
const scalingFunction = "multiply"

// scaleAggregates makes the block's aggregates or its windows, as kind says, estimate the population's.
func (s *scaler) scaleAggregates(q *algebra.Query, kind algebra.Kind, w weight) {
	scaled := map[*expr]*expr{}
	for e := range q.Expressions() {
		if e.Kind == kind {
			scaled[e] = s.scaleAggregate(e, w)
		}
	}
	*q = *q.Replace(func(e *expr) *expr { return scaled[e] })
}

// scaleAggregate returns what replaces an aggregate or a window over rows of this weight, or nil if it stays.
// With a constant weight of 10, sum(x) becomes multiply(10, sum(x)::DOUBLE), and avg(x) stays.
func (s *scaler) scaleAggregate(e *expr, w weight) *expr {
	info := algebra.LookupAggregate(e.Name)
	_, isCustom := e.Custom()

	switch {
	case w.limited:
		s.unsupported("LIMIT over sampled rows that are then aggregated")
	case e.Kind == algebra.KindWindow && !e.Window().AggregatesPartition(): // It needs each row's true neighbours.
		s.unsupported("the window function " + e.Name + "() OVER, with an order among sampled rows,")
	case info.Family == algebra.FamilyExtreme, e.Distinct: // No weight makes them sound.
	case isCustom:
		return withWeight(e, w)
	case info.Growth == algebra.GrowthUnknown:
		s.unsupported("scaling the aggregate " + e.Name + " to the population")
	case w.varying != nil:
		weighted := withWeight(e, w)
		if _, err := formula.Unweighted(weighted); err != nil {
			s.unsupported("the aggregate " + e.Name + " over rows of unequal weights")
		}
		return weighted
	case info.Growth == algebra.GrowthLinear:
		return algebra.Call(scalingFunction, algebra.Float(w.constant), algebra.Double(e))
	}
	return nil
}

func withWeight(aggregate *expr, w weight) *expr {
	weighted := *aggregate
	weighted.Weight = w.expr()
	return &weighted
}

// Unscaled returns the aggregate that a constant weight has turned into e, or else e.
func Unscaled(e *algebra.Expr) *algebra.Expr {
	if !e.Is(algebra.KindCall, scalingFunction) || len(e.Args) != 2 || e.Args[1].Kind != algebra.KindCast {
		return e
	}
	if factor, err := strconv.ParseFloat(e.Args[0].Name, 64); err == nil && factor > 0 {
		return e.Args[1].Args[0]
	}
	return e
}
