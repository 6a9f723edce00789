package sequential

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/output/plain"
)

// readRound runs a round, and adds its rows to the groups.
func (s *Scan) readRound(ctx context.Context) error {
	r := s.newRound()
	answer, err := s.Run(ctx, r.Query, false)
	if err != nil {
		return err
	}

	s.types = answer.Types
	keyTypes := s.types[:len(s.Query.Keys)]
	if slices.ContainsFunc(keyTypes, func(t string) bool { return strings.Contains(t, "INTERVAL") }) {
		return Unsupported("groups by an INTERVAL, which has several spellings")
	}

	for _, row := range answer.Values {
		g, err := s.groupOf(row)
		if err != nil {
			return err
		}
		if err := s.addViews(g, r, row); err != nil {
			return err
		}
		s.setQuantiles(g, r, row)
	}

	for _, l := range s.lanes {
		s.RowsRead += int64(l.rowsBefore[l.target] - l.rowsRead())
		l.read = l.target
	}
	return nil
}

// groupOf returns the group of a round's row, and makes it if it is new.
func (s *Scan) groupOf(row []any) (*group, error) {
	key := encodeKey(row[:len(s.Query.Keys)])
	if g := s.groupByKey[key]; g != nil {
		return g, nil
	}

	laneValues := make([]any, len(s.laneKeys))
	for i, column := range s.laneKeys {
		laneValues[i] = row[column]
	}
	l := s.laneOf[encodeKey(laneValues)]
	if l == nil || !s.hasRoom(l) {
		return nil, fault.New(fault.ErrData,
			"the rows of the scramble are not those that its index describes: run `abmq sample refresh`")
	}

	g := s.newGroup(l, key, row[:len(s.certain.Select)])
	s.groups = append(s.groups, g)
	s.groupByKey[key] = g
	l.groups++
	return g, nil
}

// addViews adds the sums in a round's row to its group's tallies.
func (s *Scan) addViews(g *group, r *round, row []any) error {
	for i, c := range r.views {
		v, t := s.views[i], &g.tallies[i]
		n := numberAt(row, c.count, 0)
		sum := numberAt(row, c.sum, 0)
		batch := bounder.Sums{
			N:       n,
			Sum:     sum - n*v.origin,
			Squares: numberAt(row, c.squares, 0),
			Min:     numberAt(row, c.min, 0),
			Max:     numberAt(row, c.max, 0),
		}

		hasExtremes := c.min != noColumn && n > 0
		inRange := batch.Min >= v.span.Lo-v.origin && batch.Max <= v.span.Hi-v.origin
		if math.IsNaN(sum) || hasExtremes && !inRange {
			return fault.New(fault.ErrData, "a value lies outside the range that was derived for it, "+
				"so no bound is guaranteed: leave out the guarantee")
		}

		if r.cumulative {
			t.Tail = min(math.Floor(math.Sqrt(n)*bounder.Slack(1, s.roundSurprise)+spareRanks), n)
			t.Bottom = numberAt(row, c.bottom, 0)
			t.Top = numberAt(row, c.top, 0)

			sum -= t.unshiftedSum
			batch = newSince(t.Sums, batch)
		}
		t.add(batch, sum)
	}
	return nil
}

// newSince returns the sums of the values that are not among the earlier ones. It keeps the extremes of all values.
func newSince(earlier, all bounder.Sums) bounder.Sums {
	const cancellation = 1e-15 // The squares are rounded up by what the subtraction may lose.
	return bounder.Sums{
		N:       all.N - earlier.N,
		Sum:     all.Sum - earlier.Sum,
		Squares: all.Squares - earlier.Squares + cancellation*all.Squares,
		Min:     all.Min,
		Max:     all.Max,
	}
}

// setQuantiles takes a group's quantiles from a round's row. A bound that it lacks is the end of the view's range.
func (s *Scan) setQuantiles(g *group, r *round, row []any) {
	for i, c := range r.quantiles {
		if c.estimate == noColumn {
			continue
		}

		v := s.views[s.aggregates[i].view]
		g.quantiles[i] = quantileBounds{
			estimate: numberAt(row, c.estimate, math.NaN()),
			lower:    numberAt(row, c.lower, v.span.Lo-v.origin) + v.origin,
			upper:    numberAt(row, c.upper, v.span.Hi-v.origin) + v.origin,
		}
	}
}

// numberAt returns a column of a row, or absent if it was not selected or is NULL.
func numberAt(row []any, column int, absent float64) float64 {
	if column == noColumn || row[column] == nil {
		return absent
	}
	return plain.Float(row[column])
}
