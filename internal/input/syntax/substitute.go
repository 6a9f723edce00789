package syntax

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// Substitute returns sql with every reference to a table in with reading the named temporary table instead,
// under the original alias. If with maps t to "resample":
//
//	SELECT sum(t.x) FROM t
//
//	SELECT sum(t.x) FROM temp.main.resample AS t
//
// Views that read such a table are inlined. A query that could reach one unseen, as through a macro, is unsupported.
//
// It walks the untyped syntax tree, so it does not depend on what the binder understands.
func Substitute(ctx context.Context, cat algebra.Catalog, sql string, with map[*algebra.Table]string) (string, error) {
	s := substituter{ctx: ctx, cat: cat, with: with}
	return s.rewrite(sql)
}

func (s *substituter) rewrite(sql string) (string, error) {
	stmt, err := parseUntyped(s.ctx, s.cat, sql)
	if err != nil {
		return "", err
	}
	if err := s.walk(stmt, scope{}); err != nil {
		return "", err
	}

	tree, err := json.Marshal(object{"error": false, "statements": []any{stmt}})
	if err != nil {
		return "", err
	}
	return s.cat.Unparse(s.ctx, tree)
}

// substituter changes an untyped tree in place.
type substituter struct {
	ctx  context.Context
	cat  algebra.Catalog
	with map[*algebra.Table]string
	// emptied lists the views that become subqueries without rows.
	emptied []*algebra.Table
	// replaced counts the table references that were replaced so far, and views the views that were entered.
	replaced, views int
}

// scope is what names mean at one place in the tree.
type scope struct {
	ctes []string
	// view is the view whose definition this is, if any.
	view *algebra.Table
	// relations are the FROM items in sight, the innermost last.
	relations []relation
}

// relation is an item of FROM, and the name by which columns refer to it.
type relation struct {
	name string
	// table is nil for a subquery, CTE or function.
	table   *algebra.Table
	aliased bool
}

func (in scope) withCTE(name string) scope {
	in.ctes = append(slices.Clip(in.ctes), name)
	return in
}

// walk substitutes in any value of the tree.
func (s *substituter) walk(value any, in scope) error {
	if node := asObject(value); node != nil {
		return s.walkNode(node, in)
	}

	for _, item := range asList(value) {
		if err := s.walk(item, in); err != nil {
			return err
		}
	}
	return nil
}

func (s *substituter) walkNode(node object, in scope) error {
	in, err := s.walkCTEs(node, in)
	if err != nil {
		return err
	}

	switch {
	case node["type"] == "RECURSIVE_CTE_NODE":
		return s.walkRecursiveCTE(node, in)
	case node["type"] == "BASE_TABLE":
		return s.replaceTable(node, in)
	case node["class"] == "COLUMN_REF":
		return s.requalifyColumn(node, in)
	case node["type"] == "SELECT_NODE":
		in, err = s.withRelations(node.child("from_table"), in)
		if err == nil && s.emptied != nil {
			err = s.keepNames(node)
		}
	case node["function_name"] != nil:
		err = s.checkMacro(node.text("function_name"))
	case node["type"] == "TABLE_FUNCTION":
		err = checkTableFunction(node.child("function").text("function_name"))
	}
	if err != nil {
		return err
	}

	for _, key := range slices.Sorted(maps.Keys(node)) {
		if key == "cte_map" {
			continue
		}
		if err := s.walk(node[key], in); err != nil {
			return err
		}
	}
	return nil
}

// walkCTEs walks a node's CTEs, each of which sees those before it, and returns the scope that has them all.
func (s *substituter) walkCTEs(node object, in scope) (scope, error) {
	for _, cte := range node.ctes() {
		if err := s.walk(cte, in); err != nil {
			return in, err
		}
		in = in.withCTE(cte.text("key"))
	}
	return in, nil
}

// walkRecursiveCTE walks the two branches of a recursive CTE, of which only the second can read it.
func (s *substituter) walkRecursiveCTE(node object, in scope) error {
	if err := s.walk(node["left"], in); err != nil {
		return err
	}
	return s.walk([]any{node["right"], node["modifiers"]}, in.withCTE(node.text("cte_name")))
}

// withRelations returns the scope with the items of a FROM clause added.
func (s *substituter) withRelations(from object, in scope) (scope, error) {
	if from["type"] == "JOIN" {
		withLeft, err := s.withRelations(from.child("left"), in)
		if err != nil {
			return in, err
		}
		return s.withRelations(from.child("right"), withLeft)
	}

	table, err := s.lookup(from, in)
	if err != nil {
		return in, err
	}

	alias := from.text("alias")
	name := cmp.Or(alias, from.text("table_name"), from.child("function").text("function_name"))
	in.relations = append(slices.Clip(in.relations), relation{name: name, table: table, aliased: alias != ""})
	return in, nil
}

// lookup returns the table that an item of FROM names, or nil if it is anything else, such as a CTE or a file.
func (s *substituter) lookup(node object, in scope) (*algebra.Table, error) {
	path := node.path()
	isCTE := len(path) == 1 && containsFold(in.ctes, path[0])
	if len(path) == 0 || isCTE {
		return nil, nil
	}
	return s.cat.Lookup(s.ctx, path, in.view)
}

// checkTableFunction returns an error for a function such as query_table, which takes a table's name in a string.
func checkTableFunction(name string) error {
	if HidesTables(strings.ToLower(name)) {
		return fault.New(fault.ErrUnsupported, "the table that %s() reads cannot be resampled: name it in FROM", name)
	}
	return nil
}

// checkMacro returns an error if the function is a macro that may read a replaced table.
func (s *substituter) checkMacro(name string) error {
	if s.macroMayReadReplaced(name) {
		return fault.New(fault.ErrUnsupported,
			"the macro %s may read a table that cannot be resampled there: write out its definition", name)
	}
	return nil
}

// macroMayReadReplaced judges by the text of a macro, and errs on the side of true. It looks for
// the name of a replaced table, of any view, or of a function that hides the tables that it reads.
func (s *substituter) macroMayReadReplaced(name string) bool {
	definition := s.cat.Definition(name)

	for _, word := range identifier().FindAllString(definition, -1) {
		table, _ := s.cat.Lookup(s.ctx, []string{word}, nil) // An error shows again when the query runs.
		isView := table != nil && table.View != ""
		if isView || HidesTables(word) {
			return true
		}
	}

	if !strings.Contains(definition, "from") {
		return false
	}
	for table := range s.with {
		if strings.Contains(definition, strings.ToLower(table.Name)) {
			return true
		}
	}
	return false
}

// requalifyColumn shortens schema.table.column to table.column if that table
// may be replaced or inlined. Its name is then an alias, which has no schema.
func (s *substituter) requalifyColumn(node object, in scope) error {
	names := node.texts("column_names")

	for i, r := range slices.Backward(in.relations) {
		if r.table == nil {
			continue
		}

		_, replaced := s.with[r.table]
		if replaced && strings.EqualFold(names[len(names)-1], "rowid") && !r.table.Has("rowid") {
			return fault.New(fault.ErrUnsupported, "a resample of %s has no rowid: use a key column", r.table.Name)
		}

		qualifiers := countQualifiers(names, r.table)
		if r.aliased || qualifiers == 0 {
			continue
		}
		if !replaced && r.table.View == "" {
			return nil
		}

		sameName := func(inner relation) bool { return strings.EqualFold(inner.name, r.name) }
		if slices.ContainsFunc(in.relations[i+1:], sameName) {
			return fault.New(fault.ErrUnsupported,
				"two tables named %s cannot be told apart in a resample: give each an alias", r.name)
		}

		node["column_names"] = names[qualifiers:]
		return nil
	}
	return nil
}

// countQualifiers counts the parts of a column reference that stand before the table's name: 1 in main.t.x.
func countQualifiers(names []string, t *algebra.Table) int {
	for _, prefix := range [][]string{{t.Database, t.Schema, t.Name}, {t.Schema, t.Name}, {t.Database, t.Name}} {
		if len(names) > len(prefix) && slices.EqualFunc(names[:len(prefix)], prefix, strings.EqualFold) {
			return len(prefix) - 1
		}
	}
	return 0
}

// replaceTable substitutes in one reference to a table or view.
func (s *substituter) replaceTable(node object, in scope) error {
	table, err := s.lookup(node, in)
	if table == nil {
		return err
	}
	alias := cmp.Or(node.text("alias"), node.text("table_name"))

	if temporary, ok := s.with[table]; ok {
		if node["at_clause"] != nil {
			return fault.New(fault.ErrUnsupported,
				"an earlier version of %s cannot be resampled: remove AT", table.Name)
		}

		s.replaced++
		node["alias"] = alias
		setTableName(node, "temp", "main", temporary)
		return nil
	}

	if in.view != nil {
		// Out of its view, a short name could mean a CTE or a table of another schema.
		setTableName(node, table.Database, table.Schema, table.Name)
	}
	if table.View == "" {
		return nil
	}
	return s.inlineView(node, table, alias)
}

func setTableName(node object, database, schema, name string) {
	node["catalog_name"] = database
	node["schema_name"] = schema
	node["table_name"] = name
	node["qualified_name"] = object{"path": []string{database, schema, name}}
}

// inlineView turns a reference to a view into a subquery, if the view reads a replaced table.
func (s *substituter) inlineView(node object, view *algebra.Table, alias string) error {
	s.views++
	if s.views > MaxSources {
		return fault.New(fault.ErrUnsupported,
			"the query reads more than %d views: store a part of it as a table", MaxSources)
	}

	before := s.replaced
	sql := view.View
	if slices.Contains(s.emptied, view) {
		s.replaced++
		sql = SelectNone(view.Columns)
	}

	definition, err := parseUntyped(s.ctx, s.cat, sql)
	if err != nil {
		return err
	}
	if err := s.walk(definition, scope{view: view}); err != nil {
		return err
	}
	if s.replaced == before {
		return nil
	}

	// The columns that the reference does not rename keep the view's names, which its SELECT may not give them.
	columns := node.texts("column_name_alias")
	renamed := min(len(columns), len(view.Columns))
	columns = append(columns, view.ColumnNames()[renamed:]...)

	subquery := object{
		"type":              "SUBQUERY",
		"alias":             alias,
		"sample":            node["sample"],
		"subquery":          definition,
		"column_name_alias": columns,
	}
	clear(node)
	maps.Copy(node, subquery)
	return nil
}
