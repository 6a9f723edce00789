package dialect

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// internalFunctions are translated only as far as abmq's own statements need them, so a user's query may not call them.
var internalFunctions = []string{
	"hash", "xor", ">>", "[]", "list", "list_value", "list_sort", "list_reverse", "list_slice", "list_sum",
	"unnest", "range", "generate_series",
}

// datePartFunctions are those whose first argument names a part of a date, each with the prefix of its forms.
var datePartFunctions = map[string]string{
	"date_part": "", "datepart": "",
	"date_trunc": "start of ", "datetrunc": "start of ",
	"date_diff": "count of ", "datediff": "count of ",
}

// call translates a function, an aggregate, or an operator that has a form. over is a window's clause.
func (t *translator) call(e *algebra.Expr, s *scope, over string) value {
	if expanded := t.expand(e); expanded != nil {
		return t.expr(expanded, s)
	}

	if _, order := e.Ordered(); order != nil {
		return t.orderedAggregate(e, s)
	}

	args := t.exprs(e.Args, s)
	name := e.Name
	if name == "/" && isNullIfZero(e.Args[1]) {
		name = "quotient"
	}
	if construct := t.unsupportedCall(e, name); construct != "" {
		return t.unsupported(construct)
	}

	typ := t.resultType(e, args)
	if typ == "UBIGINT" && t.User {
		return t.unsupported("the type UBIGINT")
	}

	name, args = withDatePart(name, args)
	suffix := over
	switch {
	case e.Filter != nil && name == "list": // It keeps NULL, which every other aggregate skips.
		suffix = " FILTER (WHERE " + t.condition(e.Filter, s) + ")"
	case e.Filter != nil:
		name, args = t.filterArgument(name, args, e.Filter, s)
	}
	if name == "hash" {
		for i, v := range args {
			args[i] = t.applyForm("hashed", []value{v}, v.typ, "")
		}
	}
	if e.Distinct {
		name += " distinct"
	}

	out := t.applyForm(name, args, typ, suffix)
	if t.err != nil || !needsCast(e, name, args, typ) {
		return out
	}
	return t.cast(out.sql, typ)
}

// orderedAggregate translates one with an ORDER BY inside. Its form takes the sort keys as one last argument.
func (t *translator) orderedAggregate(e *algebra.Expr, s *scope) value {
	name := "ordered " + e.Name
	if len(t.forms(name)) == 0 || e.Distinct {
		return t.unsupported("ORDER BY inside " + e.Name)
	}

	operands, order := e.Ordered()
	args := t.exprs(operands, s)
	typ := t.typeOf(e, args)

	keys := make([]string, len(order))
	for i, key := range order {
		keys[i] = t.sortKey(t.expr(key.Expr, s), key.Direction)
	}
	filter := ""
	if e.Filter != nil { // It cannot move into the argument, since first keeps a NULL.
		filter = " FILTER (WHERE " + t.condition(e.Filter, s) + ")"
	}
	return t.applyForm(name, append(args, value{sql: strings.Join(keys, ", ")}), typ, filter)
}

func isNullIfZero(e *algebra.Expr) bool {
	return e.Is(algebra.KindCall, "nullif") && e.Args[1].Is(algebra.KindNumber, "0")
}

// unsupportedCall names what keeps a call from being translated whatever its arguments' types, or returns "".
func (t *translator) unsupportedCall(e *algebra.Expr, name string) string {
	forms := t.forms(name)
	_, takesDatePart := datePartFunctions[name]
	known := len(forms) > 0 || takesDatePart
	if !known || t.User && slices.Contains(internalFunctions, name) {
		return "the function " + name
	}

	// An aggregate that reads no column, such as count(*), would be taken for that of the form's own subquery.
	hasSubquery := func(f Form) bool { return strings.Contains(f.SQL, "SELECT") }
	readsNoColumn := func(n *algebra.Expr) bool { return n.Kind == algebra.KindAggregate && !n.Has(algebra.KindColumn) }
	if slices.ContainsFunc(forms, hasSubquery) && e.Contains(readsNoColumn) {
		return "an aggregate of a constant inside " + name
	}
	return ""
}

// withDatePart moves a constant part of a date into the name: date_trunc('months', d) becomes "start of month" of d.
// It leaves any other call as it is.
func withDatePart(name string, args []value) (string, []value) {
	prefix, ok := datePartFunctions[name]
	if !ok || len(args) < 2 || args[0].constant == nil {
		return name, args
	}

	part := strings.TrimSuffix(strings.ToLower(args[0].text), "s")
	if part == "min" { // The form of that name is the aggregate's.
		part = "minute"
	}
	return prefix + part, args[1:]
}

// filterArgument moves an aggregate's FILTER into its first argument: count(*) FILTER (c) becomes
// count(CASE WHEN c THEN 1 END).
func (t *translator) filterArgument(name string, args []value, filter *algebra.Expr, s *scope) (string, []value) {
	if len(args) == 0 {
		name = "count"
		args = []value{{sql: "1", typ: "INTEGER"}}
	}
	args[0] = t.caseWhen([]value{t.expr(filter, s), args[0], null})
	return name, args
}

// needsCast reports whether the server's result may have another type than DuckDB's, which is typ.
func needsCast(e *algebra.Expr, name string, args []value, typ string) bool {
	operator := e.Kind == algebra.KindOperator && oneOf(name, "+", "-", "*")
	arithmetic := operator && isNumber(typ) && isNumber(args[0].typ)
	sameEverywhere := isList(typ) || oneOf(typ, "BOOLEAN", "VARCHAR", "INTERVAL", nullType)
	return !arithmetic && !sameEverywhere && name != "unnest"
}

// resultType returns the type of a call. It asks the oracle, except where that is needless or cannot answer.
func (t *translator) resultType(e *algebra.Expr, args []value) string {
	allDoubles := !slices.ContainsFunc(args, func(v value) bool { return v.typ != "DOUBLE" })
	switch {
	case e.Name == "unnest":
		return strings.TrimSuffix(args[0].typ, "[]")
	case e.Name == "hash":
		return "UBIGINT"
	case e.Kind == algebra.KindOperator && oneOf(e.Name, "+", "-", "*", "/") && allDoubles:
		return "DOUBLE"
	case e.Kind == algebra.KindWindow:
		return t.windowType(e.Name, args)
	}
	return t.typeOf(e, args)
}
