// Package tpch measures abmq, mostly on the TPC-H data and queries that DuckDB generates.
package tpch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/findings"
	"github.com/abmq/abmq/internal/task"
)

// Config sizes the experiments. Zero fields take their defaults, which are smaller if Quick is set.
type Config struct {
	Quick       bool
	Scale, Rate float64
	// Trials is the size of a bootstrap. Of the naive one only TimedTrials run, and their time is scaled up.
	Trials, TimedTrials int
	// Repeats counts the runs to take the median of, and Samples the samples to draw of each design.
	Repeats, Samples int
	// Queries lists the queries to run, and is empty for all.
	Queries []int
	// Flights is a file with the columns date, delay, origin and destination. The experiment on guarantees loads it Copies times.
	Flights string
	Copies  int
	// Bounders is empty for all.
	Bounders []string
	// Program is abmq's own, which is run to measure its memory.
	Program string
	// Address is that of a server.
	Address string
}

// experiments holds each by its name.
var experiments = map[string]func(*run, context.Context) error{
	"speed": (*run).speed, "planning": (*run).planning, "simulation": (*run).simulation, "peers": (*run).peers, "accuracy": (*run).accuracy,
	"scaling": (*run).scaling, "exact": (*run).exact, "coverage": (*run).coverage, "groups": (*run).groups,
	"groups-coverage": (*run).groupsCoverage, "guarantee": (*run).guarantee, "server": (*run).server,
}

var (
	// Names lists the experiments.
	Names = slices.Sorted(maps.Keys(experiments))
	// Usual lists those that run unless others are named.
	Usual = []string{"speed", "planning", "simulation", "peers", "accuracy", "scaling", "exact"}
)

// run is some experiments while they run.
type run struct {
	Config
	*findings.Report
	// scaled is true if the user chose the Scale.
	scaled bool
	dir    string
	shared *workload
}

// Run returns the findings of some experiments, or of those that ended before an error.
func Run(ctx context.Context, names []string, cfg Config) (_ *findings.Report, err error) {
	for _, name := range names {
		if experiments[name] == nil {
			return nil, fault.New(fault.ErrOption, "there is no experiment %q: %s", name, fault.Hint(name, Names, "use some of "+strings.Join(Names, ", ")))
		}
	}
	if !(cfg.Scale >= 0) || min(cfg.Trials, cfg.TimedTrials, cfg.Repeats, cfg.Samples, cfg.Copies) < 0 || slices.ContainsFunc(cfg.Queries, func(n int) bool { return n < 1 || n > 22 }) {
		return nil, fault.New(fault.ErrOption, "sizes must be positive, and queries numbered from 1 to 22")
	}
	r, usual := &run{Config: cfg, scaled: cfg.Scale > 0}, Config{Scale: 1, Trials: 1000, TimedTrials: 20, Repeats: 21, Samples: 200, Copies: 50}
	if cfg.Quick {
		usual = Config{Scale: 0.02, Trials: 1000, TimedTrials: 4, Repeats: 3, Samples: 10, Copies: 1}
	}
	r.Scale, r.Rate, r.Trials, r.Copies = cmp.Or(cfg.Scale, usual.Scale), cmp.Or(cfg.Rate, 0.1), cmp.Or(cfg.Trials, usual.Trials), cmp.Or(cfg.Copies, usual.Copies)
	r.TimedTrials, r.Repeats, r.Samples = min(cmp.Or(cfg.TimedTrials, usual.TimedTrials), r.Trials), cmp.Or(cfg.Repeats, usual.Repeats), cmp.Or(cfg.Samples, usual.Samples)
	r.Report = &findings.Report{Notes: []string{
		fmt.Sprintf("Measured on %d cores of %s/%s.", runtime.GOMAXPROCS(0), runtime.GOOS, runtime.GOARCH),
		"Figures on TPC-H data are derived from TPC-H, and not comparable to official TPC-H results.",
	}}
	if r.dir, err = os.MkdirTemp("", "abmq-bench"); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.shared.close(), os.RemoveAll(r.dir)) }()
	for i, name := range names {
		task.Progress(ctx, "the experiment "+name, float64(i)/float64(len(names)))
		if err := experiments[name](r, task.WithProgress(ctx, func(string, float64) {})); err != nil {
			return r.Report, fmt.Errorf("the experiment %s: %w", name, err)
		}
	}
	return r.Report, nil
}

func (r *run) wants(number int) bool {
	return len(r.Queries) == 0 || slices.Contains(r.Queries, number)
}

// missing is a figure that was not measured.
var missing = math.NaN()

func label(number int) string { return fmt.Sprint("Q", number) }

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func geometricMean(values []float64) float64 {
	if len(values) == 0 {
		return missing
	}
	return stat.GeometricMean(values, nil)
}

// job is one way to answer, which returns the seconds that it took.
type job func() (float64, error)

// asking returns the job of a query.
func asking(ctx context.Context, db *abmq.DB, text string, opts ...abmq.Option) job {
	return func() (float64, error) {
		res, err := db.Query(ctx, text, opts...)
		if err != nil {
			return missing, err
		}
		return res.Elapsed.Seconds(), nil
	}
}

// race runs the jobs in turn, once to warm up and then so many times, and returns each one's median.
func race(repeats int, jobs ...job) ([]float64, error) {
	all, medians := make([][]float64, len(jobs)), make([]float64, len(jobs))
	for range repeats + 1 {
		for i, run := range jobs {
			seconds, err := run()
			if err != nil {
				return nil, err
			}
			runtime.GC() // Its garbage must not slow the next job.
			all[i] = append(all[i], seconds)
		}
	}
	for i := range jobs {
		medians[i] = median(all[i][1:])
	}
	return medians, nil
}

// allocation returns the bytes that Go allocates for some work.
func allocation(work func()) float64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc - before.TotalAlloc)
}
