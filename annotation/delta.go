package annotation

import (
	"math"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// workspace holds one cell's moments for the current group, so that reading
// many groups does not allocate.
type workspace struct {
	figures []float64
	point   formula.Point
	// units is the size of the support: the units that add to the cell's sums.
	units float64
	// mean and cov describe what one draw from the support adds to the sums.
	mean []float64
	cov  [][]float64
	// spread scales the directions of differentiation to the sums.
	spread   []float64
	gradient []float64
	hessian  [][]float64
	pull     []float64
}

// cumulants are a distribution's mean, variance and third central moment.
type cumulants struct {
	mean, variance, third float64
	// linear is the part of third that does not come from the formula's curvature.
	linear float64
	// gross is the size of the terms whose difference is the variance.
	gross float64
}

func square(d int) [][]float64 {
	m := make([][]float64, d)
	for i := range m {
		m[i] = make([]float64, d)
	}
	return m
}

// figure reads a moment, where NULL is a sum of nothing.
func (w *workspace) figure(i int) float64 {
	if math.IsNaN(w.figures[i]) {
		return 0
	}
	return w.figures[i]
}

// prepare moves the cell to one group's sums.
func (c *cell) prepare(figures []float64) *workspace {
	w, d := &c.work, len(c.sums)
	if w.mean == nil {
		w.mean, w.spread, w.gradient, w.pull = make([]float64, d), make([]float64, d), make([]float64, d), make([]float64, d)
		w.cov, w.hessian = square(d), square(d)
		w.point = formula.Point{At: make([]float64, len(figures)), Along: make([]float64, len(figures))}
	}
	w.figures = figures
	copy(w.point.At, figures)
	return w
}

// load prepares the cell for one group, given the size of its support.
func (c *cell) load(figures []float64, units float64) {
	w := c.prepare(figures)
	w.units = units
	for i, slot := range c.sums {
		w.mean[i] = w.figure(slot) / units
		for j := range i + 1 {
			w.cov[i][j] = 0
			if units > 1 {
				w.cov[i][j] = w.figure(c.second[i][j])/units - w.mean[i]*w.mean[j]
			}
			w.cov[j][i] = w.cov[i][j]
		}
		// A power of two scales without rounding.
		_, exponent := math.Frexp(math.Sqrt(w.figure(c.second[i][i])))
		w.spread[i] = math.Ldexp(1, exponent)
	}
}

// moveTo sets the sums to those of m average draws, plus step times offset.
func (c *cell) moveTo(m, step float64, offset []float64) {
	w := &c.work
	for i, slot := range c.sums {
		switch {
		case m == 0 && c.counts[i]:
			w.point.At[slot] = 0
		case m == 0 || math.IsNaN(w.figures[slot]):
			w.point.At[slot] = math.NaN()
		case step == 0:
			w.point.At[slot] = w.figures[slot] * m / w.units
		default:
			w.point.At[slot] = w.figures[slot]*m/w.units + step*offset[i]
		}
	}
}

// differentiate fills the gradient and the Hessian at the current sums, and returns the value.
func (c *cell) differentiate() (value float64) {
	w := &c.work
	along := w.point.Along
	for i, slot := range c.sums {
		along[slot] = w.spread[i]
		jet := c.formula(&w.point)
		value, w.gradient[i], w.hessian[i][i] = jet.Value, jet.Slope/w.spread[i], jet.Curve/w.spread[i]/w.spread[i]
		for j, other := range c.sums[:i] {
			along[other] = w.spread[j]
			cross := c.formula(&w.point).Curve - jet.Curve - w.hessian[j][j]*w.spread[j]*w.spread[j]
			w.hessian[i][j] = cross / 2 / w.spread[i] / w.spread[j]
			w.hessian[j][i] = w.hessian[i][j]
			along[other] = 0
		}
		along[slot] = 0
	}
	return value
}

// delta returns the cumulants of the cell's formula g when the number of draws
// that hit the support has mean m, variance v and third cumulant t.
//
// One draw moves g by ∇g·a, which has mean μ, variance σ² and third central
// moment τ. The compound sum has variance mσ² + vμ² and third cumulant
// mτ + 3vμσ² + tμ³. With Σ the covariance of the sums and H the Hessian,
// curvature adds tr(HΣ)/2 to the mean and 3(Σ∇g)'H(Σ∇g) to the third cumulant.
func (c *cell) delta(m, v, t float64) cumulants {
	w := &c.work
	c.moveTo(m, 0, nil)
	k := cumulants{mean: c.differentiate()}
	g := w.gradient
	var mu, varying, sigma2, cubes, bend float64
	for i := range g {
		mu += g[i] * w.mean[i]
		if c.counts[i] && w.cov[i][i] == 0 {
			g[i] = 0 // Every draw adds the same count: its large terms would only cancel.
		}
		varying += g[i] * w.mean[i]
	}
	for i := range g {
		w.pull[i] = v * mu * w.mean[i]
		for j := range g {
			sigma2 += g[i] * g[j] * w.cov[i][j]
			k.gross += m * math.Abs(g[i]*g[j]*(w.cov[i][j]+w.mean[i]*w.mean[j]))
			w.pull[i] += m * w.cov[i][j] * g[j]
			k.mean += w.hessian[i][j] * (m*w.cov[i][j] + v*w.mean[i]*w.mean[j]) / 2
		}
	}
	for i := range g {
		for j := range g {
			bend += 3 * w.pull[i] * w.hessian[i][j] * w.pull[j]
		}
		for j, slots := range c.third[i] {
			for l, slot := range slots {
				cubes += arrangements(i, j, l) * g[i] * g[j] * g[l] * w.figure(slot)
			}
		}
	}
	tau := cubes/w.units - 3*varying*sigma2 - varying*varying*varying
	if k.variance = m*sigma2 + v*mu*mu; k.variance <= formula.Noise*k.gross {
		return cumulants{mean: k.mean, gross: k.gross}
	}
	k.linear = m*tau + 3*v*mu*sigma2 + t*mu*mu*mu
	k.third = k.linear + bend
	return k
}

// arrangements counts the orders of the indices i >= j >= k.
func arrangements(i, j, k int) float64 {
	switch {
	case i == k:
		return 1
	case i == j || j == k:
		return 3
	}
	return 6
}

func (k cumulants) skew(third float64) float64 {
	if k.variance <= 0 {
		return 0
	}
	return third / (k.variance * math.Sqrt(k.variance))
}
