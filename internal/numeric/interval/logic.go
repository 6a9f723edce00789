package interval

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// conditions lists the operators and functions whose value is a condition.
var conditions = []string{
	"<", "<=", ">", ">=", "=", "<>", "AND", "OR", "NOT", "BETWEEN", "IN", "NOT IN",
	"IS NULL", "IS NOT NULL", "IS DISTINCT FROM", "IS NOT DISTINCT FROM", "isnan", "isfinite", "isinf",
	"~~", "!~~", "~~*", "!~~*", "^@", "starts_with", "ends_with", "prefix", "suffix", "contains",
	"regexp_matches", "regexp_full_match",
}

// IsCondition reports whether an expression is known to be one.
func IsCondition(e *algebra.Expr) bool {
	if e.Kind == algebra.KindExists || e.Kind == algebra.KindAny {
		return true
	}
	return isCall(e) && slices.Contains(conditions, e.Name)
}

// condition returns the span of a condition, given which of SQL's three truth values it can take.
func condition(canBeFalse, canBeTrue, canBeNull bool) Span {
	out := nothing
	out.Null = canBeNull
	if canBeFalse {
		out = out.Hull(Point(0))
	}
	if canBeTrue {
		out = out.Hull(Point(1))
	}
	return out
}

func not(a Span) Span { return condition(a.canBeTrue(), a.canBeZero(), a.Null) }

func and(a, b Span) Span {
	canBeFalse := a.canBeZero() || b.canBeZero()
	canBeTrue := a.canBeTrue() && b.canBeTrue()
	canBeNull := a.Null && (b.Null || b.canBeTrue()) || b.Null && a.canBeTrue() // NULL AND false is false.
	return condition(canBeFalse, canBeTrue, canBeNull)
}

func or(a, b Span) Span { return not(and(not(a), not(b))) }

func less(a, b Span) Span {
	if a.Empty() || b.Empty() {
		return Null
	}
	return condition(a.Hi >= b.Lo, a.Lo < b.Hi, a.Null || b.Null)
}

func equal(a, b Span) Span { return not(or(less(a, b), less(b, a))) }

func isNull(a Span) Span { return condition(!a.Empty(), a.Null, false) }

func coalesce(a, b Span) Span {
	if !a.Null {
		return a
	}
	a.Null = false
	return a.Hull(b)
}

func nullIf(a, b Span) Span {
	same := equal(a, b)
	if same.True() {
		return Null
	}
	a.Null = a.Null || !same.Fails()
	return a
}
