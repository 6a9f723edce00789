package bind

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// lowerQualify turns QUALIFY into the WHERE of a second block.
//
//	SELECT k FROM t QUALIFY rank() OVER (ORDER BY x) <= 2
//
//	SELECT k FROM (SELECT k, rank() OVER (ORDER BY x) AS r FROM t) WHERE r <= 2
func (b *binder) lowerQualify(q *draft) (*draft, error) {
	if q.qualify == nil {
		return q, nil
	}
	if !q.qualify.Has(algebra.KindWindow) && !q.Has(algebra.KindWindow) {
		return nil, noPlanForm("QUALIFY without a window")
	}
	return b.filterAfterWindows(q)
}

// lowerDistinctOn keeps the first row of each key by a filter on its number.
//
//	SELECT DISTINCT ON (k) x FROM t ORDER BY k, day
//
//	SELECT x FROM t QUALIFY row_number() OVER (PARTITION BY k ORDER BY day) = 1 ORDER BY k, day
func (b *binder) lowerDistinctOn(q *draft) (*draft, error) {
	if len(q.distinctOn) == 0 {
		return q, nil
	}

	hasWindow := func(e *algebra.Expr) bool { return e.Has(algebra.KindWindow) }
	if slices.ContainsFunc(numberRows(q).Args, hasWindow) { // Windows cannot nest.
		var err error
		q, err = b.filterAfterWindows(q)
		if err != nil {
			return nil, err
		}
	}

	first := &draft{Query: q.Query, qualify: algebra.Op("=", numberRows(q), algebra.Integer(1))}
	return b.filterAfterWindows(first)
}

// numberRows returns the window that numbers the rows of each key of DISTINCT ON.
func numberRows(q *draft) *algebra.Expr {
	isKey := func(order algebra.Order) bool { return slices.ContainsFunc(q.distinctOn, order.Expr.Equal) }
	order := slices.DeleteFunc(slices.Clone(q.Order), isKey)
	return algebra.Window{Name: "row_number", Partition: q.distinctOn, Order: order}.Expr()
}

// filterAfterWindows splits a block in two. The inner computes the outputs, the sort keys and all that QUALIFY reads.
// The outer has that condition, if there is one, as its WHERE, and then DISTINCT, ORDER BY and LIMIT.
func (b *binder) filterAfterWindows(q *draft) (*draft, error) {
	inner, err := b.newSource()
	if err != nil {
		return nil, err
	}
	inner.Query = &algebra.Query{
		From: q.From, Where: q.Where, Grouped: q.Grouped, Keys: q.Keys, Sets: q.Sets, Having: q.Having,
	}

	unfiltered := &draft{Query: q.Query, distinctOn: q.distinctOn}
	outer := unfiltered.above(inner, func(e *algebra.Expr) *algebra.Expr {
		if e.Constant() {
			return e
		}
		return columnOf(inner, inner.Query.AddOutput(e))
	})
	outer.Where = conjuncts(overOutputs(q.qualify, inner))

	inner.Query, err = b.canonicalize(inner.Query)
	return outer, err
}

// overOutputs restates an expression of a subquery's block for the block that reads it.
// The windows, aggregates, keys and columns in it become outputs of the subquery, and the operators stay outside.
func overOutputs(e *algebra.Expr, inner *algebra.Source) *algebra.Expr {
	// Replace also meets the windows and aggregates of subqueries, and Contains does not.
	spansOwnRows := map[*algebra.Expr]bool{}
	e.Contains(func(n *algebra.Expr) bool {
		spansOwnRows[n] = n.Kind == algebra.KindWindow || n.Kind == algebra.KindAggregate
		return false
	})

	block := inner.Query
	computed := slices.Concat(block.Keys, outputExprs(block))
	return e.Replace(func(n *algebra.Expr) *algebra.Expr {
		_, isOwnNode := spansOwnRows[n]
		isComputed := (isOwnNode || !n.Has(algebra.KindAggregate, algebra.KindWindow)) &&
			slices.ContainsFunc(computed, n.Equal) && !n.Constant()
		if spansOwnRows[n] || isComputed || n.IsColumnOf(block.From...) {
			return inner.Output(n)
		}
		return nil
	})
}
