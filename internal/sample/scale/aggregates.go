package scale

import (
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// aggregates returns the block with its aggregates or windows estimating the population's.
func (s *scaler) aggregates(q *algebra.Query, kind algebra.Kind, w weight) *algebra.Query {
	scaled := map[*expr]*expr{}
	for e := range q.Expressions() {
		info := algebra.LookupAggregate(e.Name)
		switch _, isCustom := e.Custom(); {
		case e.Kind != kind:
		case w.limited:
			s.refuse("LIMIT over sampled rows that are then aggregated")
		case info.Family == algebra.FamilyExtreme, e.Distinct: // No weight makes them sound.
		case isCustom:
			weighted := *e
			weighted.Weight, scaled[e] = w.expr(), &weighted
		case info.Growth == algebra.GrowthUnknown:
			s.refuse("scaling the aggregate " + e.Name + " to the population")
		case w.varying != nil:
			weighted := *e
			weighted.Weight, scaled[e] = w.expr(), &weighted
			if kind == algebra.KindWindow {
				s.refuse("a window over rows of unequal weights")
			} else if _, err := formula.Unweighted(&weighted); err != nil {
				s.refuse("the aggregate " + e.Name + " over rows of unequal weights")
			}
		case info.Growth == algebra.GrowthLinear:
			scaled[e] = algebra.Call(scaling, algebra.Float(w.constant), algebra.Double(e))
		}
	}
	return q.Replace(func(e *expr) *expr { return scaled[e] })
}

// scaling is the function that applies the weight.
const scaling = "multiply"

// Unscaled returns the aggregate that scaling turned into e, or else e.
func Unscaled(e *algebra.Expr) *algebra.Expr {
	if e.Kind == algebra.KindCall && e.Name == scaling && len(e.Args) == 2 && e.Args[1].Kind == algebra.KindCast {
		if weight, err := strconv.ParseFloat(e.Args[0].Name, 64); err == nil && weight > 0 {
			return e.Args[1].Args[0]
		}
	}
	return e
}
