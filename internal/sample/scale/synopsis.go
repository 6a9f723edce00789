package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// useStoredJoins replaces the block's joins that the scan's synopsis holds by its stored columns,
// and reports whether there were any:
//
//	SELECT sum(o_totalprice) FROM lineitem, orders WHERE l_orderkey = o_orderkey
//
//	SELECT sum("abmq 1 o_totalprice") FROM synopsis WHERE l_orderkey = "abmq 1 o_orderkey"
//
// The conditions stay: a row that had no match is stored with NULLs, and fails them as it would fail the join.
func (s *scaler) useStoredJoins(q *algebra.Query, scan *algebra.Source, d *design.Design) (used bool) {
	for i, join := range d.Joins {
		j := slices.IndexFunc(q.From, func(other *algebra.Source) bool { return isStoredJoin(q, scan, other, join) })
		if j < 0 {
			continue
		}

		replaceJoin(q, scan, q.From[j], i)
		s.fit.Joins++
		used = true
	}
	return used
}

// isStoredJoin reports whether the block joins another source to the scan as a synopsis did.
func isStoredJoin(q *algebra.Query, scan, other *algebra.Source, join design.Join) bool {
	if other.ID == scan.ID || other.Table == nil || other.Table != join.Table {
		return false
	}

	conditions := q.Where
	if other.Left {
		if len(other.On) != len(join.On) { // A further condition could reject a stored match.
			return false
		}
		conditions = other.On
	}

	all := algebra.Op("AND", conditions...)
	for _, on := range join.On {
		if !Implies(all, design.Column(other, on.Column), design.Column(scan, on.Equals)) {
			return false
		}
	}
	return true
}

// replaceJoin drops a joined source, and reads its columns from the scan, whose synopsis has it at this index.
func replaceJoin(q *algebra.Query, scan, joined *algebra.Source, index int) {
	others := slices.DeleteFunc(slices.Clone(q.From), func(other *algebra.Source) bool {
		return other.ID == scan.ID || other == joined
	})

	// The scan comes first, so that later outer joins see its columns.
	rest := *q
	rest.From = slices.Concat([]*algebra.Source{scan}, others)
	*q = *rest.Replace(func(e *expr) *expr {
		if e.IsColumnOf(joined) {
			return design.Column(scan, design.Joined(index, e.Name))
		}
		return nil
	})
}

// Implies reports whether a condition holds only where two columns are equal.
func Implies(condition, a, b *expr) bool {
	implies := func(e *expr) bool { return Implies(e, a, b) }
	switch {
	case condition.Is(algebra.KindOperator, "AND"):
		return slices.ContainsFunc(condition.Args, implies)
	case condition.Is(algebra.KindOperator, "OR"):
		return !slices.ContainsFunc(condition.Args, func(e *expr) bool { return !implies(e) })
	}
	return condition.Equal(algebra.Op("=", a, b)) || condition.Equal(algebra.Op("=", b, a))
}
