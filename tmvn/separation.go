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

// candidate is a coordinate that is not yet part of a separation.
type candidate struct {
	row
	mean, variance float64 // given the variables so far
}

// separate factors s. Each pivot is the coordinate least likely to be within its
// limits when the earlier variables are at their truncated means, which moves
// most of the integrand's variation to the first variables.
func separate(s standard) separation {
	n := len(s.limits)
	open := make([]candidate, n)
	for i, limits := range s.limits {
		open[i] = candidate{row: row{i, limits, make([]float64, 0, n)}, variance: 1}
	}

	var steps separation
	for len(open) > 0 {
		best, expected := choosePivot(open)
		pivot := open[best]
		open = slices.Delete(open, best, best+1)

		sd := math.Sqrt(pivot.variance)
		step := []row{{pivot.index, pivot.limits, append(pivot.coef, sd)}}
		remaining := open[:0]
		for _, c := range open {
			covariance := s.correlation(c.index, pivot.index) - dot(c.coef, pivot.coef)
			c.addVariable(covariance/sd, expected)
			if c.variance <= determined {
				step = append(step, c.row)
			} else {
				remaining = append(remaining, c)
			}
		}

		steps = append(steps, step)
		open = remaining
	}
	return steps
}

// choosePivot returns the candidate least likely to be within its limits, and
// the mean of its variable given that it is.
func choosePivot(open []candidate) (best int, expected float64) {
	least := truncated{mass: math.Inf(1)}
	for i, c := range open {
		if t := truncate(c.limits.rescale(c.mean, math.Sqrt(c.variance))); t.mass < least.mass {
			best, least = i, t
		}
	}

	if least.mass >= negligible {
		return best, least.moments().mean
	}
	// So far out, all the mass is at the nearer limit.
	return best, interval{-horizon, horizon}.clamp(least.clamp(0))
}

// addVariable conditions c on one more variable, which has this coefficient in
// it and is at its expected value.
func (c *candidate) addVariable(coef, expected float64) {
	// No coefficient may explain more variance than is left, as it would if the
	// matrix were indefinite.
	most := math.Sqrt(c.variance)
	coef = interval{-most, most}.clamp(coef)

	c.coef = append(c.coef, coef)
	c.mean += coef * expected
	c.variance -= coef * coef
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
		weight *= t.mass
		if weight == 0 {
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
		absoluteTolerance = 5e-5
		relativeTolerance = 1e-3
		firstPoints       = 256
		// A region that all of N points miss has, at 99%, less than missed/N of the volume.
		missed = 4.6
	)

	u := make([]float64, len(s)-1)
	y := make([]float64, len(s)-1)
	var lattices [copies]lattice
	for c := range lattices {
		lattices[c] = newLattice(len(u), c)
	}

	var sums [copies]float64
	for done, n := 0, firstPoints; n <= maxPoints; done, n = n, 2*n {
		for c, l := range lattices {
			for i := done; i < n; i++ {
				l.point(i, u)
				sums[c] += s.draw(u, y)
			}
		}

		p, errorBound = averageCopies(&sums, n)
		if p != 0 && errorBound <= min(absoluteTolerance, relativeTolerance*p) {
			break
		}
	}

	if p == 0 { // No weight exceeds the mass of the first pivot.
		return 0, truncate(s[0][0].limits).mass * missed / (copies * maxPoints)
	}
	return p, errorBound
}

// averageCopies returns the mean weight and a 99% bound on its error, given the
// sum of n weights from each copy of the lattice.
func averageCopies(sums *[copies]float64, n int) (p, errorBound float64) {
	const student = 3.5 // two-sided 99% point of t with copies−1 degrees of freedom

	mean := stat.Mean(sums[:], nil)
	if mean == 0 {
		return 0, 0
	}

	// Squares of the sums themselves would underflow in far tails.
	var ratios [copies]float64
	for c, sum := range sums {
		ratios[c] = sum / mean
	}

	p = mean / float64(n)
	return p, p*student*stat.StdDev(ratios[:], nil)/math.Sqrt(copies) + float64(n)*epsilon*p
}

// dot returns the inner product of a with the start of b.
func dot(a, b []float64) (sum float64) {
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}
