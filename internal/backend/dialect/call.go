package dialect

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Form is one way to translate some of DuckDB's functions or operators.
type Form struct {
	// Names are separated by commas.
	Names string
	// Takes has a letter for each argument, and * repeats the last. These convert it:
	//
	//	d DOUBLE   t VARCHAR   i INTEGER   b BOOLEAN   r the result's type   c the arguments' common type
	//	n a number to the result's type   k the same, from a constant that is not 0
	//	s TIMESTAMP, from a date or a time in any zone   l the same, but from no zone   . nothing
	//
	// These take only:
	//
	//	I an integer   H HUGEINT   C DECIMAL   N either kind   F a float   U UBIGINT   B BOOLEAN   T VARCHAR   X BLOB
	//	D DATE   Z a time with a zone   V INTERVAL   K a constant integer from 0   P one from 1
	Takes string
	// SQL has $1 for the first argument, $* for all, $N for the function's name, $D for the type DOUBLE,
	// $S for ten to the result's scale, and $A for what follows an aggregate. It is empty if there is no translation.
	SQL string
}

// own lists the functions that are translated only as far as abmq's own statements need them.
var own = strings.Fields("hash xor >> [] list list_value list_sort list_reverse list_slice list_sum unnest range generate_series")

// call translates a function, an aggregate, or an operator that has a form. over is a window's clause.
func (t *translator) call(e *algebra.Expr, s *scope, over string) value {
	if expanded := t.expand(e); expanded != nil {
		return t.expr(expanded, s)
	}
	name, args := e.Name, t.exprs(e.Args, s)
	if name == "/" && e.Args[1].Is(algebra.KindCall, "nullif") && e.Args[1].Args[1].Is(algebra.KindNumber, "0") {
		name = "quotient"
	}
	if t.User && slices.Contains(own, name) || t.err == nil && !t.knows(name) && !hasPart(name) {
		return t.refuse("the function " + name)
	}
	// A subquery would take such an aggregate for its own.
	loose := func(n *algebra.Expr) bool { return n.Kind == algebra.KindAggregate && !n.Has(algebra.KindColumn) }
	if slices.ContainsFunc(t.forms(name), func(f Form) bool { return strings.Contains(f.SQL, "SELECT") }) && e.Contains(loose) {
		return t.refuse("an aggregate of a constant inside " + name)
	}
	typ := t.resultType(e, args)
	if typ == "UBIGINT" && t.User {
		return t.refuse("the type UBIGINT")
	}
	if hasPart(name) && len(args) > 1 && args[0].constant != nil {
		part := strings.TrimSuffix(strings.ToLower(args[0].text), "s")
		if part == "min" { // Its form is the aggregate's.
			part = "minute"
		}
		name, args = parts[name]+part, args[1:]
	}
	if e.Filter != nil && name == "list" {
		over = " FILTER (WHERE " + t.conditions([]*algebra.Expr{e.Filter}, s)[0] + ")"
	} else if e.Filter != nil { // Every other aggregate skips NULL.
		if len(args) == 0 {
			name, args = "count", []value{{sql: "1", typ: "INTEGER"}}
		}
		args[0] = t.choice([]value{t.expr(e.Filter, s), args[0], null})
	}
	for i := 0; name == "hash" && i < len(args); i++ {
		args[i] = t.fill("hashed", args[i:i+1], args[i].typ, "")
	}
	if e.Distinct {
		name += " distinct"
	}
	out := t.fill(name, args, typ, over)
	if arithmetic := e.Kind == algebra.KindOperator && strings.Contains("+-*", name) && isNumber(typ) && isNumber(args[0].typ); arithmetic ||
		t.err != nil || isList(typ) || name == "unnest" || slices.Contains([]string{"BOOLEAN", "VARCHAR", "INTERVAL", nullType}, typ) {
		return out
	}
	return t.cast(out.sql, typ)
}

func (t *translator) resultType(e *algebra.Expr, args []value) string {
	switch {
	case e.Name == "unnest":
		return strings.TrimSuffix(args[0].typ, "[]")
	case e.Name == "hash":
		return "UBIGINT"
	case e.Kind == algebra.KindOperator && strings.Contains("+-*/", e.Name) && !slices.ContainsFunc(args, func(v value) bool { return v.typ != "DOUBLE" }):
		return "DOUBLE"
	case e.Kind != algebra.KindWindow:
		return t.typeOf(e, args)
	case slices.Contains([]string{"row_number", "rank", "dense_rank", "ntile"}, e.Name):
		return "BIGINT"
	case e.Name == "percent_rank" || e.Name == "cume_dist":
		return "DOUBLE"
	case slices.Contains([]string{"lag", "lead", "first_value", "last_value", "nth_value"}, e.Name) && len(args) > 0:
		return args[0].typ
	}
	return t.typeOf(algebra.Aggregate(e.Name), args)
}

func (t *translator) forms(name string) (found []Form) {
	for _, list := range [][]Form{t.Forms, standard} {
		for _, f := range list {
			if strings.Contains(f.Names, name) && slices.Contains(strings.Split(f.Names, ","), name) {
				found = append(found, f)
			}
		}
	}
	return found
}

func (t *translator) knows(name string) bool { return len(t.forms(name)) > 0 }

var placeholder = regexp.MustCompile(`\$[1-9*NDSA]`)

// fill returns the first form of this name that takes the arguments.
func (t *translator) fill(name string, args []value, typ, over string) value {
	forms := t.forms(name)
	i := slices.IndexFunc(forms, func(f Form) bool { return f.takes(args) })
	if t.err != nil || i < 0 || forms[i].SQL == "" {
		types := make([]string, len(args))
		for i, v := range args {
			types[i] = v.typ
		}
		return t.refuse("this use of " + name + "(" + strings.Join(types, ", ") + ")")
	}
	form, filled := forms[i], make([]string, len(args))
	for i, v := range args {
		to := map[byte]string{'d': "DOUBLE", 't': "VARCHAR", 'i': "INTEGER", 'K': "INTEGER", 'P': "INTEGER", 'b': "BOOLEAN", 'r': typ, 'n': typ, 'k': typ, 's': "TIMESTAMP", 'l': "TIMESTAMP"}[form.letter(i)]
		if form.letter(i) == 'c' {
			to = t.common(args)
		}
		if to != "" {
			v = t.convert(v, to)
		}
		if filled[i] = v.sql; slices.Contains([]string{"min", "max", "greatest", "least", "quantile", "quantile_disc"}, name) {
			filled[i] = t.ordered(v)
		}
	}
	sql := placeholder.ReplaceAllStringFunc(form.SQL, func(mark string) string {
		switch mark[1] {
		case '*':
			return strings.Join(filled, ", ")
		case 'N':
			return strings.TrimSuffix(name, " distinct")
		case 'D':
			return t.Types["DOUBLE"]
		case 'S':
			scale, _ := strconv.Atoi(strings.TrimSuffix(typ[strings.LastIndex(typ, ",")+1:], ")"))
			return "1" + strings.Repeat("0", scale)
		case 'A':
			return over
		}
		return filled[mark[1]-'1']
	})
	if len(sql) > longest {
		return t.refuse("an expression that is nested so deeply")
	}
	return value{sql: sql, typ: typ}
}

func (f Form) letter(i int) byte {
	letters := strings.TrimSuffix(f.Takes, "*")
	return letters[min(i, len(letters)-1)]
}

func (f Form) takes(args []value) bool {
	if n := len(strings.TrimSuffix(f.Takes, "*")); len(args) < n || len(args) > n && n == len(f.Takes) {
		return false
	}
	for i, v := range args {
		whole, err := strconv.Atoi(v.text)
		fixed, typ := v.constant != nil && err == nil && isInteger(v.typ), v.typ
		number := isNumber(typ) || typ == "BOOLEAN" || typ == "UBIGINT" || v.untyped()
		fits, tested := map[byte]bool{
			'd': number, 'n': number, 'k': number && v.constant != nil && strings.ContainsAny(v.text, "123456789") && !strings.HasPrefix(v.text, "0e"), 'i': isInteger(typ),
			's': isMoment(typ) || v.untyped(), 'l': typ == "DATE" || typ == "TIMESTAMP" || v.untyped(),
			'I': isInteger(typ), 'H': typ == "HUGEINT", 'C': isDecimal(typ), 'N': isExact(typ), 'F': isFloat(typ), 'U': typ == "UBIGINT",
			'B': typ == "BOOLEAN", 'T': typ == "VARCHAR", 'X': typ == "BLOB", 'D': typ == "DATE", 'Z': typ == "TIMESTAMP WITH TIME ZONE", 'V': typ == "INTERVAL",
			'K': fixed && whole >= 0, 'P': fixed && whole > 0,
		}[f.letter(i)]
		if tested && !fits {
			return false
		}
	}
	return true
}
