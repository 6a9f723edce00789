package backend

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

var _ algebra.Catalog = (*Engine)(nil)

// samplesSchema is where the samples are stored.
const samplesSchema = "abmq"

// Lookup resolves a table name of one to three parts as DuckDB does, ignoring case. It returns nil if there is no
// such table. If the name is inside a view, from is that view.
func (e *Engine) Lookup(ctx context.Context, name []string, from *algebra.Table) (*algebra.Table, error) {
	if e.Server != nil {
		if full := e.qualify(name); strings.EqualFold(full[0], e.Database) {
			return e.Server.Lookup(ctx, e, full[1], full[2])
		}
	}

	for _, at := range e.searchPath(name, from) {
		if t, err := e.table(ctx, keyOf(at.database, at.schema, name[len(name)-1])); t != nil || err != nil {
			return t, err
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
	tables, err := e.listTables(ctx, e.cached())
	if err != nil {
		return nil, err
	}

	var all [][2]string
	if e.Server != nil {
		all, err = e.Server.Tables(ctx, e, "")
	}
	for _, t := range tables {
		all = append(all, [2]string{t.Schema, t.Name})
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

	const query = `SELECT count(*) > 0 FROM (SELECT database_name, sql FROM duckdb_tables() UNION ALL
		SELECT database_name, sql FROM duckdb_views() WHERE NOT internal) WHERE sql ILIKE '%collate%'`
	if e.Session == "" || e.cached().afterWrite { // Then there may be tables outside the database.
		return Scalar[bool](ctx, e, query)
	}
	return ScalarOf[bool](ctx, e, query+" AND database_name = "+String(e.Database))
}
