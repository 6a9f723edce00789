package tpch

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"
	"slices"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// planning times what abmq itself adds to a flat query: all but the engine's work on the rewritten SQL.
// Both times are taken on a sample so small that the noise of its scan cannot hide their difference.
func (r *run) planning(ctx context.Context) (err error) {
	const scale, rate = 0.002, 0.1

	w, err := newWorkload(ctx, filepath.Join(r.dir, "small"), scale, rate)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, w.close()) }()

	t := r.report.addTable("Planning and post-processing, beside DuckDB's time to parse and plan the query",
		textColumn("query"),
		numberColumn("abmq µs", "%.0f"),
		numberColumn("DuckDB µs", "%.0f"),
		plotColumn("ratio", "%.2f"))

	var ratios []float64
	for _, q := range r.selected(w.queries) {
		if !slices.Contains(flatQueries, q.number) {
			continue
		}

		own, engine, err := r.measurePlanning(ctx, w, q)
		if err != nil {
			return err
		}
		ratios = append(ratios, own/engine)
		t.addRow([]string{queryLabel(q.number)}, microsPerSecond*own, microsPerSecond*engine, own/engine)
	}

	t.addRow([]string{"geometric mean"}, missing, missing, geometricMean(ratios))
	return nil
}

// measurePlanning returns the seconds that abmq adds to a query, and those that DuckDB takes to plan it.
func (r *run) measurePlanning(ctx context.Context, w *workload, q query) (own, engine float64, err error) {
	const warmUps, leastSeconds = 50, 1e-6

	// The SQL that abmq writes changes once it has verified the keys of the tables, which it has after these runs.
	whole := w.resampleJob(ctx, q)
	if _, err := timeJob(warmUps, whole); err != nil {
		return 0, 0, err
	}
	explained, err := w.db.ExplainAnalyze(ctx, q.onSample, abmq.Resample(q.sampleTable))
	if err != nil {
		return 0, 0, err
	}

	runner, err := w.raw.PrepareContext(ctx, duckdb.RunQuery) // That is how abmq itself runs the statement.
	if err != nil {
		return 0, 0, err
	}
	defer runner.Close()

	rewritten := fetchJob(func() (*sql.Rows, error) { return runner.QueryContext(ctx, explained.SQL) })
	times, err := timeJobs(5*r.Repeats, whole, rewritten, w.prepareJob(ctx, q.onSample))
	if err != nil {
		return 0, 0, err
	}
	return max(times[0]-times[1], leastSeconds), times[2], nil
}
