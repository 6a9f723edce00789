package exec

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/method/sequential"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/task"
)

// rounds is a scramble that is being read.
type rounds struct {
	job
	scan *sequential.Scan
}

// Stream answers by the Guaranteed method, and yields the bounds after each round. The last is settled, or an error.
func Stream(ctx context.Context, req Request) iter.Seq2[*result.Result, error] {
	req.Settings.Method = planner.Guaranteed

	return func(yield func(*result.Result, error) bool) {
		s := &stream{ctx: ctx, request: req}
		for {
			res, err := protect(ctx, req.DB, s.next)
			if !yield(res, err) || err != nil || res.Guarantee.Settled {
				return
			}
		}
	}
}

// stream plans a query when its first round is asked for.
type stream struct {
	ctx     context.Context
	request Request

	start  time.Time
	rounds *rounds
}

func (s *stream) next() (*result.Result, error) {
	if s.rounds == nil {
		if err := s.plan(); err != nil {
			return nil, err
		}
	}
	if err := s.rounds.readOne(s.ctx); err != nil {
		return nil, err
	}

	res, err := s.rounds.result(s.ctx)
	if err != nil {
		return nil, err
	}
	res.Elapsed = time.Since(s.start)
	return res, nil
}

func (s *stream) plan() error {
	ctx, c, err := begin(s.ctx, s.request)
	if err != nil {
		return err
	}

	s.ctx = ctx
	s.start = c.start
	s.rounds, err = startRounds(ctx, job{query: c.query, plan: c.agenda.Plans[0], found: &findings{}})
	return err
}

// compileRounds reads the scramble's index, which says how many rows each block has, but none of its blocks.
func compileRounds(ctx context.Context, j job) (*outcome, error) {
	r, err := startRounds(ctx, j)
	if err != nil {
		return nil, err
	}
	return &outcome{plan: j.plan, statement: r.scan.Statement(), scan: r.scan}, nil
}

func runRounds(ctx context.Context, j job) (*outcome, error) {
	out, err := compileRounds(ctx, j)
	if err != nil {
		return nil, err
	}

	r := &rounds{job: j, scan: out.scan}
	for !r.scan.Settled && !r.scan.Stuck {
		if err := r.readOne(ctx); err != nil {
			return nil, err
		}
	}

	out.result, err = r.result(ctx)
	return out, err
}

func startRounds(ctx context.Context, j job) (*rounds, error) {
	r := &rounds{job: j}
	settings, scramble := j.query.Settings, j.plan.Input.Stored[0]

	readIndex := func() (*sequential.Blocks, error) {
		return sequential.ReadBlocks(ctx, scramble.Design.Scramble, r.fetch)
	}
	blocks, err := backend.Remember(ctx, j.query.Engine, "blocks of "+scramble.Name, readIndex)
	if err != nil {
		return nil, rewrittenQueryError(ctx, j.query, err)
	}

	inequality, _ := bounder.Named(settings.Bounder)
	plan, err := sequential.NewPlan(ctx, sequential.Job{
		Query:    j.plan.Input.Query,
		Scan:     j.plan.Input.Scan,
		Design:   scramble.Design,
		Run:      r.fetch,
		Blocks:   blocks,
		Bounder:  inequality,
		Delta:    settings.Delta,
		Rows:     float64(settings.MinRows),
		Relative: settings.RelativeError,
		Absolute: settings.AbsoluteError,
		Passive:  settings.Passive,
	})
	if err != nil {
		return nil, rewrittenQueryError(ctx, j.query, err)
	}

	r.scan = plan.Start()
	return r, nil
}

// fetch runs a plan. The answer of a lasting one without parameters is remembered until the next write.
func (r *rounds) fetch(ctx context.Context, plan *algebra.Query, lasting bool) (*sequential.Rows, error) {
	text, args := r.query.Render(plan)
	run := func() (*sequential.Rows, error) { return r.fetchValues(ctx, plan) }
	if !lasting || len(args) > 0 || !eligibility.IsStable(plan) {
		return run()
	}
	return backend.Remember(ctx, r.query.Engine, "rows of "+text, run)
}

func (r *rounds) fetchValues(ctx context.Context, plan *algebra.Query) (*sequential.Rows, error) {
	columns, rows, err := fetchExact(ctx, r.query, plan)
	if err != nil {
		return nil, err
	}

	out := &sequential.Rows{Values: make([][]any, len(rows))}
	for _, column := range columns {
		out.Types = append(out.Types, column.Type)
	}
	for i, row := range rows {
		out.Values[i] = make([]any, len(columns))
		for j, v := range row.Values {
			out.Values[i][j] = v.Plain
		}
	}
	return out, nil
}

func (r *rounds) readOne(ctx context.Context) error {
	if err := r.scan.Next(ctx); err != nil {
		return rewrittenQueryError(ctx, r.query, err)
	}

	scramble := r.plan.Input.Stored[0]
	task.Progress(ctx, "reading "+scramble.Name, float64(r.scan.RowsRead)/float64(scramble.Rows))
	return nil
}

// result returns what the scan knows so far.
func (r *rounds) result(ctx context.Context) (*result.Result, error) {
	answer := r.scan.Answer()
	columns := make([]result.Column, len(r.scan.Estimated))
	for i, estimated := range r.scan.Estimated {
		columns[i] = result.Column{Type: answer.Types[i], Estimated: estimated}
	}
	if err := nameColumns(ctx, r.query, columns); err != nil {
		return nil, err
	}
	if r.scan.Stuck {
		return r.exactResult(ctx, columns)
	}

	b := r.newBuilder()
	if !r.scan.Settled {
		b.Warn(result.FewRows, "the bounds hold, but the answer is not settled yet: let the scan run to its end")
	}
	if answer.Unseen > 0 {
		b.Warn(result.MissingGroups, fmt.Sprintf("groups of up to %.0f rows may not have been seen: "+
			"ask for a limit on the error, and let the scan run to its end", answer.Unseen))
	}

	var rows []result.Row
	for _, found := range answer.Rows {
		row := result.Row{InAnswer: found.InAnswer, Undecided: found.Undecided}
		row.Values = make([]result.Value, len(found.Values))
		if !row.Undecided {
			row.Exists = 1
		}
		for i, v := range found.Values {
			row.Values[i].Plain = v.Plain
			if columns[i].Estimated {
				row.Values[i].Estimate = result.Bounded(v.Estimate, v.Lower, v.Upper)
			}
		}
		rows = append(rows, row)
	}

	res := b.Finish(columns, rows)
	res.Guarantee = r.guarantee(r.scan.RowsRead, r.scan.Settled)
	return res, nil
}

// exactResult returns the engine's own rows, where only those can break a tie.
func (r *rounds) exactResult(ctx context.Context, columns []result.Column) (*result.Result, error) {
	_, rows, err := fetchExact(ctx, r.query, nil)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, r.query.SQL)
	}

	for _, row := range rows {
		for i, v := range row.Values {
			if columns[i].Estimated {
				row.Values[i] = result.Value{Estimate: result.Exactly(v.Plain)}
			}
		}
	}

	res := r.newBuilder().Finish(columns, rows)
	res.Guarantee = r.guarantee(r.plan.Input.Stored[0].Rows, true)
	return res, nil
}

func (r *rounds) guarantee(rowsRead int64, settled bool) *result.Guarantee {
	s := r.query.Settings
	return &result.Guarantee{Delta: s.Delta, Bounder: s.Bounder, RowsRead: rowsRead, Settled: settled}
}
