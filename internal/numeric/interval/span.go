package interval

import (
	"math"

	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/numeric/interval/bounds"
)

// Span holds the values that an expression can take. A condition's are 0 and 1. Either end may be infinite.
type Span struct {
	// Lo is above Hi if the value is always NULL.
	Lo, Hi float64
	// Null is true if the value can be NULL.
	Null bool
}

// The spans of any value, of NULL, and of any condition.
var (
	Unknown = newSpan(bounds.All(), true)
	Null    = Span{math.Inf(1), math.Inf(-1), true}
	Either  = Span{0, 1, true}
)

// nothing holds no value, not even NULL. A hull starts from it.
var nothing = Span{Lo: Null.Lo, Hi: Null.Hi}

// Point is the span of one number.
func Point(x float64) Span { return Span{Lo: x, Hi: x} }

func newSpan(p bounds.Pair, null bool) Span { return Span{p.Lo, p.Hi, null} }

func (s Span) pair() bounds.Pair { return bounds.Pair{Lo: s.Lo, Hi: s.Hi} }

// Empty reports whether the value is always NULL.
func (s Span) Empty() bool { return s.Lo > s.Hi }

// Finite reports whether the values are bounded.
func (s Span) Finite() bool { return s.Empty() || formula.Finite(s.Hi-s.Lo) }

// True reports whether a condition surely holds.
func (s Span) True() bool { return !s.Null && !s.canBeZero() }

// Fails reports whether a condition is surely false or NULL.
func (s Span) Fails() bool { return !s.canBeTrue() }

// canBeZero is also whether a condition can be false.
func (s Span) canBeZero() bool { return s.Lo <= 0 && 0 <= s.Hi }
func (s Span) canBeTrue() bool { return !s.Empty() && (s.Lo != 0 || s.Hi != 0) }
func (s Span) isPoint() bool   { return s.Lo == s.Hi }

// Hull returns the least span that holds both.
func (s Span) Hull(o Span) Span { return newSpan(s.pair().Hull(o.pair()), s.Null || o.Null) }

// Times bounds a product.
func (s Span) Times(o Span) Span { return strict(s.pair().Times(o.pair()), s, o) }

// strict returns the span of a function of a and b that is NULL if either is, given the bounds of its other values.
func strict(values bounds.Pair, a, b Span) Span {
	switch {
	case a.Empty() || b.Empty():
		return Null
	case values.Undefined():
		return Unknown
	}
	return newSpan(values, a.Null || b.Null)
}
