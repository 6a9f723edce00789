package backend

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/abmq/abmq/internal/backend/duckdb"
)

// maxProbes is about how many calls DuckDB binds in the time that it takes to list all functions.
const maxProbes = 100

// learnMacros readies Definition, which can give no error, for the functions of a syntax tree. Most queries call only
// DuckDB's own functions. Showing that for their names is much quicker than listing the macros.
func (e *Engine) learnMacros(ctx context.Context, tree []byte) error {
	c := e.cached()
	if e.Server != nil || c.macros.Load() != nil {
		return nil
	}

	if names, ok := scalarFunctions(tree); ok && e.areBuiltIn(ctx, c, names) {
		return nil
	}
	_, err := e.listMacros(ctx, c)
	return err
}

// scalarFunctions returns the names of all functions in a syntax tree. It reports false if one is a table function,
// or if a name is not plain ASCII. No pattern can match inside a JSON string, where quotes are escaped.
func scalarFunctions(tree []byte) (names []string, ok bool) {
	if bytes.Contains(tree, []byte(`"TABLE_FUNCTION"`)) {
		return nil, false
	}

	for _, piece := range bytes.Split(tree, []byte(`"function_name":"`))[1:] {
		name, _, _ := bytes.Cut(piece, []byte(`"`))
		if bytes.ContainsFunc(name, func(r rune) bool { return r == '\\' || r > '~' }) {
			return nil, false
		}
		names = append(names, foldName(string(name)))
	}

	slices.Sort(names)
	return slices.Compact(names), true
}

// areBuiltIn reports whether it is shown for each name that it is DuckDB's own function, and no user's scalar macro.
func (e *Engine) areBuiltIn(ctx context.Context, c *cache, names []string) bool {
	probe := sync.OnceValues(func() ([]string, error) { return e.probeBuiltIn(ctx, names) })

	for _, name := range names {
		if _, known := c.builtIn.Load(name); known {
			continue
		}

		builtIn, err := Keep(ctx, e, "built-in function "+name, func() (bool, error) {
			shown, err := probe()
			return slices.Contains(shown, name), err
		})
		if err != nil || !builtIn {
			return false
		}
		c.builtIn.Store(name, true)
	}
	return true
}

// probeQuery takes a list of quoted names and a number of schemas. It gives the places of the names that are shown
// to be DuckDB's own, and none if there are that many schemas.
//
// It binds the call db.schema.f(...) for each schema. If that schema has no f, but DuckDB has, then DuckDB reads the
// call as f(db.schema, ...) and complains that there is no table db. A macro complains of the argument instead.
const probeQuery = `SELECT place
FROM (FROM system.main.duckdb_schemas() WHERE database_name <> 'system' LIMIT %[2]d),
	system.main.unnest([%[1]s]) WITH ORDINALITY f(name, place)
GROUP BY place
HAVING system.main.count(*) < %[2]d AND system.main.bool_and(parent_schema IS NULL AND coalesce(
	system.main.json_serialize_plan(system.main.printf('SELECT "%%s"."%%s".%%s("abmq no such parameter" := 0)',
		system.main.replace(database_name, '"', '""'), system.main.replace(schema_name, '"', '""'), name))
	->> 'error_message' LIKE 'Referenced table %% not found!', false))`

// probeBuiltIn returns those of the names that are shown to be DuckDB's own.
func (e *Engine) probeBuiltIn(ctx context.Context, names []string) ([]string, error) {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = String(Ident(name))
	}

	rows, err := e.DB.QueryContext(ctx, fmt.Sprintf(probeQuery, strings.Join(quoted, ", "), maxProbes/len(names)))
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var shown []string
	err = duckdb.EachRow(rows, func(row []any) error {
		shown = append(shown, names[row[0].(int64)-1])
		return nil
	})
	return shown, err
}
