package exec

import (
	"context"
	"database/sql"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

func compileExact(_ context.Context, j job) (*outcome, error) { return &outcome{plan: j.plan}, nil }

func runExact(ctx context.Context, j job) (*outcome, error) {
	columns, rows, err := fetchExact(ctx, j.query, nil)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, j.query.SQL)
	}

	if !j.query.Spread { // An exact answer keeps its lists.
		usePlanNames(j.query, columns)
	}
	return &outcome{plan: j.plan, result: j.newBuilder().Finish(columns, rows)}, nil
}

// fetchExact returns the engine's own answer to a plan, or to the user's text if that is nil.
func fetchExact(ctx context.Context, q *planner.Query, plan *algebra.Query) ([]result.Column, []result.Row, error) {
	if q.Engine.Server != nil && plan != nil { // A server translates the plan, not DuckDB's SQL of it.
		rows, err := q.Engine.Select(ctx, plan, q.Settings.Args)
		if err != nil {
			return nil, nil, err
		}
		return readRows(ctx, rows)
	}

	local := q.Engine.Server == nil
	text, args := q.Render(plan)
	if local && plan == nil {
		text = withRowCap(ctx, q)
	}

	source := duckdb.Querier(q.Engine)
	if local && q.Root.Hidden() { // A SELECT can call a function that writes.
		conn, err := q.Engine.DB.Conn(ctx)
		if err != nil {
			return nil, nil, err
		}
		defer conn.Close()
		defer func() { _, _ = conn.ExecContext(context.WithoutCancel(ctx), "ROLLBACK") }()

		if _, err := conn.ExecContext(ctx, "BEGIN TRANSACTION READ ONLY"); err != nil {
			return nil, nil, err
		}
		source = conn
	}

	rows, err := source.QueryContext(ctx, text, args...)
	if err != nil {
		return nil, nil, err
	}
	return readRows(ctx, rows)
}

// withRowCap returns the user's text with a LIMIT that only a result too large to hold reaches.
// DuckDB gathers a whole result before it returns the first row, and outside its memory limit.
func withRowCap(ctx context.Context, q *planner.Query) string {
	if !q.TakesLimit {
		return q.SQL
	}

	columns := 1
	if q.Root.Query != nil {
		columns = len(q.Root.Query.Select)
	}
	return syntax.WithLimit(q.SQL, result.MaxRows(ctx, columns)+1)
}

// readRows reads and closes an answer whose values are all plain.
func readRows(ctx context.Context, rows *sql.Rows) ([]result.Column, []result.Row, error) {
	defer rows.Close()

	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, nil, err
	}
	columns := make([]result.Column, len(types))
	for i, t := range types {
		columns[i] = result.Column{Name: t.Name(), Type: t.DatabaseTypeName()}
	}

	// One list that grew to a million rows would take as long to copy as they take to read.
	const largestBatch = 1024
	var batches [][]result.Row
	budget := result.NewBudget(ctx, columns)
	for size := 16; ; size = min(2*size, largestBatch) {
		batch, err := readBatch(rows, size, len(columns), budget)
		if err != nil {
			return nil, nil, err
		}

		batches = append(batches, batch)
		if len(batch) < size {
			return columns, slices.Concat(batches...), nil
		}
	}
}

// readBatch reads so many rows, or as many as are left. Their cells share one allocation.
func readBatch(rows *sql.Rows, size, columns int, budget *result.Budget) ([]result.Row, error) {
	batch := make([]result.Row, 0, size)
	cells := make([]result.Value, size*columns)
	targets := make([]any, columns)

	for len(batch) < size && rows.Next() {
		row := result.Row{Exists: 1, InAnswer: true, Values: cells[:columns:columns]}
		cells = cells[columns:]
		for i := range targets {
			targets[i] = &row.Values[i].Plain
		}

		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}
		if err := budget.Take(row); err != nil {
			return nil, tooLargeForAnyPlan(err)
		}
		batch = append(batch, row)
	}
	return batch, rows.Err()
}

// tooLargeForAnyPlan restates a budget's error as one after which no other plan is tried.
func tooLargeForAnyPlan(err error) error { return fault.New(fault.ErrData, "%v", err) }
