package tpch

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
)

// peer is another program that finds the standard error of the mean of a file's values. Its last arguments are the
// file and the number of trials. It prints the seconds that it took, without the reading, and the standard error.
type peer struct {
	name    string
	command []string
}

var peerPrograms = []peer{
	{"scipy.stats.bootstrap", []string{"python3", "-c", scipyBootstrap}},
	{"R boot", []string{"Rscript", "-e", rReadValues, "-e", rBoot}},
	{"R survey", []string{"Rscript", "-e", rReadValues, "-e", rSurvey}},
}

const scipyBootstrap = `import sys, time, numpy, scipy.stats
values: numpy.ndarray = numpy.loadtxt(sys.argv[1], skiprows=1)
start: float = time.perf_counter()
error: float = scipy.stats.bootstrap(
    (values,), numpy.mean, n_resamples=int(sys.argv[2]), method="percentile", batch=10).standard_error
print(time.perf_counter() - start, error)`

const (
	rReadValues = `a <- commandArgs(TRUE); x <- scan(a[1], skip = 1, quiet = TRUE)`

	rBoot = `cat(system.time(b <- boot::boot(x, function(d, i) mean(d[i]), R = as.integer(a[2]), simple = TRUE))` +
		`[["elapsed"]], sd(b$t))`

	rSurvey = `library(survey); d <- data.frame(x, w = 1); ` +
		`cat(system.time(m <- svymean(~x, svydesign(~1, weights = ~w, data = d)))[["elapsed"]], SE(m))`
)

// closedForms holds what an expert would write for some queries: each sum with its sum of squares, from which its
// variance follows.
var closedForms = map[int]string{
	1: `SELECT l_returnflag, l_linestatus, count(*), sum(q), sum(q::DOUBLE * q::DOUBLE),
			sum(p), sum(p::DOUBLE * p::DOUBLE), sum(n), sum(n::DOUBLE * n::DOUBLE),
			sum(c), sum(c::DOUBLE * c::DOUBLE), sum(d), sum(d::DOUBLE * d::DOUBLE)
		FROM (SELECT *, l_quantity q, l_extendedprice p, l_discount d, p * (1 - d) n, n * (1 + l_tax) c
			FROM lineitem_sample WHERE l_shipdate <= DATE '1998-09-02')
		GROUP BY 1, 2 ORDER BY 1, 2`,

	6: `SELECT sum(x), sum(x::DOUBLE * x::DOUBLE)
		FROM (SELECT l_extendedprice * l_discount x FROM lineitem_sample
			WHERE l_shipdate >= DATE '1994-01-01' AND l_shipdate < DATE '1995-01-01'
				AND l_discount BETWEEN 0.05 AND 0.07 AND l_quantity < 24)`,

	14: `SELECT sum(y), sum(x), sum(y::DOUBLE * y::DOUBLE), sum(x::DOUBLE * x::DOUBLE)
		FROM (SELECT l_extendedprice * (1 - l_discount) x, CASE WHEN p_type LIKE 'PROMO%' THEN x END y
			FROM lineitem_sample JOIN part ON l_partkey = p_partkey
			WHERE l_shipdate >= DATE '1995-09-01' AND l_shipdate < DATE '1995-10-01')`,
}

// peers times other ways to the same error bars.
func (r *run) peers(ctx context.Context) error {
	w, err := r.sharedWorkload(ctx)
	if err != nil {
		return err
	}
	if err := r.timeClosedForms(ctx, w); err != nil {
		return err
	}
	return r.timePeerPrograms(ctx, w)
}

func (r *run) timeClosedForms(ctx context.Context, w *workload) error {
	t := r.report.addTable("Beside closed-form SQL on the same sample, which gives variances but no skew or existence",
		textColumn("query"),
		numberColumn("analytic ms", "%.1f"),
		numberColumn("closed form ms", "%.1f"),
		plotColumn("ratio", "%.2f"))

	for _, q := range r.selected(w.queries) {
		closedForm, ok := closedForms[q.number]
		if !ok {
			continue
		}

		times, err := timeJobs(r.Repeats, w.resampleJob(ctx, q), w.directJob(ctx, closedForm))
		if err != nil {
			return err
		}
		analytic, closed := times[0], times[1]
		t.addRow([]string{queryLabel(q.number)}, msPerSecond*analytic, msPerSecond*closed, analytic/closed)
	}
	return nil
}

// timePeerPrograms has abmq and each peer find the standard error of one mean.
func (r *run) timePeerPrograms(ctx context.Context, w *workload) error {
	count := max(int(1e6*r.Scale), 100)
	file := filepath.Join(r.dir, "values.csv")
	if err := createNumbers(ctx, w, file, count); err != nil {
		return err
	}

	title := fmt.Sprintf("The mean of %d values, with %d trials where they are simulated", count, r.Trials)
	t := r.report.addTable(title,
		textColumn("tool"),
		numberColumn("seconds", "%.3f"),
		plotColumn("times the analytic", "%.0f"),
		numberColumn("standard error", "%.3g"),
		textColumn(""))

	var analytic float64
	for _, method := range []abmq.Method{abmq.Analytic, abmq.OnDemand} {
		res, seconds, err := timeQuery(ctx, w.db, "SELECT avg(x) FROM numbers",
			abmq.Resample("numbers"), abmq.WithMethod(method), abmq.Trials(r.Trials))
		if err != nil {
			return err
		}
		if method == abmq.Analytic {
			analytic = seconds
		}
		stdError := *res.Rows[0].Values[0].Estimate.StdError
		t.addRow([]string{"abmq " + string(method)}, seconds, seconds/analytic, stdError)
	}

	for _, p := range peerPrograms {
		seconds, stdError, err := p.run(ctx, file, r.Trials)
		if err != nil {
			t.addRow([]string{p.name, "did not run: install it for the " + p.command[0] + " on the PATH"})
			continue
		}
		t.addRow([]string{p.name}, seconds, seconds/analytic, stdError)
	}
	return ctx.Err()
}

// createNumbers writes uniform values to a file for the peers, and loads it as the table numbers for abmq.
func createNumbers(ctx context.Context, w *workload, file string, count int) error {
	const write = "COPY (SELECT hash(hash(i + 1)) / 2e0 ** 64 AS x FROM range(%d) r(i)) TO %s"
	if _, err := w.raw.ExecContext(ctx, fmt.Sprintf(write, count, backend.String(file))); err != nil {
		return err
	}

	_, err := w.db.Load(ctx, abmq.LoadSpec{Table: "numbers", Files: []string{file}, Temporary: true, Replace: true})
	return err
}

func (p peer) run(ctx context.Context, file string, trials int) (seconds, stdError float64, err error) {
	args := slices.Concat(p.command[1:], []string{file, strconv.Itoa(trials)})
	printed, err := exec.CommandContext(ctx, p.command[0], args...).Output()
	if err != nil {
		return 0, 0, err
	}

	_, err = fmt.Sscan(string(printed), &seconds, &stdError)
	return seconds, stdError, err
}
