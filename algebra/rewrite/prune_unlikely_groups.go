package rewrite

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

const (
	// maxPrunedChance is the greatest chance of a group that is pruned, whatever MinExists allows.
	maxPrunedChance = 0.01
	// thinning is how much rarer than their bound suggests the unlikely groups are kept under a LIMIT.
	thinning = 6
)

// pruneUnlikelyGroups has the engine drop the groups whose sum must exceed a constant, and hardly can.
// This is Corollary 2 of Zeng and others (2014), with Bennett's inequality in place of the normal tail.
//
//	SELECT k, sum(x) FROM t GROUP BY k HAVING sum(x) > 300
//
//	SELECT k, sum(x) FROM t
//	JOIN (SELECT k FROM t GROUP BY k HAVING <bound on the chance that sum(x) > 300> >= 0.01) USING (k)
//	GROUP BY k HAVING sum(x) > 300
//
// It also applies if that HAVING stands in a subquery of the form k IN (SELECT k ...).
//
// Under a LIMIT the unlikely groups together can still take places. A few of them
// are then kept by lot, and a further key says how many groups each stands for.
func (r *rewriter) pruneUnlikelyGroups(q *query) *query {
	if r.MinExists <= 0 || len(q.Keys) == 0 || q.Distinct || q.Has(algebra.KindWindow) {
		return nil
	}
	chances, values := r.chancesOfKeys(q)
	if chances == nil {
		return nil
	}

	kept := r.subquery(&query{From: []*algebra.Source{chances}})
	out := *q
	out.From = append(slices.Clone(q.From), kept)
	out.Where = slices.Clone(q.Where)
	var keys []*expr
	for i, value := range values {
		keys = append(keys, chances.Column(i+1))
		out.Where = append(out.Where, algebra.Op("IS NOT DISTINCT FROM", value, kept.Output(keys[i])))
	}

	chance := chances.Column(0)
	least := min(r.MinExists, maxPrunedChance)
	likely := algebra.Op(">=", chance, algebra.Float(least))
	kept.Query.Where = []*expr{likely}
	r.form.Pruned = true
	if !q.Limited() {
		return &out
	}

	share := algebra.Op("/", chance, algebra.Float(thinning*least))
	lot := algebra.When(algebra.Op(">", share, algebra.Float(1.0/(1<<32))), algebra.Call(algebra.UniformHash, keys...))
	kept.Query.Where = []*expr{algebra.Op("OR", likely, algebra.Op("<", lot, share))}

	one := algebra.Float(1)
	standsFor := &expr{Kind: algebra.KindCase, Args: []*expr{likely, one, algebra.Op("/", one, share)}}
	out.Keys = append(slices.Clone(q.Keys), kept.Output(standsFor))
	r.form.Thinned = true
	return &out
}

// chancesOfKeys returns the chances of the block's own groups, or else of those of an IN subquery
// that one of its keys must be among. values are the block's expressions that match their keys.
func (r *rewriter) chancesOfKeys(q *query) (chances *algebra.Source, values []*expr) {
	if chances := r.chancesOfGroups(q); chances != nil {
		return chances, q.Keys
	}

	for _, condition := range q.Where {
		if !condition.Is(algebra.KindAny, "=") || !slices.ContainsFunc(q.Keys, condition.Args[0].Equal) {
			continue
		}
		inner := condition.From.Query
		if inner == nil || len(inner.Keys) != 1 || !inner.Select[0].Expr.Equal(inner.Keys[0]) {
			continue
		}
		if chances := r.chancesOfGroups(inner); chances != nil {
			return chances, condition.Args
		}
	}
	return nil, nil
}

// chancesOfGroups returns, for each group of a block, a bound on the chance that it passes HAVING, and then its keys.
// It returns nil unless the block reads one sample of rows, and HAVING asks for a sum or count above a constant.
func (r *rewriter) chancesOfGroups(q *query) *algebra.Source {
	if len(q.From) != 1 || !slices.Contains(r.RowSampled, q.From[0].Table) || len(q.Having) == 0 {
		return nil
	}
	if len(q.Free()) > 0 || slices.ContainsFunc(slices.Concat(q.Where, q.Keys), hasSubquery) {
		return nil
	}

	for _, condition := range q.Having {
		value, threshold := sumAboveConstant(condition)
		if value == nil {
			continue
		}

		// The bound is taken on the sample itself. A copy of the table is not among the sampled ones.
		certain := *q.From[0].Table
		scan := &algebra.Source{ID: q.From[0].ID, Table: &certain}
		groups := &query{From: []*algebra.Source{scan}, Where: q.Where, Grouped: true, Keys: q.Keys}
		return r.bennett(groups, algebra.Double(value), algebra.Double(threshold))
	}
	return nil
}

// sumAboveConstant takes apart a condition like sum(value) > threshold. For any other it returns nil.
func sumAboveConstant(condition *expr) (value, threshold *expr) {
	above := condition.Is(algebra.KindOperator, ">") || condition.Is(algebra.KindOperator, ">=")
	if !above || !condition.Args[1].Constant() {
		return nil, nil
	}

	total := condition.Args[0]
	switch {
	case total.Distinct || total.Filter != nil || total.Weight != nil:
		return nil, nil
	case total.Is(algebra.KindAggregate, "count_star"):
		return algebra.Number("1"), condition.Args[1]
	case total.Is(algebra.KindAggregate, "sum") && len(total.Args) == 1 && !hasSubquery(total.Args[0]):
		return total.Args[0], condition.Args[1]
	}
	return nil, nil
}

// bennett bounds the chance that a resample's sum of the values reaches the
// threshold by exp(-v/m² · h(m·t/v)), where t is the distance to the threshold,
// v the sum of squares, m the largest value and h(u) = (1+u)·ln(1+u) - u.
func (r *rewriter) bennett(groups *query, value, threshold *expr) *algebra.Source {
	op := algebra.Op
	zero, one := algebra.Number("0"), algebra.Number("1")

	sums := r.subquery(groups)
	t := sums.Output(op("-", threshold, algebra.Aggregate("sum", value)))
	v := sums.Output(algebra.Aggregate("sum", op("*", value, value)))
	m := sums.Output(algebra.Aggregate("max", value))

	// With s = v/m the exponent is (t - (s+t)·ln(1 + t/s)) / m.
	s := op("/", v, m)
	logarithm := algebra.Call("ln", op("+", one, op("/", t, s)))
	exponent := op("/", op("-", t, op("*", op("+", s, t), logarithm)), m)
	below := op("AND", op(">", t, zero), op(">", m, zero))
	bound := &expr{Kind: algebra.KindCase, Args: []*expr{below, algebra.Call("exp", exponent), algebra.Float(1)}}

	out := &query{From: []*algebra.Source{sums}, Select: []algebra.Output{{Expr: bound}}}
	for _, key := range groups.Keys {
		out.Select = append(out.Select, algebra.Output{Expr: sums.Output(key)})
	}
	return r.subquery(out)
}
