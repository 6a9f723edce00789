package backend

import (
	"cmp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// expr writes an expression so that it can be the operand of any other: an operator gets parentheses.
func (r *renderer) expr(e *algebra.Expr) {
	switch e.Kind {
	case algebra.KindColumn:
		r.write(cmp.Or(r.labels[e.Source], alias(e.Source)), ".", r.name(e.Name))
	case algebra.KindNumber, algebra.KindKeyword:
		r.write(e.Name)
	case algebra.KindString:
		r.write(String(e.Name))
	case algebra.KindVariable:
		r.write(r.name(e.Name))
	case algebra.KindParam:
		r.param(e.Name)
	case algebra.KindCall, algebra.KindAggregate:
		r.call(e)
	case algebra.KindWindow:
		r.window(e.Window())
	case algebra.KindOperator:
		r.operator(e)
	case algebra.KindNamed:
		r.list(r.name(e.Name)+" := ", "", e.Args)
	case algebra.KindCast:
		r.bareList(e.Name+"(", "", e.Args)
		r.write(" AS ", e.Type, ")")
	case algebra.KindCollate:
		r.list("(", "", e.Args)
		r.write(" COLLATE ", Ident(strings.Split(e.Name, ".")...), ")")
	case algebra.KindCase:
		r.caseWhen(e.Args)
	case algebra.KindLambda:
		r.lambda(e.Args)
	case algebra.KindScalar:
		r.source(e.From)
	case algebra.KindExists:
		r.write("EXISTS ")
		r.source(e.From)
	case algebra.KindAny:
		r.list("(", "", e.Args)
		r.write(" ", e.Name, " ANY ")
		r.source(e.From)
		r.write(")")
	}
}

// list writes the expressions after a prefix, or nothing if there are none.
func (r *renderer) list(prefix, separator string, exprs []*algebra.Expr) {
	for _, e := range exprs {
		r.write(prefix)
		r.expr(e)
		prefix = separator
	}
}

// bareList is list for places that bind no tighter than AND.
func (r *renderer) bareList(prefix, separator string, exprs []*algebra.Expr) {
	for _, e := range exprs {
		r.write(prefix)
		r.bare(e)
		prefix = separator
	}
}

// bareOperators bind tighter than AND.
var bareOperators = []string{"+", "-", "*", "/", "=", "<", ">", "<=", ">=", "<>"}

// bare writes arithmetic and comparisons without their outer parentheses, each pair of which costs DuckDB's parser
// a descent through its whole grammar.
func (r *renderer) bare(e *algebra.Expr) {
	if e.Kind != algebra.KindOperator || !slices.Contains(bareOperators, e.Name) {
		r.expr(e)
		return
	}

	left := e.Args[0]
	if e.Name == "*" && left.Name == "*" { // (a * b) * c is a * b * c.
		r.bare(left)
	} else {
		r.expr(left)
	}
	r.list(" "+e.Name+" ", "", e.Args[1:])
}

// name quotes a name, unless the text is for people.
func (r *renderer) name(name string) string {
	if r.labels != nil {
		return name
	}
	return Ident(name)
}

func (r *renderer) param(name string) {
	if !slices.Contains(r.params, name) {
		r.params = append(r.params, name)
	}
	r.write("$", paramName(name))
}

// caseWhen takes pairs of a condition and a result, and then the result of ELSE.
func (r *renderer) caseWhen(args []*algebra.Expr) {
	last := len(args) - 1

	r.write("CASE")
	for i := 0; i < last; i += 2 {
		r.list(" WHEN ", " THEN ", args[i:i+2])
	}
	r.list(" ELSE ", "", args[last:])
	r.write(" END")
}

// lambda takes the variables, and then the body.
func (r *renderer) lambda(args []*algebra.Expr) {
	last := len(args) - 1
	r.list("lambda ", ", ", args[:last])
	r.list(": ", "", args[last:])
}

// call writes a function or an aggregate. DuckDB lacks two of a plan's functions, which are built here.
func (r *renderer) call(e *algebra.Expr) {
	switch e.Name {
	case algebra.WeightedQuantile: // It adds up the sorted pairs [value, weight] until their weight reaches the goal.
		r.list("list_reduce(list_sort(", "), lambda a, b: CASE WHEN a[2] >= ", e.Args)
		r.write(" THEN a ELSE [b[1], a[2] + b[2]] END)[1]")
	case algebra.UniformHash: // The first 32 bits of an MD5, over 2³².
		r.list("(('0x' || left(md5(concat_ws('|', ", ", ", e.Args)
		r.write(")), 8))::BIGINT / 4294967296)")
	default:
		r.builtinCall(e)
	}
}

func (r *renderer) builtinCall(e *algebra.Expr) {
	r.write(r.name(e.Name), "(")
	if e.Distinct {
		r.write("DISTINCT ")
	}

	args, order := e.Ordered()
	r.bareList("", ", ", args)
	r.sortKeys(" ORDER BY ", order)
	if e.IgnoreNulls {
		r.write(" IGNORE NULLS")
	}
	if e.Weight != nil { // This is no SQL: only people read it.
		r.write(" WEIGHT ")
		r.expr(e.Weight)
	}
	r.write(")")

	if e.Filter != nil {
		r.write(" FILTER (WHERE ")
		r.expr(e.Filter)
		r.write(")")
	}
}

func (r *renderer) window(w algebra.Window) {
	r.builtinCall(w.Function())
	r.write(" OVER (")
	r.list("PARTITION BY ", ", ", nonOrdinal(w.Partition))

	prefix := "ORDER BY "
	if len(w.Partition) > 0 {
		prefix = " " + prefix
	}
	r.sortKeys(prefix, w.Order)

	if w.Frame != nil {
		r.write(" ", w.Frame.Unit, " BETWEEN ")
		r.bound(w.Frame.Start)
		r.write(" AND ")
		r.bound(w.Frame.End)
	}
	r.write(")")
}

// sortKeys writes the keys after a prefix, or nothing if there are none.
func (r *renderer) sortKeys(prefix string, order []algebra.Order) {
	for _, key := range order {
		r.write(prefix)
		r.expr(key.Expr)
		r.write(key.Direction)
		prefix = ", "
	}
}

func (r *renderer) bound(b algebra.Bound) {
	switch {
	case b.Unbounded():
		r.write("UNBOUNDED ")
	case b.Offset != nil:
		r.expr(b.Offset)
		r.write(" ")
	}
	r.write(b.Side)
}

// operator writes an operator. Each case opens one parenthesis, which the last line closes.
func (r *renderer) operator(e *algebra.Expr) {
	switch e.Name {
	case "COALESCE", "TRY":
		r.list(e.Name+"(", ", ", e.Args)
	case "NOT":
		r.list("(NOT ", "", e.Args)
	case "IS NULL", "IS NOT NULL":
		r.list("(", "", e.Args)
		r.write(" ", e.Name)
	case "IN", "NOT IN":
		r.list("(", "", e.Args[:1])
		r.list(" "+e.Name+" (", ", ", e.Args[1:])
		r.write(")")
	case "BETWEEN":
		r.list("(", "", e.Args[:1])
		r.list(" BETWEEN ", " AND ", e.Args[1:])
	case "[]":
		r.list("((", ")[", e.Args)
		r.write("]")
	default:
		r.list("(", " "+e.Name+" ", e.Args)
	}
	r.write(")")
}
