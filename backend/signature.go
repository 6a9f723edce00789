package backend

import (
	"context"
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// ContentHash returns a hash of a table's rows, whatever their order. It scans the table, and is remembered until the
// next Write.
func (e *Engine) ContentHash(ctx context.Context, t *algebra.Table) (string, error) {
	name := Table(t)
	if known, ok := e.contents.Load(name); ok {
		return known.(string), nil
	}

	const rowHash = "hash(hash(*COLUMNS(*)))"

	var hash string
	if err := duckdb.ScanRow(ctx, e, "SELECT coalesce(sum("+rowHash+"), 0)::VARCHAR FROM "+name, &hash); err != nil {
		return "", err
	}
	e.contents.Store(name, hash)
	return hash, nil
}

// storageQuery takes a table's quoted name, and then that name as a string.
const storageQuery = `SELECT CASE WHEN bool_and(persistent AND NOT has_updates)
		THEN sum(hash(row_group_id, column_path, start, count, block_id, block_offset, stats::VARCHAR))::VARCHAR
			|| '/' || (SELECT coalesce(sum(hash(hash(*COLUMNS(*)))), 0) FROM (FROM %s LIMIT 2048)) ELSE '' END
		FROM pragma_storage_info(%s)`

// StorageSignature returns a signature that is quick to read and changes with a table's rows, or "" if there is none.
//
// In DuckDB it describes where the columns lie in the file, and hashes the first rows because a replaced table can
// reuse the same blocks. A checkpoint can change it too, and deleting rows may not.
func (e *Engine) StorageSignature(ctx context.Context, t *algebra.Table) (string, error) {
	name := Table(t)
	return Scalar[string](ctx, e, fmt.Sprintf(storageQuery, name, String(name)))
}
