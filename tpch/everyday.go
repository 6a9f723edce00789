package tpch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/everyday"
)

// fallbackRepeats is the most runs of a query that abmq answers exactly that a median is taken over.
const fallbackRepeats = 5

// everydayTiming is how abmq answered a query, and the seconds that the query takes in each way.
type everydayTiming struct {
	name string
	// answer is abmq's, and rules are those that it used.
	answer *abmq.Result
	rules  []string
	// plain is DuckDB on the sample's rows, without error bars. exact is DuckDB on the whole tables.
	abmq, plain, exact float64
	score              everyday.Score
}

func (t everydayTiming) estimated() bool {
	return t.answer.Method != abmq.Exact
}

// everyday times the analysts' queries as a user would put them, with no option. It then measures what giving up
// costs, and how Go's memory follows the size of the sample.
func (r *run) everyday(ctx context.Context) error {
	path := r.everydayPath()
	rowSample, err := r.prepareEveryday(ctx, path)
	if err != nil {
		return err
	}

	w, err := openWorkload(ctx, path)
	if err != nil {
		return err
	}
	err = r.timeEveryday(ctx, w, rowSample)
	if err := errors.Join(err, w.close()); err != nil {
		return err
	}

	return withWritable(ctx, path, func(db *abmq.DB) error { return r.measureAllocation(ctx, db, rowSample) })
}

func (r *run) timeEveryday(ctx context.Context, w *workload, rowSample abmq.Sample) error {
	timings, err := r.timeEach(ctx, w, everyday.Queries(rowSample.Population), rowSample)
	if err != nil {
		return err
	}
	if len(timings) > 0 {
		r.addEverydayTable(timings, rowSample)
		r.addEverydaySummary(timings)
	}

	fallbacks, err := r.timeEach(ctx, w, everyday.Fallbacks(), rowSample)
	if err != nil {
		return err
	}
	fallbacks = append(slices.DeleteFunc(timings, everydayTiming.estimated), fallbacks...)
	if len(fallbacks) > 0 {
		r.addFallbackTable(fallbacks)
	}
	return nil
}

func (r *run) timeEach(
	ctx context.Context, w *workload, queries []everyday.Query, rowSample abmq.Sample,
) ([]everydayTiming, error) {
	var timings []everydayTiming
	for _, q := range r.named(queries) {
		t, err := describeAnswer(ctx, w.db, q)
		if err == nil {
			err = r.timeThreeWays(ctx, w, q, rowSample, &t)
		}
		if err != nil {
			return nil, fmt.Errorf("query %s: %w", q.Name, err)
		}
		timings = append(timings, t)
	}
	return timings, nil
}

// describeAnswer fills in all of a timing but the times.
func describeAnswer(ctx context.Context, db *abmq.DB, q everyday.Query) (everydayTiming, error) {
	answer, err := db.Query(ctx, q.SQL)
	t := everydayTiming{name: q.Name, answer: answer}
	if err != nil || !t.estimated() {
		return t, err
	}

	explained, err := db.ExplainAnalyze(ctx, q.SQL)
	if err != nil {
		return t, err
	}
	t.rules = explained.Rules

	truth, err := db.Query(ctx, q.TruthSQL(), abmq.WithMethod(abmq.Exact))
	if err != nil {
		return t, err
	}
	t.score = q.Score(answer, truth)
	return t, nil
}

// timeThreeWays fills in the times. abmq's runs take turns with those of the query that it should be near: the plain
// one for an estimate, and else the exact one. The plain form of a query that used no sample reads the rowSample.
func (r *run) timeThreeWays(
	ctx context.Context, w *workload, q everyday.Query, rowSample abmq.Sample, t *everydayTiming,
) error {
	used := rowSample
	if t.estimated() {
		used = t.answer.Samples[0]
	}
	whole := wholeCallJob(ctx, w.db, q.SQL)
	plain := w.directJob(ctx, replaceTable(q.SQL, eventsTable, backend.Ident("abmq", "rows_"+used.Name)))
	exact := w.directJob(ctx, q.SQL)

	if !t.estimated() {
		times, err := timeJobs(min(r.Repeats, fallbackRepeats), whole, exact, plain)
		if err != nil {
			return err
		}
		t.abmq, t.exact, t.plain = times[0], times[1], times[2]
		return nil
	}

	times, err := timeJobs(r.Repeats, whole, plain)
	if err != nil {
		return err
	}
	t.abmq, t.plain = times[0], times[1]

	t.exact, err = timeJob(min(r.Repeats, exactRepeats), exact)
	return err
}

func (r *run) addEverydayTable(timings []everydayTiming, rowSample abmq.Sample) {
	title := fmt.Sprintf("Everyday queries on %d events, with samples of about %d",
		rowSample.Population, rowSample.Rows)
	table := r.report.addTable(title,
		textColumn("query"),
		numberColumn("abmq ms", "%.1f"),
		numberColumn("plain ms", "%.1f"),
		numberColumn("exact ms", "%.0f"),
		plotColumn("abmq/plain", "%.2f"),
		plotColumn("exact/abmq", "%.1f"),
		textColumn("held"),
		textColumn("method"),
		textColumn("sample"),
		textColumn("rules"))

	for _, t := range timings {
		texts := []string{
			t.name, describeHeld(t.score), string(t.answer.Method), sampleNames(t.answer.Samples),
			strings.Join(t.rules, ", "),
		}
		table.addRow(texts,
			msPerSecond*t.abmq, msPerSecond*t.plain, msPerSecond*t.exact, t.abmq/t.plain, t.exact/t.abmq)
	}

	r.report.addNote("Plain is the same SQL sent straight to DuckDB, with the sample's rows in place of events.")
	r.report.addNote("Held counts the reliable 95% intervals that hold the exact answer. The others are flagged.")
}

// describeHeld words a score as in "11/12", or "11/12, 3 flagged". It is empty for an answer without estimates.
func describeHeld(s everyday.Score) string {
	if s.Cells == 0 {
		return ""
	}

	held := fmt.Sprintf("%.0f/%.0f", s.Covered, s.Reliable)
	if flagged := s.Cells - s.Reliable; flagged > 0 {
		held += fmt.Sprintf(", %.0f flagged", flagged)
	}
	return held
}

func (r *run) addEverydaySummary(timings []everydayTiming) {
	var overheads, estimateOverheads, speedups, plainSpeedups []float64
	slower := 0
	for _, t := range timings {
		overheads = append(overheads, t.abmq/t.plain)
		speedups = append(speedups, t.exact/t.abmq)
		plainSpeedups = append(plainSpeedups, t.exact/t.plain)

		if t.estimated() {
			estimateOverheads = append(estimateOverheads, t.abmq/t.plain)
		}
		if t.estimated() && t.abmq > t.exact {
			slower++
		}
	}

	table := r.report.addTable(fmt.Sprintf("Over these %d queries, with geometric means of the ratios", len(timings)),
		textColumn("measure"),
		numberColumn("value", "%.3g"))

	table.addRow([]string{"queries estimated"}, float64(len(estimateOverheads)))
	table.addRow([]string{"time beside plain, all queries"}, geometricMean(overheads))
	table.addRow([]string{"time beside plain, those estimated"}, geometricMean(estimateOverheads))
	table.addRow([]string{"times faster than exact, all queries"}, geometricMean(speedups))
	table.addRow([]string{"times that plain is faster than exact"}, geometricMean(plainSpeedups))
	table.addRow([]string{"estimates slower than exact"}, float64(slower))
}

func (r *run) addFallbackTable(timings []everydayTiming) {
	table := r.report.addTable("Queries that the samples do not suit, beside the exact query",
		textColumn("query"),
		numberColumn("abmq ms", "%.1f"),
		numberColumn("exact ms", "%.1f"),
		plotColumn("abmq/exact", "%.2f"),
		textColumn("method"))

	for _, t := range timings {
		table.addRow([]string{t.name, string(t.answer.Method)}, msPerSecond*t.abmq, msPerSecond*t.exact, t.abmq/t.exact)
	}
}
