package tmvn

import (
	"math"
	"slices"
)

// dependent is a condition on the standard normal r·Z + s·E, where E is a
// standard normal independent of Z.
type dependent struct {
	limits interval
	r, s   float64
}

func regress(limits interval, r float64) dependent {
	return dependent{limits, r, residual(r)}
}

// at returns the limits on E when Z = z.
func (d dependent) at(z float64) interval { return d.limits.rescale(d.r*z, d.s) }

// section is the function φ(z)·P(both conditions | Z = z), within limits. It is
// the density of Z in the box, times the probability of the box.
type section struct {
	limits    interval
	given     [2]dependent // the second may be unbounded
	partial   float64      // correlation of the two conditions given Z
	center    float64      // near the peak that the function has without limits
	tolerance float64      // absolute error allowed in a value
}

func (s section) at(z float64) float64 {
	f := phi(z)
	if s.given[1].limits == everything {
		return f * truncate(s.given[0].at(z)).mass
	}

	both := rectangle{s.given[0].at(z), s.given[1].at(z), s.partial}
	p, _ := both.probability(s.tolerance / f)
	return f * p
}

func (s section) tabulate() curve {
	const shiftError = 64 * epsilon

	// A narrow condition loses digits each time it is shifted, and refining
	// cannot bring them back.
	tolerance := curveTolerance
	for _, d := range s.given {
		tolerance = max(tolerance, shiftError/d.limits.width())
	}
	return fit(s.at, s.breaks(), tolerance)
}

// breaks returns increasing points that span the mass of the section and set
// apart every feature that a quadrature rule could step over.
func (s section) breaks() []float64 {
	const (
		// The function is φ times a log-concave factor, so it falls from its peak at
		// least as fast as φ. Nothing is left of it at the distance reach.
		reach    = 9
		shoulder = 3
	)

	center := s.limits.clamp(s.center)
	span := s.limits.intersect(interval{center - reach, center + reach})
	points := append(make([]float64, 0, 16), span.lo, span.hi)
	points = span.appendInside(points, center-shoulder)
	points = span.appendInside(points, center)
	points = span.appendInside(points, center+shoulder)

	// There is a step where the mean of a condition passes one of its limits.
	for _, d := range s.given {
		points = span.appendFeature(points, d.limits.lo, d.r, d.s)
		points = span.appendFeature(points, d.limits.hi, d.r, d.s)
	}

	// There is a kink where limits of two conditions that move together cross.
	a, b := s.given[0], s.given[1]
	sign := math.Copysign(1, s.partial)
	slope := a.r/a.s - sign*b.r/b.s
	for _, h := range a.limits.ends() {
		for _, k := range b.limits.ends() {
			points = span.appendFeature(points, h.at/a.s-sign*k.at/b.s, slope, residual(s.partial))
		}
	}

	slices.Sort(points)
	return slices.Compact(points)
}

// appendInside appends z if it lies strictly within v.
func (v interval) appendInside(points []float64, z float64) []float64 {
	if v.lo < z && z < v.hi {
		return append(points, z)
	}
	return points
}

// appendFeature appends the points within v that set apart a change shaped like
// Φ((offset − slope·z)/spread), unless it is gradual enough to need none.
func (v interval) appendFeature(points []float64, offset, slope, spread float64) []float64 {
	const (
		gradualWidth = 0.2
		farthest     = 2 // from the middle of the change
	)

	z := offset / slope
	width := spread / math.Abs(slope)
	if !finite(z) || width > gradualWidth {
		return points
	}

	for _, widths := range [...]float64{-horizon, -8, 0, 8, horizon} {
		if math.Abs(widths*width) < farthest {
			points = v.appendInside(points, z+widths*width)
		}
	}
	return points
}
