package dialect

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// value is a translated expression, with DuckDB's name for its type.
type value struct {
	sql, typ string
	// constant is the expression, if it is the same in every row and is not NULL.
	constant *algebra.Expr
	// text is the constant's value as DuckDB writes it.
	text string
}

const (
	// nullType is that of a bare NULL.
	nullType    = `"NULL"`
	timestampTZ = "TIMESTAMP WITH TIME ZONE"
)

var null = value{sql: "NULL", typ: nullType}

// untyped reports whether the value takes its type from its place, as NULL and a string literal do.
func (v value) untyped() bool {
	return v.typ == nullType || v.constant != nil && v.constant.Kind == algebra.KindString
}

// oneOf reports whether a name is among the others.
func oneOf(name string, others ...string) bool { return slices.Contains(others, name) }

func isInteger(typ string) bool {
	return oneOf(typ, "TINYINT", "SMALLINT", "INTEGER", "UINTEGER", "BIGINT", "HUGEINT")
}

func isDecimal(typ string) bool  { return strings.HasPrefix(typ, "DECIMAL(") && !isList(typ) }
func isExact(typ string) bool    { return isInteger(typ) || isDecimal(typ) }
func isFloat(typ string) bool    { return typ == "DOUBLE" || typ == "FLOAT" }
func isNumber(typ string) bool   { return isExact(typ) || isFloat(typ) }
func isList(typ string) bool     { return strings.HasSuffix(typ, "[]") }
func isDatetime(typ string) bool { return oneOf(typ, "DATE", "TIMESTAMP", timestampTZ) }

// commonType returns the type in which DuckDB compares or merges the values.
func (t *translator) commonType(values []value) string {
	var distinct []value // One for each type.
	fallback := nullType
	for _, v := range values {
		switch {
		case v.typ == nullType:
		case v.untyped():
			fallback = v.typ
		case !slices.ContainsFunc(distinct, func(other value) bool { return other.typ == v.typ }):
			distinct = append(distinct, value{typ: v.typ})
		}
	}

	switch len(distinct) {
	case 0:
		return fallback
	case 1:
		return distinct[0].typ
	}
	return t.typeOf(algebra.Op("COALESCE"), distinct)
}

// typeOf asks the oracle for the type of a call or operator on these arguments.
func (t *translator) typeOf(call *algebra.Expr, args []value) string {
	if t.err != nil {
		return nullType
	}

	// An argument that is not passed as a constant becomes a column of its type in this row.
	row := &algebra.Source{Query: &algebra.Query{}}
	probe := &algebra.Expr{Kind: call.Kind, Name: call.Name}
	for _, v := range args {
		var arg *algebra.Expr
		switch {
		case v.typ == nullType:
			arg = algebra.Keyword("NULL")
		case v.probedAsConstant():
			arg = v.constant
		default:
			arg = row.Output(algebra.Cast(algebra.Keyword("NULL"), v.typ))
		}
		probe.Args = append(probe.Args, arg)
	}

	query := &algebra.Query{From: []*algebra.Source{row}, Select: []algebra.Output{{Expr: probe}}}
	typ, err := t.Oracle.Type(t.ctx, query)
	if err != nil {
		return t.fail(err).typ
	}
	return typ
}

// probedAsConstant reports whether a result's type may depend on the value itself, as that of round(d, 2) does on
// the 2. That holds for literals, and for other constants that are short numbers.
func (v value) probedAsConstant() bool {
	const longestNumber = 40

	if v.constant == nil {
		return false
	}
	literal := v.constant.Kind == algebra.KindNumber || v.constant.Kind == algebra.KindString
	return literal || isNumber(v.typ) && len(v.text) <= longestNumber
}
