package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/input/syntax"
)

// listDefinitions gives the name and the SELECT of each of the user's views and macros.
const listDefinitions = `SELECT lower(view_name), regexp_replace(sql, '(?s)^CREATE (?:"[^"]*"|[^"])*? AS ', '')
	FROM duckdb_views() WHERE NOT internal
	UNION ALL
	SELECT lower(function_name), if(function_type = 'macro', 'SELECT ', '') || macro_definition
	FROM duckdb_functions() WHERE NOT internal AND macro_definition IS NOT NULL`

var (
	// fileReader matches the table functions whose first argument names files.
	fileReader = regexp.MustCompile(`^(read_.*|parquet_.*|sniff_csv)$`)
	// tableReader matches those whose first argument names tables, which may be files.
	tableReader = regexp.MustCompile(`^(query_table|histogram|histogram_values)$`)
)

// node is an object in DuckDB's syntax tree.
type node = map[string]any

// fileSearch finds the files that a query reads, itself or through views and macros.
type fileSearch struct {
	db      *abmq.DB
	sources []source
	// unknown names a table function whose files cannot be told without running the query, if there is one.
	unknown string
	// unvisited holds the definitions that have not been searched, by name.
	unvisited map[string][]string
}

// searchFiles finds the files that some SQL reads. With an error, it still returns those found until then.
// SQL on a server reads no files.
func (d *database) searchFiles(ctx context.Context, db *abmq.DB, sql string) (*fileSearch, error) {
	s := &fileSearch{db: db, unvisited: map[string][]string{}}
	if remote.IsAddress(d.address()) {
		return s, nil
	}

	definitions, err := s.rows(ctx, listDefinitions)
	if err != nil {
		return s, err
	}
	for _, row := range definitions {
		name := fmt.Sprint(row.Values[0].Plain)
		s.unvisited[name] = append(s.unvisited[name], fmt.Sprint(row.Values[1].Plain))
	}

	if bootstrap, _ := syntax.ParseBootstrap(sql); bootstrap != nil {
		sql = bootstrap.SQL
	}
	return s, s.query(ctx, sql)
}

// query searches some SQL. The tree of SQL that does not parse names nothing.
func (s *fileSearch) query(ctx context.Context, sql string) error {
	tree, err := s.parse(ctx, sql)
	if err != nil {
		return err
	}
	return s.walk(ctx, tree)
}

// walk visits every node of a syntax tree.
func (s *fileSearch) walk(ctx context.Context, tree any) error {
	var children []any
	switch tree := tree.(type) {
	case []any:
		children = tree
	case node:
		if err := s.visit(ctx, tree); err != nil {
			return err
		}
		for _, child := range tree {
			children = append(children, child)
		}
	}

	for _, child := range children {
		if err := s.walk(ctx, child); err != nil {
			return err
		}
	}
	return nil
}

// visit searches what one node names: a table function, a table or a macro.
func (s *fileSearch) visit(ctx context.Context, n node) error {
	switch {
	case n["type"] == "TABLE_FUNCTION":
		call, _ := n["function"].(node)
		return s.tableFunction(ctx, call)
	case n["table_name"] != nil:
		return s.table(ctx, qualifiedName(n))
	case n["function_name"] != nil:
		return s.definition(ctx, fmt.Sprint(n["function_name"]))
	}
	return nil
}

// table searches what a table's name stands for. DuckDB takes a name with a dot for a file's.
func (s *fileSearch) table(ctx context.Context, name string) error {
	dot := strings.LastIndexByte(name, '.')
	if dot >= 0 {
		s.add(ctx, name)
	}

	if err := s.definition(ctx, name); err != nil {
		return err
	}
	return s.definition(ctx, name[dot+1:])
}

// definition searches the views and macros of this name, once.
func (s *fileSearch) definition(ctx context.Context, name string) error {
	name = strings.ToLower(name)
	definitions := s.unvisited[name]
	delete(s.unvisited, name)

	for _, sql := range definitions {
		if err := s.query(ctx, sql); err != nil {
			return err
		}
	}
	return nil
}

// tableFunction searches the files, tables or SQL in the first argument of a call, as in read_csv('t.csv').
func (s *fileSearch) tableFunction(ctx context.Context, call node) error {
	name := strings.ToLower(fmt.Sprint(call["function_name"]))
	var search func(context.Context, string) error
	switch {
	case fileReader.MatchString(name):
		search = s.fileOrFolder
	case tableReader.MatchString(name):
		search = s.table
	case name == "query":
		search = s.query
	case name == "json_execute_serialized_sql":
		s.unknown = name
		return nil
	default:
		return nil
	}

	values, known := s.firstArgument(ctx, call)
	if !known {
		s.unknown = name
	}
	for _, value := range values {
		if err := search(ctx, value); err != nil {
			return err
		}
	}
	return nil
}

// fileOrFolder records the files of a path or glob. A folder stands for all files below it.
func (s *fileSearch) fileOrFolder(ctx context.Context, pattern string) error {
	if info, err := os.Stat(pattern); err == nil && info.IsDir() {
		pattern += "/**"
	}
	s.add(ctx, pattern)
	return nil
}

// add records the files that a path or glob gives in DuckDB.
func (s *fileSearch) add(ctx context.Context, pattern string) {
	s.sources = append(s.sources, globSources(ctx, s.db, "a file that the query reads", pattern)...)
}

// globSources returns the files that DuckDB would read for a path or glob.
func globSources(ctx context.Context, db *abmq.DB, role, pattern string) []source {
	sources := sourcesOf(role, pattern)
	res, err := db.Query(ctx, "SELECT file FROM glob(?)", abmq.WithMethod(abmq.Exact), abmq.Args(pattern))
	if err != nil { // What DuckDB cannot list, it cannot read.
		return sources
	}

	for _, row := range res.Rows {
		sources = append(sources, source{fmt.Sprint(row.Values[0].Plain), role})
	}
	return sources
}

// firstArgument evaluates the first argument of a call, which gives a text or a list of them.
// It is not known if it depends on a column or on a macro's parameter.
func (s *fileSearch) firstArgument(ctx context.Context, call node) (values []string, known bool) {
	arguments, _ := call["arguments"].([]any)
	if len(arguments) == 0 {
		return nil, true
	}

	first, _ := arguments[0].(node)
	value, err := s.evaluate(ctx, first["expression"])
	if err != nil {
		return nil, false
	}

	list, isList := value.([]any)
	if !isList {
		list = []any{value}
	}
	for _, item := range list {
		values = append(values, fmt.Sprint(item))
	}
	return values, true
}

// evaluate returns the value of an expression in a syntax tree. DuckDB turns it back into a SELECT, and runs that.
func (s *fileSearch) evaluate(ctx context.Context, expression any) (any, error) {
	const statement = `{"error": false, "statements": [{"node": {
		"type": "SELECT_NODE", "cte_map": {}, "select_list": [%s],
		"from_table": {"type": "EMPTY"}, "aggregate_handling": "STANDARD_HANDLING"}}]}`

	tree, err := json.Marshal(expression)
	if err != nil {
		return nil, err
	}
	sql, err := s.scalar(ctx, "SELECT json_deserialize_sql(?::VARCHAR::JSON)", fmt.Sprintf(statement, tree))
	if err != nil {
		return nil, err
	}
	return s.scalar(ctx, fmt.Sprint(sql))
}

// parse returns DuckDB's syntax tree of some SQL.
func (s *fileSearch) parse(ctx context.Context, sql string) (tree any, err error) {
	text, err := s.scalar(ctx, "SELECT json_serialize_sql(?::VARCHAR)::VARCHAR", sql)
	if err != nil {
		return nil, err
	}

	decoder := json.NewDecoder(strings.NewReader(fmt.Sprint(text)))
	decoder.UseNumber()
	err = decoder.Decode(&tree)
	return tree, err
}

// scalar returns the value of a query that has no FROM.
func (s *fileSearch) scalar(ctx context.Context, sql string, args ...any) (any, error) {
	rows, err := s.rows(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	if len(rows) != 1 {
		return nil, fmt.Errorf("%s gives %d rows, not one", sql, len(rows))
	}
	return rows[0].Values[0].Plain, nil
}

func (s *fileSearch) rows(ctx context.Context, sql string, args ...any) ([]abmq.Row, error) {
	res, err := s.db.Query(ctx, sql, abmq.WithMethod(abmq.Exact), abmq.Args(args...))
	if err != nil {
		return nil, err
	}
	return res.Rows, nil
}

// qualifiedName returns the parts of a node's name, joined by dots.
func qualifiedName(n node) string {
	qualified, _ := n["qualified_name"].(node)
	path, _ := qualified["path"].([]any)

	var parts []string
	for _, part := range path {
		parts = append(parts, fmt.Sprint(part))
	}
	return strings.Join(parts, ".")
}
