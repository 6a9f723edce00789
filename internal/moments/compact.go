package moments

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

// levelNodes is about how many nodes of expressions take the engine as long to parse and plan as one more level does.
const levelNodes = 10

// Compact returns a finished query over the samples in a form that the engine answers sooner. It leaves q as it is.
//
// It drops the scans that only carry a cluster's weight, and merges each level into the next where that is shorter.
// On a small sample, the engine takes as long to plan a few levels as to run them.
func Compact(q *algebra.Query, designs []*design.Design) *algebra.Query {
	for _, d := range designs {
		q = scale.WithoutCarriers(q, d)
	}
	return mergeLevels(q)
}

// mergeLevels merges the chain of blocks that each read one subquery, from the innermost outward.
func mergeLevels(q *algebra.Query) *algebra.Query {
	if q.Union || len(q.From) != 1 || q.From[0].Query == nil {
		return q
	}

	below := *q.From[0]
	below.Query = mergeLevels(below.Query)
	level := *q
	level.From = []*algebra.Source{&below}
	if !canMerge(&level, below.Query) || !paysToMerge(&level, &below) {
		return &level
	}
	return merge(&level, &below)
}

// canMerge reports whether one block can hold the clauses of a level and of the one below it.
func canMerge(level, below *algebra.Query) bool {
	for e := range level.Expressions() {
		if e.From != nil { // An aggregate that moved into a subquery would become that subquery's.
			return false
		}
	}

	// A constant would be read as a column's number in GROUP BY, and may get another type elsewhere.
	mustStay := func(o algebra.Output) bool { return o.Alias != "" || o.Expr.Constant() }
	if slices.ContainsFunc(below.Select, mustStay) || len(below.With) > 0 || below.Sets != nil {
		return false
	}

	rows := *below
	rows.Grouped = false
	return rows.Mergeable() && !(aggregates(level) && aggregates(below))
}

func aggregates(q *algebra.Query) bool {
	return q.Grouped || len(q.Keys) > 0 || q.Has(algebra.KindAggregate)
}

// paysToMerge reports whether the merged block is the shorter, and computes nothing costly or random twice.
func paysToMerge(level *algebra.Query, below *algebra.Source) bool {
	uses := make([]int, len(below.Query.Select))
	for e := range level.Expressions() {
		if e.IsColumnOf(below) {
			uses[e.Position()]++
		}
	}

	growth := 0
	for i, output := range below.Query.Select {
		isKey := slices.ContainsFunc(below.Query.Keys, output.Expr.Equal)
		isGroupValue := isKey || output.Expr.Kind == algebra.KindAggregate
		if uses[i] > 1 && !isGroupValue && output.Expr.Contains(isCostly) {
			return false
		}

		nodes := 0
		output.Expr.Contains(func(*expr) bool {
			nodes++
			return false
		})
		growth += uses[i]*(nodes-1) - nodes
	}
	return growth <= levelNodes
}

// isCostly reports whether a node is more than arithmetic on numbers.
func isCostly(e *expr) bool {
	cheap := []algebra.Kind{algebra.KindColumn, algebra.KindNumber, algebra.KindOperator, algebra.KindCast}
	return !slices.Contains(cheap, e.Kind)
}

// merge returns the level with the clauses of the one below it in that one's place.
func merge(level *algebra.Query, below *algebra.Source) *algebra.Query {
	inner := below.Query
	outer := *level
	outer.From = nil
	out := outer.Replace(func(e *expr) *expr {
		if e.IsColumnOf(below) {
			return inner.Select[e.Position()].Expr
		}
		return nil
	})

	out.From = inner.From
	if !aggregates(inner) {
		out.Where = slices.Concat(inner.Where, out.Where)
		return out
	}

	out.Grouped = true
	out.Keys = inner.Keys
	out.Having = slices.Concat(inner.Having, out.Where)
	out.Where = inner.Where
	return out
}
