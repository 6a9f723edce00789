package random

import (
	"math"
	"slices"
)

// form is a value to first order: a weighted sum of cells' sums, and of bulks.
type form []entry

// entry holds either a variable or a bulk.
type entry struct {
	variable *variable
	bulk     *bulk
	weight   float64
}

// bulk is a long form that many values share, such as the total that each share is divided by.
type bulk struct {
	form form
	// size counts its variables.
	size int
}

// maxEntries is the length from which a form becomes a bulk.
const maxEntries = 16

// formOf returns the form of a value, with every condition as it is on the sample.
func formOf(v *Value) form {
	switch {
	case v.variable != nil:
		return form{{variable: v.variable, weight: 1}}
	case v.Constant():
		return nil
	case v.memo().hasForm:
		return v.memo().form
	}

	var f form
	for i, arg := range v.args {
		if slope := v.slope(i); slope != 0 && !math.IsNaN(arg.Point) {
			f = f.plus(formOf(arg), slope)
		}
	}
	if len(f) > maxEntries {
		f = form{{bulk: &bulk{form: f, size: f.size()}, weight: 1}}
	}

	v.memo().form = f
	v.memo().hasForm = true
	return f
}

func (v *Value) slope(arg int) float64 {
	if v.slopes == nil {
		return 1
	}
	return v.slopes[arg]
}

// plus appends a multiple of another form. While the form is short, it merges equal entries.
func (f form) plus(other form, factor float64) form {
	for _, e := range other {
		e.weight *= factor
		same := func(known entry) bool { return known.variable == e.variable && known.bulk == e.bulk }
		if i := slices.IndexFunc(f[:min(len(f), maxEntries)], same); i >= 0 {
			f[i].weight += e.weight
		} else {
			f = append(f, e)
		}
	}
	return f
}

func (f form) size() (variables int) {
	for _, e := range f {
		variables++
		if e.bulk != nil {
			variables += e.bulk.size
		}
	}
	return variables
}

// largestBulk returns the place of the longest bulk in the form, or -1.
func (f form) largestBulk() int {
	largest := -1
	for i, e := range f {
		if e.bulk != nil && e.weight != 0 && (largest < 0 || e.bulk.size > f[largest].bulk.size) {
			largest = i
		}
	}
	return largest
}

// cumulants describe a form's distribution.
type cumulants struct {
	// contour is exact if no two cells share a unit. shared is what such units add to its variance.
	contour
	shared float64
	// apart is the contour that the form would have if its cells were independent.
	apart contour

	// gross is the size of the terms whose difference is the variance, and padding the part of it that is no sum's.
	gross, padding float64
	// singletons counts the strata of one unit, whose variance is unknown.
	singletons float64
}

// contour holds the second and the third cumulant, and how well the second is known.
type contour struct {
	variance, third float64
	// squaresPerFreedom is the denominator of Satterthwaite's degrees of freedom, over so many strata that vary.
	squaresPerFreedom, strata float64
}

// add adds the contour of an independent form times a factor. A sign of -1 takes it off again.
func (c *contour) add(other contour, factor, sign float64) {
	square := factor * factor
	c.variance += sign * square * other.variance
	c.third += sign * square * factor * other.third
	c.squaresPerFreedom += sign * square * square * other.squaresPerFreedom
	c.strata += sign * other.strata
}

// add is that of contour.
func (k *cumulants) add(other cumulants, factor, sign float64) {
	k.contour.add(other.contour, factor, sign)
	k.apart.add(other.apart, factor, sign)

	square := factor * factor
	k.shared += sign * square * other.shared
	k.gross += sign * square * other.gross
	k.padding += sign * square * other.padding
	k.singletons += sign * other.singletons
}

// The shares of its gross terms below which a variance is rounding error, and below which a third moment is.
const (
	varianceNoise = 1e-12
	thirdNoise    = 1e-8
)

func (k *cumulants) stdDev() float64 {
	variance := k.variance + k.shared
	if variance-k.padding <= varianceNoise*k.gross {
		return 0
	}
	return math.Sqrt(variance)
}

// known returns the contour as far as it is known, and the factor by which shared units raise its variance.
// As many cells rise and fall as one.
func (k *cumulants) known() (c contour, overlap float64) {
	switch {
	case k.shared == 0:
		return k.contour, 1
	case k.apart.variance <= 0:
		return k.apart, 1
	}
	return k.apart, max(1, (k.variance+k.shared)/k.apart.variance)
}

// skew is exact if the cells share no units. Otherwise their third cross moments are unknown, and it lies between the
// skew of independent cells and that of cells which move as one.
func (k *cumulants) skew() float64 {
	c, overlap := k.known()
	if k.stdDev() == 0 || c.variance <= thirdNoise*k.gross {
		return 0
	}
	return c.third / c.variance * math.Sqrt(overlap/c.variance)
}

// powerSums add up what the units of one stratum give a form: that amount, its square and its cube.
type powerSums struct {
	sum, squares, cubes, gross float64
	// units counts those that give anything.
	units float64
}

func (s *powerSums) add(other powerSums, sign float64) {
	s.sum += sign * other.sum
	s.squares += sign * other.squares
	s.cubes += sign * other.cubes
	s.gross += sign * other.gross
	s.units += sign * other.units
}

// cumulants returns those of the sum of as many draws from the stratum as it has units.
func (h *Stratum) cumulants(s powerSums) cumulants {
	if h.Factor == 0 || s.units == 0 {
		return cumulants{}
	}

	mean := s.sum / h.Units
	k := cumulants{gross: s.gross, singletons: truth(h.Units == 1)}
	k.variance = h.Factor * (s.squares - s.sum*mean)
	k.third = h.Factor * math.Sqrt(h.Factor) * (s.cubes - 3*s.squares*mean + 2*s.sum*mean*mean)
	if h.padding {
		k.padding = k.variance
	}
	if k.variance > varianceNoise*s.gross && !math.IsInf(h.Units, 1) {
		k.squaresPerFreedom = k.variance * k.variance / max(s.units-1, 1)
		k.strata = 1
	}
	return k
}

// powerSums returns those of a part, for the form that has these weights on the cell's sums.
func (s *Scan) powerSums(p Part, weights []float64) (out powerSums) {
	for i, a := range weights {
		if a == 0 {
			continue
		}
		out.sum += a * p.Moments[s.First[i]]
		out.units = max(out.units, p.Moments[s.Support[i]])

		for j, b := range weights[:i+1] {
			if b == 0 || s.Second[i][j] == Unknown {
				continue
			}
			product := orders(i, j, j, 2) * a * b * p.Moments[s.Second[i][j]]
			out.squares += product
			out.gross += math.Abs(product)

			for k, slot := range s.Third[i][j] {
				if slot != Unknown {
					out.cubes += orders(i, j, k, 3) * a * b * weights[k] * p.Moments[slot]
				}
			}
		}
	}
	return out
}

// orders counts the distinct orders of two or three indices i ≥ j ≥ k. For two, k repeats j.
func orders(i, j, k int, indices float64) float64 {
	switch {
	case i == k:
		return 1
	case i == j || j == k:
		return indices
	}
	return 6
}

// cumulantsOf returns those of a value's form.
func (m *Model) cumulantsOf(v *Value) *cumulants {
	if v.Constant() {
		return &cumulants{}
	}
	if v.memo().cumulants == nil {
		v.memo().cumulants = new(m.evaluate(formOf(v)))
	}
	return v.memo().cumulants
}

// StdDev returns the standard deviation of a value to first order, with every condition as it is on the sample.
func (m *Model) StdDev(v *Value) float64 { return m.cumulantsOf(v).stdDev() }

// covariance returns that of two values to first order. It is half of what their sum has beyond their variances.
func (m *Model) covariance(a, b *Value) float64 {
	spreadA, spreadB := m.StdDev(a), m.StdDev(b)
	if spreadA == 0 || spreadB == 0 {
		return 0
	}

	k := m.evaluate(form{}.plus(formOf(a), 1/spreadA).plus(formOf(b), 1/spreadB))
	return (k.variance + k.shared - 2) / 2 * spreadA * spreadB
}
