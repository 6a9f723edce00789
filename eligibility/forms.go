package eligibility

import (
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/numeric/interval"
)

// This file recognises expressions by their form alone.

// IsZeroOrNull reports whether an expression is the constant 0 or NULL, and so adds nothing to a sum.
func IsZeroOrNull(e *algebra.Expr) bool { return isZero(e) || e.Is(algebra.KindKeyword, "NULL") }

// IsCase reports whether an expression is CASE or if. Its arguments are then pairs of a condition and a result,
// and one more result.
func IsCase(e *algebra.Expr) bool {
	return e.Kind == algebra.KindCase || e.Is(algebra.KindCall, "if") && len(e.Args) == 3
}

// IsCondition reports whether an expression is known to be true, false or NULL.
func IsCondition(e *algebra.Expr) bool {
	if interval.IsCondition(e) || e.Type == "BOOLEAN" {
		return true
	}
	return e.Kind == algebra.KindKeyword && (strings.EqualFold(e.Name, "true") || strings.EqualFold(e.Name, "false"))
}

// IsTotal reports whether an expression is a count or a sum, perhaps scaled, cast or rounded.
func IsTotal(e *algebra.Expr) bool {
	if inner := unscaled(e); inner != nil {
		e = inner
	}
	return e.Kind == algebra.KindAggregate && algebra.LookupAggregate(e.Name).Total()
}

// Descending reports whether the largest values come first, before NULL too.
func Descending(o algebra.Order) bool {
	return o.Descending() && !o.NullsFirst()
}

// unscaled returns the expression that e only casts, rounds or multiplies by a positive number.
// It returns nil if e does something else.
func unscaled(e *expr) *expr {
	if factor, core := splitFactor(e); core != e && factor > 0 {
		return core
	}
	return nil
}

// splitFactor splits an expression into a constant factor and the rest: round(100 * x / 4) gives 25 and x. It looks
// through numeric casts, rounding, and the coalesce or nullif that exchanges 0 and NULL.
func splitFactor(e *expr) (factor float64, core *expr) {
	factor = 1
	for by, argument := outerFactor(e); argument >= 0; by, argument = outerFactor(e) {
		factor *= by
		e = e.Args[argument]
	}
	return factor, e
}

// outerFactor is one step of splitFactor. It returns the place of the argument, or -1.
func outerFactor(e *expr) (factor float64, argument int) {
	var left, right float64
	var leftIsNumber, rightIsNumber bool
	if len(e.Args) == 2 {
		left, leftIsNumber = number(e.Args[0])
		right, rightIsNumber = number(e.Args[1])
	}

	_, hasNumericType := formula.CastDigits(e.Type)
	switch {
	case e.Kind == algebra.KindCast && hasNumericType,
		e.Is(algebra.KindCall, "round") && len(e.Args) > 0,
		isBinary(e, "COALESCE", "ifnull", "nullif") && rightIsNumber && right == 0:
		return 1, 0
	case isBinary(e, "*", "multiply") && leftIsNumber:
		return left, 1
	case isBinary(e, "*", "multiply") && rightIsNumber:
		return right, 0
	case isBinary(e, "/") && rightIsNumber && right != 0:
		return 1 / right, 0
	}
	return 0, -1
}

// ScaledArgument returns the place of the argument that an expression only casts, rounds or multiplies by a positive
// number. It returns -1 if the expression does something else.
func ScaledArgument(e *algebra.Expr) int {
	if factor, argument := outerFactor(e); factor > 0 {
		return argument
	}
	return -1
}

// caseResults returns the results of CASE or if, or nil for any other expression.
func caseResults(e *expr) []*expr {
	if !IsCase(e) {
		return nil
	}

	var results []*expr
	for i := 1; i < len(e.Args); i += 2 {
		results = append(results, e.Args[i])
	}
	return append(results, e.Args[len(e.Args)-1])
}

// number returns the value of a numeric constant.
func number(e *expr) (float64, bool) {
	if e.Kind != algebra.KindNumber {
		return 0, false
	}
	x, err := strconv.ParseFloat(e.Name, 64)
	return x, err == nil
}

func isZero(e *expr) bool {
	x, ok := number(e)
	return ok && x == 0
}

// isBinary reports whether an expression applies one of these operators or functions to two arguments.
func isBinary(e *expr, names ...string) bool {
	applies := e.Kind == algebra.KindOperator || e.Kind == algebra.KindCall
	return applies && len(e.Args) == 2 && slices.Contains(names, e.Name)
}

// isFamily reports whether an expression is an aggregate of this family.
func isFamily(e *expr, family algebra.Family) bool {
	return e.Kind == algebra.KindAggregate && algebra.LookupAggregate(e.Name).Family == family
}

// all reports whether every item passes the test, which it stops at the first that fails.
func all[T any](items []T, test func(T) bool) bool {
	for _, item := range items {
		if !test(item) {
			return false
		}
	}
	return true
}
