package tpch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/findings"
)

// flat lists the queries that have no uncertain condition.
var flat = []int{1, 5, 6, 7, 8, 9, 12, 14, 19}

// speed times each query by every method on one sample, and counts the cells in which the analytic one agrees with a simulation.
func (r *run) speed(ctx context.Context) error {
	w, err := r.workload(ctx)
	if err != nil {
		return err
	}
	table := r.Table(fmt.Sprintf("Time on %v%% samples at scale factor %v, beside %d trials (%d of the naive ones run)", 100*r.Rate, r.Scale, r.Trials, r.TimedTrials),
		findings.Text("query"), findings.Number("analytic ms", "%.1f"), findings.Number("plain ms", "%.1f"), findings.Number("exact ms", "%.0f"),
		findings.Number("naive s", "%.1f"), findings.Number("odm s", "%.2f"), findings.Plot("analytic/plain", "%.2f"), findings.Plot("naive/analytic", "%.0f"),
		findings.Text("naive agrees"), findings.Text("odm agrees"), findings.Text("class"), findings.Text("rules"))
	overheads, speedups := map[bool][]float64{}, map[bool][]float64{}
	for _, q := range w.queries {
		if !r.wants(q.number) {
			continue
		}
		opts := []abmq.Option{abmq.Resample(q.table), abmq.WithMethod(abmq.Analytic)}
		times, err := race(r.Repeats, asking(ctx, w.db, q.text, opts...), w.direct(ctx, q.text))
		if errors.Is(err, abmq.ErrUnsupported) {
			reason := cmp.Or(fault.ConstructOf(err), err.Error())
			table.Add([]string{label(q.number), "", "", "refused", strings.TrimSuffix(reason, ",")})
			continue
		}
		whole, err1 := race(min(r.Repeats, 3), w.direct(ctx, q.original))
		naive, naiveAgrees, err2 := r.simulate(ctx, w, q, abmq.Naive, r.TimedTrials)
		onePass, onePassAgrees, err3 := r.simulate(ctx, w, q, abmq.OnDemand, 4*r.Trials)
		shown, err4 := w.db.ExplainAnalyze(ctx, q.text, opts...)
		if err := errors.Join(err, err1, err2, err3, err4); err != nil {
			return fmt.Errorf("query %d: %w", q.number, err)
		}
		table.Add([]string{label(q.number), naiveAgrees, onePassAgrees, shown.Class, strings.Join(shown.Rules, ", ")},
			1000*times[0], 1000*times[1], 1000*whole[0], naive, onePass, times[0]/times[1], naive/times[0])
		kind := slices.Contains(flat, q.number)
		overheads[kind], speedups[kind] = append(overheads[kind], times[0]/times[1]), append(speedups[kind], naive/times[0])
	}
	for i, kind := range []bool{true, false} {
		table.Add([]string{[]string{"flat", "nested"}[i], "", "", "", "geometric mean"}, missing, missing, missing, missing, missing, geometricMean(overheads[kind]), geometricMean(speedups[kind]))
	}
	return nil
}

// simulate returns the seconds that a method would take for the run's Trials, and, if it ran at least as many, the cells that agree.
func (r *run) simulate(ctx context.Context, w *workload, q query, method abmq.Method, trials int) (seconds float64, agreement string, err error) {
	c, err := w.db.Compare(ctx, q.text, abmq.Resample(q.table), abmq.WithMethod(method), abmq.Trials(trials))
	if errors.Is(err, abmq.ErrUnsupported) {
		return missing, "too large", nil
	} else if err != nil {
		return 0, "", err
	}
	if all := len(c.Cells); trials >= r.Trials {
		agreement = fmt.Sprintf("%d/%d", all-len(slices.DeleteFunc(c.Cells, func(cell abmq.CellComparison) bool { return cell.Agrees })), all)
	}
	return c.Simulated.Elapsed.Seconds() * float64(r.Trials) / float64(trials), agreement, nil
}

// planning times what abmq itself adds to a flat query: all but the engine's work on the rewritten SQL.
// Both are found on a sample so small that the noise of its scan cannot hide them.
func (r *run) planning(ctx context.Context) (err error) {
	w, err := newWorkload(ctx, r.dir+"/small", 0.002, 0.1)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, w.close()) }()
	table := r.Table("Planning and post-processing, beside DuckDB's time to parse and plan the query",
		findings.Text("query"), findings.Number("abmq µs", "%.0f"), findings.Number("DuckDB µs", "%.0f"), findings.Plot("ratio", "%.2f"))
	var ratios []float64
	for _, q := range w.queries {
		if !slices.Contains(flat, q.number) || !r.wants(q.number) {
			continue
		}
		ask := asking(ctx, w.db, q.text, abmq.Resample(q.table))
		if _, err := race(50, ask); err != nil { // Its keys are verified by then, which fixes the SQL.
			return err
		}
		shown, err := w.db.ExplainAnalyze(ctx, q.text, abmq.Resample(q.table))
		if err != nil {
			return err
		}
		times, err := race(5*r.Repeats, ask, w.direct(ctx, shown.SQL), func() (float64, error) {
			start := time.Now()
			prepared, err := w.raw.PrepareContext(ctx, q.text)
			if err != nil {
				return 0, err
			}
			return time.Since(start).Seconds(), prepared.Close()
		})
		if err != nil {
			return err
		}
		own := max(times[0]-times[1], 1e-6)
		ratios = append(ratios, own/times[2])
		table.Add([]string{label(q.number)}, 1e6*own, 1e6*times[2], own/times[2])
	}
	table.Add([]string{"geometric mean"}, missing, missing, geometricMean(ratios))
	return nil
}
