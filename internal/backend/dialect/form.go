package dialect

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Form is one way to translate some of DuckDB's functions or operators. For example,
//
//	Form{Names: "left,right", Takes: "TK", SQL: "$N($1, $2)"}
//
// passes left and right on as they are, if they have a VARCHAR and a constant that is not negative.
type Form struct {
	// Names are separated by commas. Beside DuckDB's own, there are these:
	//
	//	sum distinct    an aggregate with DISTINCT
	//	ordered first   an aggregate with ORDER BY, whose keys are its last argument
	//	start of month  date_trunc to that part of a date
	//	count of month  date_diff in that part
	//	quotient        a / nullif(b, 0), which cannot divide by zero
	//	nearest         the rounding in a cast to an integer
	//	hashed          one argument of hash
	//	native          a column of a type that DuckDB lacks, after its cast
	//	interval        a constant of months, days and microseconds
	//	items           a constant list, from the text that Dialect.Items gives
	Names string

	// Takes has a letter for each argument, and a final * repeats the last. A small letter converts its argument:
	//
	//	d  a number, to DOUBLE                          t  anything, to VARCHAR
	//	n  a number, to the result's type               b  anything, to BOOLEAN
	//	k  the same, for a constant that is not 0       r  anything, to the result's type
	//	i  an integer, to INTEGER                       c  anything, to the arguments' common type
	//	s  a date or a timestamp, to TIMESTAMP          .  anything, as it is
	//	l  the same, for one that has no time zone
	//
	// A capital takes only one kind of argument:
	//
	//	I  an integer     H  HUGEINT     C  DECIMAL     N  an integer or a DECIMAL     F  a float
	//	U  UBIGINT        B  BOOLEAN     T  VARCHAR     X  BLOB
	//	D  DATE           V  INTERVAL    Z  a timestamp with a time zone
	//	K  a constant integer from 0     P  a constant integer from 1
	Takes string

	// SQL is empty if there is no translation. It has these placeholders:
	//
	//	$1  the first argument, and so on     $N  the function's name     $S  ten to the result's scale
	//	$*  all the arguments                 $D  the type DOUBLE         $A  an aggregate's OVER or FILTER
	SQL string
}

// forms returns those of a name, in the order in which they are tried.
func (t *translator) forms(name string) []Form {
	var found []Form
	for _, list := range [][]Form{t.Forms, standard} {
		for _, f := range list {
			// The first test only saves the split.
			if strings.Contains(f.Names, name) && slices.Contains(strings.Split(f.Names, ","), name) {
				found = append(found, f)
			}
		}
	}
	return found
}

// applyForm translates a call by the first form of its name that takes the arguments. typ is the result's type, and
// suffix stands for $A.
func (t *translator) applyForm(name string, args []value, typ, suffix string) value {
	forms := t.forms(name)
	i := slices.IndexFunc(forms, func(f Form) bool { return f.takes(args) })
	if t.err != nil || i < 0 || forms[i].SQL == "" {
		return t.unsupported("this use of " + signature(name, args))
	}
	form := forms[i]

	operands := t.operands(form, name, args, typ)
	sql := placeholder.ReplaceAllStringFunc(form.SQL, func(mark string) string {
		switch mark[1] {
		case '*':
			return strings.Join(operands, ", ")
		case 'N':
			return strings.TrimSuffix(name, " distinct")
		case 'D':
			return t.Types["DOUBLE"]
		case 'S':
			return tenToScale(typ)
		case 'A':
			return suffix
		}
		return operands[mark[1]-'1']
	})

	if len(sql) > maxExprBytes {
		return t.unsupported("an expression that is nested so deeply")
	}
	return value{sql: sql, typ: typ}
}

var placeholder = regexp.MustCompile(`\$[1-9*NDSA]`)

// operands returns the SQL of the arguments, converted as the form says.
func (t *translator) operands(form Form, name string, args []value, resultType string) []string {
	compares := oneOf(name, "min", "max", "greatest", "least", "quantile", "quantile_disc")

	operands := make([]string, len(args))
	for i, v := range args {
		if to := t.operandType(form.letter(i), args, resultType); to != "" {
			v = t.convert(v, to)
		}

		operands[i] = v.sql
		if compares {
			operands[i] = t.ordered(v)
		}
	}
	return operands
}

// operandType returns the type to which a letter converts its argument, or "" if it leaves it as it is.
func (t *translator) operandType(letter byte, args []value, resultType string) string {
	switch letter {
	case 'd':
		return "DOUBLE"
	case 't':
		return "VARCHAR"
	case 'i', 'K', 'P':
		return "INTEGER"
	case 'b':
		return "BOOLEAN"
	case 's', 'l':
		return "TIMESTAMP"
	case 'r', 'n', 'k':
		return resultType
	case 'c':
		return t.commonType(args)
	}
	return ""
}

// letter returns the one for argument i.
func (f Form) letter(i int) byte {
	letters := strings.TrimSuffix(f.Takes, "*")
	return letters[min(i, len(letters)-1)]
}

func (f Form) takes(args []value) bool {
	letters, variadic := strings.CutSuffix(f.Takes, "*")
	if len(args) < len(letters) || len(args) > len(letters) && !variadic {
		return false
	}

	for i, v := range args {
		if !accepts(f.letter(i), v) {
			return false
		}
	}
	return true
}

// exactTypes holds the letters that take just one type.
var exactTypes = map[byte]string{
	'H': "HUGEINT", 'U': "UBIGINT", 'B': "BOOLEAN", 'T': "VARCHAR", 'X': "BLOB",
	'D': "DATE", 'Z': timestampTZ, 'V': "INTERVAL",
}

// accepts reports whether a letter of Form.Takes allows this argument.
func accepts(letter byte, v value) bool {
	switch letter {
	case 'd', 'n':
		return v.numeric()
	case 'k':
		return v.numeric() && v.nonzeroConstant()
	case 's':
		return isDatetime(v.typ) || v.untyped()
	case 'l':
		return v.typ == "DATE" || v.typ == "TIMESTAMP" || v.untyped()
	case 'i', 'I':
		return isInteger(v.typ)
	case 'C':
		return isDecimal(v.typ)
	case 'N':
		return isExact(v.typ)
	case 'F':
		return isFloat(v.typ)
	case 'K':
		return v.constantAtLeast(0)
	case 'P':
		return v.constantAtLeast(1)
	}

	typ, restricted := exactTypes[letter]
	return !restricted || v.typ == typ
}

// numeric reports whether the value can stand where a number is wanted.
func (v value) numeric() bool {
	return isNumber(v.typ) || v.typ == "BOOLEAN" || v.typ == "UBIGINT" || v.untyped()
}

// nonzeroConstant looks for a digit other than 0. That of the exponent in 0e5 does not count.
func (v value) nonzeroConstant() bool {
	mantissa, _, _ := strings.Cut(strings.ToLower(v.text), "e")
	return v.constant != nil && strings.ContainsAny(mantissa, "123456789")
}

// constantAtLeast reports whether the value is a constant integer that is no less than least.
func (v value) constantAtLeast(least int) bool {
	if v.constant == nil || !isInteger(v.typ) {
		return false
	}
	n, err := strconv.Atoi(v.text)
	return err == nil && n >= least
}

// signature describes a call for a message, as in substring(VARCHAR, INTEGER).
func signature(name string, args []value) string {
	types := make([]string, len(args))
	for i, v := range args {
		types[i] = v.typ
	}
	return name + "(" + strings.Join(types, ", ") + ")"
}

// tenToScale returns 100 for DECIMAL(9,2).
func tenToScale(typ string) string {
	digits := strings.TrimSuffix(typ[strings.LastIndex(typ, ",")+1:], ")")
	scale, _ := strconv.Atoi(digits)
	return "1" + strings.Repeat("0", scale)
}
