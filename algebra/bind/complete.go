package bind

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// ForTranslation is Bind for a plan that is only translated for a server. No method can estimate
// the forms that it adds: Combine, Sets, Full, rowid, and windows named Over.
func ForTranslation(ctx context.Context, cat algebra.Catalog, sql string) (*Statement, error) {
	return (&binder{ctx: ctx, cat: cat, complete: true}).statement(sql)
}

// Over names any window. Its Args are the call, the partitions and the sort keys, and its Type is the frame in SQL.
const Over = "OVER"

// framed binds a window function.
func (s *scope) framed(node *syntax.Expr) (*algebra.Expr, error) {
	name := strings.ToLower(node.Function)
	frame, ok := frameOf(node)
	if !ok || node.Distinct || node.IgnoreNulls || len(node.ArgOrders) > 0 || node.Excludes != "" {
		return nil, unbound("this form of " + name + "() OVER")
	}
	call, err := algebra.Call(name), error(nil)
	if name == "count" && len(node.Arguments) == 0 {
		call.Name = "count_star"
	}
	for i := 0; err == nil && i < len(node.Arguments); i++ {
		call, err = s.apply(call, node.Arguments[i].Expr)
	}
	if err == nil {
		call.Filter, err = s.expr(node.WindowFilter)
	}
	if err != nil {
		return nil, err
	}
	e, err := s.apply(&algebra.Expr{Kind: algebra.KindWindow, Name: Over, Type: frame, Args: []*algebra.Expr{call}}, node.Partitions...)
	for i := 0; err == nil && i < len(node.Orders); i++ {
		o := node.Orders[i]
		var key *algebra.Expr
		key, err = s.apply(&algebra.Expr{Kind: algebra.KindSort, Name: directions[o.Type] + directions[o.Nulls]}, o.Expr)
		e.Args = append(e.Args, key)
	}
	return e, err
}

// frameOf spells a frame whose ends are numbers of rows, the current row, or unbounded. The default frame is empty.
func frameOf(node *syntax.Expr) (frame string, ok bool) {
	if node.Start == "UNBOUNDED_PRECEDING" && node.End == "CURRENT_ROW_RANGE" {
		return "", true
	}
	unit, ends := "ROWS", []string{node.Start, node.End}
	for i, offset := range []*syntax.Expr{node.StartExpr, node.EndExpr} {
		words := strings.Split(ends[i], "_")
		switch {
		case words[0] == "UNBOUNDED", words[0] == "CURRENT" && slices.Contains([]string{"ROWS", "RANGE"}, words[len(words)-1]):
		case words[0] == "EXPR" && words[len(words)-1] == "ROWS" && offset != nil && offset.Literal.Kind == "INTEGER":
			words[0] = offset.Literal.Text
		default:
			return "", false
		}
		if ends[i] = words[0] + " " + words[1]; words[len(words)-1] == "RANGE" {
			unit = "RANGE"
		}
	}
	return " " + unit + " BETWEEN " + ends[0] + " AND " + ends[1], true
}
