package tpch

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/output/findings"
)

// peer is a program that finds the standard error of the mean of a file's values. Its arguments are
// the file and the trials, and it prints the seconds that took, without the reading, and the error.
type peer struct {
	name    string
	command []string
}

func inR(expression string) []string {
	return []string{"Rscript", "-e", `a <- commandArgs(TRUE); x <- scan(a[1], skip = 1, quiet = TRUE)`, "-e", expression}
}

var peers = []peer{
	{"scipy.stats.bootstrap", []string{"python3", "-c", `import sys, time, numpy, scipy.stats
values: numpy.ndarray = numpy.loadtxt(sys.argv[1], skiprows=1)
start: float = time.perf_counter()
error: float = scipy.stats.bootstrap((values,), numpy.mean, n_resamples=int(sys.argv[2]), method="percentile", batch=10).standard_error
print(time.perf_counter() - start, error)`}},
	{"R boot", inR(`cat(system.time(b <- boot::boot(x, function(d, i) mean(d[i]), R = as.integer(a[2]), simple = TRUE))[["elapsed"]], sd(b$t))`)},
	{"R survey", inR(`library(survey); d <- data.frame(x, w = 1); cat(system.time(m <- svymean(~x, svydesign(~1, weights = ~w, data = d)))[["elapsed"]], SE(m))`)},
}

// closedForms holds what an expert would write for some queries: each sum with its sum of squares, from which its variance follows.
var closedForms = map[int]string{
	1: `SELECT l_returnflag, l_linestatus, count(*), sum(q), sum(q::DOUBLE * q::DOUBLE), sum(p), sum(p::DOUBLE * p::DOUBLE), sum(n), sum(n::DOUBLE * n::DOUBLE),
			sum(c), sum(c::DOUBLE * c::DOUBLE), sum(d), sum(d::DOUBLE * d::DOUBLE)
		FROM (SELECT *, l_quantity q, l_extendedprice p, l_discount d, p * (1 - d) n, n * (1 + l_tax) c FROM lineitem_sample WHERE l_shipdate <= DATE '1998-09-02')
		GROUP BY 1, 2 ORDER BY 1, 2`,
	6: `SELECT sum(x), sum(x::DOUBLE * x::DOUBLE) FROM (SELECT l_extendedprice * l_discount x FROM lineitem_sample
		WHERE l_shipdate >= DATE '1994-01-01' AND l_shipdate < DATE '1995-01-01' AND l_discount BETWEEN 0.05 AND 0.07 AND l_quantity < 24)`,
	14: `SELECT sum(y), sum(x), sum(y::DOUBLE * y::DOUBLE), sum(x::DOUBLE * x::DOUBLE) FROM (SELECT l_extendedprice * (1 - l_discount) x, CASE WHEN p_type LIKE 'PROMO%' THEN x END y
		FROM lineitem_sample JOIN part ON l_partkey = p_partkey WHERE l_shipdate >= DATE '1995-09-01' AND l_shipdate < DATE '1995-10-01')`,
}

// peers times other ways to the same error bars.
func (r *run) peers(ctx context.Context) error {
	w, err := r.workload(ctx)
	if err != nil {
		return err
	}
	table := r.Table("Beside closed-form SQL on the same sample, which gives variances but no skew or existence",
		findings.Text("query"), findings.Number("analytic ms", "%.1f"), findings.Number("closed form ms", "%.1f"), findings.Plot("ratio", "%.2f"))
	for _, q := range w.queries {
		if closedForms[q.number] != "" && r.wants(q.number) {
			times, err := race(r.Repeats, asking(ctx, w.db, q.text, abmq.Resample(q.table)), w.direct(ctx, closedForms[q.number]))
			if err != nil {
				return err
			}
			table.Add([]string{label(q.number)}, 1000*times[0], 1000*times[1], times[0]/times[1])
		}
	}
	return r.racePeers(ctx, w)
}

func (r *run) racePeers(ctx context.Context, w *workload) error {
	values, file := max(int(1e6*r.Scale), 100), filepath.Join(r.dir, "values.csv")
	if _, err := w.raw.ExecContext(ctx, fmt.Sprintf("COPY (SELECT hash(hash(i + 1)) / 2e0 ** 64 AS x FROM range(%d) r(i)) TO %s", values, backend.String(file))); err != nil {
		return err
	}
	if _, err := w.db.Load(ctx, abmq.LoadSpec{Table: "numbers", Files: []string{file}, Temporary: true, Replace: true}); err != nil {
		return err
	}
	table := r.Table(fmt.Sprintf("The mean of %d values, with %d trials where they are simulated", values, r.Trials),
		findings.Text("tool"), findings.Number("seconds", "%.3f"), findings.Plot("times the analytic", "%.0f"), findings.Number("standard error", "%.3g"), findings.Text(""))
	var analytic float64
	for _, method := range []abmq.Method{abmq.Analytic, abmq.OnDemand} {
		res, seconds, err := timed(ctx, w.db, "SELECT avg(x) FROM numbers", abmq.Resample("numbers"), abmq.WithMethod(method), abmq.Trials(r.Trials))
		if err != nil {
			return err
		}
		if method == abmq.Analytic {
			analytic = seconds
		}
		table.Add([]string{"abmq " + string(method)}, seconds, seconds/analytic, *res.Rows[0].Values[0].Estimate.StdError)
	}
	for _, p := range peers {
		var seconds, deviation float64
		printed, err := exec.CommandContext(ctx, p.command[0], slices.Concat(p.command[1:], []string{file, strconv.Itoa(r.Trials)})...).Output()
		if _, unread := fmt.Sscan(strings.TrimSpace(string(printed)), &seconds, &deviation); err != nil || unread != nil {
			table.Add([]string{p.name, "did not run: install it for the " + p.command[0] + " on the PATH"})
			continue
		}
		table.Add([]string{p.name}, seconds, seconds/analytic, deviation)
	}
	return ctx.Err()
}
