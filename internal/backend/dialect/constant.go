package dialect

import (
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// foldable reports whether DuckDB can give the expression's one value.
func foldable(e *algebra.Expr) bool {
	return e.Constant() && !e.Contains(func(n *algebra.Expr) bool { return n.Kind == algebra.KindRank || n.Is(algebra.KindCall, "unnest") })
}

// constant returns the literal of a foldable expression.
func (t *translator) constant(e *algebra.Expr) value {
	typ, text := "", &e.Name
	if _, err := strconv.ParseInt(e.Name, 10, 32); e.Kind == algebra.KindNumber && err == nil {
		typ = "INTEGER"
	} else if e.Kind == algebra.KindNumber && strings.ContainsAny(e.Name, "eE") && !strings.Contains(e.Name, "_") {
		typ = "DOUBLE"
	} else if e.Kind == algebra.KindString {
		typ = "VARCHAR"
	} else if t.err != nil || e.Is(algebra.KindKeyword, "NULL") {
		return null
	} else if typ, text, err = t.Oracle.Value(t.ctx, e); err != nil {
		return t.fail(err)
	}
	switch {
	case text == nil && typ == nullType:
		return null
	case text == nil:
		return t.cast("NULL", typ)
	case e.Kind == algebra.KindParam && typ == "VARCHAR": // Like a literal, it takes the type of its place.
		e = algebra.Text(*text)
	}
	return value{t.literal(e, typ, *text), typ, e, *text}
}

func (t *translator) literal(e *algebra.Expr, typ, text string) string {
	switch {
	case strings.ContainsRune(text, 0):
		return t.refuse("text with a NUL character").sql
	case typ == "BOOLEAN", typ == "INTEGER" && text[0] != '-':
		return text
	case typ == "UBIGINT":
		n, _ := strconv.ParseUint(text, 10, 64) // DuckDB has spelled it.
		text = strconv.FormatInt(int64(n^1<<63), 10)
	case typ == "INTERVAL":
		part := func(name string) *algebra.Expr { return algebra.Call("date_part", algebra.Text(name), e) }
		sum := func(a *algebra.Expr, times string, b *algebra.Expr) *algebra.Expr {
			return algebra.Op("+", algebra.Op("*", a, algebra.Number(times)), b)
		}
		return t.fill("interval", []value{
			t.constant(sum(part("year"), "12", part("month"))), t.constant(part("day")),
			t.constant(sum(sum(part("hour"), "60", part("minute")), "60000000", part("microseconds"))),
		}, typ, "").sql
	case isList(typ) && isNumber(strings.TrimSuffix(typ, "[]")) && text != "[]":
		items := value{sql: t.Text(t.Items(strings.Split(strings.Trim(text, "[]"), ", "))), typ: "VARCHAR"}
		return t.cast(t.fill("items", []value{items}, typ, "").sql, typ).sql
	case isList(typ):
		return t.refuse("a constant of type " + typ).sql
	case isMoment(typ) && strings.ContainsAny(text, "iB"):
		return t.refuse("the date " + text).sql
	case text == "-nan":
		text = "nan"
	}
	return t.cast(t.Text(text), typ).sql
}
