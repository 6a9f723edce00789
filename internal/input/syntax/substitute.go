package syntax

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// Substitute returns sql with every reference to a table of with reading the
// named temporary table instead, under the original alias. Views that read such
// a table are inlined. It refuses a query that could reach a table unseen, as
// through a macro.
//
// It walks the untyped syntax tree, so it does not depend on what Bind understands.
func Substitute(ctx context.Context, cat algebra.Catalog, sql string, with map[*algebra.Table]string) (string, error) {
	stmt, err := substParse(ctx, cat, sql)
	if err != nil {
		return "", err
	}
	s := substituter{ctx: ctx, cat: cat, with: with}
	if err := s.walk(stmt, substScope{}); err != nil {
		return "", err
	}
	tree, err := json.Marshal(substNode{"error": false, "statements": []any{stmt}})
	if err != nil {
		return "", err
	}
	return cat.Unparse(ctx, tree)
}

type substNode = map[string]any

type substituter struct {
	ctx  context.Context
	cat  algebra.Catalog
	with map[*algebra.Table]string
	// replaced and inlined count table references and views so far.
	replaced, inlined int
}

// substScope is what names mean at one place in the tree.
type substScope struct {
	ctes []string
	view *algebra.Table
	// relations are the FROM items in sight, the innermost last.
	relations []substRelation
}

type substRelation struct {
	name string
	// table is nil for a subquery, CTE or function.
	table   *algebra.Table
	aliased bool
}

// substParse returns the untyped tree of one SELECT, with its numbers kept as text.
func substParse(ctx context.Context, cat algebra.Catalog, sql string) (substNode, error) {
	stmt, err := Parse(ctx, cat, sql)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(stmt.Raw()))
	decoder.UseNumber()
	var node substNode
	if err := decoder.Decode(&node); err != nil {
		return nil, err
	}
	return substNode{"node": node}, nil
}

func (s *substituter) walk(value any, scope substScope) error {
	switch value := value.(type) {
	case []any:
		for _, child := range value {
			if err := s.walk(child, scope); err != nil {
				return err
			}
		}
	case substNode:
		return s.node(value, scope)
	}
	return nil
}

func (s *substituter) node(node substNode, scope substScope) error {
	if node["type"] == "RECURSIVE_CTE_NODE" {
		return s.recursive(node, scope)
	}
	scope, err := s.ctes(node, scope)
	if err != nil {
		return err
	}
	switch {
	case node["type"] == "BASE_TABLE":
		return s.table(node, scope)
	case node["class"] == "COLUMN_REF":
		return s.column(node, scope)
	case node["type"] == "SELECT_NODE":
		scope.relations, err = s.relations(node["from_table"], scope)
	case node["function_name"] != nil:
		err = s.function(substText(node, "function_name"))
	case node["type"] == "TABLE_FUNCTION":
		if name := substText(node["function"], "function_name"); Indirect[strings.ToLower(name)] {
			err = fault.New(fault.ErrUnsupported, "the table that %s() reads cannot be resampled: name it in FROM", name)
		}
	}
	if err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(node)) {
		if key == "cte_map" {
			continue
		}
		if err := s.walk(node[key], scope); err != nil {
			return err
		}
	}
	return nil
}

// ctes walks a node's CTEs, each of which sees those before it, and brings them into scope.
func (s *substituter) ctes(node substNode, scope substScope) (substScope, error) {
	defs, _ := substField(node["cte_map"], "map").([]any)
	for _, def := range defs {
		if err := s.walk(def, scope); err != nil {
			return scope, err
		}
		scope.ctes = append(slices.Clip(scope.ctes), substText(def, "key"))
	}
	return scope, nil
}

// recursive walks a recursive CTE, which only its second branch can read.
func (s *substituter) recursive(node substNode, scope substScope) error {
	scope, err := s.ctes(node, scope)
	if err != nil {
		return err
	}
	if err := s.walk(node["left"], scope); err != nil {
		return err
	}
	scope.ctes = append(slices.Clip(scope.ctes), substText(node, "cte_name"))
	return s.walk([]any{node["right"], node["modifiers"]}, scope)
}

func (s *substituter) function(name string) error {
	definition := s.cat.Definition(name)
	reads := slices.ContainsFunc(identifier.FindAllString(definition, -1), func(word string) bool {
		table, _ := s.cat.Lookup(s.ctx, []string{word}, nil) // An error shows again when the query runs.
		return Indirect[word] || table != nil && table.View != ""
	})
	for table := range s.with {
		reads = reads || strings.Contains(definition, "from") && strings.Contains(definition, strings.ToLower(table.Name))
	}
	if reads {
		return fault.New(fault.ErrUnsupported, "the macro %s may read a table that cannot be resampled there: write out its definition", name)
	}
	return nil
}

// lookup returns the table that a BASE_TABLE node names, or nil for a CTE or a file.
func (s *substituter) lookup(node any, scope substScope) (*algebra.Table, error) {
	path := substTexts(substField(node, "qualified_name"), "path")
	if len(path) == 0 || len(path) == 1 && slices.ContainsFunc(scope.ctes, func(c string) bool { return strings.EqualFold(c, path[0]) }) {
		return nil, nil
	}
	return s.cat.Lookup(s.ctx, path, scope.view)
}

// relations returns the scope's relations followed by those of a FROM clause.
func (s *substituter) relations(from any, scope substScope) (_ []substRelation, err error) {
	if substText(from, "type") == "JOIN" {
		if scope.relations, err = s.relations(substField(from, "left"), scope); err != nil {
			return nil, err
		}
		return s.relations(substField(from, "right"), scope)
	}
	alias := substText(from, "alias")
	table, err := s.lookup(from, scope)
	name := cmp.Or(alias, substText(from, "table_name"), substText(substField(from, "function"), "function_name"))
	return append(slices.Clip(scope.relations), substRelation{name, table, alias != ""}), err
}

// column shortens schema.table.column to table.column, since an alias has no schema.
func (s *substituter) column(node substNode, scope substScope) error {
	names := substTexts(node, "column_names")
	for i, r := range slices.Backward(scope.relations) {
		if r.table == nil {
			continue
		}
		_, replaced := s.with[r.table]
		if replaced && strings.EqualFold(names[len(names)-1], "rowid") && !r.table.Has("rowid") {
			return fault.New(fault.ErrUnsupported, "a resample of %s has no rowid: use a key column", r.table.Name)
		}
		drop := substQualifiers(names, r.table)
		if r.aliased || drop == 0 {
			continue
		}
		if !replaced && r.table.View == "" {
			return nil
		}
		if slices.ContainsFunc(scope.relations[i+1:], func(inner substRelation) bool { return strings.EqualFold(inner.name, r.name) }) {
			return fault.New(fault.ErrUnsupported, "two tables named %s cannot be told apart in a resample: give each an alias", r.name)
		}
		node["column_names"] = names[drop:]
		return nil
	}
	return nil
}

// substQualifiers counts the parts of a column reference that qualify the table's name.
func substQualifiers(names []string, t *algebra.Table) int {
	for _, prefix := range [][]string{{t.Database, t.Schema, t.Name}, {t.Schema, t.Name}, {t.Database, t.Name}} {
		if len(names) > len(prefix) && slices.EqualFunc(names[:len(prefix)], prefix, strings.EqualFold) {
			return len(prefix) - 1
		}
	}
	return 0
}

func (s *substituter) table(node substNode, scope substScope) error {
	table, err := s.lookup(node, scope)
	if table == nil {
		return err
	}
	alias := cmp.Or(substText(node, "alias"), substText(node, "table_name"))
	if temp, ok := s.with[table]; ok {
		if node["at_clause"] != nil {
			return fault.New(fault.ErrUnsupported, "an earlier version of %s cannot be resampled: remove AT", table.Name)
		}
		s.replaced++
		node["alias"] = alias
		substRename(node, "temp", "main", temp)
		return nil
	}
	if scope.view != nil {
		// Out of its view, a short name could mean a CTE or a table of another schema.
		substRename(node, table.Database, table.Schema, table.Name)
	}
	if table.View == "" {
		return nil
	}
	return s.inline(node, table, alias)
}

// inline turns a reference to a view into a subquery, if the view reads a replaced table.
func (s *substituter) inline(node substNode, view *algebra.Table, alias string) error {
	if s.inlined++; s.inlined > MaxSources {
		return fault.New(fault.ErrUnsupported, "the query reads more than %d views: store a part of it as a table", MaxSources)
	}
	stmt, err := substParse(s.ctx, s.cat, view.View)
	if err != nil {
		return err
	}
	before := s.replaced
	if err := s.walk(stmt, substScope{view: view}); err != nil || s.replaced == before {
		return err
	}
	columns := substTexts(node, "column_name_alias")
	for _, c := range view.Columns[min(len(columns), len(view.Columns)):] {
		columns = append(columns, c.Name)
	}
	subquery := substNode{"type": "SUBQUERY", "alias": alias, "sample": node["sample"], "subquery": stmt, "column_name_alias": columns}
	clear(node)
	maps.Copy(node, subquery)
	return nil
}

func substRename(node substNode, database, schema, name string) {
	node["catalog_name"], node["schema_name"], node["table_name"] = database, schema, name
	node["qualified_name"] = substNode{"path": []string{database, schema, name}}
}

func substField(value any, key string) any {
	node, _ := value.(substNode)
	return node[key]
}

func substText(value any, key string) string {
	text, _ := substField(value, key).(string)
	return text
}

func substTexts(value any, key string) []string {
	list, _ := substField(value, key).([]any)
	texts := make([]string, len(list))
	for i, item := range list {
		texts[i], _ = item.(string)
	}
	return texts
}
