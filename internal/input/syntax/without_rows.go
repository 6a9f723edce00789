package syntax

import (
	"context"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// WithoutRows returns sql with an empty subquery in the place of each of the views. It has the same columns, and the
// engine can bind it without opening the views' files.
func WithoutRows(ctx context.Context, cat algebra.Catalog, sql string, views []*algebra.Table) (string, error) {
	s := substituter{ctx: ctx, cat: cat, emptied: views}
	return s.rewrite(sql)
}

// SelectNone returns a SELECT of these columns that has no rows.
func SelectNone(columns []algebra.Column) string {
	list := make([]string, len(columns))
	for i, c := range columns {
		list[i] = "CAST(NULL AS " + c.Type + `) AS "` + strings.ReplaceAll(c.Name, `"`, `""`) + `"`
	}
	return "SELECT " + strings.Join(list, ", ") + " LIMIT 0"
}

// keepNames gives an alias to each item of a SELECT whose name would show that a subquery in it has changed.
func (s *substituter) keepNames(node object) error {
	for _, item := range node.children("select_list") {
		hasSubquery := containsNode(item, func(e object) bool { return e["subquery"] != nil })
		if item.text("alias") != "" || !hasSubquery || expands(item) {
			continue
		}

		name, err := unparseExpr(s.ctx, s.cat, item)
		if err != nil {
			return err
		}
		item["alias"] = name
	}
	return nil
}
