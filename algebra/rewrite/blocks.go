package rewrite

import "github.com/abmq/abmq/algebra"

// rowsOf returns the block without its outputs and the clauses that follow them.
func rowsOf(q *query) *query {
	return &query{From: q.From, Where: q.Where, Grouped: q.Grouped, Keys: q.Keys, Having: q.Having}
}

// above returns a block over the source with q's outputs and later clauses, each expression restated.
func above(q *query, source *algebra.Source, restate func(*expr) *expr) *query {
	later := &query{Select: q.Select, Distinct: q.Distinct, Order: q.Order, Limit: q.Limit, Offset: q.Offset}
	out := later.Map(restate)
	out.From = []*algebra.Source{source}
	return out
}

// outputsOf returns the expressions of a block's outputs.
func outputsOf(q *query) []*expr {
	outputs := make([]*expr, len(q.Select))
	for i, output := range q.Select {
		outputs[i] = output.Expr
	}
	return outputs
}

func hasSubquery(e *expr) bool {
	return e.Has(algebra.KindScalar, algebra.KindExists, algebra.KindAny)
}

func mapEach(exprs []*expr, f func(*expr) *expr) []*expr {
	var out []*expr
	for _, e := range exprs {
		out = append(out, f(e))
	}
	return out
}
