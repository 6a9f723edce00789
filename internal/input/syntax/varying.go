package syntax

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Varies reports, for each of a SELECT's columns, whether a resample of the tables changes its values,
// rather than only which rows it has. In SELECT k, sum(x) FROM t GROUP BY k, the sum varies and k does not.
//
// It follows names through the untyped syntax tree, so it serves queries that have no plan.
// For those that have one, there is algebra.Sampled.Estimated.
func Varies(
	ctx context.Context, cat algebra.Catalog, sql string, columns []algebra.Column, sampled []*algebra.Table,
) ([]bool, error) {
	stmt, err := parseUntyped(ctx, cat, sql)
	if err != nil {
		return nil, err
	}

	t := &tracer{ctx: ctx, cat: cat, sampled: sampled}
	result := t.query(stmt.child("node"), nil, nil)

	varies := make([]bool, len(columns))
	for i, column := range columns {
		varies[i] = result.variesAt(i, len(columns), column.Name)
	}
	return varies, t.err
}

const (
	// maxVisits bounds the tracer, which visits a recursive CTE several times, and one inside it as often again.
	maxVisits = 25 * MaxSources
	// recursiveRounds is how often the tracer feeds a recursive CTE back into itself, before it takes the result.
	recursiveRounds = 2
)

// tracer finds the shapes of relations. Its methods take the CTEs in sight,
// and the columns of the outer blocks as one shape, which is nil if there are none.
type tracer struct {
	ctx     context.Context
	cat     algebra.Catalog
	sampled []*algebra.Table
	// views and blocks count those visited so far.
	views, blocks int
	// err is the first error. The shapes mean nothing once it is set.
	err error
}

// cteShapes holds the shapes of CTEs by their names in lower case.
type cteShapes map[string]shape

// clone returns a copy that can be added to, also of nil.
func (c cteShapes) clone() cteShapes { return maps.Collect(maps.All(c)) }

func (t *tracer) fail(err error) { t.err = cmp.Or(t.err, err) }

// query returns the shape of any query node.
func (t *tracer) query(node object, ctes cteShapes, outer *shape) shape {
	t.blocks++
	if t.blocks > maxVisits {
		t.fail(ErrTooManySources)
	}
	if t.err != nil {
		return shape{}
	}

	ctes = t.withCTEs(node.ctes(), ctes, outer)
	switch {
	case node["type"] == "SELECT_NODE":
		return t.block(node, ctes, outer)
	case node.text("cte_name") != "":
		return t.recursiveCTE(node, ctes, outer)
	}

	byName := strings.HasSuffix(node.text("setop_type"), "BY_NAME")
	return t.setOperation(node.children("children"), ctes, outer, byName)
}

// withCTEs returns the CTEs in sight with those of a WITH clause added.
func (t *tracer) withCTEs(definitions []object, ctes cteShapes, outer *shape) cteShapes {
	if len(definitions) == 0 {
		return ctes
	}

	ctes = ctes.clone()
	for _, definition := range definitions {
		value := definition.child("value")
		result := t.query(value.child("query_node"), ctes, outer)
		ctes[strings.ToLower(definition.text("key"))] = result.renamed(value.texts("aliases"))
	}
	return ctes
}

// recursiveCTE starts from the shape of the first branch. Each round can spread an estimate to a further column.
func (t *tracer) recursiveCTE(node object, ctes cteShapes, outer *shape) shape {
	name := strings.ToLower(node.text("cte_name"))
	aliases := node.texts("aliases")
	branches := []object{node.child("left"), node.child("right")}

	ctes = ctes.clone()
	ctes[name] = t.setOperation(branches[:1], ctes, outer, false).renamed(aliases)
	for range recursiveRounds {
		ctes[name] = t.setOperation(branches, ctes, outer, false).renamed(aliases)
	}
	return t.setOperation(branches, ctes, outer, false)
}

// setOperation returns the shape of a union or its like. A column varies if it does in any branch.
// Unless the branches are matched by name, they are matched by position and take the first branch's names.
func (t *tracer) setOperation(branches []object, ctes cteShapes, outer *shape, byName bool) shape {
	var out shape
	var firstItems []object

	for i, node := range branches {
		branch := t.query(node, ctes, outer)
		out.merge(branch)
		if byName {
			continue
		}

		if i == 0 {
			out.leading = slices.Clone(branch.leading)
			out.trailing = branch.trailing
			firstItems = node.children("select_list")
		}
		for j := range min(len(out.leading), len(branch.leading)) {
			out.leading[j] = out.leading[j] || branch.leading[j]
			if j < len(firstItems) {
				out.addName(itemName(firstItems[j]), out.leading[j])
			}
		}
	}
	return out
}

// block returns the shape of one SELECT.
func (t *tracer) block(node object, ctes cteShapes, outer *shape) shape {
	from := t.from(node.child("from_table"), ctes, outer)

	var visible shape
	visible.merge(from)
	if outer != nil {
		for name, varies := range outer.names {
			visible.addNameIfNew(name, varies)
		}
	}

	for _, clause := range []string{"where_clause", "having", "qualify"} {
		t.expression(node.child(clause), ctes, &visible, &visible)
	}
	return t.selectList(node, ctes, from, visible)
}

// selectList returns the shape of a block's outputs, given that of its FROM clause and all the columns that it sees.
func (t *tracer) selectList(node object, ctes cteShapes, from, visible shape) shape {
	out := shape{sampled: visible.sampled}
	keys := node.children("group_expressions")
	afterStar := false

	for i, item := range node.children("select_list") {
		varies := t.expression(item, ctes, &visible, &out)

		if expands(item) {
			afterStar = true
			out.trailing = nil
			out.unnamed = out.unnamed || varies
			if item["class"] == "STAR" {
				out.merge(from)
			}
			continue
		}

		varies = varies && !t.isGroupKey(item, i, keys)
		if afterStar {
			out.trailing = append(out.trailing, varies)
		} else {
			out.leading = append(out.leading, varies)
		}

		if name := itemName(item); name != "" {
			out.addName(name, varies)
		} else {
			out.unnamed = out.unnamed || varies
		}
		if alias := item.text("alias"); alias != "" { // Later items can use it.
			visible.addNameIfNew(alias, varies)
		}
	}
	return out
}

// isGroupKey reports whether GROUP BY lists select item i, by its number or by its name.
func (t *tracer) isGroupKey(item object, i int, keys []object) bool {
	name := itemName(item)
	for _, key := range keys {
		if key.child("literal").text("text") == strconv.Itoa(i+1) {
			return true
		}

		// In SELECT sum(x) AS x ... GROUP BY x, the key is the column and not the item.
		sameName := name != "" && strings.EqualFold(itemName(key), name)
		if sameName && !containsNode(item, t.combinesRows) {
			return true
		}
	}
	return false
}

// itemName returns the alias of a select item, or else the name of the column that it is, or else "".
func itemName(item object) string {
	if alias := item.text("alias"); alias != "" {
		return alias
	}
	if names := item.texts("column_names"); len(names) > 0 {
		return names[len(names)-1]
	}
	return ""
}

// expands reports whether a select item stands for several columns.
func expands(item object) bool {
	return containsNode(item, func(node object) bool { return node["class"] == "STAR" })
}

// combinesRows reports whether a node is a window, an aggregate, or a macro that may hold an aggregate.
func (t *tracer) combinesRows(node object) bool {
	name := strings.ToLower(node.text("function_name"))
	if node["class"] == "WINDOW" || algebra.IsAggregate(name) {
		return true
	}

	macroWords := identifier().FindAllString(t.cat.Definition(name), -1)
	return slices.ContainsFunc(macroWords, algebra.IsAggregate)
}

// expression reports whether a resample changes the value of an expression over the visible columns.
// If the expression has a subquery over a sample, it marks the relation that depends on it as sampled.
func (t *tracer) expression(e object, ctes cteShapes, visible, dependent *shape) bool {
	varies := false
	containsNode(e, func(node object) bool { // It matches nothing, and so visits every node.
		names := node.texts("column_names")
		switch {
		case node["subquery"] != nil:
			inner := t.query(node.child("subquery").child("node"), ctes, visible)
			dependent.sampled = dependent.sampled || inner.sampled
			varies = varies || inner.sampled || inner.variesAt(0, 1, "")
		case len(names) > 0:
			varies = varies || visible.variesByName(names[len(names)-1])
		case visible.sampled:
			varies = varies || t.combinesRows(node)
		}
		return false
	})
	return varies
}

// containsNode reports whether a node of an expression matches, outside its subqueries.
func containsNode(value any, match func(node object) bool) bool {
	node := asObject(value)
	if node != nil && match(node) {
		return true
	}

	for key, child := range node {
		if key != "subquery" && containsNode(child, match) {
			return true
		}
	}
	return slices.ContainsFunc(asList(value), func(item any) bool { return containsNode(item, match) })
}

// from returns the shape of an item of FROM.
func (t *tracer) from(node object, ctes cteShapes, outer *shape) shape {
	var out shape
	switch node["type"] {
	case "JOIN":
		out.merge(t.from(node.child("left"), ctes, outer))
		out.merge(t.from(node.child("right"), ctes, &out)) // A lateral join sees the left side.
		t.expression(node.child("condition"), ctes, &out, &out)

	case "SUBQUERY":
		out = t.query(node.child("subquery").child("node"), ctes, outer)

	case "PIVOT": // It moves the columns, and those that it adds have names that only the data can tell.
		out = t.from(node.child("source"), ctes, outer)
		out.leading = nil
		out.trailing = nil
		if out.sampled && node["aggregates"] != nil {
			out.unnamed = true
		}

	case "BASE_TABLE":
		out = t.table(node.path(), ctes)
	}
	return out.renamed(node.texts("column_name_alias"))
}

// table returns the shape of the CTE, table or view of this name.
func (t *tracer) table(path []string, ctes cteShapes) shape {
	if cte, ok := ctes[strings.ToLower(strings.Join(path, "."))]; ok {
		return cte
	}

	table, err := t.cat.Lookup(t.ctx, path, nil)
	t.fail(err)
	if table == nil {
		return shape{}
	}

	content := t.content(table)
	out := shape{sampled: content.sampled}
	for i, column := range table.Columns {
		varies := content.variesAt(i, len(table.Columns), column.Name)
		out.leading = append(out.leading, varies)
		out.addName(column.Name, varies)
	}
	return out
}

// content returns the shape of a view's definition. No column of a table varies, nor of a view that is itself sampled.
func (t *tracer) content(table *algebra.Table) shape {
	if slices.Contains(t.sampled, table) {
		return shape{sampled: true}
	}
	if table.View == "" || t.views >= MaxSources {
		return shape{}
	}

	t.views++
	definition, err := parseUntyped(t.ctx, t.cat, table.View)
	t.fail(err)
	return t.query(definition.child("node"), nil, nil)
}
