package eligibility

import (
	"slices"
	"strconv"

	"github.com/abmq/abmq/internal/algebra"
)

var (
	// extensive aggregates grow in proportion to the number of rows.
	extensive = []string{
		"count", "count_star", "count_if", "countif", "sum", "fsum", "kahan_sum", "sumkahan",
		"regr_count", "regr_sxx", "regr_sxy", "regr_syy",
	}
	// intensive aggregates estimate their population value as they stand.
	intensive = []string{
		"avg", "mean", "favg", "var_pop", "var_samp", "variance", "stddev", "stddev_pop", "stddev_samp",
		"covar_pop", "covar_samp", "corr", "regr_slope", "regr_intercept", "regr_r2", "regr_avgx", "regr_avgy",
		"median", "quantile", "quantile_cont", "quantile_disc", "mad", "skewness", "kurtosis", "kurtosis_pop",
		"geomean", "geometric_mean", "weighted_avg", "wavg", "min", "max",
	}
)

// Scale returns the block with scan reading the stored sample instead, and
// with each total multiplied by weight, the population's rows per sampled row.
func Scale(q *algebra.Query, scan *algebra.Source, sample *algebra.Table, weight float64) (*algebra.Query, error) {
	var refusal error
	scaled := map[*algebra.Expr]*algebra.Expr{}
	for e := range q.Expressions() {
		switch {
		case e.Kind != algebra.KindAggregate:
		case e.Distinct:
			refusal = Refusal("scaling " + e.Name + "(DISTINCT) to the population")
		case slices.Contains(extensive, e.Name):
			scaled[e] = algebra.Call(scaling, algebra.Float(weight), algebra.Double(e))
		case !slices.Contains(intensive, e.Name):
			refusal = Refusal("scaling the aggregate " + e.Name + " to the population")
		}
	}
	out := q.Replace(func(e *algebra.Expr) *algebra.Expr { return scaled[e] })
	out.From[slices.Index(q.From, scan)].Table = sample
	return out, refusal
}

// scaling is the function that applies the weight.
const scaling = "multiply"

// Unscaled returns the aggregate that Scale turned into e, or else e.
func Unscaled(e *algebra.Expr) *algebra.Expr {
	if e.Kind == algebra.KindCall && e.Name == scaling && len(e.Args) == 2 && e.Args[1].Kind == algebra.KindCast {
		if weight, err := strconv.ParseFloat(e.Args[0].Name, 64); err == nil && weight >= 1 {
			return e.Args[1].Args[0]
		}
	}
	return e
}

// Extreme reports whether the plan takes a minimum or maximum of sampled
// rows, for which the bootstrap is not consistent.
func Extreme(q *algebra.Query, sampled []*algebra.Table) bool {
	if q == nil || !slices.ContainsFunc(sampled, (&algebra.Source{Query: q}).Reads) {
		return false
	}
	extremes := []string{"min", "max", "arg_min", "arg_max", "argmin", "argmax", "min_by", "max_by", "mode", "first", "last"}
	for e := range q.Expressions() {
		if e.Kind == algebra.KindAggregate && slices.Contains(extremes, e.Name) {
			return true
		}
	}
	return slices.ContainsFunc(slices.Collect(q.Sources()), func(s *algebra.Source) bool { return Extreme(s.Query, sampled) })
}
