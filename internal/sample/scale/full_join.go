package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// In a FULL JOIN b ON a.k = b.k, either side may be NULL. The key of a joined row is coalesce(a.k, b.k).
// Such a join is a block of its own, so the user's coalesce stands outside it, and reads two of its outputs.

func joinsFully(q *algebra.Query) bool {
	return slices.ContainsFunc(q.From, func(s *algebra.Source) bool { return s.Full })
}

// fullJoinAnchors is rowKey for a FULL JOIN. Both sides must have the key, and be joined on it.
func fullJoinAnchors(q *algebra.Query, d *design.Design) anchors {
	pairs := equatedSides(q.From)
	if len(pairs) == 0 {
		return nil
	}
	left := sourceAnchors(q.From[0], d)
	right := sourceAnchors(q.From[1], d)
	if left == nil || right == nil {
		return nil
	}

	a := make(anchors, len(d.Key))
	for i := range a {
		j := slices.IndexFunc(pairs, func(p sides) bool { return left.has(i, p.left) && right.has(i, p.right) })
		if j < 0 {
			return nil
		}
		a[i] = pairs[j].coalesces()
	}
	return a
}

// growToSides is grow for the sources of a FULL JOIN: if the key of a joined row is an anchor, so is that of each side.
func (a anchors) growToSides(i int, from []*algebra.Source) (grown bool) {
	for _, p := range equatedSides(from) {
		if !slices.ContainsFunc(p.coalesces(), func(e *expr) bool { return a.has(i, e) }) {
			continue
		}

		for _, side := range []*expr{p.left, p.right} {
			if !a.has(i, side) {
				a[i] = append(a[i], side)
				grown = true
			}
		}
	}
	return grown
}

// sides are two values that a FULL JOIN equates. Each is NULL in a row that lacks its side.
type sides struct{ left, right *expr }

// equatedSides returns those of the sources of a FULL JOIN.
func equatedSides(from []*algebra.Source) (pairs []sides) {
	if len(from) != 2 {
		return nil
	}

	isOf := func(e *expr, source *algebra.Source) bool {
		return !slices.ContainsFunc(alternatives(e), func(column *expr) bool { return !column.IsColumnOf(source) })
	}
	for _, condition := range from[1].On {
		if !condition.IsEquality() {
			continue
		}

		p := sides{condition.Args[0], condition.Args[1]}
		if isOf(p.left, from[1]) {
			p.left, p.right = p.right, p.left
		}
		if isOf(p.left, from[0]) && isOf(p.right, from[1]) && comparesExactly(p.left, p.right) {
			pairs = append(pairs, p)
		}
	}
	return pairs
}

// coalesces returns the two ways to write the value of whichever side a row has.
func (p sides) coalesces() []*expr {
	left, right := alternatives(p.left), alternatives(p.right)
	return []*expr{coalesce(slices.Concat(left, right)...), coalesce(slices.Concat(right, left)...)}
}

func coalesce(args ...*expr) *expr { return algebra.Op("COALESCE", args...) }

// alternatives returns the arguments of a coalesce, and any other expression by itself.
func alternatives(e *expr) []*expr {
	if e.Is(algebra.KindOperator, "COALESCE") {
		return e.Args
	}
	return []*expr{e}
}

// coalescesOutside restates each coalesce in the list over the columns of the subquery that it belongs to.
func coalescesOutside(source *algebra.Source, list []*expr) []*expr {
	return restateCoalesces(list, outputsOf(source.Query), source.Column)
}

// coalescesWithin restates each coalesce in the list inside a subquery, given what its outputs are called outside.
// It keeps those by which the subquery splits.
func coalescesWithin(q *algebra.Query, list, outside []*expr) []*expr {
	inner := restateCoalesces(list, outside, func(j int) *expr { return q.Select[j].Expr })
	return slices.DeleteFunc(inner, func(e *expr) bool { return !splitsBy(q, e) })
}

// restateCoalesces returns each coalesce in the list whose arguments are all known, with known[j] turned into to(j).
func restateCoalesces(list, known []*expr, to func(j int) *expr) (restated []*expr) {
	for _, e := range list {
		if !e.Is(algebra.KindOperator, "COALESCE") {
			continue
		}

		var args []*expr
		for _, arg := range e.Args {
			if j := slices.IndexFunc(known, arg.Equal); j >= 0 {
				args = append(args, to(j))
			}
		}
		if len(args) == len(e.Args) {
			restated = append(restated, coalesce(args...))
		}
	}
	return restated
}
