package dialect

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// value is a translated expression.
type value struct {
	sql, typ string
	// constant is the expression, if it is the same in every row. text is then its value as DuckDB spells it.
	constant *algebra.Expr
	text     string
}

const nullType = `"NULL"`

var null = value{sql: "NULL", typ: nullType}

func isInteger(typ string) bool {
	return slices.Contains([]string{"TINYINT", "SMALLINT", "INTEGER", "UINTEGER", "BIGINT", "HUGEINT"}, typ)
}
func isDecimal(typ string) bool { return strings.HasPrefix(typ, "DECIMAL(") && !isList(typ) }
func isExact(typ string) bool   { return isInteger(typ) || isDecimal(typ) }
func isFloat(typ string) bool   { return typ == "DOUBLE" || typ == "FLOAT" }
func isNumber(typ string) bool  { return isExact(typ) || isFloat(typ) }
func isList(typ string) bool    { return strings.HasSuffix(typ, "[]") }
func isMoment(typ string) bool {
	return typ == "DATE" || typ == "TIMESTAMP" || typ == "TIMESTAMP WITH TIME ZONE"
}

// untyped reports whether the value takes its type from its place.
func (v value) untyped() bool {
	return v.typ == nullType || v.constant != nil && v.constant.Kind == algebra.KindString
}

func (t *translator) cast(sql, to string) value {
	own := t.Type(to)
	if own == "" {
		return t.refuse("the type " + to)
	}
	return value{sql: "CAST(" + sql + " AS " + own + ")", typ: to}
}

// half is 2⁶³ as a BIGINT can hold it: negated.
const half = "(-9223372036854775807 - 1)"

// convert returns the value as DuckDB would cast it.
func (t *translator) convert(v value, to string) value {
	from := v.typ
	switch {
	case from == to:
		return v
	case from == nullType:
		return t.cast("NULL", to)
	case v.constant != nil && (v.constant.Kind != algebra.KindNumber || !isInteger(from) || !isNumber(to)):
		return t.constant(algebra.Cast(v.constant, to))
	case from == "UBIGINT" && to == "DOUBLE":
		return value{sql: "(" + t.cast(v.sql, to).sql + " - " + t.cast(half, to).sql + ")", typ: to}
	case from == "UBIGINT":
		return t.convert(t.cast(t.cast(v.sql, "HUGEINT").sql+" - "+half, "HUGEINT"), to)
	case to == "UBIGINT" && isInteger(from) && !t.User:
		return value{sql: "(" + t.cast(v.sql, to).sql + " + " + half + ")", typ: to}
	case from == "BOOLEAN" && isNumber(to):
		return t.convert(t.cast(v.sql, "INTEGER"), to)
	case isNumber(from) && to == "BOOLEAN":
		return value{sql: "(" + v.sql + " <> 0)", typ: to}
	case isInteger(to) && (isFloat(from) || isDecimal(from)):
		return t.cast(t.fill("nearest", []value{v}, to, "").sql, to)
	case isNumber(from) && isNumber(to), isMoment(from) && (isMoment(to) || to == "TIME"),
		from == "VARCHAR" && (isNumber(to) || isMoment(to) || to == "TIME" || to == "BOOLEAN" || to == "UUID"),
		to == "VARCHAR" && (isExact(from) || slices.Contains([]string{"BOOLEAN", "DATE", "TIMESTAMP", "TIME", "UUID"}, from)):
		out := t.cast(v.sql, to)
		if v.constant != nil {
			out.constant, out.text = algebra.Cast(v.constant, to), v.text
		}
		return out
	}
	return t.refuse("a cast from " + from + " to " + to)
}

func (t *translator) convertAll(values []value, to string) []value {
	out := make([]value, len(values))
	for i, v := range values {
		out[i] = t.convert(v, to)
	}
	return out
}

// common returns the type in which DuckDB compares or merges the values.
func (t *translator) common(values []value) string {
	var typed []value
	fallback := nullType
	for _, v := range values {
		if v.untyped() && v.typ != nullType {
			fallback = v.typ
		} else if !v.untyped() && !slices.ContainsFunc(typed, func(o value) bool { return o.typ == v.typ }) {
			typed = append(typed, value{typ: v.typ})
		}
	}
	switch len(typed) {
	case 0:
		return fallback
	case 1:
		return typed[0].typ
	}
	return t.typeOf(algebra.Op("COALESCE"), typed)
}

// comparable converts the values, unless every engine compares them exactly as they are.
func (t *translator) comparable(values []value) []value {
	if !slices.ContainsFunc(values, func(v value) bool { return !isExact(v.typ) }) {
		return values
	}
	return t.convertAll(values, t.common(values))
}

// ordered returns the SQL by which a value is ordered as in DuckDB.
func (t *translator) ordered(v value) string {
	if v.typ == "VARCHAR" && t.ByBytes != "" {
		return "(" + v.sql + t.ByBytes + ")"
	}
	return v.sql
}

// typeOf returns the type of a call or operator on these arguments.
func (t *translator) typeOf(call *algebra.Expr, args []value) string {
	row := &algebra.Source{Query: &algebra.Query{}}
	probe := &algebra.Expr{Kind: call.Kind, Name: call.Name}
	for _, v := range args {
		arg := v.constant
		switch {
		case v.typ == nullType:
			arg = algebra.Keyword("NULL")
		case arg == nil || arg.Kind != algebra.KindNumber && arg.Kind != algebra.KindString && (len(v.text) > 40 || !isNumber(v.typ)):
			arg = row.Output(algebra.Cast(algebra.Keyword("NULL"), v.typ))
		}
		probe.Args = append(probe.Args, arg)
	}
	if t.err != nil {
		return nullType
	}
	typ, err := t.Oracle.Type(t.ctx, &algebra.Query{From: []*algebra.Source{row}, Select: []algebra.Output{{Expr: probe}}})
	if err != nil {
		return t.fail(err).typ
	}
	return typ
}
