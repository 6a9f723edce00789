package lineage

import (
	"cmp"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/semiring"
)

// OnSample returns how often the sample itself gives the row before any LIMIT, and the row's values there.
// Each value is a vector of one number, which the caller must not change.
func (s *Solution) OnSample(row int) (copies int, values [][]float64) {
	state := s.sample.BeforeLimit(s.c.Roots()[row])
	return int(state.Times[0]), state.Values
}

// RowsWithinLimit returns how many of so many rows the LIMIT and OFFSET leave.
func (s *Solution) RowsWithinLimit(rows int) int {
	start, end := s.sample.Window(s.outermost())
	return int(max(0, min(float64(rows), end)-start))
}

// Tied reports whether rounding errors could have decided a comparison on the sample itself.
func (s *Solution) Tied() bool { return s.sample.Tied }

// Answer returns the rows that the sample itself gives, in order and within the LIMIT.
// It is not sure if rounding errors could have decided which they are, or their order.
func (s *Solution) Answer() (rows []int, sure bool) {
	present, values := s.sortedOnSample()
	start, end := s.sample.Window(s.outermost())
	tied := s.Tied()

	place := 0.0
	for i, contender := range present {
		if place > end {
			break
		}

		row := contender.Member
		if i > 0 && s.almostTie(values[row], values[present[i-1].Member]) {
			tied = true
		}

		copies, _ := s.OnSample(int(row))
		for range copies {
			place++
			if place > start && place <= end {
				rows = append(rows, int(row))
			}
		}
	}
	return rows, !tied
}

// sortedOnSample returns the rows that the sample gives before any LIMIT, in order, and their values by row.
func (s *Solution) sortedOnSample() (present []semiring.Contender, values [][]semiring.Vector) {
	b := s.outermost()
	values = make([][]semiring.Vector, len(s.c.Roots()))
	present = make([]semiring.Contender, 0, len(values))
	for row, g := range s.c.Roots() {
		if state := s.sample.BeforeLimit(g); state.Times[0] > 0 {
			values[row] = state.Values
			present = append(present, semiring.Contender{Member: int32(row)})
		}
	}
	s.sortRows(present, b.Order, values)
	return present, values
}

// sortRows sorts rows by one key after another, and last by their numbers.
func (s *Solution) sortRows(rows []semiring.Contender, keys []circuit.Sort, values [][]semiring.Vector) {
	if len(keys) == 0 || len(rows) < 2 {
		return
	}

	for i, row := range rows {
		rows[i].First = semiring.SortKey(s.c, s.c.Roots()[row.Member], keys[0], values[row.Member], 0)
	}
	copy(rows, semiring.Sort(rows, func(x, y semiring.Contender) int {
		if x.First != y.First {
			return cmp.Compare(x.First, y.First)
		}
		return cmp.Compare(x.Member, y.Member)
	}))

	for len(rows) > 0 {
		tied := 1
		for tied < len(rows) && rows[tied].First == rows[0].First {
			tied++
		}
		s.sortRows(rows[:tied], keys[1:], values)
		rows = rows[tied:]
	}
}

// almostTie reports whether two rows differ in an estimated sort key by no more than a rounding error.
func (s *Solution) almostTie(a, b []semiring.Vector) bool {
	for _, sort := range s.outermost().Order {
		if sort.Rank {
			continue
		}
		if x, y := a[sort.Index][0], b[sort.Index][0]; x != y && formula.Close(x, y) {
			return true
		}
	}
	return false
}
