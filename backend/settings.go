package backend

import (
	"context"

	"github.com/abmq/abmq/internal/backend/duckdb"
)

// noMemoryLimit stands for the limit of a DuckDB that has none.
const noMemoryLimit = 1 << 60

// settings are those of DuckDB's that every query asks for. One statement for all is quicker than one for each.
type settings struct {
	database, schema string
	memoryLimit      int64
	threads          int
	collation        string
	spillDirectory   string
}

const settingsQuery = `SELECT current_database(), current_schema(), current_setting('memory_limit'),
	current_setting('threads'), current_setting('default_collation'), current_setting('temp_directory')`

func (e *Engine) settings(ctx context.Context) (settings, error) {
	return Remember(ctx, e, "settings", func() (s settings, err error) {
		var memory string
		err = duckdb.ScanRow(ctx, e.DB, settingsQuery,
			&s.database, &s.schema, &memory, &s.threads, &s.collation, &s.spillDirectory)

		s.memoryLimit = noMemoryLimit
		if size, ok := duckdb.ParseSize(memory); ok && size < noMemoryLimit {
			s.memoryLimit = int64(size)
		}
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

// locale returns a text of all settings that can change the value of an expression. It is read only when it is needed.
func (e *Engine) locale(ctx context.Context) (string, error) {
	return Scalar[string](ctx, e, `SELECT [current_setting('default_collation'), current_setting('TimeZone'),
		current_setting('Calendar')]::VARCHAR`)
}
