package interval

import "math"

// unary holds the rules for functions of one argument.
var unary = map[string]func(Span) Span{
	"+":    monotone(func(x float64) float64 { return x }),
	"-":    monotone(func(x float64) float64 { return -x }),
	"abs":  abs,
	"sign": monotone(sign),

	"sqrt":  monotone(math.Sqrt),
	"cbrt":  monotone(math.Cbrt),
	"exp":   monotone(math.Exp),
	"ln":    monotone(math.Log),
	"log":   monotone(math.Log10),
	"log10": monotone(math.Log10),
	"log2":  monotone(math.Log2),
	"atan":  monotone(math.Atan),
	"tanh":  monotone(math.Tanh),
	"sin":   wave(math.Sin),
	"cos":   wave(math.Cos),

	"floor":   monotone(math.Floor),
	"ceil":    monotone(math.Ceil),
	"ceiling": monotone(math.Ceil),
	"trunc":   monotone(math.Trunc),
	"round":   func(a Span) Span { return round(a, Point(0)) },

	"NOT":         not,
	"IS NULL":     isNull,
	"IS NOT NULL": func(a Span) Span { return not(isNull(a)) },
}

// binary holds the rules for functions of two or more arguments, which are applied from the left.
var binary = map[string]func(a, b Span) Span{
	"+":  add,
	"-":  subtract,
	"*":  Span.Times,
	"/":  divide,
	"//": integerDivide,
	"%":  remainder, "mod": remainder,
	"^": power, "**": power, "pow": power, "power": power,
	"round": round,

	"COALESCE": coalesce, "ifnull": coalesce,
	"nullif":   nullIf,
	"greatest": skippingNull(math.Max),
	"least":    skippingNull(math.Min),

	"AND": and,
	"OR":  or,
	"=":   equal,
	"<":   less,
	">":   func(a, b Span) Span { return less(b, a) },
	"<=":  func(a, b Span) Span { return not(less(b, a)) },
	">=":  func(a, b Span) Span { return not(less(a, b)) },
	"<>":  func(a, b Span) Span { return not(equal(a, b)) },
}

// monotone returns the rule for a function that never rises, or never falls.
func monotone(f func(float64) float64) func(Span) Span {
	return func(a Span) Span { return a.mapEnds(f) }
}

func (s Span) mapEnds(f func(float64) float64) Span { return strict(s.pair().Map(f), s, s) }

// corners bounds a function that is monotone in each argument.
func corners(f func(x, y float64) float64, a, b Span) Span {
	return strict(a.pair().Corners(b.pair(), f), a, b)
}

// wave returns the rule for a sine or a cosine, which is exact only at a point.
func wave(f func(float64) float64) func(Span) Span {
	return func(a Span) Span {
		if a.Lo < a.Hi {
			return Span{-1, 1, a.Null}
		}
		return a.mapEnds(f)
	}
}

func sign(x float64) float64 { return math.Copysign(min(math.Ceil(math.Abs(x)), 1), x) }

// add is unknown if it could add infinities of opposite signs.
func add(a, b Span) Span {
	canCancel := math.IsNaN(a.Lo+b.Hi) || math.IsNaN(a.Hi+b.Lo)
	if canCancel && !a.Empty() && !b.Empty() {
		return Unknown
	}
	return strict(a.pair().Plus(b.pair()), a, b)
}

func subtract(a, b Span) Span { return add(a, Span{-b.Hi, -b.Lo, b.Null}) }

func divide(a, b Span) Span {
	if b.canBeZero() && !a.Empty() {
		return Unknown
	}
	return strict(a.pair().Over(b.pair()), a, b)
}

// integerDivide allows for both kinds of operand, since the engine's // truncates only whole numbers.
func integerDivide(a, b Span) Span {
	quotient := divide(a, b)
	return quotient.Hull(quotient.mapEnds(math.Trunc))
}

func abs(a Span) Span {
	out := a.mapEnds(math.Abs)
	if a.canBeZero() {
		out.Lo = 0
	}
	return out
}

// power is monotone in a base that is not negative, and in any base if the exponent is odd and positive.
func power(base, exponent Span) Span {
	whole := exponent.isPoint() && exponent.Lo == math.Trunc(exponent.Lo)
	switch {
	case whole && math.Mod(exponent.Lo, 2) == 0:
		base = abs(base)
	case base.Lo < 0 && !(whole && exponent.Lo > 0):
		return Unknown
	}
	return corners(math.Pow, base, exponent)
}

// remainder has the sign of a, and is no larger in size than either argument.
func remainder(a, b Span) Span {
	if b.canBeZero() {
		return Unknown
	}
	if a.isPoint() && b.isPoint() || a.Empty() || b.Empty() {
		return corners(math.Mod, a, b)
	}

	size := abs(b).Hi
	return Span{max(min(a.Lo, 0), -size), min(max(a.Hi, 0), size), a.Null || b.Null}
}

// round takes both ways at a tie, since the engine's way depends on the type.
func round(a, digits Span) Span {
	if !digits.isPoint() || a.Empty() {
		return Unknown
	}
	scale := math.Pow10(int(digits.Lo))
	return Span{math.Ceil(a.Lo*scale-0.5) / scale, math.Floor(a.Hi*scale+0.5) / scale, a.Null}
}

// skippingNull returns the rule for GREATEST or LEAST, which give the other argument where one is NULL.
func skippingNull(f func(x, y float64) float64) func(a, b Span) Span {
	return func(a, b Span) Span {
		out := corners(f, a, b)
		if a.Null {
			out = out.Hull(b)
		}
		if b.Null {
			out = out.Hull(a)
		}
		out.Null = a.Null && b.Null
		return out
	}
}
