package dialect

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// minBigint is -2⁶³, which a server adds to a UBIGINT to hold it. Written as one literal it would be no BIGINT.
const minBigint = "(-9223372036854775807 - 1)"

// cast is the server's own CAST, which may not mean what DuckDB's does.
func (t *translator) cast(sql, to string) value {
	serverType := t.Type(to)
	if serverType == "" {
		return t.unsupported("the type " + to)
	}
	return value{sql: "CAST(" + sql + " AS " + serverType + ")", typ: to}
}

// convert returns the value as DuckDB would cast it.
func (t *translator) convert(v value, to string) value {
	from := v.typ
	// Any engine makes the same number of an integer literal. Other constants are left to the oracle.
	integerToNumber := v.constant != nil && v.constant.Kind == algebra.KindNumber && isInteger(from) && isNumber(to)

	switch {
	case from == to:
		return v
	case from == nullType:
		return t.cast("NULL", to)
	case v.constant != nil && !integerToNumber:
		return t.constant(algebra.Cast(v.constant, to))

	case from == "UBIGINT" && to == "DOUBLE":
		return value{sql: "(" + t.cast(v.sql, to).sql + " - " + t.cast(minBigint, to).sql + ")", typ: to}
	case from == "UBIGINT":
		unsigned := t.cast(v.sql, "HUGEINT").sql + " - " + minBigint
		return t.convert(t.cast(unsigned, "HUGEINT"), to)
	case to == "UBIGINT" && isInteger(from) && !t.User:
		return value{sql: "(" + t.cast(v.sql, to).sql + " + " + minBigint + ")", typ: to}

	case from == "BOOLEAN" && isNumber(to):
		return t.convert(t.cast(v.sql, "INTEGER"), to)
	case isNumber(from) && to == "BOOLEAN":
		return value{sql: "(" + v.sql + " <> 0)", typ: to}
	case isInteger(to) && (isFloat(from) || isDecimal(from)): // DuckDB rounds, where a server may cut off.
		return t.cast(t.applyForm("nearest", []value{v}, to, "").sql, to)

	case castsAlike(from, to):
		out := t.cast(v.sql, to)
		if v.constant != nil {
			out.constant = algebra.Cast(v.constant, to)
			out.text = v.text
		}
		return out
	}
	return t.unsupported("a cast from " + from + " to " + to)
}

// castsAlike reports whether a server's own cast gives what DuckDB's does.
func castsAlike(from, to string) bool {
	switch {
	case from == "VARCHAR":
		return isNumber(to) || isDatetime(to) || oneOf(to, "TIME", "BOOLEAN", "UUID")
	case to == "VARCHAR":
		return isExact(from) || oneOf(from, "BOOLEAN", "DATE", "TIMESTAMP", "TIME", "UUID")
	case isDatetime(from):
		return isDatetime(to) || to == "TIME"
	}
	return isNumber(from) && isNumber(to)
}

// explicitCast translates the CAST or TRY_CAST e of the value v.
func (t *translator) explicitCast(e *algebra.Expr, v value) value {
	to := e.Type
	if t.Types[to] == "" { // It may be another name for a type that the server has.
		to = t.typeOf(algebra.Op("COALESCE"), []value{{typ: to}})
	}

	cannotFail := to == v.typ || to == "DOUBLE" && (isNumber(v.typ) || v.typ == "BOOLEAN")
	switch {
	case e.Name != "TRY_CAST" || cannotFail:
		return t.convert(v, to)
	case t.User:
		return t.unsupported("TRY_CAST from " + v.typ + " to " + to)
	}
	return t.cast("NULL", to) // abmq's own statements use it only to ask whether a value is a number.
}

// unify converts the values to their common type, and returns that too.
func (t *translator) unify(values []value) ([]value, string) {
	typ := t.commonType(values)
	out := make([]value, len(values))
	for i, v := range values {
		out[i] = t.convert(v, typ)
	}
	return out, typ
}

// comparable converts the values for a comparison, unless they are integers and decimals. Every engine compares
// those exactly as they are.
func (t *translator) comparable(values []value) []value {
	if !slices.ContainsFunc(values, func(v value) bool { return !isExact(v.typ) }) {
		return values
	}
	converted, _ := t.unify(values)
	return converted
}

// ordered returns the SQL by which a value is ordered as in DuckDB.
func (t *translator) ordered(v value) string {
	if v.typ == "VARCHAR" && t.ByBytes != "" {
		return "(" + v.sql + t.ByBytes + ")"
	}
	return v.sql
}
