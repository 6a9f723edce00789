package origin

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// tableReader counts and hashes the rows of a stored table, unless the answer is known.
// It takes the rows in the order of their rowids, and gives them places from 0.
type tableReader struct {
	storedTable
	rigor Rigor
	// verified holds what was found while the table had its present signature. It is nil unless the database is
	// Changing, and also if the table has no signature.
	verified *sync.Map
}

func (s storedTable) newReader(ctx context.Context, rigor Rigor) (tableReader, error) {
	if !s.engine.Changing() {
		return tableReader{storedTable: s, rigor: Certain}, nil
	}

	verified, err := backend.Remember(ctx, s.engine, "verified of "+backend.Table(s.table), func() (*sync.Map, error) {
		return s.verifiedFacts(ctx)
	})
	return tableReader{s, rigor, verified}, err
}

// keeper is backend.Keep or one of its like.
type keeper[T any] func(ctx context.Context, e *backend.Engine, key string, find func() (T, error)) (T, error)

// recall returns a fact about the table from where keep has it, or from what was verified, or else from find.
func recall[T any](ctx context.Context, r tableReader, keep keeper[T], name string, find func() (T, error)) (T, error) {
	key := fmt.Sprintf("%s of %s at rigor %d", name, backend.Table(r.table), r.rigor)
	return keep(ctx, r.engine, key, func() (T, error) {
		if r.verified == nil {
			return find()
		}
		if known, ok := r.verified.Load(name); ok && r.rigor == Quick {
			return known.(T), nil
		}

		fact, err := find()
		if err == nil {
			r.verified.Store(name, fact)
		}
		return fact, err
	})
}

// renamed returns the table with its columns named by their places, for FROM, and those columns. No column can then
// hide the pseudo-column rowid.
func (s storedTable) renamed() (string, []algebra.Column) {
	columns := make([]algebra.Column, len(s.table.Columns))
	names := make([]string, len(columns))
	for i, c := range s.table.Columns {
		names[i] = "c" + strconv.Itoa(i)
		columns[i] = algebra.Column{Name: names[i], Type: c.Type}
	}
	return backend.Table(s.table) + " AS renamed(" + strings.Join(names, ", ") + ")", columns
}

func (r tableReader) count(ctx context.Context) (int64, error) {
	return recall(ctx, r, backend.KeepOfRows, "count", func() (int64, error) { return r.engine.Rows(ctx, r.table) })
}

// whole returns the content of all rows, with the hash of a format.
func (r tableReader) whole(ctx context.Context, format int) (content, error) {
	return recall(ctx, r, backend.KeepOfRows, fmt.Sprint("content ", format), func() (content, error) {
		return r.scan(ctx, format, "true")
	})
}

// part returns the content of the rows from one place up to another.
func (r tableReader) part(ctx context.Context, format int, first, end int64) (content, error) {
	name := fmt.Sprintf("content %d from %d to %d", format, first, end)
	return recall(ctx, r, backend.KeepOfRows, name, func() (content, error) {
		condition, err := r.between(ctx, first, end)
		if err != nil {
			return content{}, err
		}
		return r.scan(ctx, format, condition)
	})
}

func (r tableReader) scan(ctx context.Context, format int, condition string) (c content, err error) {
	from, columns := r.renamed()
	hash := contentHash(columns)
	if format == 0 {
		hash = legacyContentHash(columns)
	}

	query := "SELECT count(*), " + hash + " FROM " + from + " WHERE " + condition
	err = duckdb.ScanRow(ctx, r.engine, query, &c.Rows, &c.Hash)
	return c, err
}

// subquery returns one of the rows from one place up to another, with the RowColumn that allRows gives them.
func (r tableReader) subquery(ctx context.Context, first, end int64) (string, error) {
	condition, err := r.between(ctx, first, end)
	if r.table.HasRowIDs() {
		const query = "(SELECT rowid AS %s, * FROM %s WHERE %s)"
		return fmt.Sprintf(query, RowColumn, backend.Table(r.table), condition), err
	}

	from, columns := r.renamed()
	outputs := []string{fmt.Sprintf("%d + row_number() OVER () AS %s", first, RowColumn)}
	for i, c := range columns {
		outputs = append(outputs, c.Name+" AS "+backend.Ident(r.table.Columns[i].Name))
	}
	return fmt.Sprintf("(SELECT %s FROM %s WHERE %s)", strings.Join(outputs, ", "), from, condition), err
}

// between returns the condition for the rows from one place up to another. DuckDB skips all other row groups for it.
func (r tableReader) between(ctx context.Context, first, end int64) (string, error) {
	low, err := r.rowIDAfter(ctx, first)
	if err != nil {
		return "", err
	}
	high, err := r.rowIDAfter(ctx, end)
	return fmt.Sprintf("rowid >= %d AND rowid < %d", low, high), err
}

// rowIDAfter returns the least rowid that is greater than those of the table's first rows.
func (r tableReader) rowIDAfter(ctx context.Context, rows int64) (int64, error) {
	if rows == 0 {
		return 0, nil
	}

	// Only a reader's rowids are sure to be those that the next process will see.
	keep := backend.Keep[int64]
	if r.engine.CheckWritable() == nil {
		keep = backend.Remember[int64]
	}
	return recall(ctx, r, keep, fmt.Sprint("rowid after ", rows), func() (int64, error) {
		return r.findRowIDAfter(ctx, rows)
	})
}

// findRowIDAfter allows for the gaps that deleted rows leave. To avoid sorting all rowids, it counts the rows in each
// range of them, and sorts only the range in which the count is reached.
func (r tableReader) findRowIDAfter(ctx context.Context, rows int64) (int64, error) {
	from, _ := r.renamed()
	hasGaps, err := backend.Scalar[bool](ctx, r.engine, "SELECT coalesce(max(rowid) >= count(*), false) FROM "+from)
	if err != nil || !hasGaps {
		return rows, err
	}

	const rangeSize = 1 << 16
	const rangeQuery = `SELECT coalesce(min(start), 0), coalesce(arg_min(through - size, start), 0)::BIGINT
		FROM (SELECT rowid & -%d AS start, count(*) AS size, sum(size) OVER (ORDER BY start) AS through
			FROM %s GROUP BY start)
		WHERE through >= %d`
	var start, before int64
	err = duckdb.ScanRow(ctx, r.engine, fmt.Sprintf(rangeQuery, rangeSize, from, rows), &start, &before)
	if err != nil {
		return 0, err
	}

	const rowQuery = `SELECT coalesce(max(rowid) + 1, 0)
		FROM (SELECT rowid FROM %s WHERE rowid >= %d AND rowid < %d ORDER BY rowid LIMIT %d)`
	return backend.Scalar[int64](ctx, r.engine, fmt.Sprintf(rowQuery, from, start, start+rangeSize, rows-before))
}
