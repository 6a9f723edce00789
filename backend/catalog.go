package backend

import (
	"context"
	"database/sql"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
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

const listMacros = `SELECT lower(function_name), lower(string_agg(macro_definition, ' ')) FROM duckdb_functions()
WHERE NOT internal AND macro_definition IS NOT NULL GROUP BY 1`

// viewHead matches a view's SQL up to its SELECT.
var viewHead = regexp.MustCompile(`(?s)^CREATE (?:"[^"]*"|[^"])*? AS `)

func (e *Engine) cached(ctx context.Context) (*cache, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.cache == nil && e.Server != nil {
		e.cache = &cache{}
	}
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
			if absent.MatchString(t.View) {
				t.View, t.Place = "", algebra.Absent
			}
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
		known, _ := c.facts.LoadOrStore(key, fact)
		fact = known.(T)
	}
	return fact, err
}

// Scalar returns the one value that a query of the data gives, remembered until the next write.
func Scalar[T any](ctx context.Context, e *Engine, query string) (T, error) {
	return scalar[T](ctx, e, e, query)
}

func scalar[T any](ctx context.Context, e *Engine, source duckdb.Querier, query string) (T, error) {
	return Remember(ctx, e, query, func() (value T, err error) {
		err = duckdb.ScanRow(ctx, source, query, &value)
		return value, err
	})
}

// Lookup resolves a table name as DuckDB's search path does.
func (e *Engine) Lookup(ctx context.Context, name []string, from *algebra.Table) (*algebra.Table, error) {
	if path := slices.Concat([]string{e.Database, "main"}[:max(3-len(name), 0)], name); e.Server != nil && strings.EqualFold(path[0], e.Database) {
		return e.Server.Lookup(ctx, e, path[1], path[2])
	}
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

// Check returns the error of a SELECT that does not bind.
func (e *Engine) Check(ctx context.Context, query string) error {
	// DESCRIBE spares the optimizer, which can be very slow. Its errors have the wrong places, though.
	prepared, err := e.DB.PrepareContext(ctx, "DESCRIBE "+query)
	if err != nil {
		prepared, err = e.DB.PrepareContext(ctx, query)
	}
	if err != nil {
		return err
	}
	return prepared.Close()
}

func (e *Engine) readMacros(ctx context.Context) error {
	rows, err := e.DB.QueryContext(ctx, listMacros)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var name, definition string
		if err := rows.Scan(&name, &definition); err != nil {
			return err
		}
		e.macros[name] = definition
	}
	return rows.Err()
}

// Definition implements algebra.Catalog.
func (e *Engine) Definition(name string) (text string) {
	called := []string{strings.ToLower(name)}
	for i := 0; i < len(called) && e.macros[called[0]] != ""; i++ {
		text += " " + e.macros[called[i]]
		for other := range e.macros {
			if strings.Contains(e.macros[called[i]], other) && !slices.Contains(called, other) {
				called = append(called, other)
			}
		}
	}
	return text
}

// Memory returns the engine's limit in bytes.
func (e *Engine) Memory(ctx context.Context) (int64, error) {
	return scalar[int64](ctx, e, e.DB, "SELECT least(TRY(parse_formatted_bytes(current_setting('memory_limit'))), 1::BIGINT << 60)::BIGINT")
}

// TableNames lists those of the tables outside the schema of the samples, with their schema unless it is main.
func (e *Engine) TableNames(ctx context.Context) (names []string, err error) {
	c, err := e.cached(ctx)
	if err != nil {
		return nil, err
	}
	var all [][2]string
	if e.Server != nil {
		all, err = e.Server.Tables(ctx, e, "")
	}
	for _, tables := range c.tables {
		for _, t := range tables {
			all = append(all, [2]string{t.Schema, t.Name})
		}
	}
	for _, t := range all {
		if t[0] != "abmq" {
			names = append(names, strings.TrimPrefix(t[0]+".", "main.")+t[1])
		}
	}
	slices.Sort(names)
	return slices.Compact(names), err
}

// Collates reports whether any table or view compares text by a collation.
func (e *Engine) Collates(ctx context.Context) (bool, error) {
	if e.Server != nil {
		return false, nil
	}
	return Scalar[bool](ctx, e, `SELECT count(*) > 0 FROM (SELECT sql FROM duckdb_tables() UNION ALL
		SELECT sql FROM duckdb_views() WHERE NOT internal) WHERE sql ILIKE '%collate%'`)
}
