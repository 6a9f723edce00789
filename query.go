package abmq

import (
	"context"
	"errors"
	"time"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/eligibility"
	"github.com/abmq/abmq/internal/fault"
)

// Query answers one SELECT. Without Resample or WithSample it takes the stored
// sample that suits the query, and if none does, it answers exactly and says why.
func (db *DB) Query(ctx context.Context, sql string, opts ...Option) (*Result, error) {
	start := time.Now()
	st, err := db.bind(ctx, sql, opts)
	if err != nil {
		return nil, err
	}
	rt, err := st.route(ctx)
	if err != nil {
		return nil, st.blame(ctx, err)
	}
	res, err := st.run(ctx, rt)
	if errors.Is(err, fault.ErrUnsupported) && st.method == Auto && rt.method == Analytic { // The data showed that it does not apply.
		if rt.method = Naive; len(st.resample)+len(st.samples) == 0 {
			rt = exactBecause(err, "")
		}
		res, err = st.run(ctx, rt)
	}
	if err != nil {
		return nil, err
	}
	res.Elapsed = time.Since(start)
	return res, nil
}

// blame prefers a fault in the user's own text to the refusal that it caused.
func (st *statement) blame(ctx context.Context, err error) error {
	if errors.Is(err, fault.ErrUnsupported) {
		if invalid := st.check(ctx); invalid != nil {
			return invalid
		}
	}
	return duckdb.Fault(ctx, err, st.sql)
}

func (st *statement) run(ctx context.Context, rt *route) (res *Result, err error) {
	res = &Result{Method: rt.method, Samples: rt.samples, Confidence: st.confidence, Warnings: rt.warnings}
	if rt.method == Exact {
		if res.Columns, res.Rows, err = st.exact(ctx); err != nil {
			return nil, duckdb.Fault(ctx, err, st.sql)
		}
		st.rename(res.Columns)
		return res, nil
	}
	report := newReporter(&st.settings, st.varianceFactor(rt.samples[0]))
	if rt.method == Analytic {
		res.Columns, res.Rows, err = st.analytic(ctx, rt, report)
	} else {
		res.Columns, res.Rows, err = st.simulate(ctx, rt, report)
	}
	if err != nil {
		return nil, err
	}
	res.Warnings = append(res.Warnings, report.warnings()...)
	return res, st.name(ctx, res.Columns)
}

// varianceFactor is what the correction multiplies the bootstrap variance by.
func (st *statement) varianceFactor(s Sample) float64 {
	if st.correction == CorrectionNone || s.Rows < 2 {
		return 1
	}
	factor := float64(s.Rows) / float64(s.Rows-1)
	if st.correction == CorrectionFPC {
		factor *= 1 - float64(s.Rows)/float64(s.Population)
	}
	return factor
}

func (st *statement) exact(ctx context.Context) ([]Column, []Row, error) {
	conn, err := st.db.engine.DB.Conn(ctx)
	if err != nil {
		return nil, nil, err
	}
	defer conn.Close()
	if st.Root.Hidden() { // A SELECT can call a function that writes.
		defer func() { _, _ = conn.ExecContext(context.WithoutCancel(ctx), "ROLLBACK") }()
		if _, err := conn.ExecContext(ctx, "BEGIN TRANSACTION READ ONLY"); err != nil {
			return nil, nil, err
		}
	}
	rows, err := conn.QueryContext(ctx, st.sql, st.args...)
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
	for rows.Next() {
		row := Row{Exists: 1, InAnswer: true, Values: make([]Value, len(columns))}
		for i := range targets {
			targets[i] = &row.Values[i].Plain
		}
		if err := rows.Scan(targets...); err != nil {
			return nil, nil, err
		}
		out = append(out, row)
	}
	return columns, out, rows.Err()
}

// simulate runs the naive bootstrap: on the user's own text for resampled
// tables, and on the scaled plan for a stored sample.
func (st *statement) simulate(ctx context.Context, rt *route, report *reporter) ([]Column, []Row, error) {
	if err := st.check(ctx); err != nil {
		return nil, nil, err
	}
	s := st.settings
	job := naiveJob{sql: st.sql, tables: rt.tables, estimated: rt.plan.Estimated(rt.tables)}
	if rt.stored != nil {
		job.sql, s.args = st.render(rt.plan)
		if len(rt.plan.Keys) > 0 || !rt.plan.Grouped {
			report.warn("missing_groups", "rows that have no sampled row behind them are missing: use the exact method to see them all")
		}
	}
	if rt.stale {
		job.doubt = "stale_sample"
	}
	if eligibility.Extreme(rt.plan, rt.tables) {
		job.doubt = "not_smooth"
	}
	return st.db.naive(ctx, &s, report, job)
}
