package annotation

import (
	"math"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// cumulants are a distribution's mean, variance and third central moment.
type cumulants struct {
	mean, variance, third float64
	// linear is the part of third that does not come from the formula's curvature.
	linear float64
	// gross is the size of the terms whose difference is the variance.
	gross float64
}

// skew standardises a third moment by the variance.
func (k cumulants) skew(third float64) float64 {
	if k.variance <= 0 {
		return 0
	}
	return third / (k.variance * math.Sqrt(k.variance))
}

// distribution returns one with this mean and variance, the given skew, and no values below least.
func (k cumulants) distribution(skew, least float64) gaussian.Skewed {
	return gaussian.Skewed{Mu: k.mean, Sigma: math.Sqrt(k.variance), Skew: skew, Min: least, Max: math.Inf(1)}
}

// workspace holds an estimator's numbers for the current group, so that reading many groups does not allocate.
// Its vectors and matrices have one entry for each of the estimator's sums.
type workspace struct {
	// moments is the group's row, and point the same row with the sums moved to where the formula is evaluated.
	moments []float64
	point   formula.Point

	// units is the size of the support.
	units float64
	// mean and cov describe what one draw from the support adds to the sums.
	// After loadSample, cov instead collects the covariance of the sums themselves.
	mean []float64
	cov  [][]float64

	// scale is the length of the direction along which each sum is differentiated.
	scale    []float64
	gradient []float64
	hessian  [][]float64
	// scratch holds a vector for the length of one calculation.
	scratch []float64
}

func newWorkspace(sums, moments int) workspace {
	return workspace{
		point:    formula.Point{At: make([]float64, moments), Along: make([]float64, moments)},
		mean:     make([]float64, sums),
		cov:      squareMatrix(sums),
		scale:    make([]float64, sums),
		gradient: make([]float64, sums),
		hessian:  squareMatrix(sums),
		scratch:  make([]float64, sums),
	}
}

func squareMatrix(d int) [][]float64 {
	m := make([][]float64, d)
	for i := range m {
		m[i] = make([]float64, d)
	}
	return m
}

// moment returns the number in a slot. NULL is a sum of nothing, and so 0.
func (w *workspace) moment(slot int) float64 {
	if math.IsNaN(w.moments[slot]) {
		return 0
	}
	return w.moments[slot]
}

// powerOfTwoAbove returns a power of two of the size of x. Scaling by it causes no rounding.
func powerOfTwoAbove(x float64) float64 {
	_, exponent := math.Frexp(x)
	return math.Ldexp(1, exponent)
}

// setMoments points the workspace at one group's row.
func (e *estimator) setMoments(moments []float64) *workspace {
	w := &e.work
	if w.mean == nil {
		*w = newWorkspace(len(e.sums), len(moments))
	}
	w.moments = moments
	copy(w.point.At, moments)
	return w
}

// load prepares the estimator for one group of a uniform sample, given the size of its support.
func (e *estimator) load(moments []float64, units float64) {
	w := e.setMoments(moments)
	w.units = units
	for i, slot := range e.sums {
		w.mean[i] = w.moment(slot) / units
		for j := range i + 1 {
			w.cov[i][j] = 0
			if units > 1 {
				w.cov[i][j] = w.moment(e.second[i][j])/units - w.mean[i]*w.mean[j]
			}
			w.cov[j][i] = w.cov[i][j]
		}
		w.scale[i] = powerOfTwoAbove(math.Sqrt(w.moment(e.second[i][i])))
	}
}

// moveTo sets the sums to those of m average draws, plus step times offset.
func (e *estimator) moveTo(m, step float64, offset []float64) {
	w := &e.work
	for i, slot := range e.sums {
		switch {
		case m == 0 && e.countsRows[i]:
			w.point.At[slot] = 0
		case m == 0 || math.IsNaN(w.moments[slot]): // A sum of nothing is NULL.
			w.point.At[slot] = math.NaN()
		case step == 0:
			w.point.At[slot] = w.moments[slot] * m / w.units
		default:
			w.point.At[slot] = w.moments[slot]*m/w.units + step*offset[i]
		}
	}
}

// differentiate fills the gradient and the Hessian at the current sums, and returns the formula's value.
//
// A formula gives its derivatives along one direction at a time. The second derivative along two sums together is
// H[i][i] + 2·H[i][j] + H[j][j], which gives the mixed term.
func (e *estimator) differentiate() (value float64) {
	w := &e.work
	along := w.point.Along
	for i, slot := range e.sums {
		along[slot] = w.scale[i]
		jet := e.formula(&w.point)
		value = jet.Value
		w.gradient[i] = jet.Slope / w.scale[i]
		w.hessian[i][i] = jet.Curve / w.scale[i] / w.scale[i]

		for j, other := range e.sums[:i] {
			along[other] = w.scale[j]
			mixed := e.formula(&w.point).Curve - jet.Curve - w.hessian[j][j]*w.scale[j]*w.scale[j]
			w.hessian[i][j] = mixed / 2 / w.scale[i] / w.scale[j]
			w.hessian[j][i] = w.hessian[i][j]
			along[other] = 0
		}
		along[slot] = 0
	}
	return value
}

// delta returns the cumulants of the formula g, when the number of draws that hit the support has mean m, variance v
// and third cumulant t.
//
// One draw moves g by ∇g·a, which has mean μ, variance σ² and third central moment τ. The compound sum has variance
// mσ² + vμ² and third cumulant mτ + 3vμσ² + tμ³. With Σ the covariance of the sums and H the Hessian, curvature adds
// tr(HΣ)/2 to the mean and 3(Σ∇g)'H(Σ∇g) to the third cumulant.
func (e *estimator) delta(m, v, t float64) cumulants {
	w := &e.work
	e.moveTo(m, 0, nil)
	k := cumulants{mean: e.differentiate()}
	g := w.gradient

	// varyingMu is μ without the counts to which every draw adds the same. Their large terms would only cancel.
	var mu, varyingMu float64
	for i := range g {
		mu += g[i] * w.mean[i]
		if e.countsRows[i] && w.cov[i][i] == 0 {
			g[i] = 0
		}
		varyingMu += g[i] * w.mean[i]
	}

	var sigma2 float64
	covGradient := w.scratch
	for i := range g {
		covGradient[i] = v * mu * w.mean[i]
		for j, cov := range w.cov[i] {
			sigma2 += g[i] * g[j] * cov
			k.gross += m * math.Abs(g[i]*g[j]*(cov+w.mean[i]*w.mean[j]))
			k.mean += w.hessian[i][j] * (m*cov + v*w.mean[i]*w.mean[j]) / 2
			covGradient[i] += m * cov * g[j]
		}
	}

	k.variance = m*sigma2 + v*mu*mu
	if k.variance <= formula.Noise*k.gross {
		return cumulants{mean: k.mean, gross: k.gross}
	}

	tau := e.sumOfCubes()/w.units - 3*varyingMu*sigma2 - varyingMu*varyingMu*varyingMu
	k.linear = m*tau + 3*v*mu*sigma2 + t*mu*mu*mu
	k.third = k.linear + w.curvatureThird(covGradient)
	return k
}

// sumOfCubes returns Σ(∇g·a)³ over the units of the support.
func (e *estimator) sumOfCubes() (cubes float64) {
	w := &e.work
	g := w.gradient
	for i := range g {
		for j, slots := range e.third[i] {
			for l, slot := range slots {
				cubes += permutations(i, j, l) * g[i] * g[j] * g[l] * w.moment(slot)
			}
		}
	}
	return cubes
}

// curvatureThird returns what curvature adds to the third cumulant, 3(Σ∇g)'H(Σ∇g), given Σ∇g.
func (w *workspace) curvatureThird(covGradient []float64) (third float64) {
	for i, a := range covGradient {
		for j, b := range covGradient {
			third += 3 * a * w.hessian[i][j] * b
		}
	}
	return third
}

// permutations counts the distinct orders of the indices i >= j >= k.
func permutations(i, j, k int) float64 {
	switch {
	case i == k:
		return 1
	case i == j || j == k:
		return 3
	}
	return 6
}
