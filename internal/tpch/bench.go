// Package tpch measures abmq on the TPC-H data and queries that DuckDB generates.
package tpch

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend"
)

// flat numbers the queries that have an analytic form as written.
var flat = []int{1, 5, 6, 7, 8, 9, 12, 14, 19}

// BenchConfig sizes the benchmark. Zero fields take their defaults.
type BenchConfig struct {
	Scale, Rate float64
	// Trials is the size of the naive bootstrap. If TimedTrials is set, only
	// that many run, and their time is scaled up.
	Trials, TimedTrials int
	Repeats             int
}

// workload is a database whose lineitem is a sample, and the queries by number.
type workload struct {
	db      *abmq.DB
	raw     *sql.DB
	queries map[int]string
}

// newWorkload generates the data in dir.
func newWorkload(ctx context.Context, dir string, scale, rate float64) (workload, error) {
	path := filepath.Join(dir, "tpch.duckdb")
	db, err := abmq.Open(ctx, path, abmq.Writable())
	if err != nil {
		return workload{}, err
	}
	if err = db.GenerateTPCH(ctx, scale); err == nil {
		_, err = db.CreateSample(ctx, abmq.SampleSpec{Table: "lineitem", Name: "bench", Rate: rate})
	}
	if err := errors.Join(err, db.Close()); err != nil {
		return workload{}, err
	}
	w := workload{queries: map[int]string{}}
	if err := w.prepare(ctx, path); err != nil {
		return workload{}, err
	}
	if w.raw, err = sql.Open("duckdb", path+"?access_mode=read_only&autoinstall_known_extensions=false"); err != nil {
		return workload{}, err
	}
	if w.db, err = abmq.Open(ctx, path); err != nil {
		return workload{}, errors.Join(err, w.raw.Close())
	}
	return w, nil
}

func (w workload) close() error { return errors.Join(w.db.Close(), w.raw.Close()) }

// prepare puts the sample in lineitem's place and reads the queries.
func (w workload) prepare(ctx context.Context, path string) (err error) {
	raw, err := sql.Open("duckdb", path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, raw.Close()) }()
	if _, err := raw.ExecContext(ctx, "CREATE OR REPLACE TABLE lineitem AS FROM "+backend.Ident("abmq", "rows_bench")); err != nil {
		return err
	}
	for _, number := range flat {
		var text string
		if err := raw.QueryRowContext(ctx, "SELECT query FROM tpch_queries() WHERE query_nr = ?", number).Scan(&text); err != nil {
			return err
		}
		w.queries[number] = text
	}
	return nil
}

// Bench times each flat query three ways on one sample, and prints the ratios.
func Bench(ctx context.Context, out io.Writer, cfg BenchConfig) (err error) {
	cfg.Scale, cfg.Rate = cmp.Or(cfg.Scale, 1), cmp.Or(cfg.Rate, 0.1)
	cfg.Trials, cfg.Repeats = cmp.Or(cfg.Trials, 1000), max(1, cmp.Or(cfg.Repeats, 21))
	cfg.TimedTrials = cmp.Or(cfg.TimedTrials, cfg.Trials)
	dir, err := os.MkdirTemp("", "abmq-bench")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	w, err := newWorkload(ctx, dir, cfg.Scale, cfg.Rate)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, w.close()) }()

	say := func(format string, args ...any) { _, _ = fmt.Fprintf(out, format, args...) }
	say("Scale factor %v, %v%% of lineitem, medians of %d runs, %d naive trials (%d timed)\n\n",
		cfg.Scale, 100*cfg.Rate, cfg.Repeats, cfg.Trials, cfg.TimedTrials)
	say("%-5s %11s %9s %9s %14s %14s %8s\n", "query", "analytic ms", "plain ms", "naive s", "analytic/plain", "naive/analytic", "Go kB")
	var overhead, speedup float64
	for _, number := range flat {
		t, err := w.measure(ctx, w.queries[number], cfg)
		if err != nil {
			return fmt.Errorf("query %d: %w", number, err)
		}
		say("Q%-4d %11.1f %9.1f %9.1f %14.2f %14.0f %8.0f\n",
			number, 1000*t.analytic, 1000*t.plain, t.naive, t.analytic/t.plain, t.naive/t.analytic, t.allocated/1000)
		overhead += math.Log(t.analytic/t.plain) / float64(len(flat))
		speedup += math.Log(t.naive/t.analytic) / float64(len(flat))
	}
	say("%-37s %14.2f %14.0f\n", "geometric mean", math.Exp(overhead), math.Exp(speedup))
	say("\nDerived from TPC-H, and not comparable to official TPC-H results.\n")
	return nil
}

// timing holds seconds, and the bytes that Go allocates for one analytic run.
type timing struct {
	analytic, plain, naive, allocated float64
}

func (w workload) measure(ctx context.Context, query string, cfg BenchConfig) (timing, error) {
	var t timing
	var analytic, plain []float64
	var before, after runtime.MemStats
	for range cfg.Repeats + 1 {
		runtime.ReadMemStats(&before)
		res, err := w.db.Query(ctx, query, abmq.Resample("lineitem"), abmq.WithMethod(abmq.Analytic))
		if err != nil {
			return t, err
		}
		runtime.ReadMemStats(&after)
		elapsed, err := w.runPlain(ctx, query)
		if err != nil {
			return t, err
		}
		analytic, plain = append(analytic, res.Elapsed.Seconds()), append(plain, elapsed.Seconds())
	}
	res, err := w.db.Query(ctx, query, abmq.Resample("lineitem"), abmq.WithMethod(abmq.Naive), abmq.Trials(cfg.TimedTrials))
	if err != nil {
		return t, err
	}
	return timing{
		analytic: median(analytic[1:]), plain: median(plain[1:]), allocated: float64(after.TotalAlloc - before.TotalAlloc),
		naive: res.Elapsed.Seconds() * float64(cfg.Trials) / float64(cfg.TimedTrials),
	}, nil
}

// runPlain times DuckDB alone, without abmq's parsing and binding.
func (w workload) runPlain(ctx context.Context, query string) (time.Duration, error) {
	start := time.Now()
	rows, err := w.raw.QueryContext(ctx, query)
	if err != nil {
		return 0, err
	}
	for rows.Next() {
		continue
	}
	return time.Since(start), errors.Join(rows.Err(), rows.Close())
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
