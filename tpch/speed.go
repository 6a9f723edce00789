package tpch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
)

// querySpeed holds the seconds that a query takes in each way.
type querySpeed struct {
	analytic float64
	// plain is DuckDB on the sample, without error bars. exact is DuckDB on the whole tables.
	plain, exact    float64
	naive, onDemand simulatedRun

	class, rules string
}

// simulatedRun is how a simulating method did.
type simulatedRun struct {
	// seconds is what it would take for the run's Trials.
	seconds float64
	// agreement counts the cells that agree with the analytic method, as in "31/32". It is empty if fewer trials ran.
	agreement string
}

// speedRatios gathers the ratios of some queries, for their geometric means.
type speedRatios struct {
	overheads, speedups []float64
}

// speed times each query by every method on one sample, and counts the cells in which the analytic method agrees
// with a simulation.
func (r *run) speed(ctx context.Context) error {
	w, err := r.sharedWorkload(ctx)
	if err != nil {
		return err
	}

	t := r.addSpeedTable()
	var flat, nested speedRatios
	for _, q := range r.selected(w.queries) {
		s, err := r.measureSpeed(ctx, w, q)
		if errors.Is(err, abmq.ErrUnsupported) {
			t.addRow([]string{queryLabel(q.number), "", "", "refused", unsupportedReason(err)})
			continue
		}
		if err != nil {
			return q.failed(err)
		}

		overhead := s.analytic / s.plain
		speedup := s.naive.seconds / s.analytic
		t.addRow([]string{queryLabel(q.number), s.naive.agreement, s.onDemand.agreement, s.class, s.rules},
			msPerSecond*s.analytic, msPerSecond*s.plain, msPerSecond*s.exact,
			s.naive.seconds, s.onDemand.seconds, overhead, speedup)

		ratios := &nested
		if slices.Contains(flatQueries, q.number) {
			ratios = &flat
		}
		ratios.overheads = append(ratios.overheads, overhead)
		ratios.speedups = append(ratios.speedups, speedup)
	}

	flat.addMeansTo(t, "flat")
	nested.addMeansTo(t, "nested")
	return nil
}

func (r *run) addSpeedTable() *table {
	title := fmt.Sprintf("Time on %v%% samples at scale factor %v, beside %d trials (%d of the naive ones run)",
		100*r.Rate, r.Scale, r.Trials, r.TimedTrials)

	return r.report.addTable(title,
		textColumn("query"),
		numberColumn("analytic ms", "%.1f"),
		numberColumn("plain ms", "%.1f"),
		numberColumn("exact ms", "%.0f"),
		numberColumn("naive s", "%.1f"),
		numberColumn("odm s", "%.2f"),
		plotColumn("analytic/plain", "%.2f"),
		plotColumn("naive/analytic", "%.0f"),
		textColumn("naive agrees"),
		textColumn("odm agrees"),
		textColumn("class"),
		textColumn("rules"))
}

func (s speedRatios) addMeansTo(t *table, label string) {
	t.addRow([]string{label, "", "", "", "geometric mean"},
		missing, missing, missing, missing, missing, geometricMean(s.overheads), geometricMean(s.speedups))
}

// unsupportedReason names the construct that has no analytic form, or else gives the whole error.
// A construct is worded to stand inside a sentence, so it may end with a comma.
func unsupportedReason(err error) string {
	return cmp.Or(strings.TrimSuffix(fault.ConstructOf(err), ","), err.Error())
}

func (r *run) measureSpeed(ctx context.Context, w *workload, q query) (querySpeed, error) {
	analytic := abmq.WithMethod(abmq.Analytic)
	times, err := timeJobs(r.Repeats, w.resampleJob(ctx, q, analytic), w.directJob(ctx, q.onSample))
	if err != nil {
		return querySpeed{}, err
	}
	s := querySpeed{analytic: times[0], plain: times[1]}

	s.exact, err = timeJob(min(r.Repeats, exactRepeats), w.directJob(ctx, q.original))
	if err != nil {
		return s, err
	}
	s.naive, err = r.simulate(ctx, w, q, abmq.Naive, r.TimedTrials)
	if err != nil {
		return s, err
	}
	s.onDemand, err = r.simulate(ctx, w, q, abmq.OnDemand, 4*r.Trials)
	if err != nil {
		return s, err
	}

	explained, err := w.db.ExplainAnalyze(ctx, q.onSample, abmq.Resample(q.sampleTable), analytic)
	if err != nil {
		return s, err
	}
	s.class = explained.Class
	s.rules = strings.Join(explained.Rules, ", ")
	return s, nil
}

// simulate runs so many trials of a method, and compares them with the analytic answer.
func (r *run) simulate(ctx context.Context, w *workload, q query, m abmq.Method, trials int) (simulatedRun, error) {
	c, err := w.db.Compare(ctx, q.onSample, abmq.Resample(q.sampleTable), abmq.WithMethod(m), abmq.Trials(trials))
	if errors.Is(err, abmq.ErrUnsupported) {
		return simulatedRun{seconds: missing, agreement: "too large"}, nil
	}
	if err != nil {
		return simulatedRun{}, err
	}

	out := simulatedRun{seconds: r.scaleToTrials(c.Simulated.Elapsed.Seconds(), trials)}
	if trials >= r.Trials {
		out.agreement = fmt.Sprintf("%d/%d", countAgreeing(c.Cells), len(c.Cells))
	}
	return out, nil
}

// scaleToTrials turns the seconds of some trials into those of the run's Trials.
func (r *run) scaleToTrials(seconds float64, trials int) float64 {
	return seconds * float64(r.Trials) / float64(trials)
}

func countAgreeing(cells []abmq.CellComparison) int {
	n := 0
	for _, cell := range cells {
		if cell.Agrees {
			n++
		}
	}
	return n
}
