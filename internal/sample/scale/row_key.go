package scale

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// This file finds the cluster that a row belongs to, from the scans upward. A subquery whose rows each come from one
// cluster gets the key as a further output, if it has none.

// rowKey returns the key of the cluster that each joined row of the block belongs to, or nil.
// It comes from a scan of the sample, which is returned too, or else from a subquery in FROM or in WHERE.
func rowKey(q *algebra.Query, d *design.Design) (a anchors, scan *algebra.Source) {
	if q.Union {
		return nil, nil
	}
	if joinsFully(q) {
		return fullJoinAnchors(q, d), nil
	}

	for _, source := range q.From {
		if source.Table == d.Table && !source.Left {
			return sourceAnchors(source, d), source
		}
	}
	for _, source := range q.From {
		if source.Left {
			continue
		}
		if a := sourceAnchors(source, d); a != nil {
			return a, nil
		}
	}
	for _, condition := range q.Where {
		if a := requiredKey(condition, d); a != nil {
			return a, nil
		}
	}
	return nil, nil
}

// rowAnchors returns rowKey with all that the block's WHERE makes equal to it, or nil.
func rowAnchors(q *algebra.Query, d *design.Design) anchors {
	a, _ := rowKey(q, d)
	if a == nil {
		return nil
	}
	return a.spread(q)
}

// outputAnchors returns the key of a block of which each output row comes from one cluster alone, or nil.
func outputAnchors(q *algebra.Query, d *design.Design) anchors {
	return rowAnchors(q, d).where(func(e *expr) bool { return splitsBy(q, e) })
}

// sourceAnchors returns the key in terms of a source's columns, or nil if a row of it can come from several clusters.
func sourceAnchors(source *algebra.Source, d *design.Design) anchors {
	switch {
	case source.Table == d.Table:
		return anchorsOf(keyOf(source, d))
	case source.Query == nil:
		return nil
	case source.Query.Union:
		return unionAnchors(source, d)
	}

	inner := outputAnchors(source.Query, d)
	if source.Query.Distinct { // A further output would keep rows apart.
		inner = inner.among(outputsOf(source.Query))
	}

	var outer anchors
	for _, equal := range inner {
		outer = append(outer, asColumns(source, equal))
	}
	return outer
}

// asColumns returns the columns of a subquery that show one of some equal expressions. It adds one if there is none.
func asColumns(source *algebra.Source, equal []*expr) (columns []*expr) {
	for j, output := range source.Query.Select {
		if containsSame(equal, output.Expr) {
			columns = append(columns, source.Column(j))
		}
	}
	if len(columns) == 0 {
		columns = append(columns, source.Output(equal[0]))
	}
	return append(columns, coalescesOutside(source, equal)...)
}

// unionAnchors is sourceAnchors for a set operation.
func unionAnchors(union *algebra.Source, d *design.Design) anchors {
	branches := make([]anchors, len(union.Query.From))
	for b, branch := range union.Query.From {
		if branch.Query != nil {
			branches[b] = outputAnchors(branch.Query, d)
		}
	}

	a := make(anchors, len(d.Key))
	for i := range a {
		for j := range union.Query.Select {
			if isKeyColumn(union.Query, branches, i, j) {
				a[i] = append(a[i], union.Column(j))
			}
		}

		if len(a[i]) == 0 {
			if !canAddKey(union.Query, branches) {
				return nil
			}
			a[i] = append(a[i], union.UnionOutput(func(b int) *expr { return branches[b][i][0] }))
		}
	}
	return a
}

// isKeyColumn reports whether output j of a set operation is column i of the key, given the anchors of each branch.
//
// A row of a union may come from any branch, so all must have the key there. A row of EXCEPT
// comes from the first branch, and one of INTERSECT from each, so that one branch is enough.
func isKeyColumn(q *algebra.Query, branches []anchors, i, j int) bool {
	hasKey := make([]bool, len(branches))
	for b, a := range branches {
		hasKey[b] = a != nil && a.has(i, q.From[b].Query.Select[j].Expr)
	}

	first := slices.Index(hasKey, true)
	switch {
	case q.Combine == "":
		return !slices.Contains(hasKey, false)
	case first < 0, first > 0 && strings.HasPrefix(q.Combine, "EXCEPT"):
		return false
	}

	isCast := func(branch *algebra.Source) bool { return !comparesExactly(branch.Column(j), q.From[first].Column(j)) }
	return !slices.ContainsFunc(q.From, isCast)
}

// canAddKey reports whether every branch has a key, and one more column would change no row.
func canAddKey(q *algebra.Query, branches []anchors) bool {
	for b, a := range branches {
		if a == nil || q.From[b].Query.Distinct {
			return false
		}
	}
	return q.Combine == ""
}

// requiredKey returns the outer values whose cluster must have a row for IN or EXISTS to hold, or nil.
// For c_custkey IN (SELECT o_custkey FROM orders), with orders sampled by o_custkey, that is c_custkey.
func requiredKey(condition *expr, d *design.Design) anchors {
	if condition.From == nil || condition.From.Query == nil {
		return nil
	}
	sub := condition.From.Query
	alwaysHasRow := sub.Grouped && len(sub.Keys) == 0

	switch {
	case condition.Is(algebra.KindAny, "=") && len(d.Key) == 1 && len(sub.Select) == 1:
		if outputAnchors(sub, d).among(outputsOf(sub)) != nil {
			return anchorsOf(condition.Args)
		}
	case condition.Kind == algebra.KindExists && !alwaysHasRow:
		return rowAnchors(sub, d).among(sub.Free())
	}
	return nil
}

// splitsBy reports whether the block treats the rows for each value of an output apart from the others:
// a filter on that output could be applied before its groups, windows and LIMIT.
func splitsBy(q *algebra.Query, output *expr) bool {
	for e := range q.Expressions() {
		if e.Kind == algebra.KindWindow && !containsSame(e.Window().Partition, output) {
			return false
		}
	}
	return !q.Limited() && (!q.Grouped || containsSame(q.Keys, output))
}

func outputsOf(q *algebra.Query) []*expr {
	outputs := make([]*expr, len(q.Select))
	for i, output := range q.Select {
		outputs[i] = output.Expr
	}
	return outputs
}
