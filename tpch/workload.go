package tpch

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// sampled lists the tables to resample. A query takes the first that it reads.
var sampled = []string{"lineitem", "partsupp", "customer"}

// query is a TPC-H query whose text reads a sample in the place of one table.
type query struct {
	number                int
	text, original, table string
}

// workload is a database with a sample of each sampled table, and the queries in order.
type workload struct {
	db      *abmq.DB
	raw     *sql.DB
	queries []query
}

// workload returns the one that the run's experiments share.
func (r *run) workload(ctx context.Context) (_ *workload, err error) {
	if r.shared == nil {
		r.shared, err = newWorkload(ctx, filepath.Join(r.dir, "tpch"), r.Scale, r.Rate)
	}
	return r.shared, err
}

// newWorkload generates the data in a new file.
func newWorkload(ctx context.Context, path string, scale, rate float64) (*workload, error) {
	db, err := abmq.Open(ctx, path, abmq.Writable())
	if err != nil {
		return nil, err
	}
	script := ""
	err = db.GenerateTPCH(ctx, scale)
	for _, table := range sampled {
		if script += "CREATE TABLE " + table + "_sample AS FROM " + backend.Ident("abmq", "rows_"+table) + ";"; err == nil {
			_, err = db.CreateSample(ctx, abmq.SampleSpec{Table: table, Name: table, Rate: rate})
		}
	}
	if err := errors.Join(err, db.Close()); err != nil {
		return nil, err
	}
	w := &workload{}
	if err := execute(ctx, path, script); err != nil {
		return nil, err
	}
	if w.queries, err = sampleQueries(ctx); err != nil {
		return nil, err
	}
	if w.raw, err = sql.Open("duckdb", path+"?access_mode=read_only&"+duckdb.Settings); err != nil {
		return nil, err
	}
	if w.db, err = abmq.Open(ctx, path); err != nil {
		return nil, errors.Join(err, w.raw.Close())
	}
	return w, nil
}

func (w *workload) close() error {
	if w == nil {
		return nil
	}
	return errors.Join(w.db.Close(), w.raw.Close())
}

// direct returns the job of sending a query straight to DuckDB.
func (w *workload) direct(ctx context.Context, text string) job {
	return func() (float64, error) {
		start := time.Now()
		rows, err := w.raw.QueryContext(ctx, text)
		if err != nil {
			return 0, err
		}
		for rows.Next() {
			continue
		}
		return time.Since(start).Seconds(), errors.Join(rows.Err(), rows.Close())
	}
}

func sampleQueries(ctx context.Context) (queries []query, err error) {
	texts, err := queryTexts(ctx)
	for i, text := range texts {
		for _, table := range sampled {
			if name := regexp.MustCompile(`\b` + table + `\b`); name.MatchString(text) {
				queries = append(queries, query{i + 1, name.ReplaceAllString(text, table+"_sample"), text, table + "_sample"})
				break
			}
		}
	}
	return queries, err
}

// queryTexts returns the 22 queries as DuckDB ships them.
func queryTexts(ctx context.Context) (texts []string, err error) {
	raw, err := sql.Open("duckdb", "?"+duckdb.Settings)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, raw.Close()) }()
	rows, err := raw.QueryContext(ctx, "SELECT query FROM tpch_queries() ORDER BY query_nr")
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	err = duckdb.EachRow(rows, func(row []any) error { texts = append(texts, row[0].(string)); return nil })
	return texts, err
}

// openTPCH opens a database, and generates the tables unless it has them.
func openTPCH(ctx context.Context, address string, scale float64) (*abmq.DB, error) {
	db, err := abmq.Open(ctx, address, abmq.Writable(), abmq.Unchanging())
	if err != nil {
		return nil, err
	}
	if _, err = db.Columns(ctx, "lineitem"); errors.Is(err, abmq.ErrName) {
		err = db.GenerateTPCH(ctx, scale)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func execute(ctx context.Context, path, script string) error {
	raw, err := sql.Open("duckdb", path+"?"+duckdb.Settings)
	if err != nil {
		return err
	}
	_, err = raw.ExecContext(ctx, script)
	return errors.Join(err, raw.Close())
}

// withFile runs work on a temporary DuckDB file that a script fills.
func withFile(ctx context.Context, script string, work func(path string) error) (err error) {
	dir, err := os.MkdirTemp("", "abmq-bench")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	path := filepath.Join(dir, "bench.duckdb")
	if err := execute(ctx, path, script); err != nil {
		return err
	}
	return work(path)
}

// withDatabase is withFile for the open database.
func withDatabase(ctx context.Context, script string, work func(*abmq.DB) error) error {
	return withFile(ctx, script, func(path string) error {
		db, err := abmq.Open(ctx, path, abmq.Writable())
		if err != nil {
			return err
		}
		return errors.Join(work(db), db.Close())
	})
}
