package formula

import "github.com/abmq/abmq/algebra"

// Quantile is an aggregate that ranks its rows.
type Quantile struct {
	// Value is what is ranked, and is NULL in the rows that a FILTER drops. Share is 0.5 for a median.
	Value, Share *algebra.Expr
	// Discrete is true if it is the least value with at least that share of the rows' weight at or below it.
	// Any quantile is taken so where a row's weight is not 1.
	Discrete bool
}

// JustBelow keeps rounding from pushing a share that falls on a row past it.
const JustBelow = 1 - 1e-12

// fixedShares holds the aggregates that are quantiles without saying which.
var fixedShares = map[string]float64{"min": 0, "median": 0.5, "max": 1}

// AsQuantile returns the aggregate as a quantile, if it is a single one at a constant share.
func AsQuantile(e *algebra.Expr) (Quantile, bool) {
	info := algebra.LookupAggregate(e.Name)
	share, fixed := fixedShares[info.Name]

	q := Quantile{Discrete: info.Name != "median" && info.Name != "quantile_cont"}
	switch {
	case fixed && len(e.Args) == 1:
		q.Share = algebra.Float(share)
	case !fixed && info.Family == algebra.FamilyQuantile && len(e.Args) == 2:
		q.Share = e.Args[1]
	default:
		return q, false
	}

	q.Value = e.Args[0]
	if e.Filter != nil {
		q.Value = algebra.When(e.Filter, q.Value)
	}
	return q, q.Share.Constant() && !q.Share.Is(algebra.KindCall, "list_value")
}
