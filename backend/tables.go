package backend

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// maxTablesByName is how many tables are read one by one. After that, listing them all is likely to be cheaper.
const maxTablesByName = 12

// tableKey is the full name of a table or view, folded by foldName.
type tableKey struct{ database, schema, name string }

func keyOf(database, schema, name string) tableKey {
	return tableKey{foldName(database), foldName(schema), foldName(name)}
}

// foldName returns the form in which DuckDB compares names. It ignores the case of A to Z only, so é is not É.
func foldName(name string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r - 'A' + 'a'
		}
		return r
	}, name)
}

// table returns a table or view of the database or of the session, or nil. Until the next write it always returns
// the same pointer for a key.
func (e *Engine) table(ctx context.Context, key tableKey) (*algebra.Table, error) {
	c := e.cached()
	if known, ok := c.tables.Load(key); ok {
		return known.(*algebra.Table), nil
	}

	t, err := e.findTable(ctx, c, key)
	if err != nil {
		return nil, err
	}
	first, _ := c.tables.LoadOrStore(key, t) // Callers that race all get the same one.
	return first.(*algebra.Table), nil
}

// findTable asks the listing of all tables if there is one, and else reads no more of the catalog than it must.
func (e *Engine) findTable(ctx context.Context, c *cache, key tableKey) (*algebra.Table, error) {
	if all := c.listing.Load(); all != nil {
		return (*all)[key], nil
	}

	switch {
	case key.database == foldName(e.Database):
		return e.keptTable(ctx, c, key)
	case key.database == foldName(e.Session) && c.afterWrite: // Until a write, the session has no tables.
		all, err := e.listTables(ctx, c)
		return all[key], err
	}
	return nil, nil
}

// errRebound stops Keep from storing a view whose columns may not be those in the database file.
var errRebound = errors.New("the view may have been bound again")

// keptTable returns a table or view of the database, which an earlier process may have read.
//
// DuckDB lists a view's columns as they were when it last bound the view. Those come from the database file until a
// query reads the view, and then from what lies behind it, such as Parquet files that can change at any time.
func (e *Engine) keptTable(ctx context.Context, c *cache, key tableKey) (*algebra.Table, error) {
	var read *algebra.Table
	kept, err := Keep(ctx, e, "table "+Ident(e.Database, key.schema, key.name), func() (_ *algebra.Table, err error) {
		read, err = e.readTable(ctx, c, key)
		if read != nil && !read.Stored() && e.queried.Load() {
			return nil, errRebound
		}
		return read, err
	})

	if errors.Is(err, errRebound) {
		return read, nil
	}
	return kept, err
}

// readTable reads a stored table by its name. DuckDB shows a view's definition only in the listing.
func (e *Engine) readTable(ctx context.Context, c *cache, key tableKey) (*algebra.Table, error) {
	if c.readByName.Add(1) <= maxTablesByName {
		t, err := e.describeTable(ctx, key)
		if err == nil || duckdb.NoSuchTable(err) {
			return t, nil
		}
	}

	all, err := e.listTables(ctx, c)
	return all[key], err
}

// tableQuery gives a table's columns, each with the parts of the table's name as the catalog spells them. It takes
// that name, and a SELECT from it, as strings.
//
// The first branch gives no rows. It makes the query fail for a view before the second has bound that view, which
// would open its files.
const tableQuery = `SELECT '', '', '' FROM system.main.duckdb_table_sample(%[1]s) WHERE false
UNION ALL SELECT name, type,
	system.main.json_serialize_plan(%[2]s) ->> '$.plans[0].children[0].function_data.qualified_name.path'
FROM system.main.pragma_table_info(%[1]s)`

// describeTable reads a stored table, in a time that does not depend on the size of the catalog.
func (e *Engine) describeTable(ctx context.Context, key tableKey) (*algebra.Table, error) {
	name := Ident(key.database, key.schema, key.name)
	rows, err := e.DB.QueryContext(ctx, fmt.Sprintf(tableQuery, String(name), String("SELECT 1 FROM "+name)))
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var columns []algebra.Column
	var spelling []byte
	for rows.Next() {
		var column algebra.Column
		if err := rows.Scan(&column.Name, &column.Type, &spelling); err != nil {
			return nil, err
		}
		columns = append(columns, column)
	}

	var path [3]string
	if err := errors.Join(rows.Err(), json.Unmarshal(spelling, &path)); err != nil {
		return nil, err
	}
	if keyOf(path[0], path[1], path[2]) != key {
		return nil, fmt.Errorf("DuckDB takes %s for %s", name, Ident(path[:]...))
	}
	return &algebra.Table{Database: path[0], Schema: path[1], Name: path[2], Columns: columns}, nil
}

// listing holds all tables and views of the database and of the session.
type listing map[tableKey]*algebra.Table

// listTables returns the cache's listing, and reads it if there is none. That takes DuckDB longer than a query on a
// sample, and grows with the catalog.
func (e *Engine) listTables(ctx context.Context, c *cache) (listing, error) {
	if e.Server != nil { // A mirror asks its server.
		return nil, nil
	}

	c.listingMu.Lock()
	defer c.listingMu.Unlock()

	if all := c.listing.Load(); all != nil {
		return *all, nil
	}
	all, err := e.readListing(ctx)
	if err != nil {
		return nil, err
	}
	c.listing.Store(&all)
	return all, nil
}

const listColumns = `SELECT c.database_name, c.schema_name, c.table_name, coalesce(v.sql, ''),
	c.column_name, c.data_type
FROM duckdb_columns() c LEFT JOIN duckdb_views() v ON v.view_oid = c.table_oid AND v.database_oid = c.database_oid
WHERE c.database_name IN (?, ?) AND NOT c.internal ORDER BY 1, 2, 3, c.column_index`

// viewHead matches a view's SQL up to its SELECT.
var viewHead = regexp.MustCompile(`(?s)^CREATE (?:"[^"]*"|[^"])*? AS `)

func (e *Engine) readListing(ctx context.Context) (listing, error) {
	rows, err := e.DB.QueryContext(ctx, listColumns, e.Database, e.Session)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	all := listing{}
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
			all[keyOf(t.Database, t.Schema, t.Name)] = current
		}
		current.Columns = append(current.Columns, column)
	}
	return all, rows.Err()
}
