package backend

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// Gaps reports whether deletions have left gaps among a table's rowids.
func (e *Engine) Gaps(ctx context.Context, t *algebra.Table) (bool, error) {
	return Scalar[bool](ctx, e, "SELECT coalesce(max(rowid) >= count(*), false) FROM "+Table(t))
}

// Rows counts a table's rows.
func (e *Engine) Rows(ctx context.Context, t *algebra.Table) (int64, error) {
	return Scalar[int64](ctx, e, "SELECT count(*) FROM "+Table(t))
}

// EstimatedRows is Rows, or a server's own estimate where that spares a scan.
func (e *Engine) EstimatedRows(ctx context.Context, t *algebra.Table) (int64, error) {
	if e.Server != nil {
		rows, err := Remember(ctx, e, "rough rows of "+Table(t), func() (int64, error) { return e.Server.EstimatedRows(ctx, t) })
		if rows >= 0 || err != nil {
			return rows, err
		}
	}
	return e.Rows(ctx, t)
}

// Distinct estimates how many values some columns take together. On a server it reads only the first rows.
func (e *Engine) Distinct(ctx context.Context, t *algebra.Table, columns []string) (int64, error) {
	from := Table(t)
	if e.Server != nil {
		from = fmt.Sprintf("(SELECT %s FROM %s LIMIT 200000)", List(columns), from)
	}
	return Scalar[int64](ctx, e, fmt.Sprintf("SELECT approx_count_distinct(hash(%s)) FROM %s", List(columns), from))
}

// WorthChecking adds up the rows that queries have grouped for want of a key
// of t, and reports whether they have reached the rows that a check would read.
func (e *Engine) WorthChecking(ctx context.Context, t *algebra.Table, spared int64) (bool, error) {
	total, err := Remember(ctx, e, "grouped for "+Table(t), func() (*atomic.Int64, error) { return new(atomic.Int64), nil })
	if err != nil {
		return false, err
	}
	rows, err := e.EstimatedRows(ctx, t)
	return err == nil && total.Add(spared) >= rows, err
}

// Unique reports whether no two rows share these columns' values.
func (e *Engine) Unique(ctx context.Context, t *algebra.Table, columns []string) (bool, error) {
	return Scalar[bool](ctx, e, fmt.Sprintf("SELECT NOT EXISTS (SELECT 1 FROM %s GROUP BY %s HAVING count(*) > 1)",
		Table(t), List(columns)))
}

// SeemsUnique is a cheaper Unique, which looks at a table's first rows, and in DuckDB at a sketch of all.
func (e *Engine) SeemsUnique(ctx context.Context, t *algebra.Table, columns []string) bool {
	unique, err := Scalar[bool](ctx, e, fmt.Sprintf("SELECT NOT EXISTS (SELECT 1 FROM (SELECT %[2]s FROM %[1]s LIMIT 100000) GROUP BY %[2]s HAVING count(*) > 1)",
		Table(t), List(columns)))
	if !unique || err != nil || e.Server != nil {
		return unique && err == nil
	}
	rows, err1 := e.Rows(ctx, t)
	values, err2 := e.Distinct(ctx, t, columns)
	return err1 == nil && err2 == nil && 3*values > 2*rows
}

// Content returns a hash of a table's rows, remembered until the next Write.
func (e *Engine) Content(ctx context.Context, t *algebra.Table) (hash string, err error) {
	if known, ok := e.contents.Load(Table(t)); ok {
		return known.(string), nil
	}
	row := "hash(hash(*COLUMNS(*)))"
	if e.Server != nil {
		row = "hash(" + List(t.Names()) + ")::HUGEINT"
	}
	if err = duckdb.ScanRow(ctx, e, "SELECT coalesce(sum("+row+"), 0)::VARCHAR FROM "+Table(t), &hash); err == nil {
		e.contents.Store(Table(t), hash)
	}
	return hash, err
}

// Storage returns a signature that is quick to read and changes with a table's rows, or "" if there is none.
//
// In DuckDB it describes where the columns lie in the file, and hashes the first rows because a replaced
// table can reuse the same blocks. A checkpoint can change it too, and deleting rows may not.
func (e *Engine) Storage(ctx context.Context, t *algebra.Table) (string, error) {
	if e.Server != nil {
		return Remember(ctx, e, "storage of "+Table(t), func() (string, error) { return e.Server.Storage(ctx, t) })
	}
	return Scalar[string](ctx, e, fmt.Sprintf(`SELECT CASE WHEN bool_and(persistent AND NOT has_updates)
		THEN sum(hash(row_group_id, column_path, start, count, block_id, block_offset, stats::VARCHAR))::VARCHAR
			|| '/' || (SELECT coalesce(sum(hash(hash(*COLUMNS(*)))), 0) FROM (FROM %s LIMIT 2048)) ELSE '' END
		FROM pragma_storage_info(%s)`, Table(t), String(Table(t))))
}
