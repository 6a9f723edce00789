package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// subqueriesAsJoins returns a block in whose expressions no subquery reads the sample: each has become a source.
// It also returns the IDs of those that stand for correlated ones whose value over no rows may not be NULL.
//
//	FROM t WHERE k IN (SELECT k ... LIMIT 5) AND x > (SELECT avg(x) FROM t s WHERE s.g = t.g)
//
//	FROM t, (SELECT k ... LIMIT 5) top LEFT JOIN (SELECT g, avg(x) m FROM t GROUP BY g) s ON s.g = t.g
//	WHERE t.k = top.k AND x > m
func (p *Plan) subqueriesAsJoins(q *algebra.Query) (out *algebra.Query, correlated []int, err error) {
	var added []*algebra.Source
	var replaced, columns []*expr

	restate := func(e *expr) *expr {
		if e.From == nil || !p.sampled.Reads(e.From) {
			return nil
		}
		if i := slices.Index(replaced, e); i >= 0 {
			return columns[i]
		}

		source := p.subqueryAsSource(e)
		if source == nil {
			err = fault.Unsupported("a subquery that looks for sampled rows for each row")
			return e
		}
		if source.Left && len(e.From.Query.Keys) == 0 && !isNullOverNoRows(e.From.Query.Select[0].Expr) {
			correlated = append(correlated, source.ID)
		}
		added = append(added, source)
		replaced = append(replaced, e)
		columns = append(columns, source.Column(0))
		return source.Column(0)
	}

	out = q.Map(func(e *expr) *expr {
		if value, list := p.membershipIn(e); list != nil && slices.Contains(q.Where, e) {
			added = append(added, list)
			e = algebra.Op("=", value, list.Column(0))
		}
		return e.Replace(restate)
	})
	out.From = append(out.From, added...)
	return out, correlated, err
}

// isNullOverNoRows reports whether an output is NULL where its block has no rows. A mean is, and a count is not.
func isNullOverNoRows(e *expr) bool {
	if e.Kind == algebra.KindAggregate {
		return algebra.LookupAggregate(e.Name).Family != algebra.FamilyCount
	}

	arithmetic := []string{"+", "-", "*", "multiply", "/", "round", "sqrt"}
	passesNull := e.Kind == algebra.KindCast || slices.Contains(arithmetic, e.Name)
	return passesNull && slices.ContainsFunc(e.Args, isNullOverNoRows)
}

// membershipIn recognises a condition that a value is among the keys that a subquery of the sample returns.
// Equality with the first of them is one too.
func (p *Plan) membershipIn(condition *expr) (value *expr, list *algebra.Source) {
	switch {
	case condition.Is(algebra.KindAny, "="):
		value, list = condition.Args[0], condition.From
	case condition.Is(algebra.KindOperator, "=") && condition.Args[1].Kind == algebra.KindScalar:
		value, list = condition.Args[0], condition.Args[1].From
		if list.Query == nil || !algebra.Integer(1).Equal(list.Query.Limit) {
			return nil, nil
		}
	default:
		return nil, nil
	}

	q := list.Query
	if q == nil || !p.sampled.Reads(list) || len(q.Select) != 1 || p.sampled.Estimated(q)[0] {
		return nil, nil
	}
	return value, &algebra.Source{ID: list.ID, Query: q}
}

// subqueryAsSource returns a source whose first column is the value of a subquery, or nil if there is none.
func (p *Plan) subqueryAsSource(e *expr) *algebra.Source {
	q := e.From.Query
	switch {
	case q == nil || e.Kind == algebra.KindAny:
		return nil
	case len(q.Free()) == 0:
		return p.ids.Subquery(&algebra.Query{Select: []algebra.Output{{Expr: e}}})
	case e.Kind != algebra.KindScalar || !q.Grouped || q.Limited() || q.Has(algebra.KindWindow):
		return nil
	}

	grouped := *q
	grouped.Select = slices.Clone(q.Select)
	source := p.ids.Subquery(&grouped)
	source.Left = true

	// A block with keys may be correlated by those in HAVING, and one without by any values of its rows.
	if len(q.Keys) > 0 {
		grouped.Having = moveEqualities(q.Having, q, source)
	} else {
		grouped.Where = moveEqualities(q.Where, q, source)
		for _, output := range grouped.Select[len(q.Select):] {
			grouped.Keys = append(grouped.Keys, output.Expr)
		}
	}

	if len(grouped.Free()) > 0 {
		return nil
	}
	return source
}

// moveEqualities makes each equality between a block and its outer row a condition of the join with the source,
// which returns the block's side. It returns the other conditions.
func moveEqualities(conditions []*expr, q *algebra.Query, source *algebra.Source) (rest []*expr) {
	for _, condition := range conditions {
		own := -1
		if condition.IsEquality() && !condition.HasAggregate() && readsOuterRow(condition, q) {
			own = slices.IndexFunc(condition.Args, func(e *expr) bool { return readsOnly(e, q.From...) })
		}
		if own < 0 || reads(condition.Args[1-own], q.From...) {
			rest = append(rest, condition)
			continue
		}

		source.Query.Select = append(source.Query.Select, algebra.Output{Expr: condition.Args[own]})
		key := source.Column(len(source.Query.Select) - 1)
		source.On = append(source.On, algebra.Op(condition.Name, condition.Args[1-own], key))
	}
	return rest
}
