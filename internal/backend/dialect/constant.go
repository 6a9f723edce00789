package dialect

import (
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// foldable reports whether the expression has one value, which DuckDB can give.
func foldable(e *algebra.Expr) bool {
	isUnnest := func(n *algebra.Expr) bool { return n.Is(algebra.KindCall, "unnest") }
	return e.Constant() && !e.Contains(isUnnest)
}

// constant returns the literal of a foldable expression.
func (t *translator) constant(e *algebra.Expr) value {
	if typ := evidentType(e); typ != "" {
		return t.literal(e, typ, e.Name)
	}
	if t.err != nil || e.Is(algebra.KindKeyword, "NULL") {
		return null
	}

	typ, text, err := t.Oracle.Value(t.ctx, e)
	switch {
	case err != nil:
		return t.fail(err)
	case text == nil && typ == nullType:
		return null
	case text == nil:
		return t.cast("NULL", typ)
	case e.Kind == algebra.KindParam && typ == "VARCHAR": // Like a string literal, it takes the type of its place.
		e = algebra.Text(*text)
	}
	return t.literal(e, typ, *text)
}

// evidentType returns the type of a literal such as 7, 1e3 or 'a', for which the oracle is not needed, or else "".
func evidentType(e *algebra.Expr) string {
	if e.Kind == algebra.KindString {
		return "VARCHAR"
	}
	if e.Kind != algebra.KindNumber {
		return ""
	}

	if _, err := strconv.ParseInt(e.Name, 10, 32); err == nil {
		return "INTEGER"
	}
	if strings.ContainsAny(e.Name, "eE") && !strings.Contains(e.Name, "_") {
		return "DOUBLE"
	}
	return ""
}

// literal translates the constant e, given its type and DuckDB's text of it.
func (t *translator) literal(e *algebra.Expr, typ, text string) value {
	return value{sql: t.literalSQL(e, typ, text), typ: typ, constant: e, text: text}
}

func (t *translator) literalSQL(e *algebra.Expr, typ, text string) string {
	switch {
	case strings.ContainsRune(text, 0):
		return t.unsupported("text with a NUL character").sql
	case typ == "BOOLEAN", typ == "INTEGER" && text[0] != '-':
		return text
	case typ == "INTERVAL":
		return t.intervalLiteral(e).sql
	case isList(typ):
		return t.listLiteral(typ, text).sql
	case isDatetime(typ) && strings.ContainsAny(text, "iB"): // It is infinity, or a date (BC).
		return t.unsupported("the date " + text).sql
	case typ == "UBIGINT":
		n, _ := strconv.ParseUint(text, 10, 64) // DuckDB wrote it, so it is valid.
		text = strconv.FormatInt(int64(n^1<<63), 10)
	case isFloat(typ) && text == "-nan":
		text = "nan"
	}
	return t.cast(t.Text(text), typ).sql
}

// intervalLiteral builds an interval of its parts.
func (t *translator) intervalLiteral(e *algebra.Expr) value {
	return t.applyForm("interval", t.intervalParts(e), "INTERVAL", "")
}

// intervalParts returns the three numbers that DuckDB stores of a constant interval: months, days and microseconds.
func (t *translator) intervalParts(e *algebra.Expr) []value {
	part := func(name string) *algebra.Expr { return algebra.Call("date_part", algebra.Text(name), e) }
	multiplyAdd := func(a *algebra.Expr, factor string, b *algebra.Expr) *algebra.Expr {
		return algebra.Op("+", algebra.Op("*", a, algebra.Number(factor)), b)
	}

	months := multiplyAdd(part("year"), "12", part("month"))
	minutes := multiplyAdd(part("hour"), "60", part("minute"))
	microseconds := multiplyAdd(minutes, "60000000", part("microseconds"))

	return []value{t.constant(months), t.constant(part("day")), t.constant(microseconds)}
}

// listLiteral translates a list of numbers, such as [1, 2], into one string that the server splits.
func (t *translator) listLiteral(typ, text string) value {
	if !isNumber(strings.TrimSuffix(typ, "[]")) || text == "[]" {
		return t.unsupported("a constant of type " + typ)
	}

	numbers := strings.Split(strings.Trim(text, "[]"), ", ")
	items := value{sql: t.Text(t.Items(numbers)), typ: "VARCHAR"}
	return t.cast(t.applyForm("items", []value{items}, typ, "").sql, typ)
}
