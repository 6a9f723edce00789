package formula

import (
	"math"
	"testing"
)

// expectDerivatives compares a jet at x with central differences.
func expectDerivatives(t *testing.T, name string, f func(Jet) Jet) {
	t.Helper()
	const x, h = 0.6, 1e-4
	at := func(x float64) float64 { return f(Jet{Value: x}).Value }
	got := f(Jet{Value: x, Slope: 1})
	slope, curve := (at(x+h)-at(x-h))/(2*h), (at(x+h)-2*at(x)+at(x-h))/(h*h)
	if !(math.Abs(got.Slope-slope) < 1e-5 && math.Abs(got.Curve-curve) < 1e-4) {
		t.Errorf("%s: derivatives %v and %v, want %v and %v", name, got.Slope, got.Curve, slope, curve)
	}
}

func TestDerivativesMatchDifferences(t *testing.T) {
	for name, f := range functions {
		expectDerivatives(t, name, func(x Jet) Jet { return x.times(x).through(f) })
	}
	for name, f := range binaries {
		expectDerivatives(t, name, func(x Jet) Jet { return f(x.through(functions["exp"]), x.times(x)) })
		expectDerivatives(t, name+" with a constant", func(x Jet) Jet { return f(x.through(functions["exp"]), Jet{Value: 1.5}) })
	}
}
