package tmvn

import "slices"

const (
	// curveTolerance is the error of a curve, relative to its mass, at which
	// refinement stops. The mass itself is far more accurate, as Gauss's rule has
	// twice the degree of the interpolant.
	curveTolerance = 1e-10
	// maxSplits bounds the work on a function too noisy to meet the tolerance.
	maxSplits = 48
	// quantileTolerance is the error of a quantile, relative to the width of its panel.
	quantileTolerance = 1e-13
)

// curve is a piecewise polynomial fit to a multiple of a density.
type curve struct {
	panels           []panel // adjacent, from left to right
	mass, errorBound float64
}

// fit starts with a panel between each two breaks, and halves the worst one
// until the error is within the tolerance, relative to the mass.
func fit(f func(float64) float64, breaks []float64, tolerance float64) curve {
	panels := make([]panel, 0, len(breaks)+1)
	for i, hi := range breaks[1:] {
		panels = append(panels, interpolate(f, interval{breaks[i], hi}))
	}

	for splits := 0; ; splits++ {
		c, worst := newCurve(panels)
		if c.errorBound <= tolerance*c.mass || splits == maxSplits {
			return c
		}

		v := panels[worst].interval
		panels[worst] = interpolate(f, interval{v.lo, v.middle()})
		panels = slices.Insert(panels, worst+1, interpolate(f, interval{v.middle(), v.hi}))
	}
}

// newCurve adds up the panels, and finds the one with the largest error.
func newCurve(panels []panel) (c curve, worst int) {
	c.panels = panels
	for i := range panels {
		c.mass += panels[i].mass()
		c.errorBound += panels[i].errorBound()
		if panels[i].errorBound() > panels[worst].errorBound() {
			worst = i
		}
	}
	return c, worst
}

func (c curve) cdf(z float64) float64 {
	var sum float64
	for i := range c.panels {
		p := &c.panels[i]
		if z <= p.lo {
			break
		}
		if z < p.hi {
			part, _ := p.integral(z)
			return (sum + part) / c.mass
		}
		sum += p.mass()
	}
	return sum / c.mass
}

func (c curve) quantile(p float64) float64 {
	rest := p * c.mass
	var last float64 // the end of the mass, should rounding leave some of rest
	for i := range c.panels {
		piece := &c.panels[i]
		mass := piece.mass()
		if mass == 0 {
			continue
		}

		if rest <= mass {
			return solve(piece.integral, rest, piece.interval, piece.middle(), quantileTolerance*piece.width())
		}
		rest -= mass
		last = piece.hi
	}
	return last
}

func (c curve) moments() moments {
	var pool pooled
	for i := range c.panels {
		if p := &c.panels[i]; p.mass() > 0 {
			pool.add(p.mass(), p.moments())
		}
	}
	return pool.moments
}
