package eligibility

import (
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/numeric/interval"
)

func countsAll(e *expr) bool {
	return e.Name == "count_star" || e.Name == "count" && !slices.ContainsFunc(e.Args, func(arg *expr) bool { return arg.Kind != algebra.KindNumber })
}

// restricts reports whether a value is always another one, 0 or NULL.
func restricts(value, other *expr) bool {
	results := caseResults(value)
	if value.Equal(other) || results == nil {
		return value.Equal(other)
	}
	return !slices.ContainsFunc(results, func(e *expr) bool { return !restricts(e, other) && !Nothing(e) })
}

// Nothing reports whether an expression is the constant 0 or NULL.
func Nothing(e *expr) bool {
	x, ok := number(e)
	return ok && x == 0 || e.Is(algebra.KindKeyword, "NULL")
}

// caseResults returns the results of CASE or if, or nil for any other expression.
func caseResults(e *expr) (results []*expr) {
	if !IsCase(e) {
		return nil
	}
	for i := 1; i < len(e.Args); i += 2 {
		results = append(results, e.Args[i])
	}
	return append(results, e.Args[len(e.Args)-1])
}

// IsCase reports whether an expression has pairs of a condition and a result, and then one more result.
func IsCase(e *expr) bool {
	return e.Kind == algebra.KindCase || e.Is(algebra.KindCall, "if") && len(e.Args) == 3
}

// IsCondition reports whether an expression is known to be true, false or NULL.
func IsCondition(e *expr) bool {
	return interval.Condition(e) || e.Type == "BOOLEAN" || e.Kind == algebra.KindKeyword && (strings.EqualFold(e.Name, "true") || strings.EqualFold(e.Name, "false"))
}

func number(e *expr) (float64, bool) {
	if e.Kind != algebra.KindNumber {
		return 0, false
	}
	x, err := strconv.ParseFloat(e.Name, 64)
	return x, err == nil
}

// arithmetic reports whether an expression applies one of these operators or functions to two arguments.
func arithmetic(e *expr, names ...string) bool {
	return (e.Kind == algebra.KindOperator || e.Kind == algebra.KindCall) && len(e.Args) == 2 && slices.Contains(names, e.Name)
}

// scaled splits an expression into a constant factor and the rest. It looks through numeric casts,
// rounding, and the coalesce or nullif that exchanges 0 and NULL.
func scaled(e *expr) (factor float64, core *expr) {
	for factor = 1; ; {
		var left, right float64
		var leftIsNumber, rightIsNumber bool
		if len(e.Args) == 2 {
			left, leftIsNumber = number(e.Args[0])
			right, rightIsNumber = number(e.Args[1])
		}

		_, numeric := formula.CastDigits(e.Type)
		switch {
		case e.Kind == algebra.KindCast && numeric, e.Is(algebra.KindCall, "round") && len(e.Args) > 0:
			e = e.Args[0]
		case arithmetic(e, "COALESCE", "ifnull", "nullif") && rightIsNumber && right == 0:
			e = e.Args[0]
		case arithmetic(e, "*", "multiply") && leftIsNumber:
			factor, e = factor*left, e.Args[1]
		case arithmetic(e, "*", "multiply") && rightIsNumber:
			factor, e = factor*right, e.Args[0]
		case arithmetic(e, "/") && rightIsNumber && right != 0:
			factor, e = factor/right, e.Args[0]
		default:
			return factor, e
		}
	}
}

// Descending reports whether the largest values come first, before NULL too.
func Descending(o algebra.Order) bool {
	return strings.Contains(o.Direction, "DESC") && !strings.Contains(o.Direction, "FIRST")
}

// IsTotal reports whether an expression is a count or a sum, perhaps scaled, cast or rounded.
func IsTotal(e *expr) bool {
	if inner := sameSize(e); inner != nil {
		e = inner
	}
	return e.Kind == algebra.KindAggregate && algebra.LookupAggregate(e.Name).Total()
}

// sameSize returns the expression that e only casts, rounds or multiplies by a positive number, or nil if it does more.
func sameSize(e *expr) *expr {
	factor, core := scaled(e)
	if core == e || !(factor > 0) {
		return nil
	}
	return core
}
