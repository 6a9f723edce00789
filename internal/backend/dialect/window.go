package dialect

import (
	"strings"

	"github.com/abmq/abmq/algebra"
)

// window translates a call with its OVER clause.
func (t *translator) window(e *algebra.Expr, s *scope) value {
	w := e.Window()
	call := &algebra.Expr{Kind: algebra.KindWindow, Name: w.Name, Args: w.Args, Filter: w.Filter, Distinct: w.Distinct}
	frame := t.frame(w.Frame)

	// A constant neither parts nor orders the rows.
	var partitions, order []string
	for _, key := range w.Partition {
		if !foldable(key) {
			partitions = append(partitions, t.expr(key, s).sql)
		}
	}
	for _, key := range w.Order {
		if !foldable(key.Expr) {
			order = append(order, t.sortKey(t.expr(key.Expr, s), key.Direction))
		}
	}

	// A server may demand an ORDER BY for these, and for a frame.
	ranks := oneOf(call.Name, "row_number", "rank", "dense_rank", "percent_rank", "cume_dist", "ntile", "lag", "lead")
	if len(order) == 0 && (ranks || frame != "") {
		order = []string{"1 = 1"}
	}

	clauses := clause("PARTITION BY ", ", ", partitions) + clause(" ORDER BY ", ", ", order)
	return t.call(call, s, " OVER ("+strings.TrimSpace(clauses)+frame+")")
}

// frame returns the SQL of a frame, such as " ROWS BETWEEN 2 PRECEDING AND CURRENT ROW". That of the default is empty.
func (t *translator) frame(f *algebra.Frame) string {
	if f == nil {
		return ""
	}
	return " " + f.Unit + " BETWEEN " + t.bound(f.Unit, f.Start) + " AND " + t.bound(f.Unit, f.End)
}

func (t *translator) bound(unit string, b algebra.Bound) string {
	switch {
	case b.Unbounded():
		return "UNBOUNDED " + b.Side
	case b.Offset == nil:
		return b.Side
	case unit == "ROWS" && b.Offset.Kind == algebra.KindNumber:
		return b.Offset.Name + " " + b.Side
	}
	return t.unsupported("this frame of a window").sql
}

func (t *translator) windowType(name string, args []value) string {
	switch {
	case oneOf(name, "row_number", "rank", "dense_rank", "ntile"):
		return "BIGINT"
	case oneOf(name, "percent_rank", "cume_dist"):
		return "DOUBLE"
	case oneOf(name, "lag", "lead", "first_value", "last_value", "nth_value") && len(args) > 0:
		return args[0].typ
	}
	return t.typeOf(algebra.Aggregate(name), args)
}
