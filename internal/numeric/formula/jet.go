// Package formula evaluates a smooth expression with its first two derivatives
// along a direction, by forward automatic differentiation. NaN stands for NULL.
package formula

import "math"

// Jet is a value with its first and second derivative along one direction.
type Jet struct {
	Value, Slope, Curve float64
}

// Point is where a formula is evaluated.
type Point struct {
	// At holds the inputs, and Along the direction, by slot.
	At, Along []float64
	// Rounding adds each rounding's step to the slope, to measure how much it matters.
	Rounding bool
}

// Formula is a compiled expression.
type Formula func(*Point) Jet

// Input returns the formula of one input slot.
func Input(slot int) Formula {
	return func(p *Point) Jet { return Jet{Value: p.At[slot], Slope: p.Along[slot]} }
}

func constant(value float64) Formula { return func(*Point) Jet { return Jet{Value: value} } }

var null = Jet{Value: math.NaN()}

func (a Jet) plus(b Jet) Jet { return Jet{a.Value + b.Value, a.Slope + b.Slope, a.Curve + b.Curve} }

func (a Jet) minus(b Jet) Jet { return Jet{a.Value - b.Value, a.Slope - b.Slope, a.Curve - b.Curve} }

func (a Jet) times(b Jet) Jet {
	return Jet{a.Value * b.Value, a.Slope*b.Value + a.Value*b.Slope, a.Curve*b.Value + 2*a.Slope*b.Slope + a.Value*b.Curve}
}

func (a Jet) over(b Jet) Jet {
	value := a.Value / b.Value
	slope := (a.Slope - value*b.Slope) / b.Value
	return Jet{value, slope, (a.Curve - 2*slope*b.Slope - value*b.Curve) / b.Value}
}

func (a Jet) power(b Jet) Jet {
	if b.Slope == 0 && b.Curve == 0 {
		n := b.Value
		return a.chain(math.Pow(a.Value, n), n*math.Pow(a.Value, n-1), n*(n-1)*math.Pow(a.Value, n-2))
	}
	return a.through(functions["ln"]).times(b).through(functions["exp"])
}

// chain applies a function whose value and derivatives at a.Value are given.
// A constant stays constant even where the derivatives are infinite.
func (a Jet) chain(f, f1, f2 float64) Jet {
	if a.Slope == 0 && a.Curve == 0 {
		return Jet{Value: f}
	}
	return Jet{f, f1 * a.Slope, f2*a.Slope*a.Slope + f1*a.Curve}
}

func (a Jet) through(f function) Jet { return a.chain(f(a.Value)) }

// Finite reports whether x is neither NULL nor infinite.
func Finite(x float64) bool { return x-x == 0 }
