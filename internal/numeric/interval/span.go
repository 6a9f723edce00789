// Package interval bounds SQL expressions by interval arithmetic, NULL included.
package interval

import "math"

// Span holds the values that an expression can take. A condition's are 0 and 1.
type Span struct {
	// Lo is above Hi if the value is always NULL.
	Lo, Hi float64
	// Null is true if it can be.
	Null bool
}

// The spans of any value, of NULL, and of any condition.
var (
	Unknown = Span{math.Inf(-1), math.Inf(1), true}
	Null    = Span{math.Inf(1), math.Inf(-1), true}
	Either  = Span{0, 1, true}
)

// Point is the span of one number.
func Point(x float64) Span { return Span{Lo: x, Hi: x} }

// Empty reports whether the value is always NULL.
func (s Span) Empty() bool { return s.Lo > s.Hi }

// Finite reports whether the values are bounded.
func (s Span) Finite() bool { return s.Empty() || !math.IsInf(s.Hi-s.Lo, 0) && !math.IsNaN(s.Hi-s.Lo) }

// True reports whether a condition surely holds.
func (s Span) True() bool { return !s.Null && !s.can(false) }

// Fails reports whether a condition is surely false or NULL.
func (s Span) Fails() bool { return !s.can(true) }

func (s Span) can(truth bool) bool {
	if truth {
		return !s.Empty() && (s.Lo != 0 || s.Hi != 0)
	}
	return s.Lo <= 0 && 0 <= s.Hi
}

// Hull returns the least span that holds both.
func (s Span) Hull(o Span) Span { return Span{min(s.Lo, o.Lo), max(s.Hi, o.Hi), s.Null || o.Null} }

func condition(canFail, canHold, null bool) Span {
	out := Span{Null.Lo, Null.Hi, null}
	if canFail {
		out = out.Hull(Point(0))
	}
	if canHold {
		out = out.Hull(Point(1))
	}
	return out
}

func not(a Span) Span { return condition(a.can(true), a.can(false), a.Null) }

func and(a, b Span) Span {
	return condition(a.can(false) || b.can(false), a.can(true) && b.can(true), a.Null && (b.Null || b.can(true)) || b.Null && a.can(true))
}

func or(a, b Span) Span { return not(and(not(a), not(b))) }

func less(a, b Span) Span {
	if a.Empty() || b.Empty() {
		return Null
	}
	return condition(a.Hi >= b.Lo, a.Lo < b.Hi, a.Null || b.Null)
}

func equal(a, b Span) Span { return not(or(less(a, b), less(b, a))) }

// corners bounds a function that is monotone in each argument.
func corners(f func(x, y float64) float64) func(a, b Span) Span {
	return func(a, b Span) Span {
		if a.Empty() || b.Empty() {
			return Null
		}
		w, x, y, z := f(a.Lo, b.Lo), f(a.Lo, b.Hi), f(a.Hi, b.Lo), f(a.Hi, b.Hi)
		if out := (Span{min(w, x, y, z), max(w, x, y, z), a.Null || b.Null}); !math.IsNaN(out.Lo) {
			return out
		}
		return Unknown
	}
}

// monotone bounds such a function of one argument.
func monotone(f func(float64) float64) func(Span) Span {
	return func(a Span) Span { return corners(func(x, _ float64) float64 { return f(x) })(a, Point(0)) }
}

// Times bounds a product.
func (s Span) Times(o Span) Span { return corners(func(x, y float64) float64 { return x * y })(s, o) }

func divide(a, b Span) Span {
	if b.can(false) && !a.Empty() {
		return Unknown
	}
	return corners(func(x, y float64) float64 { return x / y })(a, b)
}

func abs(a Span) Span {
	out := monotone(math.Abs)(a)
	if a.can(false) {
		out.Lo = 0
	}
	return out
}

func power(base, exponent Span) Span {
	whole := exponent.Lo == exponent.Hi && exponent.Lo == math.Trunc(exponent.Lo)
	switch {
	case whole && math.Mod(exponent.Lo, 2) == 0:
		base = abs(base)
	case base.Lo < 0 && !(whole && exponent.Lo > 0):
		return Unknown
	}
	return corners(math.Pow)(base, exponent)
}

func remainder(a, b Span) Span {
	if b.can(false) {
		return Unknown
	}
	if a.Lo == a.Hi && b.Lo == b.Hi || a.Empty() || b.Empty() {
		return corners(math.Mod)(a, b)
	}
	size := abs(b).Hi
	return Span{max(min(a.Lo, 0), -size), min(max(a.Hi, 0), size), a.Null || b.Null}
}

// round takes both ways at a tie, since the engine's way depends on the type.
func round(a, digits Span) Span {
	if digits.Lo != digits.Hi || a.Empty() {
		return Unknown
	}
	scale := math.Pow10(int(digits.Lo))
	return Span{math.Ceil(a.Lo*scale-0.5) / scale, math.Floor(a.Hi*scale+0.5) / scale, a.Null}
}

func coalesce(a, b Span) Span {
	if !a.Null {
		return a
	}
	return Span{Lo: a.Lo, Hi: a.Hi}.Hull(b)
}

// skippingNull is how GREATEST and LEAST treat NULL.
func skippingNull(f func(x, y float64) float64) func(a, b Span) Span {
	return func(a, b Span) Span {
		out := corners(f)(a, b)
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

func nullIf(a, b Span) Span {
	same := equal(a, b)
	if same.True() {
		return Null
	}
	a.Null = a.Null || !same.Fails()
	return a
}
