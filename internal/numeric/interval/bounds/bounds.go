// Package bounds is plain interval arithmetic on a pair of floats, which formula.Range and interval.Span share.
//
// It has no notion of NULL, and passes on what floating point gives: an operation without a value at some corner, such
// as 0 times infinity, gives NaN bounds. The two types give such results their meaning, and they are two because they
// answer different questions:
//
//   - An interval.Span bounds a SQL expression over all rows or populations, for promises made to the user. It tracks
//     NULL apart from the bounds, so "from 0 to 5, or NULL" is a span. One end may be infinite, as that of a count is.
//   - A formula.Range bounds a compiled node over likely resamples, to find the conditions that no resample changes.
//     It uses NaN for NULL as the nodes do, and is evaluated for every row of a sample, so it stays small and gives up
//     early: a value that is only sometimes NULL is unknown, and so is a product with an infinite end.
package bounds

import "math"

// Pair holds the numbers from Lo to Hi.
type Pair struct{ Lo, Hi float64 }

// All returns the pair that holds every number.
func All() Pair { return Pair{math.Inf(-1), math.Inf(1)} }

// Undefined reports whether the operation that gave the pair had no value at one of its corners.
func (p Pair) Undefined() bool { return math.IsNaN(p.Lo) }

// Hull returns the least pair that holds both.
func (p Pair) Hull(o Pair) Pair { return Pair{min(p.Lo, o.Lo), max(p.Hi, o.Hi)} }

// Plus bounds a sum.
func (p Pair) Plus(o Pair) Pair { return Pair{p.Lo + o.Lo, p.Hi + o.Hi} }

// Minus bounds a difference.
func (p Pair) Minus(o Pair) Pair { return Pair{p.Lo - o.Hi, p.Hi - o.Lo} }

// Times bounds a product.
func (p Pair) Times(o Pair) Pair { return around(p.Lo*o.Lo, p.Lo*o.Hi, p.Hi*o.Lo, p.Hi*o.Hi) }

// Over bounds a quotient. The divisor must not hold 0.
func (p Pair) Over(o Pair) Pair { return around(p.Lo/o.Lo, p.Lo/o.Hi, p.Hi/o.Lo, p.Hi/o.Hi) }

// Map bounds a monotone function.
func (p Pair) Map(f func(float64) float64) Pair {
	a, b := f(p.Lo), f(p.Hi)
	return Pair{min(a, b), max(a, b)}
}

// Corners bounds a function that is monotone in each argument, and so has its extremes where both are at an end.
func (p Pair) Corners(o Pair, f func(x, y float64) float64) Pair {
	return around(f(p.Lo, o.Lo), f(p.Lo, o.Hi), f(p.Hi, o.Lo), f(p.Hi, o.Hi))
}

func around(a, b, c, d float64) Pair { return Pair{min(a, b, c, d), max(a, b, c, d)} }
