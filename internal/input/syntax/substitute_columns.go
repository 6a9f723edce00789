package syntax

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// NamedColumns returns the columns of t that sql may need, and at least one.
// It looks into no view, so sql should come from Substitute.
func NamedColumns(ctx context.Context, cat algebra.Catalog, sql string, t *algebra.Table) ([]algebra.Column, error) {
	stmt, err := substParse(ctx, cat, sql)
	if err != nil {
		return nil, err
	}
	var use substUse
	use.visit(stmt)
	if use.unnamed || slices.ContainsFunc(use.tables, use.has) {
		return t.Columns, nil // A table's name, used as a value, is its whole row.
	}
	named := slices.DeleteFunc(slices.Clone(t.Columns), func(c algebra.Column) bool {
		return !use.has(c.Name) && !slices.ContainsFunc(use.inner, func(name string) bool { return strings.EqualFold(name, c.Name) })
	})
	if len(named) == 0 {
		return t.Columns[:min(1, len(t.Columns))], nil
	}
	return named, nil
}

// substUse records how a query refers to columns.
type substUse struct {
	// last holds the final part of each reference. inner holds the other
	// parts, each of which is a qualifier or a struct.
	last, inner []string
	tables      []string
	// unnamed is true when columns are used without their names.
	unnamed bool
}

func (u *substUse) has(name string) bool {
	return slices.ContainsFunc(u.last, func(other string) bool { return strings.EqualFold(other, name) })
}

func (u *substUse) visit(value any) {
	switch value := value.(type) {
	case []any:
		for _, child := range value {
			u.visit(child)
		}
	case substNode:
		if names := substTexts(value, "column_names"); len(names) > 0 {
			u.last, u.inner = append(u.last, names[len(names)-1]), append(u.inner, names[:len(names)-1]...)
		}
		u.inner = append(u.inner, substTexts(value, "using_columns")...)
		switch value["type"] {
		case "STAR", "POSITIONAL_REFERENCE", "PIVOT", "SHOW_REF":
			u.unnamed = true
		case "JOIN":
			u.unnamed = u.unnamed || value["ref_type"] == "NATURAL"
		case "BASE_TABLE":
			u.tables = append(u.tables, substText(value, "alias"))
			u.unnamed = u.unnamed || len(substTexts(value, "column_name_alias")) > 0
		case "FUNCTION": // In x.f(), x can be a column or a table.
			if path := substTexts(value["qualified_name"], "path"); len(path) > 1 {
				u.last = append(u.last, path[:len(path)-1]...)
			}
		}
		for _, child := range value {
			u.visit(child)
		}
	}
}
