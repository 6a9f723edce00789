package rewrite

import (
	"math"

	"github.com/abmq/abmq/algebra"
)

// chancePerSparseGroup is the most that the chances of the groups for which one stands add up to.
const chancePerSparseGroup = 0.15

// thinUnlikelyGroups is pruneUnlikelyGroups for a LIMIT that the groups which pass HAVING may not fill.
//
//	SELECT k, sum(x) FROM t GROUP BY k HAVING sum(x) > 300 ORDER BY k LIMIT 100
//
// It keeps a tenth as many of the unlikely groups. Those show whether the LIMIT is reached, but only roughly where.
// The reader of the form must therefore reject it if a row's chance depends on that.
//
// An order by an estimate puts the likely groups first, where they compete for the LIMIT, so the rule leaves it alone.
func (r *rewriter) thinUnlikelyGroups(q *query) *query {
	if !q.Limited() || len(q.Order) == 0 || q.Order[0].Expr.HasAggregate() {
		return nil
	}

	perKept := chancePerSparseGroup * r.leastChance() / maxPrunedChance
	out := r.keepLikelyGroups(q, poissonTail, perKept)
	if out != nil {
		r.form.ChancePerKept = perKept
	}
	return out
}

// poissonTail is the tail of a sum with the same variance whose steps all have the largest size: m times a Poisson
// count of mean λ = s/m, which must reach k = λ + t/m. Bennett's bound is Chernoff's for that count, and Stirling's
// formula supplies the factor that it lacks:
//
//	bennett · (k + 1) / (k + 1 - λ) / √(2πk)
//
// This is about a quarter of the bound, and holds for equal values. For others it is no theorem, but smaller steps
// make a tail lighter: the tests compare it with exact convolutions.
func poissonTail(t, s, m *expr) *expr {
	op := algebra.Op

	series := op("+", algebra.Number("1"), op("/", s, op("+", t, m)))
	k := op("/", op("+", s, t), m)
	stirling := algebra.Call("sqrt", op("*", algebra.Float(2*math.Pi), k))
	return op("/", op("*", bennett(t, s, m), series), stirling)
}
