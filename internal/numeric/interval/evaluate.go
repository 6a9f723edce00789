package interval

import (
	"math"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Evaluator bounds expressions.
type Evaluator struct {
	// Known is asked first about each expression but a literal number or NULL. It gives the spans of columns and
	// aggregates, and of anything else for which the caller has a better way.
	Known func(*algebra.Expr) (Span, bool)
	// Unsupported is the last expression that had no rule, and so was Unknown.
	Unsupported *algebra.Expr
}

// Span returns a span that holds every value of the expression.
func (v *Evaluator) Span(e *algebra.Expr) Span {
	if s, ok := literal(e); ok {
		return s
	}
	if s, ok := v.Known(e); ok {
		return s
	}
	if s, ok := v.byRule(e); ok {
		return s
	}

	v.Unsupported = e
	return Unknown
}

func literal(e *algebra.Expr) (Span, bool) {
	if e.Kind == algebra.KindNumber {
		x, err := strconv.ParseFloat(e.Name, 64)
		return Point(x), err == nil
	}
	return Null, e.Is(algebra.KindKeyword, "NULL")
}

func isCall(e *algebra.Expr) bool {
	return e.Kind == algebra.KindCall || e.Kind == algebra.KindOperator
}

// byRule bounds an expression by the spans of its arguments, if there is a rule for it.
func (v *Evaluator) byRule(e *algebra.Expr) (Span, bool) {
	switch {
	case e.Kind == algebra.KindCase:
		return v.choice(e.Args), true
	case e.Kind == algebra.KindCast:
		return v.cast(e)
	case isCall(e) && len(e.Args) > 0:
		return v.call(e.Name, e.Args)
	}
	return Span{}, false
}

func (v *Evaluator) call(name string, args []*algebra.Expr) (Span, bool) {
	switch {
	case name == "if" && len(args) == 3:
		return v.choice(args), true
	case len(args) == 1 && unary[name] != nil:
		return unary[name](v.Span(args[0])), true
	case name == "*" && args[0].Equal(args[1]): // Unlike other products, a square is never negative.
		return power(v.Span(args[0]), Point(2)), true
	case name == "BETWEEN":
		x := v.Span(args[0])
		return not(or(less(x, v.Span(args[1])), less(v.Span(args[2]), x))), true
	case name == "IN":
		return v.in(args[0], args[1:]), true
	case name == "NOT IN":
		return not(v.in(args[0], args[1:])), true
	}

	rule := binary[name]
	if rule == nil {
		return Span{}, false
	}
	out := v.Span(args[0])
	for _, arg := range args[1:] {
		out = rule(out, v.Span(arg))
	}
	return out, true
}

func (v *Evaluator) in(e *algebra.Expr, list []*algebra.Expr) Span {
	x := v.Span(e)
	found := Point(0)
	for _, item := range list {
		found = or(found, equal(x, v.Span(item)))
	}
	return found
}

// cast bounds a cast to a numeric type.
func (v *Evaluator) cast(e *algebra.Expr) (Span, bool) {
	digits, numeric := formula.CastDigits(e.Type)
	if !numeric {
		return Span{}, false
	}

	s := v.Span(e.Args[0])
	switch {
	case !math.IsInf(digits, 1) && !s.Empty():
		s = round(s, Point(digits))
	case e.Type == "FLOAT" || e.Type == "REAL" || e.Type == "FLOAT4":
		s = s.mapEnds(func(x float64) float64 { return float64(float32(x)) })
	}

	s.Null = s.Null || e.Name == "TRY_CAST"
	return s, true
}

// choice bounds a CASE, whose arguments are pairs of a condition and a result, and then the ELSE.
func (v *Evaluator) choice(args []*algebra.Expr) Span {
	out := nothing
	for ; len(args) > 1; args = args[2:] {
		when := v.Span(args[0])
		if !when.Fails() {
			out = out.Hull(v.Span(args[1]))
		}
		if when.True() {
			return out
		}
	}
	return out.Hull(v.Span(args[0]))
}
