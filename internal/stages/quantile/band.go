package quantile

import (
	"errors"

	"github.com/abmq/abmq/algebra"
)

// errOutsideBand says that a rank lay outside the part of a list that was sorted.
var errOutsideBand = errors.New("the engine did not return a value for each rank")

// band is the part of each group's list that is sorted, which takes most of the time.
type band struct {
	// groups is the grouped block, and top is either the same or one that reads it.
	groups, top *algebra.Source
	values      *expr
	// below counts the values under the band. It is nil if there can be none.
	below *expr
}

// banded reports whether it pays to sort only the values near the share.
func (r Request) banded() bool { return r.Independent && len(r.Shares) == 1 }

// column returns an expression of the groups as a column of the top block.
func (b *band) column(e *expr) *expr {
	if b.top == b.groups {
		return b.groups.Output(e)
	}
	return b.top.Output(b.groups.Output(e))
}

// place returns where in the band the value of a rank is.
func (b *band) place(rank *expr) *expr {
	if b.below == nil {
		return rank
	}
	return op("-", rank, b.below)
}

// cut leaves out the values that are far from a share, given the aggregates that list and count them.
func (b *band) cut(ids *algebra.IDs, share float64, list, count *expr) {
	const worthCutting = 0.3 // The least share of the values that pays for a pass over all.

	keep := func(comparison string, end *expr) *expr {
		return call("list_filter", b.values, lambda("x", func(x *expr) *expr { return op(comparison, x, end) }))
	}

	if share >= worthCutting {
		above := keep(">=", b.column(bandEnd(share, -1, list, count)))
		b.top = ids.Subquery(reading(b.groups, 0))
		b.values = b.top.Output(above)
		b.below = op("-", b.column(count), call("len", b.values))
	}
	if 1-share >= worthCutting {
		b.values = keep("<=", b.column(bandEnd(share, 1, list, count)))
	}
}

// bandEnd returns the band's least value if side is -1, and its greatest if it is 1. It comes from a sorted pilot of
// every sixteenth value, four of whose standard errors further out than is needed. So it seldom falls short.
func bandEnd(share, side float64, list, count *expr) *expr {
	const (
		stride      = 16
		pilotErrors = (reachErrors + 4*4.0) / stride // A pilot's error is sqrt(stride) times the group's.
		pilotRanks  = 7
	)

	place := op("+", op("*", count, float(share/stride)), errorsSQL(side*pilotErrors, share, count))
	place = call("greatest", integer(0), op("+", place, float(side*pilotRanks)))
	pilot := sorted(call("list_slice", list, integer(1), integer(-1), integer(stride)))

	beyondAll := algebra.Text("-inf")
	if side > 0 {
		beyondAll = algebra.Text("nan")
	}
	return op("COALESCE", op("[]", pilot, algebra.Cast(place, "BIGINT")), beyondAll)
}

// sorted sorts a list upward, whatever the database's default order is.
func sorted(list *expr) *expr { return call("list_sort", list, algebra.Text("ASC")) }
