package tpch

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"path/filepath"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// tempPrefix starts the name of each temporary folder.
const tempPrefix = "abmq-bench"

// openDuckDB opens a file without abmq in between, or a database in memory if the path is empty.
func openDuckDB(path string) (*sql.DB, error) {
	return sql.Open("duckdb", path+"?"+duckdb.Settings)
}

// runScript runs statements on a DuckDB file, and closes it again.
func runScript(ctx context.Context, path, script string) error {
	raw, err := openDuckDB(path)
	if err != nil {
		return err
	}

	_, err = raw.ExecContext(ctx, script)
	return errors.Join(err, raw.Close())
}

// openTPCH opens a database, and generates the TPC-H tables unless it has them.
func openTPCH(ctx context.Context, address string, scale float64) (*abmq.DB, error) {
	db, err := abmq.Open(ctx, address, abmq.Writable(), abmq.Unchanging())
	if err != nil {
		return nil, err
	}

	_, err = db.Columns(ctx, "lineitem")
	if errors.Is(err, abmq.ErrName) {
		err = db.GenerateTPCH(ctx, scale)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// withFile runs work on a temporary DuckDB file that a script fills.
func withFile(ctx context.Context, script string, work func(path string) error) (err error) {
	dir, err := os.MkdirTemp("", tempPrefix)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	path := filepath.Join(dir, "bench.duckdb")
	if err := runScript(ctx, path, script); err != nil {
		return err
	}
	return work(path)
}

// withDatabase is withFile for work that wants the file open.
func withDatabase(ctx context.Context, script string, work func(*abmq.DB) error) error {
	return withFile(ctx, script, func(path string) error { return withWritable(ctx, path, work) })
}

// withWritable opens a file for some work, and closes it again.
func withWritable(ctx context.Context, path string, work func(*abmq.DB) error) error {
	db, err := abmq.Open(ctx, path, abmq.Writable())
	if err != nil {
		return err
	}
	return errors.Join(work(db), db.Close())
}
