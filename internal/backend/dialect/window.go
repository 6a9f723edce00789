package dialect

import (
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
)

// window translates a call with its OVER clause.
func (t *translator) window(e *algebra.Expr, s *scope) value {
	call, keys := splitWindow(e)
	frame := e.Type

	var partitions, order []string
	for _, key := range keys {
		switch {
		case foldable(key): // A constant neither parts nor orders the rows.
		case key.Kind == algebra.KindSort:
			order = append(order, t.sortKey(t.expr(key.Args[0], s), key.Name))
		default:
			partitions = append(partitions, t.expr(key, s).sql)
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

// splitWindow parts any of a plan's three kinds of window into its bare call, and the keys of its OVER clause.
func splitWindow(e *algebra.Expr) (call *algebra.Expr, keys []*algebra.Expr) {
	switch {
	case e.Name == bind.Over: // Its first argument is the call.
		return bareWindow(e.Args[0], e.Args[0].Args), e.Args[1:]
	case e.Kind == algebra.KindWindow: // An aggregate of its first argument.
		return bareWindow(e, e.Args[:1]), e.Args[1:]
	}
	return &algebra.Expr{Kind: algebra.KindWindow, Name: e.Name}, e.Args // A rank.
}

func bareWindow(call *algebra.Expr, args []*algebra.Expr) *algebra.Expr {
	return &algebra.Expr{
		Kind:     algebra.KindWindow,
		Name:     call.Name,
		Args:     args,
		Filter:   call.Filter,
		Distinct: call.Distinct,
	}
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
