package syntax

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
)

// NamedColumns returns the columns of t that sql may need, and at least one.
// It looks into no view, so sql should come from Substitute.
func NamedColumns(ctx context.Context, cat algebra.Catalog, sql string, t *algebra.Table) ([]algebra.Column, error) {
	stmt, err := parseUntyped(ctx, cat, sql)
	if err != nil {
		return nil, err
	}

	var use columnUse
	use.visit(stmt)
	if use.unnamed || use.readsWholeRow() {
		return t.Columns, nil
	}

	var named []algebra.Column
	for _, column := range t.Columns {
		if containsFold(use.values, column.Name) || containsFold(use.others, column.Name) {
			named = append(named, column)
		}
	}
	if len(named) == 0 {
		return t.Columns[:min(1, len(t.Columns))], nil
	}
	return named, nil
}

// columnUse records how a query refers to columns.
type columnUse struct {
	// values holds the names that may stand for a column or for a table's whole row, such as the c of a.b.c.
	values []string
	// others holds the other names that may be a column's: the a and b of a.b.c, which
	// are each a qualifier or a struct, and the names in USING.
	others []string
	// aliases holds those of the tables.
	aliases []string
	// unnamed is true when columns are used without their names, as by a star.
	unnamed bool
}

// readsWholeRow reports whether a table's alias is used as a value, which is then its whole row.
func (u *columnUse) readsWholeRow() bool {
	return slices.ContainsFunc(u.aliases, func(alias string) bool { return containsFold(u.values, alias) })
}

func (u *columnUse) visit(value any) {
	for _, item := range asList(value) {
		u.visit(item)
	}

	node := asObject(value)
	u.record(node)
	for _, child := range node {
		u.visit(child)
	}
}

// record notes what one node uses, without the nodes below it.
func (u *columnUse) record(node object) {
	if names := node.texts("column_names"); len(names) > 0 {
		last := len(names) - 1
		u.values = append(u.values, names[last])
		u.others = append(u.others, names[:last]...)
	}
	u.others = append(u.others, node.texts("using_columns")...)

	switch node["type"] {
	case "STAR", "POSITIONAL_REFERENCE", "PIVOT", "SHOW_REF":
		u.unnamed = true

	case "JOIN":
		u.unnamed = u.unnamed || node["ref_type"] == "NATURAL"

	case "BASE_TABLE":
		u.aliases = append(u.aliases, node.text("alias"))
		u.unnamed = u.unnamed || len(node.texts("column_name_alias")) > 0

	case "FUNCTION": // In x.f(), x can be a column or a table.
		if path := node.path(); len(path) > 1 {
			u.values = append(u.values, path[:len(path)-1]...)
		}
	}
}
