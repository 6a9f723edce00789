package backend

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/abmq/abmq/algebra"
)

var _ algebra.Catalog = (*Engine)(nil)

// samplesSchema is where the samples are stored.
const samplesSchema = "abmq"

// readCatalog reads the tables and the macros, side by side. Every query needs both lists, and each takes DuckDB
// longer than a query on a sample.
func (e *Engine) readCatalog(ctx context.Context) error {
	var reading sync.WaitGroup
	var macrosErr error
	reading.Go(func() { e.macros, macrosErr = e.readMacros(ctx) })

	_, tablesErr := e.cached(ctx)
	reading.Wait()
	return cmp.Or(tablesErr, macrosErr)
}

const listColumns = `SELECT c.database_name, c.schema_name, c.table_name, coalesce(v.sql, ''),
	c.column_name, c.data_type
FROM duckdb_columns() c LEFT JOIN duckdb_views() v ON v.view_oid = c.table_oid AND v.database_oid = c.database_oid
WHERE c.database_name IN (?, ?) AND NOT c.internal ORDER BY 1, 2, 3, c.column_index`

// viewHead matches a view's SQL up to its SELECT.
var viewHead = regexp.MustCompile(`(?s)^CREATE (?:"[^"]*"|[^"])*? AS `)

// readTables returns the tables and views of the database and of the session, by their lower-case names.
func (e *Engine) readTables(ctx context.Context) (map[string][]*algebra.Table, error) {
	rows, err := e.DB.QueryContext(ctx, listColumns, e.Database, e.Session)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	tables := map[string][]*algebra.Table{}
	current := &algebra.Table{}
	for rows.Next() {
		var t algebra.Table
		var column algebra.Column
		if err := rows.Scan(&t.Database, &t.Schema, &t.Name, &t.View, &column.Name, &column.Type); err != nil {
			return nil, err
		}

		startsTable := t.Database != current.Database || t.Schema != current.Schema || t.Name != current.Name
		if startsTable {
			t.View = viewHead.ReplaceAllString(t.View, "")
			if absentView.MatchString(t.View) {
				t.View = ""
				t.Place = algebra.Absent
			}

			current = &t
			key := strings.ToLower(t.Name)
			tables[key] = append(tables[key], current)
		}
		current.Columns = append(current.Columns, column)
	}
	return tables, rows.Err()
}

// Lookup resolves a table name of one to three parts as DuckDB does, ignoring case. It returns nil if there is no
// such table. If the name is inside a view, from is that view.
func (e *Engine) Lookup(ctx context.Context, name []string, from *algebra.Table) (*algebra.Table, error) {
	if e.Server != nil {
		if full := e.qualify(name); strings.EqualFold(full[0], e.Database) {
			return e.Server.Lookup(ctx, e, full[1], full[2])
		}
	}

	c, err := e.cached(ctx)
	if err != nil {
		return nil, err
	}

	for _, at := range e.searchPath(name, from) {
		for _, t := range c.tables[strings.ToLower(name[len(name)-1])] {
			if strings.EqualFold(t.Database, at.database) && strings.EqualFold(t.Schema, at.schema) {
				return t, nil
			}
		}
	}
	return nil, nil
}

// qualify completes a name to its database, schema and table.
func (e *Engine) qualify(name []string) []string {
	switch len(name) {
	case 1:
		return []string{e.Database, "main", name[0]}
	case 2:
		return []string{e.Database, name[0], name[1]}
	}
	return name
}

// location is a schema of some database.
type location struct{ database, schema string }

// searchPath lists where to look for a name, in order: beside the view that holds it, in the database, and in the
// session. The a of a.t is a schema, or failing that a database.
func (e *Engine) searchPath(name []string, from *algebra.Table) []location {
	var path []location
	switch len(name) {
	case 1:
		if from != nil {
			path = append(path, location{from.Database, from.Schema})
		}
		path = append(path, location{e.Database, "main"}, location{e.Session, "main"})
	case 2:
		if from != nil {
			path = append(path, location{from.Database, name[0]})
		}
		path = append(path, location{e.Database, name[0]}, location{e.Session, name[0]}, location{name[0], "main"})
	case 3:
		path = append(path, location{name[0], name[1]})
	}
	return path
}

// TableNames lists the user's tables in order, each with its schema unless that is main. It leaves out the samples.
func (e *Engine) TableNames(ctx context.Context) ([]string, error) {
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

	var names []string
	for _, t := range all {
		if schema, name := t[0], t[1]; schema != samplesSchema {
			names = append(names, strings.TrimPrefix(schema+".", "main.")+name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), err
}

// Collates reports whether any table or view may compare text by a collation. A server's text is always compared by
// its bytes.
func (e *Engine) Collates(ctx context.Context) (bool, error) {
	if e.Server != nil {
		return false, nil
	}
	return Scalar[bool](ctx, e, `SELECT count(*) > 0 FROM (SELECT sql FROM duckdb_tables() UNION ALL
		SELECT sql FROM duckdb_views() WHERE NOT internal) WHERE sql ILIKE '%collate%'`)
}
