package syntax

import (
	"cmp"
	"context"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Varies reports, for each of a SELECT's columns, whether a resample of the
// tables changes its values, rather than only which rows it has. It follows
// names through the untyped syntax tree, so it serves queries that have no plan.
func Varies(ctx context.Context, cat algebra.Catalog, sql string, columns []algebra.Column, sampled []*algebra.Table) ([]bool, error) {
	stmt, err := substParse(ctx, cat, sql)
	if err != nil {
		return nil, err
	}
	t := &tracer{ctx: ctx, cat: cat, sampled: sampled}
	shape := t.query(stmt["node"], nil, nil)
	out := make([]bool, len(columns))
	for i, column := range columns {
		out[i] = shape.at(i, len(columns), column.Name)
	}
	return out, t.err
}

// shape is what is known of a relation's columns.
type shape struct {
	// sampled is true if a resample changes its rows.
	sampled bool
	// leading and trailing tell which of the columns before the first and after the last star vary.
	leading, trailing []bool
	// names tells that of the named columns. unnamed tells it of any other.
	names   map[string]bool
	unnamed bool
}

func (s shape) named(name string) bool {
	varies, known := s.names[strings.ToLower(name)]
	return varies || !known && s.unnamed
}

// at reports whether column i of n varies.
func (s shape) at(i, n int, name string) bool {
	if i < len(s.leading) {
		return s.leading[i]
	} else if j := i - n + len(s.trailing); j >= 0 {
		return s.trailing[j]
	}
	return s.named(name)
}

func (s *shape) set(name string, varies bool) {
	if s.names == nil {
		s.names = map[string]bool{}
	}
	s.names[strings.ToLower(name)] = s.names[strings.ToLower(name)] || varies
}

func (s *shape) merge(o shape) {
	s.sampled, s.unnamed = s.sampled || o.sampled, s.unnamed || o.unnamed
	for name, varies := range o.names {
		s.set(name, varies)
	}
}

func (s shape) renamed(aliases []string) shape {
	s.names = maps.Clone(s.names)
	for i, alias := range aliases {
		delete(s.names, strings.ToLower(alias))
		s.set(alias, i < len(s.leading) && s.leading[i] || i >= len(s.leading) && slices.Contains(slices.Collect(maps.Values(s.names)), true))
	}
	return s
}

// maxVisits bounds the tracer, which visits a recursive CTE several times, and one inside it as often again.
const maxVisits = 25 * MaxSources

type tracer struct {
	ctx     context.Context
	cat     algebra.Catalog
	sampled []*algebra.Table
	// views and blocks count those visited so far.
	views, blocks int
	err           error
}

func list(value any) []any {
	items, _ := value.([]any)
	return items
}

// query returns the shape of a query node, given the CTEs and the outer columns in sight.
func (t *tracer) query(node any, ctes map[string]shape, outer *shape) shape {
	t.blocks++
	if t.blocks > maxVisits {
		t.err = cmp.Or(t.err, ErrTooManySources)
	}
	if t.err != nil {
		return shape{}
	}

	if defs := list(substField(substField(node, "cte_map"), "map")); len(defs) > 0 {
		ctes = maps.Collect(maps.All(ctes))
		for _, def := range defs {
			value := substField(def, "value")
			ctes[strings.ToLower(substText(def, "key"))] = t.query(substField(value, "query_node"), ctes, outer).renamed(substTexts(value, "aliases"))
		}
	}
	if substText(node, "type") == "SELECT_NODE" {
		return t.block(node, ctes, outer)
	}
	branches := list(substField(node, "children"))
	if name := substText(node, "cte_name"); name != "" { // Each round can spread an estimate to a further column.
		left, right := substField(node, "left"), substField(node, "right")
		ctes, branches = maps.Collect(maps.All(ctes)), []any{left, right}
		for _, round := range [][]any{{left}, branches, branches} {
			ctes[strings.ToLower(name)] = t.branches(round, ctes, outer, false).renamed(substTexts(node, "aliases"))
		}
	}
	return t.branches(branches, ctes, outer, strings.HasSuffix(substText(node, "setop_type"), "BY_NAME"))
}

// branches returns the shape of a set operation, whose columns take the first branch's names.
func (t *tracer) branches(nodes []any, ctes map[string]shape, outer *shape, byName bool) (out shape) {
	for i, node := range nodes {
		s := t.query(node, ctes, outer)
		if out.merge(s); i == 0 && !byName {
			out.leading, out.trailing = slices.Clone(s.leading), s.trailing
		}
		for j := range min(len(out.leading), len(s.leading)) {
			if out.leading[j] = out.leading[j] || s.leading[j]; len(list(substField(nodes[0], "select_list"))) > j {
				out.set(itemName(list(substField(nodes[0], "select_list"))[j]), out.leading[j])
			}
		}
	}
	return out
}

func itemName(item any) string {
	if names := substTexts(item, "column_names"); substText(item, "alias") == "" && len(names) > 0 {
		return names[len(names)-1]
	}
	return substText(item, "alias")
}

func (t *tracer) block(node any, ctes map[string]shape, outer *shape) shape {
	from := t.from(substField(node, "from_table"), ctes, outer)
	var scope shape
	if scope.merge(from); outer != nil {
		for name, varies := range outer.names {
			if _, hidden := scope.names[name]; !hidden {
				scope.set(name, varies)
			}
		}
	}
	for _, clause := range []string{"where_clause", "having", "qualify"} {
		t.varies(substField(node, clause), ctes, &scope, func(s shape) { scope.sampled = scope.sampled || s.sampled })
	}
	out, starred := shape{sampled: scope.sampled}, false
	keys := list(substField(node, "group_expressions"))
	for i, item := range list(substField(node, "select_list")) {
		varies := t.varies(item, ctes, &scope, func(s shape) { out.sampled = out.sampled || s.sampled })
		if expands(item) {
			starred, out.trailing = true, nil
			if out.unnamed = out.unnamed || varies; substText(item, "class") == "STAR" {
				out.merge(from)
			}
			continue
		}
		isKey := func(key any) bool {
			ordinal := substText(substField(key, "literal"), "text")
			return ordinal == strconv.Itoa(i+1) || itemName(key) != "" && strings.EqualFold(itemName(key), itemName(item)) && !within(item, t.aggregates)
		}
		varies = varies && !slices.ContainsFunc(keys, isKey)
		if starred {
			out.trailing = append(out.trailing, varies)
		} else {
			out.leading = append(out.leading, varies)
		}
		if name := itemName(item); name == "" {
			out.unnamed = out.unnamed || varies
		} else if out.set(name, varies); substText(item, "alias") != "" {
			if _, column := scope.names[strings.ToLower(name)]; !column {
				scope.set(name, varies)
			}
		}
	}
	return out
}

// within reports whether a node of an expression matches, outside its subqueries.
func within(value any, match func(node substNode) bool) bool {
	node, isNode := value.(substNode)
	if isNode && match(node) {
		return true
	}
	children := list(value)
	for key, child := range node {
		if key != "subquery" {
			children = append(children, child)
		}
	}
	return slices.ContainsFunc(children, func(child any) bool { return within(child, match) })
}

// expands reports whether a select item stands for several columns.
func expands(item any) bool {
	return within(item, func(n substNode) bool { return n["class"] == "STAR" })
}

var identifier = regexp.MustCompile(`[\pL_][\pL\pN_]*`)

// aggregates reports whether an expression combines several rows.
func (t *tracer) aggregates(node substNode) bool {
	name := strings.ToLower(substText(node, "function_name"))
	return node["class"] == "WINDOW" || algebra.IsAggregate(name) ||
		slices.ContainsFunc(identifier.FindAllString(t.cat.Definition(name), -1), func(word string) bool { return algebra.IsAggregate(word) })
}

// varies reports whether a resample changes an expression's value. It tells meet of each subquery.
func (t *tracer) varies(value any, ctes map[string]shape, scope *shape, meet func(shape)) (varies bool) {
	within(value, func(n substNode) bool {
		switch names := substTexts(n, "column_names"); {
		case n["subquery"] != nil:
			inner := t.query(substField(n["subquery"], "node"), ctes, scope)
			meet(inner)
			varies = varies || inner.sampled || inner.at(0, 1, "")
		case len(names) > 0:
			varies = varies || scope.named(names[len(names)-1])
		default:
			varies = varies || scope.sampled && t.aggregates(n)
		}
		return false
	})
	return varies
}

func (t *tracer) from(node any, ctes map[string]shape, outer *shape) (out shape) {
	switch substText(node, "type") {
	case "JOIN":
		out.merge(t.from(substField(node, "left"), ctes, outer))
		out.merge(t.from(substField(node, "right"), ctes, &out))
		t.varies(substField(node, "condition"), ctes, &out, func(s shape) { out.sampled = out.sampled || s.sampled })
	case "SUBQUERY":
		out = t.query(substField(substField(node, "subquery"), "node"), ctes, outer)
	case "PIVOT":
		out = t.from(substField(node, "source"), ctes, outer)
		out.leading, out.trailing, out.unnamed = nil, nil, out.unnamed || out.sampled && substField(node, "aggregates") != nil
	case "BASE_TABLE":
		out = t.table(substTexts(substField(node, "qualified_name"), "path"), ctes)
	}
	return out.renamed(substTexts(node, "column_name_alias"))
}

func (t *tracer) table(path []string, ctes map[string]shape) (out shape) {
	if s, ok := ctes[strings.ToLower(strings.Join(path, "."))]; ok {
		return s
	}
	table, err := t.cat.Lookup(t.ctx, path, nil)
	if t.err = cmp.Or(t.err, err); table == nil {
		return out
	}
	if out.sampled = slices.Contains(t.sampled, table); !out.sampled && table.View != "" && t.views < MaxSources {
		t.views++
		stmt, err := substParse(t.ctx, t.cat, table.View)
		t.err, out = cmp.Or(t.err, err), t.query(stmt["node"], nil, nil)
	}
	columns := shape{sampled: out.sampled}
	for i, column := range table.Columns {
		varies := out.at(i, len(table.Columns), column.Name)
		columns.leading = append(columns.leading, varies)
		columns.set(column.Name, varies)
	}
	return columns
}
