package tmvn

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// mixturePoints is the number of points a mixture takes from a copy of the
// lattice, unless their weights are too uneven.
const mixturePoints = 1 << 12

// component is a term of a mixture.
type component struct {
	truncated
	weight float64
}

// mixture is a weighted mean of standard normals cut to different intervals.
// Since they share one density, its CDF costs a single error function.
type mixture struct {
	components []component // weights add up to 1
	moments    moments
}

// mixtureMarginal is standard.marginal for any number of coordinates. It takes
// more points while their effective number is small, up to all of those that
// separation.probability takes.
func mixtureMarginal(s standard) (distribution, moments) {
	const enough = mixturePoints / 8 // effective points: the total weight over the heaviest

	steps := separate(s)
	u := make([]float64, len(steps))    // a point of the unit cube
	y := make([]float64, len(steps))    // the independent variables that it maps to
	x := make([]float64, len(s.limits)) // the coordinates that those give

	components := make([]component, 0, mixturePoints)
	var (
		pool     pooled
		heaviest float64
		drawn    int
	)
	for drawn < copies*maxPoints && pool.weight <= enough*heaviest {
		l := newLattice(len(u), drawn/maxPoints)
		for i := range mixturePoints {
			l.point(drawn%maxPoints+i, u)
			weight := steps.draw(u, y)
			if weight == 0 {
				continue
			}

			steps.coordinates(y, x)
			if t := truncate(s.chord(x)); t.mass >= negligible {
				components = append(components, component{t, weight})
				pool.add(weight, t.moments())
				heaviest = max(heaviest, weight)
			}
		}
		drawn += mixturePoints
	}
	if pool.weight/float64(drawn) < negligible {
		return nil, moments{}
	}

	for i := range components {
		components[i].weight /= pool.weight
	}
	return mixture{components, pool.moments}, pool.moments
}

// coordinates writes to x the point of the standard box that y stands for.
func (s separation) coordinates(y, x []float64) {
	for _, step := range s {
		for _, r := range step {
			x[r.index] = dot(r.coef, y)
		}
	}
}

// chord returns the values of the first coordinate that keep the point x in the
// box when the others follow it along their regression lines.
func (s standard) chord(x []float64) interval {
	v := s.limits[0]
	for i := 1; i < len(x); i++ {
		if r := s.correlation(i, 0); r != 0 {
			v = v.restrict(s.limits[i], x[i]-r*x[0], r)
		}
	}
	return v
}

// evaluate returns the CDF and the density at z.
func (m mixture) evaluate(z float64) (cdf, density float64) {
	beyond := tail(math.Abs(z))
	height := phi(z)

	for i := range m.components {
		c := &m.components[i]
		switch {
		case z >= c.hi:
			cdf += c.weight
		case z > c.lo:
			// part is the mass from c.lo to z, taken from the nearer tail.
			part := beyond - c.below
			if z > 0 {
				part = c.mass - (beyond - c.above)
			}
			scale := c.weight / c.mass
			cdf += scale * part
			density += scale * height
		}
	}
	return cdf, density
}

func (m mixture) cdf(z float64) float64 {
	p, _ := m.evaluate(z)
	return p
}

func (m mixture) quantile(p float64) float64 {
	const tolerance = 1e-8 // in standard deviations

	mean := m.moments.mean
	sd := math.Sqrt(m.moments.variance)

	// Cantelli's inequality brackets any quantile by the moments.
	bracket := interval{mean - sd*math.Sqrt((1-p)/p), mean + sd*math.Sqrt(p/(1-p))}
	bracket = bracket.intersect(interval{-horizon, horizon})

	guess := bracket.clamp(mean + sd*mathext.NormalQuantile(p))
	return solve(m.evaluate, p, bracket, guess, tolerance*sd)
}
