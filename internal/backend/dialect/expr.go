package dialect

import (
	"strings"

	"github.com/abmq/abmq/algebra"
)

// The limits of a translation, which doubles with each nested form that repeats an operand.
const (
	maxExprCount = 1_000_000
	maxExprBytes = 16 << 20
)

// expr translates an expression within those limits.
func (t *translator) expr(e *algebra.Expr, s *scope) value {
	if t.err != nil {
		return null
	}

	t.exprCount++
	if t.exprCount > maxExprCount {
		return t.unsupported("a query with so many operators")
	}

	v := t.byKind(e, s)
	if len(v.sql) > maxExprBytes {
		return t.unsupported("an expression that is nested so deeply")
	}
	return v
}

func (t *translator) exprs(exprs []*algebra.Expr, s *scope) []value {
	out := make([]value, len(exprs))
	for i, e := range exprs {
		out[i] = t.expr(e, s)
	}
	return out
}

// condition returns the SQL of an expression as a BOOLEAN.
func (t *translator) condition(e *algebra.Expr, s *scope) string {
	return t.convert(t.expr(e, s), "BOOLEAN").sql
}

func (t *translator) conditions(exprs []*algebra.Expr, s *scope) []string {
	var out []string
	for _, e := range exprs {
		out = append(out, t.condition(e, s))
	}
	return out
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
		return t.caseWhen(t.exprs(e.Args, s))
	case algebra.KindOperator:
		return t.operator(e, s)
	case algebra.KindCall, algebra.KindAggregate:
		return t.call(e, s, "")
	case algebra.KindWindow:
		return t.window(e, s)
	case algebra.KindExists:
		return predicate("EXISTS (", t.subquery(e.From, s, usage{}).sql, ")")
	case algebra.KindScalar:
		return t.scalarSubquery(e, s)
	case algebra.KindAny:
		return t.anyValue(e, s)
	case algebra.KindCollate:
		return t.unsupported("COLLATE")
	}
	return t.unsupported("a lambda or a named argument")
}

// caseWhen returns CASE, given pairs of a condition and a result, and then the result of ELSE.
func (t *translator) caseWhen(args []value) value {
	last := len(args) - 1

	var results []value
	for i := 1; i < len(args); i += 2 {
		results = append(results, args[i])
	}
	typ := t.commonType(append(results, args[last]))
	if typ == nullType {
		return null
	}

	sql := "CASE"
	for i := 0; i < last; i += 2 {
		sql += " WHEN " + t.convert(args[i], "BOOLEAN").sql + " THEN " + t.convert(args[i+1], typ).sql
	}
	return value{sql: sql + " ELSE " + t.convert(args[last], typ).sql + " END", typ: typ}
}

// operator translates those that all servers write alike, and leaves the others to their forms.
func (t *translator) operator(e *algebra.Expr, s *scope) value {
	switch e.Name {
	case "AND", "OR":
		return predicate(strings.Join(t.conditions(e.Args, s), " "+e.Name+" "))
	case "NOT":
		return predicate("NOT ", t.condition(e.Args[0], s))
	case "IS NULL", "IS NOT NULL":
		return predicate(t.expr(e.Args[0], s).sql, " ", e.Name)
	case "=", "<>", "<", ">", "<=", ">=":
		return t.compare(e.Name, t.exprs(e.Args, s))
	case "BETWEEN":
		args := t.comparable(t.exprs(e.Args, s))
		return predicate(t.ordered(args[0]), " BETWEEN ", args[1].sql, " AND ", args[2].sql)
	case "IN", "NOT IN":
		args := t.comparable(t.exprs(e.Args, s))
		return predicate(args[0].sql, " ", e.Name, " (", commaList(args[1:]), ")")
	case "IS DISTINCT FROM", "IS NOT DISTINCT FROM":
		args, _ := t.unify(t.exprs(e.Args, s))
		return t.applyForm(e.Name, args, "BOOLEAN", "")
	case "COALESCE":
		args, typ := t.unify(t.exprs(e.Args, s))
		return value{sql: "coalesce(" + commaList(args) + ")", typ: typ}
	case "TRY":
		if !t.User { // Without it the statement may fail, but it cannot give a wrong answer.
			return t.expr(e.Args[0], s)
		}
	}
	return t.call(e, s, "")
}

func (t *translator) compare(operator string, args []value) value {
	args = t.comparable(args)

	left := args[0].sql
	if operator != "=" && operator != "<>" {
		left = t.ordered(args[0])
	}
	return predicate(left, " ", operator, " ", args[1].sql)
}

// predicate joins the parts of a BOOLEAN, in parentheses.
func predicate(parts ...string) value {
	return value{sql: "(" + strings.Join(parts, "") + ")", typ: "BOOLEAN"}
}

func commaList(values []value) string {
	parts := make([]string, len(values))
	for i, v := range values {
		parts[i] = v.sql
	}
	return strings.Join(parts, ", ")
}
