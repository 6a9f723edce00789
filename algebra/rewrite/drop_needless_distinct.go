package rewrite

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// dropNeedlessDistinct turns UNION into UNION ALL where each branch lists groups, under a label of its own.
// It would otherwise have to compare their estimates.
//
//	SELECT 'a', avg(x) FROM t UNION SELECT 'b', avg(y) FROM t
//
//	SELECT 'a', avg(x) FROM t UNION ALL SELECT 'b', avg(y) FROM t
func (*rewriter) dropNeedlessDistinct(q *query) *query {
	if !q.Distinct || q.Grouped || len(q.From) != 1 || q.From[0].Query == nil {
		return nil
	}
	union := q.From[0]
	for i := range union.Query.Select {
		if !slices.ContainsFunc(outputsOf(q), union.Column(i).Equal) {
			return nil
		}
	}

	branches := branchesOf(union.Query)
	if len(branches) < 2 || slices.ContainsFunc(branches, mayRepeatRows) {
		return nil
	}
	for i := range union.Query.Select {
		if labelsEach(branches, i) {
			out := *q
			out.Distinct = false
			return &out
		}
	}
	return nil
}

// branchesOf returns the blocks whose rows a block lists one after another. One that is opaque is nil.
func branchesOf(q *query) []*query {
	if q != nil && passesOn(q) {
		return branchesOf(q.From[0].Query)
	}
	if q == nil || !q.Union || q.Combine != "" {
		return []*query{q}
	}

	var branches []*query
	for _, branch := range q.From {
		branches = append(branches, branchesOf(branch.Query)...)
	}
	return branches
}

// passesOn reports whether a block only returns the columns of a union, as the binder puts one around each.
func passesOn(q *query) bool {
	if len(q.From) != 1 || q.From[0].Query == nil || !q.From[0].Query.Union || !q.Mergeable() {
		return false
	}

	for i, output := range q.Select {
		if !output.Expr.Equal(q.From[0].Column(i)) {
			return false
		}
	}
	return len(q.Select) == len(q.From[0].Query.Select)
}

// mayRepeatRows is false for a block that selects all the keys of its groups.
func mayRepeatRows(q *query) bool {
	if q == nil || !q.Grouped || q.Sets != nil {
		return true
	}
	return slices.ContainsFunc(q.Keys, func(key *expr) bool { return !slices.ContainsFunc(outputsOf(q), key.Equal) })
}

// labelsEach reports whether an output is a different string in each branch, whatever its case.
func labelsEach(branches []*query, output int) bool {
	var labels []string
	for _, branch := range branches {
		label := branch.Select[output].Expr
		if label.Kind != algebra.KindString || slices.Contains(labels, strings.ToLower(label.Name)) {
			return false
		}
		labels = append(labels, strings.ToLower(label.Name))
	}
	return true
}
