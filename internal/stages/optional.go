package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// optionalJoins restates the joins of a scan as outer ones. The scan then keeps every sampled row, and can also serve
// an input that joins nothing. That is much quicker than two scans and their pairs.
//
//	SELECT country, sum(x) / (SELECT sum(x) FROM t) FROM t JOIN users USING (id) GROUP BY 1
//
//	SELECT users.id IS NOT NULL, country, sum(x), … FROM t LEFT JOIN users USING (id) GROUP BY 1, 2
type optionalJoins struct {
	from []*algebra.Source
	// on holds the conditions that have become those of the joins, and matched the ones that take their place.
	on, matched []*expr
}

func (in *input) joinsNothing() bool { return len(in.rows.From) == 1 }

// newOptionalJoins returns those of an input, or nil if a row could then repeat or its match not be told.
func (x *run) newOptionalJoins(b *boundInput) *optionalJoins {
	sample := b.sampleScan()
	joins := &optionalJoins{from: []*algebra.Source{sample}}
	inner := &algebra.Query{From: []*algebra.Source{sample}}
	conditions := joinConditions(b.where, b.rows.From)

	for _, s := range b.rows.From {
		if s == sample {
			continue
		}
		inner.From = append(inner.From, s)

		optional := *s
		if !s.Left {
			optional.Left = true
			optional.On = slices.DeleteFunc(slices.Clone(conditions), func(e *expr) bool {
				return !reads(e, s) || !readsOnly(e, inner.From...)
			})

			key := joinedColumn(optional.On, s)
			if key == nil || slices.ContainsFunc(optional.On, hasSubquery) {
				return nil
			}
			inner.Where = append(inner.Where, optional.On...)
			joins.matched = append(joins.matched, algebra.Op("IS NOT NULL", key))
		}
		joins.from = append(joins.from, &optional)

		if s.Full || s.Anti || x.rowsFanOut(inner, sample) {
			return nil
		}
	}

	joins.on = inner.Where
	return joins
}

// joinedColumn returns a column of a source that one of the conditions equates with something, or nil.
func joinedColumn(conditions []*expr, s *algebra.Source) *expr {
	for _, condition := range conditions {
		for _, side := range condition.Args {
			if condition.Is(algebra.KindOperator, "=") && side.IsColumnOf(s) {
				return side
			}
		}
	}
	return nil
}

// restate returns the conditions of an input that has the joins.
func (j *optionalJoins) restate(conditions []*expr) []*expr {
	return append(slices.DeleteFunc(conditions, func(e *expr) bool { return contains(j.on, e) }), j.matched...)
}
