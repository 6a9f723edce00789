package quantile

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Under weights, the grid's points lie (i/cubeRootCells)³ standard errors from the share, for each whole number i.
// That makes 31 within five standard errors, and 120 within 300.
const cubeRootCells = 9

// The places of the columns that follow the common ones in windowStatement.
const (
	// placeColumn numbers the group's distinct values from 1.
	placeColumn = commonColumns + iota
	valueColumn
	// fromColumn and toColumn are as in a step.
	fromColumn
	toColumn
	// unevenColumn counts the group's values whose weight is not 1.
	unevenColumn
	windowColumns
)

// windowStatement returns a row for each distinct value that is kept, in the order of the keys and the values.
// The first of each group is always kept, and is NULL if no row counts.
func windowStatement(r Request) *algebra.Query {
	keys := len(r.Rows.Keys)
	values, ids := distinctValues(r)
	steps := ids.Subquery(rankValues(ids.Subquery(values), keys))
	column := func(place int) *expr { return steps.Column(keys + place) }
	count, from, to := column(valuesColumn), column(fromColumn), column(toColumn)

	kept := []*expr{op("=", column(placeColumn), integer(1)), op("<=", count, integer(smallGroup))}
	if !r.Independent {
		kept = append(kept, op(">=", to, op("*", count, float(formula.JustBelow))))
	}
	for _, share := range r.Shares {
		if r.Weight == nil {
			kept = append(kept, holdsRankOfGrid(from, to, count, share, r.Independent)...)
		} else {
			kept = append(kept, onGrid(from, to, count, share, r.Independent))
		}
	}

	q := reading(steps, keys+windowColumns)
	q.Where = []*expr{op("OR", kept...)}
	q.Order = ascending(append(columns(steps, keys), column(placeColumn))...)
	return q
}

// distinctValues groups the rows by the keys and the value. After those, it selects the count of rows, that of rows
// that count, their weight, and the count of those whose weight is not 1.
func distinctValues(r Request) (*algebra.Query, *algebra.IDs) {
	q, ids := r.grouped()

	// The value is computed in a block of its own, since GROUP BY takes no constant.
	rows := &algebra.Query{From: q.From, Where: q.Where, Select: slices.Concat(q.Select, outputs(r.Value))}
	keys := len(q.Keys)
	if r.Weight != nil {
		rows.Select[keys].Expr = algebra.When(op(">", r.Weight, integer(0)), r.Value)
		rows.Select = append(rows.Select, outputs(algebra.Double(r.Weight))...)
	}
	source := ids.Subquery(rows)
	value := source.Column(keys)

	count := algebra.Aggregate("count", value)
	weight, uneven := algebra.Double(count), integer(0)
	if r.Weight != nil {
		ofRow := algebra.When(op("IS NOT NULL", value), source.Column(keys+1))
		weight = algebra.Aggregate("sum", ofRow)
		uneven = algebra.Aggregate("count", algebra.When(op("<>", ofRow, integer(1)), integer(1)))
	}

	values := reading(source, keys+1, algebra.Aggregate("count_star"), count, weight, uneven)
	values.Grouped = true
	values.Keys = columns(source, keys+1)
	return values, ids
}

// rankValues gives each of distinctValues the columns of windowStatement.
func rankValues(values *algebra.Source, keys int) *algebra.Query {
	own := columns(values, keys+5)[keys:]
	value, rows, count, weight, uneven := own[0], own[1], own[2], own[3], own[4]

	// All windows have one order, so that the engine sorts once.
	window := algebra.Window{
		Partition: columns(values, keys),
		Order:     []algebra.Order{{Expr: value, Direction: " ASC NULLS LAST"}},
	}
	sum := func(e *expr, end string) *expr {
		w := window
		w.Name = "sum"
		w.Args = []*expr{algebra.Double(e)}
		w.Frame = &algebra.Frame{
			Unit:  "ROWS",
			Start: algebra.Bound{Side: algebra.Preceding},
			End:   algebra.Bound{Side: end},
		}
		return w.Expr()
	}
	total := func(e *expr) *expr { return sum(e, algebra.Following) }
	inRanks := func(e *expr) *expr { return op("/", op("*", e, total(count)), total(weight)) }

	place := window
	place.Name = "row_number"
	upTo := sum(weight, algebra.CurrentRow)

	return reading(values, keys,
		total(rows), total(count), algebra.When(algebra.Keyword("false"), value),
		place.Expr(), algebra.Double(value), inRanks(op("-", upTo, weight)), inRanks(upTo), total(uneven))
}

// onGrid returns the condition that a step holds a point of a share's grid under weights, or a rank next to its own.
func onGrid(from, to, count *expr, share float64, independent bool) *expr {
	target := op("*", count, float(share*formula.JustBelow))
	rankError := errorsSQL(1, share, count)

	cell := func(rank *expr) *expr {
		return call("floor", op("*", call("cbrt", op("/", op("-", rank, target), rankError)), integer(cubeRootCells)))
	}
	within := func(ranks *expr) *expr {
		return op("BETWEEN", target, op("-", from, ranks), op("+", to, ranks))
	}

	kept := op("OR", within(integer(2)), op("<", cell(from), cell(to)))
	if !independent {
		return kept
	}
	return op("AND", within(reachSQL(share, count)), kept)
}

// readWindows reads the rows of windowStatement.
func (in *reader) readWindows() error {
	var group *Group
	var steps []step
	var weighted bool

	finishGroup := func() {
		switch {
		case len(steps) == 0:
		case in.Weight == nil:
			in.addCurves(group, in.atGrid(steps, group.Values), false)
		default:
			in.addCurves(group, closeGaps(steps), weighted)
		}
		steps = steps[:0]
	}

	err := duckdb.EachRow(in.rows, func(row []any) (err error) {
		own := row[len(in.Rows.Keys):]
		if number(own[placeColumn]) == 1 {
			finishGroup()
			group, err = in.addGroup(row)
			weighted = number(own[unevenColumn]) > 0
		}

		if own[valueColumn] != nil {
			s := step{from: number(own[fromColumn]), to: number(own[toColumn]), value: number(own[valueColumn])}
			steps = append(steps, s)
		}
		return err
	})
	if err != nil {
		return err
	}

	finishGroup()
	if len(in.Rows.Keys) == 0 && group == nil {
		in.groups.All = []Group{{}}
	}
	return nil
}

// atGrid returns the steps that readLists would make of the same rows, so that every engine gives the same figures.
func (in *reader) atGrid(steps []step, count float64) []step {
	var picked []step
	for _, share := range in.Shares {
		for _, rank := range appendGrid(nil, share, count, in.Independent) {
			if rank >= 1 && rank <= count {
				picked = append(picked, step{from: rank - 1, to: rank, value: steps[reaching(steps, rank-0.5)].value})
			}
		}
	}
	return joinTies(picked)
}

func closeGaps(steps []step) (closed []step) {
	for _, s := range steps {
		closed = appendStep(closed, s)
	}
	return closed
}

// appendStep adds a step, and closes the gap before it if that is only rounding, or lies beside a long run of ties.
// The values next to such a run need not be near its own, as with the least amounts above 0, so the other step grows.
func appendStep(steps []step, next step) []step {
	const longRun = 4 // In widths of the gap.

	if len(steps) == 0 {
		return append(steps, next)
	}

	last := &steps[len(steps)-1]
	gap := next.from - last.to
	switch {
	case next.from*formula.JustBelow <= last.to || last.to-last.from > longRun*gap:
		next.from = last.to
		next.to = max(next.to, last.to)
	case next.to-next.from > longRun*gap:
		last.to = next.from
	}
	return append(steps, next)
}
