package duckdb

import (
	"context"
	"database/sql"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/backend"
)

// cache is what is known of the database since the last write.
type cache struct {
	// tables is keyed by the lower-case name.
	tables map[string][]*algebra.Table
	facts  sync.Map
}

const listColumns = `SELECT c.database_name, c.schema_name, c.table_name, coalesce(v.sql, ''), c.column_name, c.data_type
FROM duckdb_columns() c LEFT JOIN duckdb_views() v ON v.view_oid = c.table_oid AND v.database_oid = c.database_oid
WHERE c.database_name IN (?, ?) AND NOT c.internal ORDER BY 1, 2, 3, c.column_index`

const listMacros = `SELECT '/' || coalesce(string_agg(lower(function_name), '/'), '') || '/' FROM duckdb_functions() WHERE NOT internal`

// viewHead matches a view's SQL up to its SELECT.
var viewHead = regexp.MustCompile(`(?s)^CREATE (?:"[^"]*"|[^"])*? AS `)

func (e *Engine) cached(ctx context.Context) (*cache, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.cache != nil {
		return e.cache, nil
	}
	rows, err := e.DB.QueryContext(ctx, listColumns, e.Database, e.Session)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	c := &cache{tables: map[string][]*algebra.Table{}}
	last := &algebra.Table{}
	for rows.Next() {
		var t algebra.Table
		var column algebra.Column
		if err := rows.Scan(&t.Database, &t.Schema, &t.Name, &t.View, &column.Name, &column.Type); err != nil {
			return nil, err
		}
		if t.Database != last.Database || t.Schema != last.Schema || t.Name != last.Name {
			t.View, last = viewHead.ReplaceAllString(t.View, ""), &t
			c.tables[strings.ToLower(t.Name)] = append(c.tables[strings.ToLower(t.Name)], last)
		}
		last.Columns = append(last.Columns, column)
	}
	if err := rows.Err(); err != nil {
		return nil, err
	}
	e.cache = c
	return c, nil
}

// Remember returns the fact known under key, finding it first if the database
// has been written to since. A key always names facts of one type.
func Remember[T any](ctx context.Context, e *Engine, key string, find func() (T, error)) (fact T, err error) {
	c, err := e.cached(ctx)
	if err != nil {
		return fact, err
	}
	if known, ok := c.facts.Load(key); ok {
		return known.(T), nil
	}
	if fact, err = find(); err == nil {
		c.facts.Store(key, fact)
	}
	return fact, err
}

// Scalar returns the one value that a query gives, remembered until the next write.
func Scalar[T any](ctx context.Context, e *Engine, query string) (T, error) {
	return Remember(ctx, e, query, func() (value T, err error) {
		err = e.DB.QueryRowContext(ctx, query).Scan(&value)
		return value, err
	})
}

// Lookup resolves a table name as DuckDB's search path does.
func (e *Engine) Lookup(ctx context.Context, name []string, from *algebra.Table) (*algebra.Table, error) {
	c, err := e.cached(ctx)
	if err != nil {
		return nil, err
	}
	var places [][2]string
	switch len(name) {
	case 1:
		if from != nil {
			places = append(places, [2]string{from.Database, from.Schema})
		}
		places = append(places, [2]string{e.Database, "main"}, [2]string{e.Session, "main"})
	case 2:
		if from != nil {
			places = append(places, [2]string{from.Database, name[0]})
		}
		places = append(places, [2]string{e.Database, name[0]}, [2]string{e.Session, name[0]}, [2]string{name[0], "main"})
	case 3:
		places = append(places, [2]string{name[0], name[1]})
	}
	for _, place := range places {
		for _, t := range c.tables[strings.ToLower(name[len(name)-1])] {
			if strings.EqualFold(t.Database, place[0]) && strings.EqualFold(t.Schema, place[1]) {
				return t, nil
			}
		}
	}
	return nil, nil
}

// Describe returns the columns of a SELECT, given the values of its parameters.
func (e *Engine) Describe(ctx context.Context, query string, args ...any) ([]algebra.Column, error) {
	rows, err := e.DB.QueryContext(ctx, "DESCRIBE "+query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var columns []algebra.Column
	for rows.Next() {
		var c algebra.Column
		var unused sql.NullString
		if err := rows.Scan(&c.Name, &c.Type, &unused, &unused, &unused, &unused); err != nil {
			return nil, err
		}
		columns = append(columns, c)
	}
	return columns, rows.Err()
}

// Macro reports whether the user has defined a macro of this name.
func (e *Engine) Macro(name string) bool {
	return strings.Contains(e.macros, "/"+strings.ToLower(name)+"/")
}

// Rows counts a table's rows.
func (e *Engine) Rows(ctx context.Context, t *algebra.Table) (int64, error) {
	return Scalar[int64](ctx, e, "SELECT count(*) FROM "+backend.Table(t))
}

// WorthChecking adds up the rows that queries have grouped for want of a key
// of t, and reports whether they have reached the rows that a check would read.
func (e *Engine) WorthChecking(ctx context.Context, t *algebra.Table, spared int64) (bool, error) {
	total, err := Remember(ctx, e, "grouped for "+backend.Table(t), func() (*atomic.Int64, error) { return new(atomic.Int64), nil })
	if err != nil {
		return false, err
	}
	rows, err := e.Rows(ctx, t)
	return err == nil && total.Add(spared) >= rows, err
}

// Unique reports whether no two rows share these columns' values.
func (e *Engine) Unique(ctx context.Context, t *algebra.Table, columns []string) (bool, error) {
	quoted := make([]string, len(columns))
	for i, name := range columns {
		quoted[i] = backend.Ident(name)
	}
	return Scalar[bool](ctx, e, fmt.Sprintf("SELECT NOT EXISTS (SELECT 1 FROM %s GROUP BY %s HAVING count(*) > 1)",
		backend.Table(t), strings.Join(quoted, ", ")))
}
