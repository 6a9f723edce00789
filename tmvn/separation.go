package tmvn

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// determined is the residual variance at or below which a coordinate counts as
// a linear function of the variables before it.
const determined = 1e-11

// row is a coordinate written as coef·Y, for independent standard normals Y.
type row struct {
	index  int // in the standard box
	limits interval
	coef   []float64
}

// separation is a Cholesky factor in echelon form. Element k holds the rows
// whose last variable is Y[k], which bound it given the earlier ones. There is
// more than one only if the covariance is singular.
type separation [][]row

// separate factors s. Each pivot is the coordinate least likely to be within its
// limits when the earlier variables are at their truncated means, which moves
// most of the integrand's variation to the first variables.
func separate(s standard) separation {
	type candidate struct {
		row
		mean, variance float64 // given the variables so far
	}
	n := len(s.limits)
	open := make([]candidate, n)
	for i, limits := range s.limits {
		open[i] = candidate{row: row{i, limits, make([]float64, 0, n)}, variance: 1}
	}

	var steps separation
	for len(open) > 0 {
		best, law := 0, truncated{mass: math.Inf(1)}
		for i, c := range open {
			if t := truncate(c.limits.rescale(c.mean, math.Sqrt(c.variance))); t.mass < law.mass {
				best, law = i, t
			}
		}
		pivot := open[best]
		open = slices.Delete(open, best, best+1)
		sd := math.Sqrt(pivot.variance)
		expected := interval{-horizon, horizon}.clamp(law.clamp(0))
		if law.mass >= negligible {
			expected = law.moments().mean
		}

		step := []row{{pivot.index, pivot.limits, append(pivot.coef, sd)}}
		remaining := open[:0]
		for _, c := range open {
			// No coefficient may explain more variance than is left, as it would if
			// the matrix were indefinite.
			most := math.Sqrt(c.variance)
			coef := interval{-most, most}.clamp((s.correlation(c.index, pivot.index) - dot(c.coef, pivot.coef)) / sd)
			c.coef = append(c.coef, coef)
			c.mean += coef * expected
			c.variance -= coef * coef
			if c.variance <= determined {
				step = append(step, c.row)
			} else {
				remaining = append(remaining, c)
			}
		}
		steps, open = append(steps, step), remaining
	}
	return steps
}

// draw maps the point u of the unit cube to variables y within the box, and
// returns their weight, whose integral over u is the probability of the box. The
// weight does not depend on the last variable, which u and y may leave out.
func (s separation) draw(u, y []float64) (weight float64) {
	weight = 1
	for k, step := range s {
		limits := everything
		for _, r := range step {
			limits = limits.restrict(r.limits, dot(r.coef[:k], y), r.coef[k])
		}
		t := truncate(limits)
		if weight *= t.mass; weight == 0 {
			return 0
		}
		if k < len(u) {
			y[k] = t.quantile(u[k])
		}
	}
	return weight
}

// probability doubles the number of points until the copies of the lattice
// agree or the points run out.
func (s separation) probability() (p, errorBound float64) {
	const (
		absolute = 5e-5
		relative = 1e-3
		student  = 3.5 // two-sided 99% point of t with copies−1 degrees of freedom
	)
	u, y := make([]float64, len(s)-1), make([]float64, len(s)-1)
	var (
		lattices    [copies]lattice
		sums, ratio [copies]float64
	)
	for c := range lattices {
		lattices[c] = newLattice(len(u), c)
	}
	for done, n := 0, 256; n <= maxPoints; done, n = n, 2*n {
		for c, l := range lattices {
			for i := done; i < n; i++ {
				l.point(i, u)
				sums[c] += s.draw(u, y)
			}
		}
		mean := stat.Mean(sums[:], nil)
		if mean == 0 {
			continue
		}
		// Squares of the sums themselves would underflow in far tails.
		for c, sum := range sums {
			ratio[c] = sum / mean
		}
		p = mean / float64(n)
		errorBound = p*student*stat.StdDev(ratio[:], nil)/math.Sqrt(copies) + float64(n)*epsilon*p
		if errorBound <= min(absolute, relative*p) {
			break
		}
	}
	if p == 0 {
		// No weight exceeds the mass of the first pivot, and a region that all of
		// N points miss has, at 99%, less than 4.6/N of the volume.
		return 0, truncate(s[0][0].limits).mass * 4.6 / (copies * maxPoints)
	}
	return p, errorBound
}

// dot returns the inner product of a with the start of b.
func dot(a, b []float64) (sum float64) {
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}
