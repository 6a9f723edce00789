package scale

import (
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

var (
	// scatters grow in proportion to the number of rows, as totals do.
	scatters = []string{"regr_sxx", "regr_sxy", "regr_syy"}
	// intensive aggregates estimate their population value as they stand.
	intensive = []string{
		"avg", "mean", "favg", "var_pop", "var_samp", "variance", "stddev", "stddev_pop", "stddev_samp",
		"covar_pop", "covar_samp", "corr", "regr_slope", "regr_intercept", "regr_r2", "regr_avgx", "regr_avgy",
		"median", "quantile", "quantile_cont", "quantile_disc", "mad", "skewness", "kurtosis", "kurtosis_pop",
		"geomean", "geometric_mean", "weighted_avg", "wavg",
	}
)

// aggregates returns the block with its aggregates or windows estimating the population's.
func (s *scaler) aggregates(q *algebra.Query, kind algebra.Kind, w weight) *algebra.Query {
	scaled := map[*expr]*expr{}
	for e := range q.Expressions() {
		isExtensive := formula.Total(e.Name) || slices.Contains(scatters, e.Name)
		switch _, isCustom := e.Custom(); {
		case e.Kind != kind:
		case w.limited:
			s.refuse("LIMIT over sampled rows that are then aggregated")
		case formula.Extreme(e.Name), e.Distinct: // No weight makes them sound.
		case isCustom:
			weighted := *e
			weighted.Weight, scaled[e] = w.expr(), &weighted
		case !isExtensive && !slices.Contains(intensive, e.Name):
			s.refuse("scaling the aggregate " + e.Name + " to the population")
		case w.varying != nil:
			weighted := *e
			weighted.Weight, scaled[e] = w.expr(), &weighted
			if kind == algebra.KindWindow {
				s.refuse("a window over rows of unequal weights")
			} else if _, err := formula.Unweighted(&weighted); err != nil {
				s.refuse("the aggregate " + e.Name + " over rows of unequal weights")
			}
		case isExtensive:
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
