package abmq

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/method/sequential"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/task"
)

// Stream answers by the Guaranteed method, and yields the bounds after each round.
// They hold in all results together, so the caller may stop at any. The last is Settled, or an error.
func (db *DB) Stream(ctx context.Context, sql string, opts ...Option) iter.Seq2[*Result, error] {
	return func(yield func(*Result, error) bool) {
		next := db.rounds(ctx, sql, slices.Concat(opts, []Option{WithMethod(Guaranteed)}))
		for {
			res, err := call(ctx, db, next)
			if !yield(res, err) || err != nil || res.Guarantee.Settled {
				return
			}
		}
	}
}

// rounds returns the function that reads one more round of a query.
func (db *DB) rounds(ctx context.Context, sql string, opts []Option) func() (*Result, error) {
	var s *scanning
	start := time.Now()
	return func() (_ *Result, err error) {
		if s == nil {
			var st *statement
			if ctx, st, err = db.bind(ctx, sql, opts); err == nil {
				s, err = st.startScan(ctx)
			}
			if err != nil {
				return nil, err
			}
		}
		return s.next(ctx, start, false)
	}
}

// scanning is a statement whose scramble is being read.
type scanning struct {
	*statement
	scan *sequential.Scan
	info sample.Info
}

// next returns the result after one round, or after the last.
func (s *scanning) next(ctx context.Context, start time.Time, last bool) (*Result, error) {
	for done := false; !done; done = !last || s.scan.Settled || s.scan.Stuck {
		if err := s.scan.Next(ctx); err != nil {
			return nil, s.explainFailure(ctx, err)
		}
		task.Progress(ctx, "reading "+s.info.Name, float64(s.scan.RowsRead)/float64(s.info.Rows))
	}
	res := s.bounded()
	if s.scan.Stuck {
		if err := s.finishExactly(ctx, res); err != nil {
			return nil, duckdb.WrapError(ctx, err, s.sql)
		}
	}
	if err := s.name(ctx, res.Columns); err != nil {
		return nil, err
	}
	res.Elapsed = time.Since(start)
	return res, nil
}

func (st *statement) startScan(ctx context.Context) (_ *scanning, err error) {
	defer func() {
		if err != nil {
			err = st.explainFailure(ctx, err)
		}
	}()
	job := sequential.Job{
		Query: st.Root.Query, Run: st.fetch, Delta: st.delta,
		Rows: float64(st.minRows), Relative: st.relativeError, Absolute: st.absoluteError, Passive: st.passive,
	}
	job.Bounder, _ = bounder.Named(st.bounder)
	info, err := st.scramble(ctx)
	if err != nil {
		return nil, err
	}
	if job.Scan, err = st.scrambledScan(ctx, info); err != nil {
		return nil, err
	}
	job.Design = info.Design
	if job.Blocks, err = backend.Remember(ctx, st.db.engine, "blocks of "+info.Name, func() (*sequential.Blocks, error) {
		return sequential.ReadBlocks(ctx, info.Design.Scramble, st.fetch)
	}); err != nil {
		return nil, err
	}
	plan, err := sequential.NewPlan(ctx, job)
	if err != nil {
		return nil, err
	}
	return &scanning{st, plan.Start(), info}, nil
}

// scramble returns the one that is named, or else a fresh one of the largest table that the query reads.
func (st *statement) scramble(ctx context.Context) (found sample.Info, err error) {
	infos, err := st.db.samples.List(ctx)
	if len(st.samples) > 0 && err == nil {
		found, err = st.db.samples.Find(ctx, st.samples[0])
		infos = []sample.Info{found}
	}
	if err != nil {
		return found, err
	}
	found, stale := sample.Info{}, false
	for _, info := range infos {
		if !info.Spec.Scramble || info.Base == nil || !st.Root.Reads(info.Base) || info.Rows < found.Rows && !stale {
			continue
		}
		changed, err := st.db.samples.Stale(ctx, info, st.Root.Reads)
		if err != nil {
			return found, err
		}
		if found.Name == "" || !changed {
			found, stale = info, changed
		}
	}
	switch {
	case stale:
		return found, fault.New(fault.ErrData, "the scramble %s is stale, since its table has changed: run `%s`", found.Name, st.command("refresh", found.Name))
	case found.Name != "":
		return found, nil
	}
	table, most := "TABLE", int64(0)
	for _, t := range st.Root.Tables() {
		if rows, err := st.db.engine.EstimatedRows(ctx, t); err == nil && rows > most && t.Stored() {
			table, most = qualified(t), rows
		}
	}
	return found, fault.New(fault.ErrData, "a guarantee needs a scramble of a table that the query reads: run `%s`", st.command("create", table, "--scramble"))
}

// scrambledScan returns the query's one scan of the scrambled table, if each of its rows gives at most one joined row.
func (st *statement) scrambledScan(ctx context.Context, info sample.Info) (*algebra.Source, error) {
	refuse := func(construct string) (*algebra.Source, error) { return nil, sequential.Unsupported(construct) }
	if opaque := eligibility.Opaque(st.Root, []*algebra.Table{info.Base}); opaque != nil {
		return refuse(opaque.Construct)
	}
	q := *st.Root.Query
	q.Limit, q.Offset = nil, nil
	scans, flat := eligibility.Flat(&q, algebra.Sampled{info.Base})
	switch {
	case !q.Grouped || q.Distinct || q.Has(algebra.KindWindow):
		return refuse("a query that returns rows, or has DISTINCT or a window")
	case !flat:
		return refuse("a query that reads " + info.BaseName + " twice, in a subquery or as the optional side of a join")
	case len(q.Keys) > 0 && st.collates(ctx):
		return refuse("groups in a database or query with collations")
	}
	joined := eligibility.NewClosure(st.db.engine, nil, &q)
	if err := joined.Add(ctx, scans[0]); err != nil || joined.Complete() {
		return scans[0], err
	}
	return refuse("a join in which a row of " + info.BaseName + " can have several matches")
}

// fetch runs a plan. The answer of a lasting one without parameters is remembered until the next write.
func (st *statement) fetch(ctx context.Context, q *algebra.Query, lasting bool) (*sequential.Rows, error) {
	text, args := st.render(q)
	find := func() (*sequential.Rows, error) {
		columns, rows, err := st.exact(ctx, q)
		out := &sequential.Rows{Values: make([][]any, len(rows))}
		for _, c := range columns {
			out.Types = append(out.Types, c.Type)
		}
		for i, row := range rows {
			out.Values[i] = make([]any, len(columns))
			for j, v := range row.Values {
				out.Values[i][j] = v.Plain
			}
		}
		return out, err
	}
	if !lasting || len(args) > 0 || !eligibility.Stable(q) {
		return find()
	}
	return backend.Remember(ctx, st.db.engine, "rows of "+text, find)
}

// bounded returns what a scan knows so far.
func (s *scanning) bounded() *Result {
	scan, answer := s.scan, s.scan.Answer()
	res := &Result{
		Method: Guaranteed, Samples: []Sample{describeSample(s.info)}, Confidence: 1 - s.delta,
		Guarantee: &Guarantee{Delta: s.delta, Bounder: s.bounder, RowsRead: scan.RowsRead, Settled: scan.Settled},
	}
	for i, estimated := range scan.Estimated {
		res.Columns = append(res.Columns, Column{Type: answer.Types[i], Estimated: estimated})
	}
	for _, found := range answer.Rows {
		row := Row{InAnswer: found.InAnswer, Undecided: found.Undecided, Values: make([]Value, len(found.Values))}
		if !row.Undecided {
			row.Exists = 1
		}
		for i, v := range found.Values {
			if row.Values[i].Plain = v.Plain; scan.Estimated[i] {
				row.Values[i].Estimate = &Estimate{Value: finiteOrNil(v.Estimate), Lower: finiteOrNil(v.Lower), Upper: finiteOrNil(v.Upper), Reliable: true}
			}
		}
		res.Rows = append(res.Rows, row)
	}
	if !scan.Settled {
		res.Warnings = append(res.Warnings, Warning{"few_rows", "the bounds hold, but the answer is not settled yet: let the scan run to its end"})
	}
	if answer.Unseen > 0 {
		res.Warnings = append(res.Warnings, Warning{"missing_groups",
			fmt.Sprintf("groups of up to %.0f rows may not have been seen: ask for a limit on the error, and let the scan run to its end", answer.Unseen)})
	}
	return res
}

// finishExactly replaces a result's rows by the engine's own, where only those can break a tie.
func (st *statement) finishExactly(ctx context.Context, res *Result) (err error) {
	_, res.Rows, err = st.exact(ctx, nil)
	res.Warnings, res.Guarantee.RowsRead, res.Guarantee.Settled = nil, res.Samples[0].Rows, true
	for _, row := range res.Rows {
		for i, v := range row.Values {
			if res.Columns[i].Estimated {
				row.Values[i] = Value{Estimate: exactly(v.Plain)}
			}
		}
	}
	return err
}
