package backend

import (
	"context"

	"github.com/abmq/abmq/internal/backend/duckdb"
)

// settings are those of DuckDB's that queries ask for. They are read together, since a statement costs the same
// whether it reads one or all.
type settings struct {
	database, schema string
	memoryLimit      int64
	threads          int
	collation        string
	spillDirectory   string
}

const settingsQuery = `SELECT current_database(), current_schema(),
	least(TRY(parse_formatted_bytes(current_setting('memory_limit'))), 1::BIGINT << 60)::BIGINT,
	current_setting('threads'), current_setting('default_collation'), current_setting('temp_directory')`

func (e *Engine) settings(ctx context.Context) (settings, error) {
	return Remember(ctx, e, "settings", func() (s settings, err error) {
		err = duckdb.ScanRow(ctx, e.DB, settingsQuery,
			&s.database, &s.schema, &s.memoryLimit, &s.threads, &s.collation, &s.spillDirectory)
		return s, err
	})
}

// MemoryLimit returns DuckDB's memory limit in bytes, or 2⁶⁰ if it has none.
func (e *Engine) MemoryLimit(ctx context.Context) (int64, error) {
	s, err := e.settings(ctx)
	return s.memoryLimit, err
}

// Threads returns how many DuckDB uses.
func (e *Engine) Threads(ctx context.Context) (int, error) {
	s, err := e.settings(ctx)
	return s.threads, err
}

// DefaultCollation returns the one by which DuckDB compares text that has none of its own.
func (e *Engine) DefaultCollation(ctx context.Context) (string, error) {
	s, err := e.settings(ctx)
	return s.collation, err
}
