package formula

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// plainSums writes sums as SQL aggregates.
type plainSums struct{ values []*expr }

func (p *plainSums) Variable(value *expr, _ bool) int {
	if i := slices.IndexFunc(p.values, value.Equal); i >= 0 {
		return i
	}
	p.values = append(p.values, value)
	return len(p.values) - 1
}

func (p *plainSums) Weight(value *expr) int { return p.Variable(value, false) }
func (p *plainSums) Centre(int) *expr       { return nil }

func (p *plainSums) Sum(m Monomial) *expr {
	product := algebra.Float(1)
	for _, v := range m.Variables() {
		if m[v] == 0 {
			product = algebra.When(algebra.Op("IS NOT NULL", p.values[v]), product)
		}
		for range m[v] {
			product = algebra.Op("*", product, algebra.Double(p.values[v]))
		}
	}
	return algebra.Aggregate("sum", product)
}

// Unweighted restates a weighted aggregate, or a window of one, in plain SQL.
func Unweighted(e *algebra.Expr) (*algebra.Expr, error) {
	if e.Kind == algebra.KindWindow {
		return unweightedWindow(e.Window())
	}
	if q, ok := AsQuantile(e); ok {
		return weightedQuantile(q, e.Weight), nil
	}
	lowered, err := Lower(e, &plainSums{})
	return InSQL(lowered), err
}

// unweightedWindow restates the window's aggregate, and takes each of the resulting aggregates over the same rows.
func unweightedWindow(w algebra.Window) (*expr, error) {
	weighted := algebra.Aggregate(w.Name, w.Args...)
	weighted.Filter, weighted.Distinct, weighted.Weight = w.Filter, w.Distinct, w.Weight
	plain, err := Unweighted(weighted)
	if err != nil {
		return nil, err
	}

	return plain.OverGroups(nil, nil, func(aggregate *expr) *expr {
		over := algebra.Window{Partition: w.Partition, Order: w.Order, Frame: w.Frame}
		over.Name, over.Args, over.Filter = aggregate.Name, aggregate.Args, aggregate.Filter
		return over.Expr()
	}), nil
}

// weightedQuantile lists the pairs of value and weight, and takes the value at which the weights reach the share.
func weightedQuantile(q Quantile, weight *expr) *expr {
	op := algebra.Op
	counted := op("AND", op("IS NOT NULL", q.Value), op(">", weight, zero))

	pairs := algebra.Aggregate("list", algebra.Call("list_value", algebra.Double(q.Value), weight))
	pairs.Filter = counted
	totalWeight := algebra.Aggregate("sum", weight)
	totalWeight.Filter = counted

	target := op("*", op("*", totalWeight, q.Share), algebra.Float(JustBelow))
	discrete := algebra.Call(algebra.WeightedQuantile, pairs, target)
	if q.Discrete {
		return discrete
	}

	// The rows of whole strata have the weight 1, and their quantile is the exact one.
	weightedRows := algebra.Aggregate("count", algebra.When(op("AND", counted, op("<>", weight, one)), one))
	continuous := algebra.Aggregate("quantile_cont", algebra.When(counted, algebra.Double(q.Value)), q.Share)
	return &expr{Kind: algebra.KindCase, Args: []*expr{op("=", weightedRows, zero), continuous, discrete}}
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

// InSQL replaces excess, the one function of a lowered aggregate that engines lack, with a CASE.
func InSQL(e *algebra.Expr) *algebra.Expr {
	return e.Replace(func(n *expr) *expr {
		if !n.Is(algebra.KindCall, excessName) {
			return nil
		}

		difference := algebra.Op("-", n.Args...)
		negligible := algebra.Op("<=", difference, algebra.Op("*", algebra.Float(Noise), n.Args[0]))
		return &expr{Kind: algebra.KindCase, Args: []*expr{negligible, zero, difference}}
	})
}
