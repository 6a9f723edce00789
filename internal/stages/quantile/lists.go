package quantile

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// listStatement returns a row for each group, but for no more than one over maxGroups.
// The common columns are followed by the list of the values at each share's grid.
func listStatement(r Request, maxGroups int, banded bool) *algebra.Query {
	count := algebra.Aggregate("count", r.Value)
	list := algebra.Aggregate("list", algebra.Double(r.Value))
	list.Filter = op("IS NOT NULL", r.Value)

	groups, ids := r.grouped()
	if len(groups.Keys) > 0 && maxGroups < math.MaxInt32 {
		groups.Limit = integer(max(maxGroups, 0) + 1)
	}

	lists := ids.Subquery(groups)
	b := &band{groups: lists, top: lists, values: lists.Output(list)}
	if banded {
		b.cut(ids, r.Shares[0], list, count)
	}

	var places, keys []*expr
	for _, share := range r.Shares {
		places = append(places, gridSQL(b, count, share, r.Independent)...)
	}
	for _, key := range groups.Keys {
		keys = append(keys, b.column(key))
	}

	q := reading(b.top, 0, keys...)
	q.Select = append(q.Select, outputs(
		b.column(algebra.Aggregate("count_star")),
		b.column(count),
		b.column(algebra.Aggregate("any_value", r.Value)),
		call("list_select", sorted(b.values), call("list_concat", places...)),
	)...)
	q.Order = ascending(keys...)
	return q
}

// readLists reads the rows of listStatement.
func (in *reader) readLists() error {
	var ranks []float64
	var picked []step

	return duckdb.EachRow(in.rows, func(row []any) error {
		g, err := in.addGroup(row)
		if err != nil || g.Values == 0 {
			return err
		}

		ranks = ranks[:0]
		for _, share := range in.Shares {
			ranks = appendGrid(ranks, share, g.Values, in.Independent)
		}
		values, _ := row[len(row)-1].([]any)
		if len(values) != len(ranks) {
			return fmt.Errorf("the engine returned %d values for %d ranks", len(values), len(ranks))
		}

		picked = picked[:0]
		for i, rank := range ranks {
			if rank < 1 || rank > g.Values {
				continue
			}
			if values[i] == nil {
				return errOutsideBand
			}
			picked = append(picked, step{from: rank - 1, to: rank, value: number(values[i])})
		}

		in.addCurves(g, joinTies(picked), false)
		return nil
	})
}

// joinTies sorts steps of one rank each, and returns a copy that has one for each value.
// A value that is tied is taken to reach halfway to its neighbours.
func joinTies(picked []step) []step {
	slices.SortFunc(picked, func(a, b step) int { return cmp.Compare(a.to, b.to) })

	steps := picked[:1]
	for _, s := range picked[1:] {
		if last := &steps[len(steps)-1]; same(last.value, s.value) {
			last.to = s.to
		} else {
			steps = append(steps, s)
		}
	}

	wasTied := false
	for i, s := range steps {
		tied := s.to-s.from > 1
		if i > 0 && (tied || wasTied) {
			middle := math.Floor((steps[i-1].to + s.from) / 2)
			steps[i-1].to, steps[i].from = middle, middle
		}
		wasTied = tied
	}
	return slices.Clone(steps)
}
