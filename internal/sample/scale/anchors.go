package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// anchors holds, for each column of a cluster key, the expressions that are known to equal it in the present row.
// In a sample of orders by o_custkey, WHERE o_custkey = c_custkey gives [[o_custkey, c_custkey]].
type anchors [][]*expr

// anchorsOf returns those that hold only the key itself.
func anchorsOf(key []*expr) anchors {
	a := make(anchors, len(key))
	for i, e := range key {
		a[i] = []*expr{e}
	}
	return a
}

// keyOf returns the columns of a design's cluster key in a scan.
func keyOf(scan *algebra.Source, d *design.Design) []*expr {
	key := make([]*expr, len(d.Key))
	for i, name := range d.Key {
		key[i] = design.Column(scan, name)
	}
	return key
}

// has reports whether e is an anchor of the key's column i.
func (a anchors) has(i int, e *expr) bool { return containsSame(a[i], e) }

// fixes reports whether every column of the scan's key is an anchor, so that it reads only the row's cluster.
func (a anchors) fixes(scan *algebra.Source, d *design.Design) bool {
	for i, column := range keyOf(scan, d) {
		if !a.has(i, column) {
			return false
		}
	}
	return true
}

// keyAmong picks an anchor of each key column from the list. It returns nil if one has none there.
func (a anchors) keyAmong(list []*expr) []*expr {
	key := make([]*expr, len(a))
	for i := range a {
		j := slices.IndexFunc(list, func(e *expr) bool { return a.has(i, e) })
		if j < 0 {
			return nil
		}
		key[i] = list[j]
	}
	return key
}

// spread returns the anchors with all that the block's WHERE makes equal to them.
func (a anchors) spread(q *algebra.Query) anchors { return a.closure(q.Where, nil) }

// spreadToMatches is spread that also follows outer joins. The further anchors are NULL in a row without
// a match, so they tell which cluster a match is from, but not which cluster a row is from.
func (a anchors) spreadToMatches(q *algebra.Query) anchors { return a.closure(q.Where, q.From) }

// closure returns the anchors with all that some conditions, and those of some outer joins, make equal to them.
func (a anchors) closure(where []*expr, joins []*algebra.Source) anchors {
	out := make(anchors, len(a))
	for i := range a {
		out[i] = slices.Clone(a[i])
		growsByJoin := func(join *algebra.Source) bool { return out.grow(i, join.On, join) }

		// Each round adds one side of an equality, so there are at most as many rounds as sides.
		grown := true
		for grown {
			grown = out.grow(i, where, nil) || slices.ContainsFunc(joins, growsByJoin)
		}
	}
	return out
}

// grow adds what the conditions equate with an anchor of column i, and reports whether there was anything.
// If they are those of an outer join, it adds only columns of the joined source.
func (a anchors) grow(i int, conditions []*expr, join *algebra.Source) (grown bool) {
	for _, condition := range conditions {
		if !isEquality(condition) {
			continue
		}

		for side := range 2 {
			from, to := condition.Args[side], condition.Args[1-side]
			exact := to.Type == "" || from.Type == "" || eligibility.ComparesExactly(to, from)
			allowed := join == nil || to.Source == join.ID
			if exact && allowed && a.has(i, from) && !a.has(i, to) {
				a[i] = append(a[i], to)
				grown = true
			}
		}
	}
	return grown
}

func isEquality(e *expr) bool {
	return e.Is(algebra.KindOperator, "=") || e.Is(algebra.KindOperator, "IS NOT DISTINCT FROM")
}

// containsSame reports whether the list has an expression equal to e. Columns match by their source and name alone.
func containsSame(list []*expr, e *expr) bool {
	return slices.ContainsFunc(list, func(other *expr) bool {
		bothColumns := other.Kind == algebra.KindColumn && e.Kind == algebra.KindColumn
		sameColumn := bothColumns && other.Source == e.Source && other.Name == e.Name
		return sameColumn || other.Equal(e)
	})
}
