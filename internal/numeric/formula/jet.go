package formula

import "math"

// Jet is a value with its first and second derivative along one direction.
type Jet struct {
	Value, Slope, Curve float64
}

var null = Jet{Value: math.NaN()}

func (a Jet) constant() bool { return a.Slope == 0 && a.Curve == 0 }

func (a Jet) plus(b Jet) Jet { return Jet{a.Value + b.Value, a.Slope + b.Slope, a.Curve + b.Curve} }

func (a Jet) minus(b Jet) Jet { return Jet{a.Value - b.Value, a.Slope - b.Slope, a.Curve - b.Curve} }

func (a Jet) times(b Jet) Jet {
	return Jet{
		Value: a.Value * b.Value,
		Slope: a.Slope*b.Value + a.Value*b.Slope,
		Curve: a.Curve*b.Value + 2*a.Slope*b.Slope + a.Value*b.Curve,
	}
}

func (a Jet) over(b Jet) Jet {
	value := a.Value / b.Value
	slope := (a.Slope - value*b.Slope) / b.Value
	return Jet{value, slope, (a.Curve - 2*slope*b.Slope - value*b.Curve) / b.Value}
}

func (a Jet) power(b Jet) Jet {
	if b.constant() {
		n := b.Value
		return a.chain(math.Pow(a.Value, n), n*math.Pow(a.Value, n-1), n*(n-1)*math.Pow(a.Value, n-2))
	}
	return a.through(functions["ln"]).times(b).through(functions["exp"])
}

// chain applies a function whose value and derivatives at a.Value are given.
// A constant stays constant even where the derivatives are infinite.
func (a Jet) chain(f, f1, f2 float64) Jet {
	if a.constant() {
		return Jet{Value: f}
	}
	return Jet{f, f1 * a.Slope, f2*a.Slope*a.Slope + f1*a.Curve}
}

func (a Jet) through(f function) Jet { return a.chain(f(a.Value)) }
