package bind

import (
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// Over is the Name of each window that ForTranslation binds. Such a window's Args are
// the call, the partitions and the sort keys, and its Type is the frame in SQL.
const Over = "OVER"

func (s *scope) window(node *syntax.Expr) (*algebra.Expr, error) {
	if s.forTranslation {
		return s.framedWindow(node)
	}
	return s.partitionWindow(node)
}

// partitionWindow binds an aggregate of one value over a whole partition, the only window that can be estimated.
func (s *scope) partitionWindow(node *syntax.Expr) (*algebra.Expr, error) {
	name := strings.ToLower(node.Function)
	aggregatesOneValue := node.Type == "WINDOW_AGGREGATE" && algebra.IsAggregate(name) && len(node.Arguments) <= 1
	if !aggregatesOneValue || !coversPartition(node) {
		return nil, noPlanForm("the window function " + node.Function + "() OVER")
	}

	filter, err := s.expr(node.WindowFilter)
	if err != nil {
		return nil, err
	}

	e := &algebra.Expr{Kind: algebra.KindWindow, Name: name, Distinct: node.Distinct, Filter: filter}
	if len(node.Arguments) == 0 { // count(*) becomes count(1), since Args[0] is the value.
		e.Name = "count"
		e.Args = []*algebra.Expr{algebra.Number("1")}
	}
	return s.withArgs(e, append(argumentsOf(node), node.Partitions...)...)
}

// coversPartition reports whether a window takes all rows of its partition, in no order.
func coversPartition(node *syntax.Expr) bool {
	ordered := len(node.Orders) > 0 || len(node.ArgOrders) > 0
	unbounded := node.Start == "UNBOUNDED_PRECEDING" && node.End == "UNBOUNDED_FOLLOWING"
	return !ordered && node.Excludes == "" && (unbounded || hasDefaultFrame(node))
}

// hasDefaultFrame reports whether a frame runs from the partition's start to the last peer of the current row.
func hasDefaultFrame(node *syntax.Expr) bool {
	return node.Start == "UNBOUNDED_PRECEDING" && node.End == "CURRENT_ROW_RANGE"
}

// framedWindow binds a window function with its order and frame, as a window named Over.
func (s *scope) framedWindow(node *syntax.Expr) (*algebra.Expr, error) {
	frame, ok := frameOf(node)
	if !ok || node.Distinct || node.IgnoreNulls || len(node.ArgOrders) > 0 || node.Excludes != "" {
		return nil, noPlanForm("this form of " + strings.ToLower(node.Function) + "() OVER")
	}

	call, err := s.windowCall(node)
	if err != nil {
		return nil, err
	}

	over := &algebra.Expr{Kind: algebra.KindWindow, Name: Over, Type: frame, Args: []*algebra.Expr{call}}
	over, err = s.withArgs(over, node.Partitions...)
	if err != nil {
		return nil, err
	}

	for _, order := range node.Orders {
		key, err := s.withArgs(&algebra.Expr{Kind: algebra.KindSort, Name: direction(order)}, order.Expr)
		if err != nil {
			return nil, err
		}
		over.Args = append(over.Args, key)
	}
	return over, nil
}

// windowCall binds what stands before OVER.
func (s *scope) windowCall(node *syntax.Expr) (*algebra.Expr, error) {
	name := strings.ToLower(node.Function)
	if name == "count" && len(node.Arguments) == 0 {
		name = "count_star"
	}

	call, err := s.withArgs(algebra.Call(name), argumentsOf(node)...)
	if err != nil {
		return nil, err
	}

	call.Filter, err = s.expr(node.WindowFilter)
	return call, err
}

// frameOf returns the SQL of a frame whose ends are numbers of rows, the current row, or unbounded,
// such as " ROWS BETWEEN 2 PRECEDING AND CURRENT ROW". That of the default frame is empty.
func frameOf(node *syntax.Expr) (frame string, ok bool) {
	if hasDefaultFrame(node) {
		return "", true
	}

	start := frameEnd(node.Start, node.StartExpr)
	end := frameEnd(node.End, node.EndExpr)
	if start == "" || end == "" {
		return "", false
	}

	unit := "ROWS"
	if node.Start == "CURRENT_ROW_RANGE" || node.End == "CURRENT_ROW_RANGE" {
		unit = "RANGE"
	}
	return " " + unit + " BETWEEN " + start + " AND " + end, true
}

// frameEnd returns the SQL of one end of such a frame, or "" for any other.
func frameEnd(kind string, offset *syntax.Expr) string {
	hasCount := offset != nil && offset.Literal.Kind == "INTEGER"
	switch {
	case kind == "UNBOUNDED_PRECEDING", kind == "UNBOUNDED_FOLLOWING":
		return inWords(kind)
	case kind == "CURRENT_ROW_ROWS", kind == "CURRENT_ROW_RANGE":
		return "CURRENT ROW"
	case kind == "EXPR_PRECEDING_ROWS" && hasCount:
		return offset.Literal.Text + " PRECEDING"
	case kind == "EXPR_FOLLOWING_ROWS" && hasCount:
		return offset.Literal.Text + " FOLLOWING"
	}
	return ""
}
