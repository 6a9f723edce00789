package bind

import (
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// window binds a function with its OVER clause.
func (s *scope) window(node *syntax.Expr) (*algebra.Expr, error) {
	w, err := s.windowFunction(node)
	if err != nil {
		return nil, err
	}
	if err := s.overClause(&w, node); err != nil {
		return nil, err
	}
	return w.Expr(), nil
}

// windowFunction binds what stands before OVER.
func (s *scope) windowFunction(node *syntax.Expr) (algebra.Window, error) {
	w := algebra.Window{Name: strings.ToLower(node.Function), Distinct: node.Distinct, IgnoreNulls: node.IgnoreNulls}
	if len(node.ArgOrders) > 0 || node.Excludes != "" || s.isMacro(w.Name) {
		return w, noPlanForm("this form of " + w.Name + "() OVER")
	}

	var err error
	w.Args, err = s.operands(argumentsOf(node))
	if err != nil {
		return w, err
	}
	if len(w.Args) == 0 && (w.Name == "count" || w.Name == "count_star") {
		w.Name = "count"
		w.Args = []*algebra.Expr{algebra.Number("1")}
	}

	w.Filter, err = s.expr(node.WindowFilter)
	return w, err
}

func (s *scope) operands(nodes []*syntax.Expr) ([]*algebra.Expr, error) {
	holder, err := s.withArgs(&algebra.Expr{}, nodes...)
	if err != nil {
		return nil, err
	}
	return holder.Args, nil
}

func (s *scope) overClause(w *algebra.Window, node *syntax.Expr) (err error) {
	w.Partition, err = s.operands(node.Partitions)
	if err != nil {
		return err
	}

	for _, order := range node.Orders {
		key, err := s.operand(order.Expr)
		if err != nil {
			return err
		}
		w.Order = append(w.Order, algebra.Order{Expr: key, Direction: direction(order)})
	}

	w.Frame, err = s.frame(node)
	return err
}

// frame returns nil for the default frame.
func (s *scope) frame(node *syntax.Expr) (*algebra.Frame, error) {
	if node.Start == "UNBOUNDED_PRECEDING" && node.End == "CURRENT_ROW_RANGE" {
		return nil, nil
	}

	frame := &algebra.Frame{Unit: "ROWS"}
	switch ends := node.Start + node.End; {
	case strings.Contains(ends, "GROUPS"):
		return nil, noPlanForm("a frame of GROUPS")
	case strings.Contains(ends, "RANGE"):
		frame.Unit = "RANGE"
	}

	var err error
	frame.Start, err = s.bound(node.Start, node.StartExpr)
	if err != nil {
		return nil, err
	}
	frame.End, err = s.bound(node.End, node.EndExpr)
	return frame, err
}

// bound binds one end of a frame, whose kind is a name such as UNBOUNDED_PRECEDING or EXPR_FOLLOWING_ROWS.
func (s *scope) bound(kind string, offset *syntax.Expr) (algebra.Bound, error) {
	bound := algebra.Bound{Side: algebra.CurrentRow}
	for _, side := range []string{algebra.Preceding, algebra.Following} {
		if strings.Contains(kind, side) {
			bound.Side = side
		}
	}

	var err error
	bound.Offset, err = s.expr(offset)
	if err == nil && bound.Offset != nil && !bound.Offset.Constant() {
		err = noPlanForm("a frame that differs from row to row")
	}
	return bound, err
}
