package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// merge replaces the block's joins that the scan's synopsis holds by its stored
// columns, and reports whether there were any. The conditions stay: a row that
// had no match is stored with NULLs, and fails them as it would fail the join.
func (s *scaler) merge(q *algebra.Query, scan *algebra.Source, d *design.Design) (merged bool) {
	for i, join := range d.Joins {
		j := slices.IndexFunc(q.From, func(other *algebra.Source) bool {
			if other.ID == scan.ID || other.Table == nil || other.Table != join.Table || other.Left && len(other.On) != len(join.On) {
				return false
			}
			conditions := q.Where
			if other.Left {
				conditions = other.On
			}
			return !slices.ContainsFunc(join.On, func(on design.Equality) bool {
				return !Implies(algebra.Op("AND", conditions...), design.Column(other, on.Column), design.Column(scan, on.Equals))
			})
		})
		if j < 0 {
			continue
		}
		joined, rest := q.From[j], *q
		// The scan comes first, so that later outer joins see its columns.
		rest.From = slices.Concat([]*algebra.Source{scan},
			slices.DeleteFunc(slices.Clone(q.From), func(other *algebra.Source) bool { return other.ID == scan.ID || other == joined }))
		*q = *rest.Replace(func(e *expr) *expr {
			if e.Kind == algebra.KindColumn && e.Source == joined.ID {
				return design.Column(scan, design.Joined(i, e.Name))
			}
			return nil
		})
		s.Joins, merged = s.Joins+1, true
	}
	return merged
}

// Implies reports whether a condition holds only where two columns are equal.
func Implies(condition, a, b *expr) bool {
	holds := func(e *expr) bool { return Implies(e, a, b) }
	switch {
	case condition.Is(algebra.KindOperator, "AND"):
		return slices.ContainsFunc(condition.Args, holds)
	case condition.Is(algebra.KindOperator, "OR"):
		return !slices.ContainsFunc(condition.Args, func(e *expr) bool { return !holds(e) })
	}
	return condition.Equal(algebra.Op("=", a, b)) || condition.Equal(algebra.Op("=", b, a))
}
