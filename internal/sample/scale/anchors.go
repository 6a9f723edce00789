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

// key returns one anchor for each column of the key.
func (a anchors) key() []*expr {
	key := make([]*expr, len(a))
	for i := range a {
		key[i] = a[i][0]
	}
	return key
}

// among returns the anchors that the list holds, or nil if a column of the key has none there.
func (a anchors) among(list []*expr) anchors {
	return a.where(func(e *expr) bool { return containsSame(list, e) })
}

// where returns the anchors that pass a test, or nil if a column of the key is left without any.
func (a anchors) where(test func(*expr) bool) anchors {
	var out anchors
	for _, equal := range a {
		kept := slices.DeleteFunc(slices.Clone(equal), func(e *expr) bool { return !test(e) })
		if len(kept) == 0 {
			return nil
		}
		out = append(out, kept)
	}
	return out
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
		growsByJoin := func(join *algebra.Source) bool {
			if join.Full {
				return out.growToSides(i, joins)
			}
			return out.grow(i, join.On, join)
		}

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
		if !condition.IsEquality() {
			continue
		}

		for side := range 2 {
			from, to := condition.Args[side], condition.Args[1-side]
			allowed := join == nil || to.Source == join.ID
			if comparesExactly(to, from) && allowed && a.has(i, from) && !a.has(i, to) {
				a[i] = append(a[i], to)
				grown = true
			}
		}
	}
	return grown
}

// comparesExactly reports whether two expressions are compared without a cast that is known to merge values.
func comparesExactly(a, b *expr) bool {
	return a.Type == "" || b.Type == "" || eligibility.ComparesExactly(a, b)
}

// containsSame reports whether the list has an expression equal to e. Columns match by their source and name alone.
func containsSame(list []*expr, e *expr) bool {
	return slices.ContainsFunc(list, func(other *expr) bool {
		bothColumns := other.Kind == algebra.KindColumn && e.Kind == algebra.KindColumn
		sameColumn := bothColumns && other.Source == e.Source && other.Name == e.Name
		return sameColumn || other.Equal(e)
	})
}
