package tpch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// workload is a database that is open both through abmq and directly. One of TPC-H has a sample of each of the
// sampledTables, and the queries in order.
type workload struct {
	db *abmq.DB
	// raw reads the same file without abmq in between.
	raw     *sql.DB
	queries []query
}

// sharedWorkload returns the one that the run's experiments share.
func (r *run) sharedWorkload(ctx context.Context) (*workload, error) {
	if r.shared != nil {
		return r.shared, nil
	}

	var err error
	r.shared, err = newWorkload(ctx, filepath.Join(r.dir, "tpch"), r.Scale, r.Rate)
	return r.shared, err
}

// newWorkload generates the data in a new file, and opens that for reading.
func newWorkload(ctx context.Context, path string, scale, rate float64) (*workload, error) {
	if err := generateWithSamples(ctx, path, scale, rate); err != nil {
		return nil, err
	}
	if err := copySamplesToTables(ctx, path); err != nil {
		return nil, err
	}

	queries, err := loadQueries(ctx)
	if err != nil {
		return nil, err
	}
	w, err := openWorkload(ctx, path)
	if err != nil {
		return nil, err
	}
	w.queries = queries
	return w, nil
}

// openWorkload opens a file for reading. The workload has no queries.
func openWorkload(ctx context.Context, path string) (*workload, error) {
	raw, err := sql.Open("duckdb", path+"?access_mode=read_only&"+duckdb.Settings)
	if err != nil {
		return nil, err
	}
	db, err := abmq.Open(ctx, path)
	if err != nil {
		return nil, errors.Join(err, raw.Close())
	}
	return &workload{db: db, raw: raw}, nil
}

func generateWithSamples(ctx context.Context, path string, scale, rate float64) (err error) {
	db, err := abmq.Open(ctx, path, abmq.Writable())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	if err := db.GenerateTPCH(ctx, scale); err != nil {
		return err
	}
	for _, table := range sampledTables {
		if _, err := db.CreateSample(ctx, abmq.SampleSpec{Table: table, Name: table, Rate: rate}); err != nil {
			return err
		}
	}
	return nil
}

// copySamplesToTables puts the rows of each stored sample in an ordinary table, which DuckDB and abmq can both read.
func copySamplesToTables(ctx context.Context, path string) error {
	script := ""
	for _, table := range sampledTables {
		script += fmt.Sprintf("CREATE TABLE %s AS FROM %s;", table+sampleSuffix, backend.Ident("abmq", "rows_"+table))
	}
	return runScript(ctx, path, script)
}

func (w *workload) close() error {
	return errors.Join(w.db.Close(), w.raw.Close())
}

// resampleJob returns the job of putting a query to abmq, which resamples the query's sample.
func (w *workload) resampleJob(ctx context.Context, q query, opts ...abmq.Option) job {
	return queryJob(ctx, w.db, q.onSample, append([]abmq.Option{abmq.Resample(q.sampleTable)}, opts...)...)
}

// directJob returns the job of sending a query straight to DuckDB, and fetching its rows.
func (w *workload) directJob(ctx context.Context, text string) job {
	return fetchJob(func() (*sql.Rows, error) { return w.raw.QueryContext(ctx, text) })
}

// fetchJob returns the job of running a query, and fetching its rows.
func fetchJob(run func() (*sql.Rows, error)) job {
	return func() (float64, error) {
		start := time.Now()
		rows, err := run()
		if err != nil {
			return 0, err
		}
		for rows.Next() {
			continue
		}

		seconds := time.Since(start).Seconds()
		return seconds, errors.Join(rows.Err(), rows.Close())
	}
}

// prepareJob returns the job of having DuckDB parse and plan a query, but not run it.
func (w *workload) prepareJob(ctx context.Context, text string) job {
	return func() (float64, error) {
		start := time.Now()
		prepared, err := w.raw.PrepareContext(ctx, text)
		if err != nil {
			return 0, err
		}

		seconds := time.Since(start).Seconds()
		return seconds, prepared.Close()
	}
}
