package tmvn

import (
	"math"
	"slices"
)

const (
	// epsilon is the spacing of float64 values above 1.
	epsilon = 0x1p-52
	// perfect is the least correlation that rounding can make out of 1.
	perfect = 1 - 8*epsilon
)

// standard is a box over standard normal coordinates, no two of them perfectly
// correlated. All are bounded, except perhaps the first.
type standard struct {
	limits []interval
	corr   []float64 // strict lower triangle, by rows
	empty  bool      // the limits cannot be met; the other fields are then unset
}

// origin says which coordinate of a Box a standard one comes from.
type origin struct {
	index int
	sd    float64
}

// standardize reduces b to its conditions. If keepFirst is set, coordinate 0
// stays first even when unbounded, unless it is a constant. The result is not ok
// if b is malformed.
func (b Box) standardize(keepFirst bool) (s standard, ok bool) {
	if !b.wellShaped() {
		return standard{}, false
	}

	origins := make([]origin, 0, 8)
	s.limits = make([]interval, 0, len(b.Mean))
	for i, mean := range b.Mean {
		raw := interval{b.Lower[i], b.Upper[i]}
		keep := keepFirst && i == 0
		if raw == everything && !keep {
			continue
		}
		if !finite(mean) || !finite(b.Cov[i][i]) || math.IsNaN(raw.lo) || math.IsNaN(raw.hi) {
			return standard{}, false
		}

		sd := b.stdDev(i)
		if sd == 0 {
			s.empty = s.empty || mean < raw.lo || mean > raw.hi
			continue
		}
		limits := raw.rescale(mean, sd)
		if limits == everything && !keep {
			continue
		}

		if !s.add(limits, sd, b.Cov[i], origins) {
			return standard{}, false
		}
		if isNew := len(s.limits) > len(origins); isNew {
			origins = append(origins, origin{i, sd})
		}
	}

	if s.empty || slices.ContainsFunc(s.limits, interval.empty) {
		return standard{empty: true}, true
	}
	return s, true
}

// add appends a coordinate, given its row of covariances in the Box. If it is
// perfectly correlated with an earlier one, it narrows that one's limits
// instead. The result is false if a covariance is not finite.
func (s *standard) add(limits interval, sd float64, covariances []float64, earlier []origin) bool {
	rowStart := len(s.corr)
	for k, other := range earlier {
		covariance := covariances[other.index]
		if !finite(covariance) {
			return false
		}

		r := covariance / sd / other.sd
		if math.Abs(r) >= perfect {
			if r < 0 {
				limits = limits.mirror()
			}
			s.limits[k] = s.limits[k].intersect(limits)
			s.corr = s.corr[:rowStart]
			return true
		}

		if s.corr == nil {
			s.corr = make([]float64, 0, 3) // Room for three coordinates, which few boxes exceed.
		}
		s.corr = append(s.corr, r)
	}

	s.limits = append(s.limits, limits)
	return true
}

func (s standard) correlation(i, j int) float64 {
	if i == j {
		return 1
	}
	i, j = max(i, j), min(i, j)
	return s.corr[i*(i-1)/2+j]
}

// pair returns the box of coordinates i and j alone.
func (s standard) pair(i, j int) rectangle {
	return rectangle{s.limits[i], s.limits[j], s.correlation(i, j)}
}

// probability chooses the method for the probability of the box.
func (s standard) probability() (p, errorBound float64) {
	switch {
	case s.empty:
		return 0, 0
	case len(s.limits) == 0:
		return 1, 0
	case len(s.limits) == 1:
		p, errorBound = s.limits[0].probability()
	case len(s.limits) == 2:
		p, errorBound = s.pair(0, 1).probability(0)
	default:
		p, errorBound = separate(s).probability()
	}

	if p < negligible {
		return 0, max(errorBound, negligible)
	}
	return min(p, 1), errorBound
}

// marginal chooses the method for the distribution of the first coordinate, which
// is nil if the box has no probability.
func (s standard) marginal() (distribution, moments) {
	switch len(s.limits) {
	case 1:
		t := truncate(s.limits[0])
		if t.mass < negligible {
			return nil, moments{}
		}
		return t, t.moments()
	case 2, 3:
		return sectionMarginal(s)
	default:
		return mixtureMarginal(s)
	}
}

func finite(x float64) bool {
	return math.Abs(x) <= math.MaxFloat64
}
