package dialect

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
)

func (t *translator) exprs(exprs []*algebra.Expr, s *scope) []value {
	out := make([]value, len(exprs))
	for i, e := range exprs {
		out[i] = t.expr(e, s)
	}
	return out
}

func texts(values []value) []string {
	out := make([]string, len(values))
	for i, v := range values {
		out[i] = v.sql
	}
	return out
}

func truth(parts ...string) value {
	return value{sql: "(" + strings.Join(parts, "") + ")", typ: "BOOLEAN"}
}

// The limits of a translation, which doubles with each nested form that repeats an operand.
const (
	maxTranslated = 1_000_000
	maxExprBytes  = 16 << 20
)

// expr translates an expression within those limits.
func (t *translator) expr(e *algebra.Expr, s *scope) value {
	if t.err != nil {
		return null
	}

	t.translated++
	if t.translated > maxTranslated {
		return t.refuse("a query with so many operators")
	}

	v := t.byKind(e, s)
	if len(v.sql) > maxExprBytes {
		return t.refuse("an expression that is nested so deeply")
	}
	return v
}

func (t *translator) byKind(e *algebra.Expr, s *scope) value {
	if foldable(e) {
		return t.constant(e)
	}
	switch e.Kind {
	case algebra.KindColumn:
		return t.column(e, s)
	case algebra.KindCast:
		return t.explicitCast(e, t.expr(e.Args[0], s))
	case algebra.KindCase:
		return t.choice(t.exprs(e.Args, s))
	case algebra.KindOperator:
		return t.operator(e, s)
	case algebra.KindCall, algebra.KindAggregate:
		return t.call(e, s, "")
	case algebra.KindWindow, algebra.KindRank:
		return t.window(e, s)
	case algebra.KindExists:
		return truth("EXISTS (", t.subquery(e.From, s, use{}).sql, ")")
	case algebra.KindScalar:
		if r := t.subquery(e.From, s, use{}); len(r.types) > 0 && r.types[0] != nullType {
			return value{sql: "(" + r.sql + ")", typ: r.types[0]}
		}
		return null
	case algebra.KindAny:
		return t.quantified(e, s, false)
	case algebra.KindCollate:
		return t.refuse("COLLATE")
	}
	return t.refuse("a lambda or a named argument")
}

func (t *translator) explicitCast(e *algebra.Expr, v value) value {
	to := e.Type
	if t.Types[to] == "" { // It may have another name.
		to = t.typeOf(algebra.Op("COALESCE"), []value{{typ: to}})
	}
	if e.Name == "TRY_CAST" && to != v.typ && (to != "DOUBLE" || !isNumber(v.typ) && v.typ != "BOOLEAN") {
		if !t.User { // It asks whether the value is a number.
			return t.cast("NULL", to)
		}
		return t.refuse("TRY_CAST from " + v.typ + " to " + to)
	}
	return t.convert(v, to)
}

// choice returns CASE, given pairs of a condition and a result, and then the last result.
func (t *translator) choice(args []value) value {
	var results []value
	for i := 1; i < len(args); i += 2 {
		results = append(results, args[i])
	}
	results = append(results, args[len(args)-1])
	typ, sql := t.common(results), "CASE"
	if typ == nullType {
		return null
	}
	for i := 0; i+1 < len(args); i += 2 {
		sql += " WHEN " + t.convert(args[i], "BOOLEAN").sql + " THEN " + t.convert(args[i+1], typ).sql
	}
	return value{sql: sql + " ELSE " + t.convert(args[len(args)-1], typ).sql + " END", typ: typ}
}

func (t *translator) operator(e *algebra.Expr, s *scope) value {
	args := func() []value { return t.exprs(e.Args, s) }
	switch e.Name {
	case "AND", "OR":
		return truth(strings.Join(t.conditions(e.Args, s), " "+e.Name+" "))
	case "NOT":
		return truth("NOT ", t.conditions(e.Args, s)[0])
	case "IS NULL", "IS NOT NULL":
		return truth(args()[0].sql, " ", e.Name)
	case "=", "<>", "<", ">", "<=", ">=":
		return t.compare(e.Name, args())
	case "BETWEEN":
		v := t.comparable(args())
		return truth(t.ordered(v[0]), " BETWEEN ", v[1].sql, " AND ", v[2].sql)
	case "IN", "NOT IN":
		v := texts(t.comparable(args()))
		return truth(v[0], " ", e.Name, " (", strings.Join(v[1:], ", "), ")")
	case "IS DISTINCT FROM", "IS NOT DISTINCT FROM":
		v := args()
		return t.fill(e.Name, t.convertAll(v, t.common(v)), "BOOLEAN", "")
	case "COALESCE":
		v := args()
		typ := t.common(v)
		return value{sql: "coalesce(" + strings.Join(texts(t.convertAll(v, typ)), ", ") + ")", typ: typ}
	case "TRY":
		if !t.User { // An error is no wrong answer.
			return args()[0]
		}
	}
	return t.call(e, s, "")
}

func (t *translator) compare(operator string, args []value) value {
	if args = t.comparable(args); operator != "=" && operator != "<>" {
		args[0].sql = t.ordered(args[0])
	}
	return truth(args[0].sql, " ", operator, " ", args[1].sql)
}

// quantified returns a comparison with any row of a subquery. Unless it is only a filter, it must
// tell false from NULL, which Spark's IN does not.
func (t *translator) quantified(e *algebra.Expr, s *scope, filter bool) value {
	left, r := t.expr(e.Args[0], s), t.subquery(e.From, s, use{})
	if len(r.types) != 1 {
		return t.refuse("a comparison of several columns with a subquery")
	}
	right, from := t.output(r, "q", 0), " FROM ("+r.sql+") AS q"
	var some value
	if e.Name == "=" {
		v := t.comparable([]value{left, right})
		some = truth(v[0].sql, " IN (SELECT ", v[1].sql, from, ")")
	} else {
		with := func(extreme string) string {
			return t.compare(e.Name, []value{left, {sql: "(SELECT " + t.fill(extreme, []value{right}, right.typ, "").sql + from + ")", typ: right.typ}}).sql
		}
		some = truth(with("min"), " OR ", with("max"))
	}
	if filter {
		return some
	}
	return truth("CASE WHEN ", some.sql, " THEN true WHEN (SELECT count(*)", from, ") = 0 OR ",
		left.sql, " IS NOT NULL AND (SELECT count(*) - count(", right.sql, ")", from, ") = 0 THEN false END")
}

func (t *translator) window(e *algebra.Expr, s *scope) value {
	call, rest := algebra.Call(e.Name), e.Args
	if e.Name == bind.Over {
		call, rest = e.Args[0], e.Args[1:]
	} else if e.Kind == algebra.KindWindow {
		call, rest = &algebra.Expr{Name: e.Name, Args: e.Args[:1], Filter: e.Filter, Distinct: e.Distinct}, e.Args[1:]
	}
	var partitions, order []string
	for _, key := range rest {
		if foldable(key) {
			continue
		}
		if key.Kind == algebra.KindSort {
			order = append(order, t.sortKey(t.expr(key.Args[0], s), key.Name))
		} else {
			partitions = append(partitions, t.expr(key, s).sql)
		}
	}
	ranks := slices.Contains(strings.Fields("row_number rank dense_rank percent_rank cume_dist ntile lag lead"), call.Name)
	if len(order) == 0 && (ranks || e.Type != "") {
		order = []string{"1 = 1"}
	}
	over := " OVER (" + strings.TrimSpace(clause("PARTITION BY ", ", ", partitions)+clause(" ORDER BY ", ", ", order)) + e.Type + ")"
	return t.call(&algebra.Expr{Kind: algebra.KindWindow, Name: call.Name, Args: call.Args, Filter: call.Filter, Distinct: call.Distinct}, s, over)
}
