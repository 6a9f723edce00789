package formula

import (
	"maps"
	"slices"

	"github.com/abmq/abmq/algebra"
)

// weighted multiplies each row by a variable.
type weighted struct {
	Sums
	weight int
}

func (w weighted) Sum(m Monomial) *expr {
	sum := w.Sums.Sum(m.Times(Monomial{w.weight: 1}))
	if m.Degree() == 0 {
		return algebra.Op("COALESCE", sum, zero)
	}
	return sum
}

// Quantile is an aggregate that ranks its rows.
type Quantile struct {
	Value, Share *algebra.Expr
	// Discrete is true if it is the least value with at least that share of the rows' weight at or below it.
	// Any quantile is taken so where a row's weight is not 1.
	Discrete bool
}

// JustBelow keeps rounding from pushing a share that falls on a row past it.
const JustBelow = 1 - 1e-12

// fixedShares holds the aggregates that are quantiles without saying which.
var fixedShares = map[string]float64{"min": 0, "median": 0.5, "max": 1}

// AsQuantile returns the aggregate as a single quantile, if it is one.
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
	if q.Value = e.Args[0]; e.Filter != nil {
		q.Value = algebra.When(e.Filter, q.Value)
	}
	return q, q.Share.Constant() && !q.Share.Is(algebra.KindCall, "list_value")
}

// plainSums writes sums as SQL aggregates.
type plainSums struct{ values []*expr }

func (p *plainSums) Variable(value *expr, _ bool) int {
	i := slices.IndexFunc(p.values, value.Equal)
	if i < 0 {
		i, p.values = len(p.values), append(p.values, value)
	}
	return i
}

func (p *plainSums) Weight(value *expr) int { return p.Variable(value, false) }
func (p *plainSums) Centre(int) *expr       { return nil }

func (p *plainSums) Sum(m Monomial) *expr {
	product := algebra.Float(1)
	for _, v := range slices.Sorted(maps.Keys(m)) {
		if m[v] == 0 {
			product = algebra.When(algebra.Op("IS NOT NULL", p.values[v]), product)
		}
		for range m[v] {
			product = algebra.Op("*", product, algebra.Double(p.values[v]))
		}
	}
	return algebra.Aggregate("sum", product)
}

// Unweighted restates a weighted aggregate in plain SQL.
func Unweighted(e *algebra.Expr) (*algebra.Expr, error) {
	q, ok := AsQuantile(e)
	if !ok {
		lowered, err := Lower(e, &plainSums{})
		return InSQL(lowered), err
	}
	op := algebra.Op
	pairs := algebra.Aggregate("list", algebra.Call("list_value", algebra.Double(q.Value), e.Weight))
	total := algebra.Aggregate("sum", e.Weight)
	pairs.Filter = op("AND", op("IS NOT NULL", q.Value), op(">", e.Weight, zero))
	total.Filter = pairs.Filter
	discrete := algebra.Call(algebra.Reaching, pairs, op("*", op("*", total, q.Share), algebra.Float(JustBelow)))
	if q.Discrete {
		return discrete, nil
	}

	// The rows of whole strata have the weight 1, and their quantile is the exact one.
	weighted := algebra.Aggregate("count", algebra.When(op("AND", pairs.Filter, op("<>", e.Weight, one)), one))
	continuous := algebra.Aggregate("quantile_cont", algebra.When(pairs.Filter, algebra.Double(q.Value)), q.Share)
	return &expr{Kind: algebra.KindCase, Args: []*expr{op("=", weighted, zero), continuous, discrete}}, nil
}

// Plain returns the plan with every weighted aggregate restated. A mean stands
// in for each of the user's own aggregates, so such a plan serves only to learn its types.
func Plain(q *algebra.Query) *algebra.Query {
	var rule func(e *expr) *expr
	rule = func(e *expr) *expr {
		if _, custom := e.Custom(); custom && len(e.Args) > 0 {
			return algebra.Aggregate("avg", algebra.Double(e.Args[0].Replace(rule)))
		}
		if e.Weight == nil {
			return nil
		}
		plain, _ := Unweighted(e) // Only those that can be restated get a weight.
		return plain.Replace(rule)
	}
	return q.Replace(rule)
}

// InSQL spells out the one function of a lowered aggregate that engines lack.
func InSQL(e *algebra.Expr) *algebra.Expr {
	return e.Replace(func(n *expr) *expr {
		if !n.Is(algebra.KindCall, Excess) {
			return nil
		}
		difference := algebra.Op("-", n.Args...)
		negligible := algebra.Op("<=", difference, algebra.Op("*", algebra.Float(Noise), n.Args[0]))
		return &expr{Kind: algebra.KindCase, Args: []*expr{negligible, zero, difference}}
	})
}
