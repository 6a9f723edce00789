package random

import "math"

// curvature is what the second derivatives of a value's formula add to its distribution.
type curvature struct {
	// bias is what they add to the mean: tr(HΣ)/2, for the Hessian H and the covariance Σ of the sums.
	bias float64
	// skew is what they add to the skew: 3(Σ∇)'H(Σ∇) over σ³, for the gradient ∇.
	skew float64
}

// curvatureOf returns that of a value. It is built up one operation at a time, so that H is never formed.
// The bias is exact to second order, and so is the skew unless curved arguments are correlated.
func (m *Model) curvatureOf(v *Value) curvature {
	if v.shape <= linear {
		return curvature{}
	}
	if v.memo().curvature != nil {
		return *v.memo().curvature
	}

	c := m.inheritedCurvature(v)
	if v.hessian != [3]float64{} {
		own := m.ownCurvature(v)
		c.bias += own.bias
		c.skew += own.skew
	}
	v.memo().curvature = &c
	return c
}

// inheritedCurvature passes on that of the arguments. Where those cancel, their skews cancel too,
// so the result has no more than the most skewed of them.
func (m *Model) inheritedCurvature(v *Value) (c curvature) {
	var third, most float64
	for i, arg := range v.args {
		slope := v.slope(i)
		if slope == 0 || arg.shape <= linear || math.IsNaN(arg.Point) {
			continue
		}

		inner := m.curvatureOf(arg)
		spread := slope * m.StdDev(arg)
		c.bias += slope * inner.bias
		third += inner.skew * spread * spread * spread
		most = max(most, math.Abs(inner.skew))
	}

	if spread := m.StdDev(v); spread > 0 {
		c.skew = min(max(third/(spread*spread*spread), -most), most)
	}
	return c
}

// ownCurvature returns that of the value's last operation.
func (m *Model) ownCurvature(v *Value) (c curvature) {
	a := v.args[0]
	var cov [3]float64 // Like the Hessian, it holds the first argument, both, and the second.
	var slopeB float64

	cov[0] = math.Pow(m.StdDev(a), 2)
	if len(v.args) == 2 {
		b := v.args[1]
		cov[1] = m.covariance(a, b)
		cov[2] = math.Pow(m.StdDev(b), 2)
		slopeB = v.slopes[1]
	}

	h := v.hessian
	c.bias = (h[0]*cov[0] + 2*h[1]*cov[1] + h[2]*cov[2]) / 2

	if spread := m.StdDev(v); spread > 0 {
		withA := v.slopes[0]*cov[0] + slopeB*cov[1]
		withB := v.slopes[0]*cov[1] + slopeB*cov[2]
		c.skew = 3 * (h[0]*withA*withA + 2*h[1]*withA*withB + h[2]*withB*withB) / (spread * spread * spread)
	}
	return c
}
