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
	return r.keepLikelyGroups(q, bennett, thinning*r.leastChance())
}

// leastChance is the chance from which a group is sure to be kept.
func (r *rewriter) leastChance() float64 { return min(r.MinExists, maxPrunedChance) }

// keepLikelyGroups joins a block to those of its groups that are likely by some measure of their tails.
// Under a LIMIT it keeps one of the others for each perKept of their chances.
func (r *rewriter) keepLikelyGroups(q *query, measure tail, perKept float64) *query {
	if r.MinExists <= 0 || len(q.Keys) == 0 || q.Distinct || q.Has(algebra.KindWindow) {
		return nil
	}
	chances, values := r.chancesOfKeys(q, measure)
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
	likely := algebra.Op(">=", chance, algebra.Float(r.leastChance()))
	kept.Query.Where = []*expr{likely}
	r.form.Pruned = true
	if !q.Limited() {
		return &out
	}

	share := algebra.Op("/", chance, algebra.Float(perKept))
	lot := algebra.When(algebra.Op(">", share, algebra.Float(1.0/(1<<32))), uniformHash(keys))
	kept.Query.Where = []*expr{algebra.Op("OR", likely, algebra.Op("<", lot, share))}

	one := algebra.Float(1)
	standsFor := &expr{Kind: algebra.KindCase, Args: []*expr{likely, one, algebra.Op("/", one, share)}}
	out.Keys = append(slices.Clone(q.Keys), kept.Output(standsFor))
	r.form.Thinned = true
	return &out
}

// uniformHash returns a number from 0 to 1 for a group's keys, which is the same in every engine.
// One integer takes a multiplicative hash, which costs far less than the general one.
func uniformHash(keys []*expr) *expr {
	integers := []string{"TINYINT", "SMALLINT", "INTEGER", "BIGINT"}
	if len(keys) > 1 || !slices.Contains(integers, keys[0].Type) {
		return algebra.Call(algebra.UniformHash, keys...)
	}

	op := algebra.Op
	prime, multiplier := algebra.Number("2147483647"), algebra.Number("1327217885") // Their ratio is the golden one.
	residue := algebra.Call("abs", op("%", algebra.Cast(keys[0], "BIGINT"), prime))
	product := op("*", op("+", residue, algebra.Number("1")), multiplier)
	return op("/", algebra.Double(op("%", product, prime)), prime)
}

// chancesOfKeys returns the chances of the block's own groups, or else of those of an IN subquery
// that one of its keys must be among. values are the block's expressions that match their keys.
func (r *rewriter) chancesOfKeys(q *query, measure tail) (chances *algebra.Source, values []*expr) {
	if chances := r.chancesOfGroups(q, measure); chances != nil {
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
		if chances := r.chancesOfGroups(inner, measure); chances != nil {
			return chances, condition.Args
		}
	}
	return nil, nil
}

// chancesOfGroups returns, for each group of a block, a measure of the chance that it passes HAVING, and then its keys.
// It returns nil unless the block reads one sample of rows, and HAVING asks for a sum or count above a constant.
func (r *rewriter) chancesOfGroups(q *query, measure tail) *algebra.Source {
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
		return r.tailChances(groups, measure, algebra.Double(value), algebra.Double(threshold))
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

// tail measures the chance that a resample's sum of some values exceeds theirs by t.
// m is the largest value, and s the sum of their squares over m. All three are positive.
type tail func(t, s, m *expr) *expr

// bennett is the bound exp(-s/m · h(t/s)), where h(u) = (1+u)·ln(1+u) - u.
func bennett(t, s, m *expr) *expr {
	op := algebra.Op
	logarithm := algebra.Call("ln", op("+", algebra.Number("1"), op("/", t, s)))
	return algebra.Call("exp", op("/", op("-", t, op("*", op("+", s, t), logarithm)), m))
}

// tailChances returns, for each group, the chance that the sum of its values reaches the threshold, and then its keys.
func (r *rewriter) tailChances(groups *query, measure tail, value, threshold *expr) *algebra.Source {
	op := algebra.Op
	zero := algebra.Number("0")

	sums := r.subquery(groups)
	t := sums.Output(op("-", threshold, algebra.Aggregate("sum", value)))
	squares := sums.Output(algebra.Aggregate("sum", op("*", value, value)))
	m := sums.Output(algebra.Aggregate("max", value))

	below := op("AND", op(">", t, zero), op(">", m, zero))
	chance := &expr{Kind: algebra.KindCase, Args: []*expr{below, measure(t, op("/", squares, m), m), algebra.Float(1)}}

	out := &query{From: []*algebra.Source{sums}, Select: []algebra.Output{{Expr: chance}}}
	for _, key := range groups.Keys {
		out.Select = append(out.Select, algebra.Output{Expr: sums.Output(key)})
	}
	return r.subquery(out)
}
