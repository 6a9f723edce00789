package abmq

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/task"
)

// Query answers one SELECT. Without Resample or WithSample it takes the stored
// sample that suits the query, and if none does, it answers exactly and says why.
// It returns soon after ctx ends, even while DuckDB plans a statement.
func (db *DB) Query(ctx context.Context, sql string, opts ...Option) (*Result, error) {
	return call(ctx, db, func() (*Result, error) { return db.query(ctx, sql, opts) })
}

func (db *DB) query(ctx context.Context, sql string, opts []Option) (*Result, error) {
	start := time.Now()
	ctx, st, err := db.bind(ctx, sql, opts)
	if err != nil {
		return nil, err
	}
	defer st.release(ctx)
	if st.method == Guaranteed {
		s, err := st.startScan(ctx)
		if err != nil {
			return nil, err
		}
		return s.next(ctx, start, true)
	}
	rt, res, err := st.decide(ctx)
	if err != nil {
		return nil, st.blame(ctx, err)
	}
	if res == nil {
		if res, err = st.run(ctx, rt); err != nil {
			return nil, err
		}
	}
	if !st.precise(res) {
		res.Warnings = mergeWarning(res.Warnings, Warning{"few_rows", "the sample does not give reliable intervals as narrow as asked: use a larger one, or the exact method"})
	}
	if st.bootstrap {
		tabulateReplicates(res)
	}
	res.Elapsed = time.Since(start)
	return res, nil
}

// blame prefers a fault in the user's own text to the refusal that it caused, if DuckDB finds one soon.
func (st *statement) blame(ctx context.Context, err error) error {
	const patience = 500 * time.Millisecond

	if errors.Is(err, fault.ErrUnsupported) && !fault.IsLimit(err) {
		brief, cancel := context.WithTimeout(ctx, patience)
		defer cancel()

		_, invalid := call(brief, st.db, func() (any, error) { return nil, st.check(brief) })
		if invalid != nil && brief.Err() == nil {
			return invalid
		}
	}

	return duckdb.WrapError(ctx, err, st.sql)
}

func (st *statement) run(ctx context.Context, rt *route) (res *Result, err error) {
	res = &Result{Method: rt.method, Samples: rt.samples, Confidence: st.confidence, Warnings: slices.Clone(rt.warnings)}
	if rt.refusal != nil {
		res.Reason = rt.refusal.Error()
	}
	if task.Progress(ctx, "running the "+string(rt.method)+" query", 0); rt.method == Exact {
		if res.Columns, res.Rows, err = st.exact(ctx, nil); err != nil {
			return nil, duckdb.WrapError(ctx, err, st.sql)
		}
		st.rename(res.Columns)
		return res, nil
	}
	report := newReporter(&st.settings)
	if rt.method != Naive {
		res.Columns, res.Rows, err = st.analytic(ctx, rt, report)
	} else {
		res.Columns, res.Rows, err = st.naive(ctx, rt, report)
	}
	if err != nil {
		return nil, err
	}
	for _, w := range report.warnings() {
		res.Warnings = mergeWarning(res.Warnings, w)
	}
	if err := st.name(ctx, res.Columns); err != nil || !st.joint() || rt.derived {
		return res, err
	}
	return res, st.widen(ctx, rt, res)
}

// exact runs a plan, or the user's own text if that is nil.
func (st *statement) exact(ctx context.Context, q *algebra.Query) ([]Column, []Row, error) {
	engine := st.db.engine
	if engine.Server != nil && q != nil {
		rows, err := engine.Select(ctx, q, st.args)
		return collect(ctx, rows, err)
	}
	source := duckdb.Querier(engine)
	if engine.Server == nil && st.Root.Hidden() { // A SELECT can call a function that writes.
		conn, err := engine.DB.Conn(ctx)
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
	text, args := st.render(q)
	if q == nil && engine.Server == nil {
		text = st.capped(ctx)
	}
	rows, err := source.QueryContext(ctx, text, args...)
	return collect(ctx, rows, err)
}

func collect(ctx context.Context, rows *sql.Rows, err error) ([]Column, []Row, error) {
	if err != nil {
		return nil, nil, err
	}
	defer rows.Close()
	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, nil, err
	}
	columns := make([]Column, len(types))
	for i, t := range types {
		columns[i] = Column{Name: t.Name(), Type: t.DatabaseTypeName()}
	}
	var out []Row
	targets := make([]any, len(columns))
	room := newResultBudget(ctx, columns)
	for rows.Next() {
		row := Row{Exists: 1, InAnswer: true, Values: make([]Value, len(columns))}
		for i := range targets {
			targets[i] = &row.Values[i].Plain
		}
		if err := rows.Scan(targets...); err != nil {
			return nil, nil, err
		}
		if err := room.take(row); err != nil {
			return nil, nil, err
		}
		out = append(out, row)
	}
	return columns, out, rows.Err()
}
