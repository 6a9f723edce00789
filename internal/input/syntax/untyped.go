package syntax

import (
	"bytes"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// object is a node of the untyped tree. Its methods return the zero value for a field that is absent or of
// another type, and a nil object has no fields. So node.child("a").text("b") is always safe.
type object map[string]any

// parseUntyped returns the untyped tree of one SELECT, whose field "node" is its query.
// Numbers are kept as text, so that they lose no digits on their way back to SQL.
func parseUntyped(ctx context.Context, cat algebra.Catalog, sql string) (object, error) {
	stmt, err := Parse(ctx, cat, sql)
	if err != nil {
		return nil, err
	}

	decoder := json.NewDecoder(bytes.NewReader(stmt.Raw()))
	decoder.UseNumber()

	var node any
	if err := decoder.Decode(&node); err != nil {
		return nil, err
	}
	return object{"node": node}, nil
}

// asObject returns a value of the tree as an object, or nil if it is none.
func asObject(value any) object {
	if node, ok := value.(object); ok {
		return node
	}
	node, _ := value.(map[string]any)
	return node
}

// asList returns a value of the tree as a list, or nil if it is none.
func asList(value any) []any {
	items, _ := value.([]any)
	return items
}

func (o object) child(key string) object { return asObject(o[key]) }

func (o object) children(key string) []object {
	items := asList(o[key])
	children := make([]object, len(items))
	for i, item := range items {
		children[i] = asObject(item)
	}
	return children
}

func (o object) text(key string) string {
	text, _ := o[key].(string)
	return text
}

func (o object) texts(key string) []string {
	items := asList(o[key])
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i], _ = item.(string)
	}
	return texts
}

// path returns the parts of the dotted name of a table or function.
func (o object) path() []string { return o.child("qualified_name").texts("path") }

// ctes returns the definitions of a query's WITH clause.
func (o object) ctes() []object { return o.child("cte_map").children("map") }

// containsFold reports whether a name is in the list, ignoring case.
func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// unparseExpr returns the SQL of an expression, without its alias.
func unparseExpr(ctx context.Context, cat algebra.Catalog, e object) (string, error) {
	e = maps.Clone(e)
	delete(e, "alias")

	item, err := json.Marshal(e)
	if err != nil {
		return "", err
	}
	return unparseItem(ctx, cat, item)
}
