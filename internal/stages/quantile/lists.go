package quantile

import (
	"errors"
	"math"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// grid says which ranks of a sorted list are picked. They lie on both sides of the share's own rank, evenly spaced
// near it and geometrically further out: with a unit of 10 ranks, at 0, 10, 20, 30, 40, 50, 70, 80, 90, 110 and so on.
// The ranks are not transferred, so each method that writes them in SQL has a twin that computes them in Go.
type grid struct {
	// density is the number of units in a standard error of the rank.
	density float64
	// offsets are the distances in units, from the lowest to the highest.
	offsets []float64
}

// A value that fills a quarter of the coarse grid's points makes the curve a staircase. The fine grid then
// places its steps to within a thirtieth of a standard error, which up to 4,000 values is to the row.
const (
	coarseDensity = 4
	fineDensity   = 32
	distinctShare = 0.75
)

func newGrid(density float64, independent bool) grid {
	reach := 3000.0 // In standard errors. It comes to both ends of ten million values.
	if independent {
		reach = 5
	}

	bend := 2 * density
	side := math.Ceil(bend * math.Asinh(reach/2))

	g := grid{density: density}
	for i := -side; i <= side; i++ {
		g.offsets = append(g.offsets, math.Round(bend*math.Sinh(i/bend)))
	}
	return g
}

func (g grid) offsetsSQL() *expr {
	side := len(g.offsets) / 2
	bend := float(2 * g.density)

	return call("list_transform", call("range", integer(-side), integer(side+1)), lambda("i", func(i *expr) *expr {
		return algebra.Cast(op("*", bend, call("sinh", op("/", i, bend))), "BIGINT")
	}))
}

// unit returns the ranks in a unit, for a group of so many values.
func (g grid) unit(share, count float64) float64 {
	return math.Ceil(math.Sqrt(count) * g.unitFactor(share))
}

func (g grid) unitSQL(share float64, count *expr) *expr {
	return algebra.Cast(call("ceil", op("*", call("sqrt", count), float(g.unitFactor(share)))), "BIGINT")
}

func (g grid) unitFactor(share float64) float64 { return math.Sqrt(share*(1-share)) / g.density }

// centreRank is the rank from which quantile_cont interpolates to the next. One of the two is quantile_disc's.
func centreRank(share, count float64) float64 { return math.Floor((count-1)*share) + 1 }

func centreRankSQL(share float64, count *expr) *expr {
	below := call("floor", op("*", op("-", count, integer(1)), float(share)))
	return op("+", algebra.Cast(below, "BIGINT"), integer(1))
}

// ranks appends the ranks of the grid's points, in ascending order.
func (g grid) ranks(ranks []float64, share, count float64) []float64 {
	centre, unit := centreRank(share, count), g.unit(share, count)
	for _, offset := range g.offsets {
		if rank := centre + offset*unit; rank >= 1 && rank <= count {
			ranks = append(ranks, rank)
		}
	}
	return ranks
}

// pickSQL returns the items of a sorted list at the grid's points.
func (g grid) pickSQL(sorted *expr, share float64, count *expr) *expr {
	ranks := call("list_transform", g.offsetsSQL(), lambda("o", func(offset *expr) *expr {
		return op("+", centreRankSQL(share, count), op("*", offset, g.unitSQL(share, count)))
	}))
	inList := lambda("r", func(rank *expr) *expr { return op("BETWEEN", rank, integer(1), count) })
	return call("list_select", sorted, call("list_filter", ranks, inList))
}

// listStatement returns a row for each group. After the common columns it has the whole sorted list if the group is
// small. Otherwise it has the least and the greatest value, and then for each share three more: the value after the
// centre, those on the coarse grid, and those on the fine grid if they are needed.
func listStatement(r Request, maxGroups int) *algebra.Query {
	keys := len(r.Rows.Keys)
	coarse, fine := newGrid(coarseDensity, r.Independent), newGrid(fineDensity, r.Independent)

	groups, ids := r.grouped()
	groups.Select = append(groups.Select, outputs(
		algebra.Aggregate("count_star"),
		algebra.Aggregate("count", r.Value),
		call("list_sort", algebra.Aggregate("list", r.Value), algebra.Text("ASC"), algebra.Text("NULLS LAST")),
	)...)
	if keys > 0 && maxGroups < math.MaxInt32 {
		groups.Limit = integer(max(maxGroups, 0) + 1)
	}

	lists := ids.Subquery(groups)
	count, sorted := lists.Column(keys+valuesColumn), lists.Column(keys+typeColumn)
	item := func(rank *expr) *expr { return op("[]", sorted, rank) }
	large := op(">", count, integer(smallGroup))

	q := reading(lists, keys+typeColumn,
		item(integer(0)),
		algebra.When(op("NOT", large), algebra.Cast(call("list_slice", sorted, integer(1), count), "DOUBLE[]")),
		algebra.Double(item(integer(1))),
		algebra.Double(item(count)))
	for _, share := range r.Shares {
		picked := coarse.pickSQL(sorted, share, count)
		tied := op("<", call("list_unique", picked), op("*", call("len", picked), float(distinctShare)))

		q.Select = append(q.Select, outputs(
			algebra.Double(item(op("+", centreRankSQL(share, count), integer(1)))),
			algebra.Cast(algebra.When(large, picked), "DOUBLE[]"),
			algebra.Cast(algebra.When(op("AND", large, tied), fine.pickSQL(sorted, share, count)), "DOUBLE[]"),
		)...)
	}
	q.Order = ascending(columns(lists, keys)...)
	return q
}

// readLists reads the rows of listStatement.
func (in *reader) readLists() error {
	coarse, fine := newGrid(coarseDensity, in.Independent), newGrid(fineDensity, in.Independent)
	var ranks []float64

	return duckdb.EachRow(in.rows, func(row []any) error {
		g, err := in.addGroup(row)
		if err != nil || g.Values == 0 {
			return err
		}
		row = row[len(g.Keys)+commonColumns:]

		if all, small := row[0].([]any); small {
			steps := make(staircase, 0, len(all))
			for i, value := range all {
				steps.add(float64(i+1), number(value))
			}
			for _, share := range in.Shares {
				g.Curves = append(g.Curves, in.newCurve(g, share, steps))
			}
			return nil
		}

		for i, share := range in.Shares {
			ofShare := row[3+3*i:]
			picked, isFine := ofShare[2].([]any)
			if isFine {
				ranks = fine.ranks(ranks[:0], share, g.Values)
			} else {
				picked, _ = ofShare[1].([]any)
				ranks = coarse.ranks(ranks[:0], share, g.Values)
			}
			if len(picked) != len(ranks) {
				return errors.New("the engine returned other order statistics than were asked for")
			}

			steps := make(staircase, 0, min(len(picked)+3, smallGroup))
			if !in.Independent {
				steps.add(1, number(row[1]))
			}
			centre := centreRank(share, g.Values)
			for k, rank := range ranks {
				steps.add(rank, number(picked[k]))
				if rank == centre && rank < g.Values {
					steps.add(rank+1, number(ofShare[0]))
				}
			}
			if !in.Independent {
				steps.add(g.Values, number(row[2]))
			}

			if isFine {
				steps.closeGaps()
			}
			g.Curves = append(g.Curves, in.newCurve(g, share, steps))
		}
		return nil
	})
}

// staircase builds a curve's steps from order statistics.
type staircase []step

// add takes the value at a rank that is no lower than any before.
func (s *staircase) add(rank, value float64) {
	if last := len(*s) - 1; last >= 0 && same((*s)[last].value, value) {
		(*s)[last].to = rank
		return
	}
	*s = append(*s, step{from: rank - 1, to: rank, value: value})
}

// closeGaps takes each tied value to reach halfway to its neighbours.
func (s staircase) closeGaps() {
	wasTied := false
	for i := range s {
		tied := s[i].to-s[i].from > 1
		if i > 0 && (tied || wasTied) {
			middle := math.Floor((s[i-1].to + s[i].from) / 2)
			s[i-1].to, s[i].from = middle, middle
		}
		wasTied = tied
	}
}

// same compares as the engine does, to which NaN is a value like any other.
func same(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
