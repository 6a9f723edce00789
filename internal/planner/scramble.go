package planner

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/sequential"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

// chooseScramble returns the one plan of a guaranteed query.
func chooseScramble(ctx context.Context, q *Query) (*Agenda, error) {
	info, err := findScramble(ctx, q)
	if err != nil {
		return nil, err
	}
	scan, err := scrambledScan(ctx, q, info)
	if err != nil {
		return nil, err
	}

	input := &Input{
		Query:     q.Root.Query,
		Designs:   []*design.Design{info.Design},
		Stored:    []sample.Info{info},
		Summaries: []sample.Summary{info.Summary()},
		Scan:      scan,
	}
	plan := Plan{Method: Guaranteed, Strategy: Rounds, Input: input, Cost: Cost{Scanned: info.Rows}}
	return &Agenda{Plans: []Plan{plan}}, nil
}

// findScramble returns the one that is named, or else a fresh one of the largest table that the query reads.
func findScramble(ctx context.Context, q *Query) (sample.Info, error) {
	candidates, err := scrambleCandidates(ctx, q)
	if err != nil {
		return sample.Info{}, err
	}

	var best sample.Info
	bestIsStale := false
	for _, info := range candidates {
		if !info.Spec.Scramble || !q.readsTableOf(info) || info.Rows < best.Rows && !bestIsStale {
			continue
		}

		status, err := q.Samples.Status(ctx, info, sample.Check{Rigor: origin.Certain})
		if err != nil {
			return sample.Info{}, err
		}
		stale := status.Stale != ""
		if best.Name == "" || !stale {
			best, bestIsStale = info, stale
		}
	}

	switch {
	case bestIsStale:
		return best, fault.New(fault.ErrData, "the scramble %s is stale, since its table has changed: run `%s`",
			best.Name, q.SampleCommand("refresh", best.Name))
	case best.Name == "":
		return best, noScrambleError(ctx, q)
	}
	return best, nil
}

func scrambleCandidates(ctx context.Context, q *Query) ([]sample.Info, error) {
	if len(q.Settings.Samples) == 0 {
		return q.samplesOfTables(ctx)
	}

	named, err := q.Samples.Find(ctx, q.Settings.Samples[0])
	return []sample.Info{named}, err
}

// noScrambleError names the command that scrambles the query's largest table.
func noScrambleError(ctx context.Context, q *Query) error {
	largest, most := "TABLE", int64(0)
	for _, t := range q.Root.Tables() {
		rows, err := q.Engine.EstimatedRows(ctx, t)
		if err == nil && rows > most && (t.Stored() || slices.Contains(q.scanned, t)) {
			largest, most = CommandName(t), rows
		}
	}
	return fault.New(fault.ErrData, "a guarantee needs a scramble of a table that the query reads: run `%s`",
		q.SampleCommand("create", largest, "--scramble"))
}

// scrambledScan returns the query's one scan of the scrambled table, if each of its rows gives at most one joined row.
func scrambledScan(ctx context.Context, q *Query, info sample.Info) (*algebra.Source, error) {
	if opaque := eligibility.FindOpaque(q.Root, []*algebra.Table{info.Base}); opaque != nil {
		return nil, sequential.Unsupported(opaque.Construct)
	}

	block := *q.Root.Query
	block.Limit, block.Offset = nil, nil
	scans, flat := eligibility.Flat(&block, algebra.Sampled{info.Base})
	switch {
	case !block.Grouped || block.Distinct || block.Has(algebra.KindWindow):
		return nil, sequential.Unsupported("a query that returns rows, or has DISTINCT or a window")
	case !flat:
		return nil, sequential.Unsupported(
			"a query that reads " + info.BaseName + " twice, in a subquery or as the optional side of a join")
	case len(block.Keys) > 0 && q.Collates(ctx):
		return nil, sequential.Unsupported("groups in a database or query with collations")
	}

	determined := eligibility.NewClosure(q.Engine, nil, &block)
	if err := determined.Add(ctx, scans[0]); err != nil {
		return nil, err
	}
	if !determined.Complete() {
		return nil, sequential.Unsupported("a join in which a row of " + info.BaseName + " can have several matches")
	}
	return scans[0], nil
}
