package lineage

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// thinning is how much rarer than their bound suggests the rows below it are fetched.
const thinning = 6

// thin prunes in SQL the output groups that need a sum to exceed a constant,
// and whose chance to do so is below least (Corollary 2 of the paper, with
// Bennett's inequality in place of the normal tail).
//
// Under a LIMIT such rows still take places. A few are then kept by lot, and
// stands says how many rows each stands for. It is nil if that is 1 for all.
func (c *compiler) thin(q *algebra.Query, least float64) (out *algebra.Query, stands *expr) {
	if least <= 0 || len(q.Keys) == 0 || q.Distinct || q.Has(algebra.KindWindow) {
		return q, nil
	}
	values := q.Keys
	groups := c.bounded(q)
	for _, condition := range q.Where {
		if sub := condition.From; groups == nil && condition.Is(algebra.KindAny, "=") && sub.Query != nil &&
			slices.ContainsFunc(q.Keys, condition.Args[0].Equal) && len(sub.Query.Keys) == 1 && sub.Query.Select[0].Expr.Equal(sub.Query.Keys[0]) {
			values = condition.Args
			groups = c.bounded(sub.Query)
		}
	}
	if groups == nil {
		return q, nil
	}
	keys := make([]*expr, len(values))
	source := &algebra.Source{ID: firstID - 1, Query: &algebra.Query{From: []*algebra.Source{groups}}}
	out = q.Map(func(e *expr) *expr { return e })
	out.From = append(out.From, source)
	for i, value := range values {
		keys[i] = groups.Column(i + 1)
		out.Where = append(out.Where, algebra.Op("IS NOT DISTINCT FROM", value, source.Output(keys[i])))
	}
	bound, limit := groups.Column(0), min(least, 0.01)
	likely := algebra.Op(">=", bound, algebra.Float(limit))
	if source.Query.Where = []*expr{likely}; !q.Limited() {
		return out, nil
	}
	share := algebra.Op("/", bound, algebra.Float(thinning*limit))
	lot := algebra.When(algebra.Op(">", share, algebra.Float(1.0/(1<<32))), algebra.Call(algebra.Lot, keys...))
	source.Query.Where = []*expr{algebra.Op("OR", likely, algebra.Op("<", lot, share))}
	stands = source.Output(&expr{Kind: algebra.KindCase, Args: []*expr{likely, algebra.Float(1), algebra.Op("/", algebra.Float(1), share)}})
	out.Keys = append(slices.Clone(out.Keys), stands)
	return out, stands
}

// bounded returns a bound on the chance of a block's HAVING, and then the keys,
// for each of its groups. It returns nil if HAVING is not of a suitable form.
func (c *compiler) bounded(q *algebra.Query) *algebra.Source {
	if len(q.From) != 1 || len(q.Free()) > 0 {
		return nil
	}
	i := slices.IndexFunc(c.Designs, func(d *design.Design) bool { return d.Table == q.From[0].Table && !d.Clustered() })
	if i < 0 || slices.ContainsFunc(slices.Concat(q.Where, q.Keys), func(e *expr) bool { return e.Has(algebra.KindScalar, algebra.KindExists, algebra.KindAny) }) {
		return nil
	}
	for _, condition := range q.Having {
		if !condition.Is(algebra.KindOperator, ">") && !condition.Is(algebra.KindOperator, ">=") || !condition.Args[1].Constant() {
			continue
		}
		total, value := condition.Args[0], algebra.Number("1")
		if total.Is(algebra.KindAggregate, "sum") && len(total.Args) == 1 {
			value = total.Args[0]
		} else if !total.Is(algebra.KindAggregate, "count_star") {
			continue
		}
		if total.Distinct || total.Filter != nil || total.Weight != nil || value.Has(algebra.KindScalar, algebra.KindExists, algebra.KindAny) {
			continue
		}
		certain := *q.From[0].Table // No resample changes a table that is not among the sampled ones.
		groups := &algebra.Query{From: []*algebra.Source{{ID: q.From[0].ID, Table: &certain}}, Where: q.Where, Grouped: true, Keys: q.Keys}
		return bennett(groups, algebra.Double(value), algebra.Double(condition.Args[1]))
	}
	return nil
}

// bennett bounds the chance that a resample's sum of the values reaches the
// threshold by exp(-v/m² · h(m·t/v)), where t is the distance to the threshold,
// v the sum of squares, m the largest value and h(u) = (1+u)·ln(1+u) - u.
func bennett(groups *algebra.Query, value, threshold *expr) *algebra.Source {
	op, zero, one := algebra.Op, algebra.Number("0"), algebra.Number("1")
	sums := &algebra.Source{ID: firstID - 2, Query: groups}
	t := sums.Output(op("-", threshold, algebra.Aggregate("sum", value)))
	v, m := sums.Output(algebra.Aggregate("sum", op("*", value, value))), sums.Output(algebra.Aggregate("max", value))
	// With r = v/m the exponent is (t - (r+t)·ln(1 + t/r)) / m.
	r := op("/", v, m)
	tail := algebra.Call("exp", op("/", op("-", t, op("*", op("+", r, t), algebra.Call("ln", op("+", one, op("/", t, r))))), m))
	bound := &expr{Kind: algebra.KindCase, Args: []*expr{op("AND", op(">", t, zero), op(">", m, zero)), tail, algebra.Float(1)}}
	out := &algebra.Query{From: []*algebra.Source{sums}, Select: []algebra.Output{{Expr: bound}}}
	for _, key := range groups.Keys {
		out.Select = append(out.Select, algebra.Output{Expr: sums.Output(key)})
	}
	return &algebra.Source{ID: firstID - 3, Query: out}
}
