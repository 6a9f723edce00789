package backend

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/abmq/abmq/algebra"
)

// The first rows of a table that are read where reading all would take too long.
const (
	distinctProbeRows = 200_000
	uniqueProbeRows   = 100_000
)

// ascendingSpeedup is about how many rows can be seen to ascend in the time that it takes to group one.
const ascendingSpeedup = 10

// Rows counts a table's rows.
func (e *Engine) Rows(ctx context.Context, t *algebra.Table) (int64, error) {
	return ScalarOf[int64](ctx, e, "SELECT count(*) FROM "+Table(t), t)
}

// EstimatedRows is Rows, or a server's own estimate where that saves a scan.
func (e *Engine) EstimatedRows(ctx context.Context, t *algebra.Table) (int64, error) {
	if e.Server == nil {
		return e.Rows(ctx, t)
	}

	rows, err := Remember(ctx, e, "estimated rows of "+Table(t), func() (int64, error) {
		return e.Server.EstimatedRows(ctx, t)
	})
	if err == nil && rows < 0 {
		return e.Rows(ctx, t)
	}
	return rows, err
}

// HasRowIDGaps reports whether deletions have left gaps among a table's rowids.
func (e *Engine) HasRowIDGaps(ctx context.Context, t *algebra.Table) (bool, error) {
	return ScalarOf[bool](ctx, e, "SELECT coalesce(max(rowid) >= count(*), false) FROM "+Table(t), t)
}

// EstimatedDistinct estimates how many values some columns take together. On a server it reads only the first rows.
func (e *Engine) EstimatedDistinct(ctx context.Context, t *algebra.Table, columns []string) (int64, error) {
	from := Table(t)
	if e.Server != nil {
		from = firstRows(t, columns, distinctProbeRows)
	}

	query := fmt.Sprintf("SELECT approx_count_distinct(hash(%s)) FROM %s", List(columns), from)
	return ScalarOf[int64](ctx, e, query, t)
}

// Unique reports whether no two rows share these columns' values.
func (e *Engine) Unique(ctx context.Context, t *algebra.Table, columns []string) (bool, error) {
	if len(columns) == 1 && e.ascends(ctx, t, columns[0]) {
		return true, nil
	}
	return e.uniqueIn(ctx, t, Table(t), columns)
}

// ascends reports whether each of a column's values is greater than the one before, as those of a key often are.
// That proves it unique without a hash table, and is soon refuted. On a server or after an error it reports false.
func (e *Engine) ascends(ctx context.Context, t *algebra.Table, column string) bool {
	if e.Server != nil || !t.Stored() {
		return false
	}

	// The first row has none before it, so it is the one exception.
	const query = "SELECT count(*) < 2 FROM " +
		"(FROM (SELECT %[1]s > lag(%[1]s) OVER () AS rises FROM %[2]s) WHERE rises IS NOT TRUE LIMIT 2)"
	ascends, err := ScalarOf[bool](ctx, e, fmt.Sprintf(query, Ident(column), Table(t)), t)
	return ascends && err == nil
}

// SeemsUnique is a cheap guess at Unique. The table's first rows must have no duplicate. In DuckDB, the estimated
// number of distinct values must also be over two thirds of all the rows. After an error it reports false.
func (e *Engine) SeemsUnique(ctx context.Context, t *algebra.Table, columns []string) bool {
	unique, err := e.uniqueIn(ctx, t, firstRows(t, columns, uniqueProbeRows), columns)
	if err != nil || !unique {
		return false
	}
	if e.Server != nil {
		return true
	}

	rows, err := e.Rows(ctx, t)
	if err != nil {
		return false
	}
	values, err := e.EstimatedDistinct(ctx, t, columns)
	return err == nil && 3*values > 2*rows
}

// uniqueIn is Unique for all or some rows of t, which from reads.
func (e *Engine) uniqueIn(ctx context.Context, t *algebra.Table, from string, columns []string) (bool, error) {
	const query = "SELECT NOT EXISTS (SELECT 1 FROM %s GROUP BY %s HAVING count(*) > 1)"
	return ScalarOf[bool](ctx, e, fmt.Sprintf(query, from, List(columns)), t)
}

// firstRows returns a subquery for some columns of a table's first rows.
func firstRows(t *algebra.Table, columns []string, rows int) string {
	return fmt.Sprintf("(SELECT %s FROM %s LIMIT %d)", List(columns), Table(t), rows)
}

// WorthChecking reports whether it now pays to scan t for a unique key.
//
// A query that does not know such a key has to group its rows first. Each call adds the rows of one such query to a
// total. The scan pays once that total reaches the rows of t: for a table of a million rows and queries that group
// 10,000, at the hundredth query. If the first column of t ascends, it is probably the key, and the scan pays sooner.
func (e *Engine) WorthChecking(ctx context.Context, t *algebra.Table, grouped int64) (bool, error) {
	total, err := Remember(ctx, e, "grouped for "+Table(t), func() (*atomic.Int64, error) {
		return new(atomic.Int64), nil
	})
	if err != nil {
		return false, err
	}

	rows, err := e.EstimatedRows(ctx, t)
	if err != nil {
		return false, err
	}

	spent := total.Add(grouped)
	if spent >= rows {
		return true, nil
	}
	return spent >= rows/ascendingSpeedup && e.ascends(ctx, t, t.Columns[0].Name), nil
}
