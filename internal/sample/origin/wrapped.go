package origin

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/filecache"
	"github.com/abmq/abmq/internal/input/paths"
)

// A wrapped database can be written at any time, through connections that abmq does not see. A table's signature
// tells, for less than a hash costs, when to verify it again.

const (
	// commitTime is how long a commit may take from writing the log until queries see it.
	commitTime = time.Second
	// smallTable is the number of values up to which hashing a table in memory is as quick as its signature.
	smallTable = 4_000_000
	// A signature in memory hashes probeRows in every probeStride: one vector of each row group.
	probeRows, probeStride = 2048, 122_880
)

// verifiedFacts returns the place for what is found while the table keeps its present signature, or nil if it has none.
func (s storedTable) verifiedFacts(ctx context.Context) (*sync.Map, error) {
	signature, err := s.signature(ctx)
	if err != nil || signature == "" {
		return nil, err
	}
	return backend.RememberWhile(s.engine, "verified of "+backend.Table(s.table), signature, func() (*sync.Map, error) {
		return &sync.Map{}, nil
	})
}

// signature returns a text that changes with the table's rows, or "" if only a hash can tell.
func (s storedTable) signature(ctx context.Context) (string, error) {
	path, err := backend.Scalar[string](ctx, s.engine,
		"SELECT coalesce(any_value(path), '') FROM duckdb_databases() WHERE database_name = "+
			backend.String(s.table.Database))
	if err != nil {
		return "", err
	}
	files, onDisk := stampsOf(path) // Before any query of the table, so that a write in between shows the next time.

	rows, err := s.engine.Rows(ctx, s.table)
	if err != nil {
		return "", err
	}

	var signature string
	if onDisk {
		signature, err = s.signatureOnDisk(ctx, files)
	} else if rows*int64(len(s.table.Columns)) > smallTable {
		signature, err = s.signatureInMemory(ctx)
	}
	if err != nil || signature == "" {
		return "", err
	}
	return fmt.Sprint(signature, rows, s.table.Columns), nil
}

// stamps describes a database's files. They are not opened, since closing them again would release DuckDB's lock.
type stamps struct {
	file filecache.Stamp
	logs []filecache.Stamp
	// settled is false while queries may not yet see all that the logs hold.
	settled bool
}

// stampsOf reports false if there is no such file.
func stampsOf(path string) (stamps, bool) {
	file, err := filecache.StampOf(path)
	if err != nil {
		return stamps{}, false
	}

	s := stamps{file: file, settled: true}
	for _, name := range paths.Logs(path) {
		if log, err := filecache.StampOf(name); err == nil && log.Size > 0 {
			s.logs = append(s.logs, log)
			s.settled = s.settled && time.Since(time.Unix(0, log.Modified)) > commitTime
		}
	}
	return s, true
}

// signatureOnDisk always holds the stamp of the database's file, because a checkpoint can put new rows into the very
// blocks that held the old ones. Between checkpoints, a table that lies wholly in the file can only lose rows, which
// its count shows. Any other table is taken to change with the log.
func (s storedTable) signatureOnDisk(ctx context.Context, files stamps) (string, error) {
	if files.file.Racy() {
		return "", nil
	}

	read := func() (storage, error) { return s.storage(ctx) }
	var stored storage
	var err error
	if files.settled {
		stored, err = backend.RememberWhile(s.engine, "storage of "+backend.Table(s.table), fmt.Sprint(files), read)
	} else {
		stored, err = read()
	}

	switch {
	case stored.persistent && !stored.updated:
		return fmt.Sprint(files.file, stored), err
	case files.settled && len(files.logs) > 0:
		return fmt.Sprint(files), err
	}
	return "", err
}

// signatureInMemory has no file to go by, so it adds the hash of some rows from all over the table.
func (s storedTable) signatureInMemory(ctx context.Context) (string, error) {
	stored, err := s.storage(ctx)
	if err != nil || stored.updated { // A second update leaves no further trace.
		return "", err
	}

	from, columns := s.renamed()
	const query = "SELECT concat_ws(' ', (SELECT max(rowid) FROM %[1]s), %[2]s) FROM %[1]s WHERE rowid %% %[3]d < %d"
	probe, err := backend.Scalar[string](ctx, s.engine,
		fmt.Sprintf(query, from, contentHash(columns), probeStride, probeRows))
	return fmt.Sprint(stored, probe), err
}

// storage is what DuckDB tells of how it holds a table.
type storage struct {
	// oid differs once the table has been replaced.
	oid int64
	// segments is a hash of where each segment of each column lies, and of its statistics.
	segments string
	// persistent is true if a checkpoint has written every segment, and updated if any has been updated since.
	persistent, updated bool
}

const storageQuery = `SELECT
	(SELECT coalesce(max(table_oid), 0) FROM duckdb_tables()
		WHERE database_name = %s AND schema_name = %s AND table_name = %s),
	concat(sum(hash(hash(row_group_id, column_path, start, count, block_id, block_offset, stats::VARCHAR)))),
	coalesce(bool_and(persistent), true), coalesce(bool_or(has_updates), false)
FROM pragma_storage_info(%s)`

func (s storedTable) storage(ctx context.Context) (stored storage, err error) {
	query := fmt.Sprintf(storageQuery, backend.String(s.table.Database), backend.String(s.table.Schema),
		backend.String(s.table.Name), backend.String(backend.Table(s.table)))
	err = duckdb.ScanRow(ctx, s.engine, query, &stored.oid, &stored.segments, &stored.persistent, &stored.updated)
	return stored, err
}
