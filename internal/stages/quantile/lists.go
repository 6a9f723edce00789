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
//
// It sorts whole lists. To cut them down to a band first saves no more time than DuckDB takes to plan it.
func listStatement(r Request, maxGroups int) *algebra.Query {
	keys := len(r.Rows.Keys)
	count := algebra.Aggregate("count", r.Value)
	list := algebra.Aggregate("list", r.Value)
	list.Filter = op("IS NOT NULL", r.Value)

	groups, ids := r.grouped()
	groups.Select = append(groups.Select,
		outputs(algebra.Aggregate("count_star"), count, algebra.Aggregate("any_value", r.Value))...)
	if keys > 0 && maxGroups < math.MaxInt32 {
		groups.Limit = integer(max(maxGroups, 0) + 1)
	}
	lists := ids.Subquery(groups)

	var ranks []*expr
	for _, share := range r.Shares {
		ranks = append(ranks, gridSQL(lists, count, share, r.Independent)...)
	}
	sorted := call("list_sort", lists.Output(list), algebra.Text("ASC"))
	picked := call("list_select", sorted, call("list_concat", ranks...))

	q := reading(lists, keys+commonColumns, algebra.Cast(picked, "DOUBLE[]"))
	q.Order = ascending(columns(lists, keys)...)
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
			if rank >= 1 && rank <= g.Values {
				picked = append(picked, step{from: rank - 1, to: rank, value: number(values[i])})
			}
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
