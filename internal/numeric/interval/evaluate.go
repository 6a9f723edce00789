package interval

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

func wave(f func(float64) float64) func(Span) Span {
	return func(a Span) Span {
		if a.Lo < a.Hi {
			return Span{-1, 1, a.Null}
		}
		return monotone(f)(a)
	}
}

var unary = map[string]func(Span) Span{
	"+": monotone(func(x float64) float64 { return x }), "-": monotone(func(x float64) float64 { return -x }), "abs": abs,
	"sqrt": monotone(math.Sqrt), "cbrt": monotone(math.Cbrt), "exp": monotone(math.Exp), "atan": monotone(math.Atan), "tanh": monotone(math.Tanh),
	"ln": monotone(math.Log), "log": monotone(math.Log10), "log10": monotone(math.Log10), "log2": monotone(math.Log2),
	"floor": monotone(math.Floor), "ceil": monotone(math.Ceil), "ceiling": monotone(math.Ceil), "trunc": monotone(math.Trunc),
	"sign":  monotone(func(x float64) float64 { return math.Copysign(min(math.Ceil(math.Abs(x)), 1), x) }),
	"round": func(a Span) Span { return round(a, Point(0)) }, "sin": wave(math.Sin), "cos": wave(math.Cos), "NOT": not,
	"IS NULL":     func(a Span) Span { return condition(!a.Empty(), a.Null, false) },
	"IS NOT NULL": func(a Span) Span { return condition(a.Null, !a.Empty(), false) },
}

// binary holds the functions of two or more arguments, applied from the left.
var binary = map[string]func(a, b Span) Span{
	"+": corners(func(x, y float64) float64 { return x + y }), "-": corners(func(x, y float64) float64 { return x - y }),
	"*": Span.Times, "/": divide, "%": remainder, "mod": remainder, "^": power, "**": power, "pow": power, "power": power,
	// It truncates only whole numbers.
	"//":    func(a, b Span) Span { return divide(a, b).Hull(monotone(math.Trunc)(divide(a, b))) },
	"round": round, "COALESCE": coalesce, "ifnull": coalesce, "nullif": nullIf, "greatest": skippingNull(math.Max), "least": skippingNull(math.Min),
	"AND": and, "OR": or, "<": less, "=": equal,
	">":  func(a, b Span) Span { return less(b, a) },
	"<=": func(a, b Span) Span { return not(less(b, a)) },
	">=": func(a, b Span) Span { return not(less(a, b)) },
	"<>": func(a, b Span) Span { return not(equal(a, b)) },
}

var conditions = slices.Concat(strings.Fields(`< <= > >= = <> AND OR NOT BETWEEN IN ~~ !~~ ~~* !~~* ^@ starts_with ends_with prefix suffix contains
	regexp_matches regexp_full_match isnan isfinite isinf`), []string{"NOT IN", "IS NULL", "IS NOT NULL", "IS DISTINCT FROM", "IS NOT DISTINCT FROM"})

// Condition reports whether an expression is known to be one.
func Condition(e *algebra.Expr) bool {
	return e.Kind == algebra.KindExists || e.Kind == algebra.KindAny ||
		(e.Kind == algebra.KindOperator || e.Kind == algebra.KindCall) && slices.Contains(conditions, e.Name)
}

// Evaluator bounds expressions.
type Evaluator struct {
	// Known returns the span of an expression, if it has its own way to find it.
	Known func(*algebra.Expr) (Span, bool)
	// Lost is the last expression that had no rule, and so was Unknown.
	Lost *algebra.Expr
}

// Span returns a span that holds every value of the expression.
func (v *Evaluator) Span(e *algebra.Expr) Span {
	if e.Kind == algebra.KindNumber {
		if x, err := strconv.ParseFloat(e.Name, 64); err == nil {
			return Point(x)
		}
	} else if e.Is(algebra.KindKeyword, "NULL") {
		return Null
	}
	if s, ok := v.Known(e); ok {
		return s
	}
	switch call := e.Kind == algebra.KindCall || e.Kind == algebra.KindOperator; {
	case e.Kind == algebra.KindCase, call && e.Name == "if" && len(e.Args) == 3:
		return v.choice(e.Args)
	case e.Kind == algebra.KindCast:
		if digits, ok := formula.CastDigits(e.Type); ok {
			return v.cast(e, digits)
		}
	case !call || len(e.Args) == 0:
	case len(e.Args) == 1 && unary[e.Name] != nil:
		return unary[e.Name](v.Span(e.Args[0]))
	case e.Name == "*" && e.Args[0].Equal(e.Args[1]):
		return power(v.Span(e.Args[0]), Point(2))
	case e.Name == "BETWEEN":
		x := v.Span(e.Args[0])
		return not(or(less(x, v.Span(e.Args[1])), less(v.Span(e.Args[2]), x)))
	case e.Name == "IN" || e.Name == "NOT IN":
		x, found := v.Span(e.Args[0]), Point(0)
		for _, arg := range e.Args[1:] {
			found = or(found, equal(x, v.Span(arg)))
		}
		if e.Name == "IN" {
			return found
		}
		return not(found)
	case binary[e.Name] != nil:
		out := v.Span(e.Args[0])
		for _, arg := range e.Args[1:] {
			out = binary[e.Name](out, v.Span(arg))
		}
		return out
	}
	v.Lost = e
	return Unknown
}

func (v *Evaluator) cast(e *algebra.Expr, digits float64) Span {
	s := v.Span(e.Args[0])
	if !math.IsInf(digits, 1) && !s.Empty() {
		s = round(s, Point(digits))
	} else if e.Type == "FLOAT" || e.Type == "REAL" || e.Type == "FLOAT4" {
		s = monotone(func(x float64) float64 { return float64(float32(x)) })(s)
	}
	s.Null = s.Null || e.Name == "TRY_CAST"
	return s
}

// choice bounds the conditions and results of a CASE.
func (v *Evaluator) choice(args []*algebra.Expr) Span {
	out := Span{Lo: Null.Lo, Hi: Null.Hi}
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
