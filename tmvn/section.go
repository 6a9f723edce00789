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
	p, _ := rectangle{s.given[0].at(z), s.given[1].at(z), s.partial}.probability(s.tolerance / f)
	return f * p
}

func (s section) tabulate() curve {
	// A narrow condition loses digits each time it is shifted, and refining
	// cannot bring them back.
	tolerance := curveTolerance
	for _, d := range s.given {
		tolerance = max(tolerance, 64*epsilon/d.limits.width())
	}
	return fit(s.at, s.breaks(), tolerance)
}

// breaks returns increasing points that span the mass of the section and set
// apart every feature that a quadrature rule could step over.
func (s section) breaks() []float64 {
	// The function is φ times a log-concave factor, so it falls from its peak at
	// least as fast as φ.
	const reach = 9
	center := s.limits.clamp(s.center)
	span := s.limits.intersect(interval{center - reach, center + reach})
	points := append(make([]float64, 0, 16), span.lo, span.hi)
	add := func(z float64) {
		if span.lo < z && z < span.hi {
			points = append(points, z)
		}
	}
	add(center - 3)
	add(center)
	add(center + 3)

	// feature marks a change shaped like Φ((offset − slope·z)/spread).
	feature := func(offset, slope, spread float64) {
		z, width := offset/slope, spread/math.Abs(slope)
		if !finite(z) || width > 0.2 {
			return
		}
		for _, k := range [...]float64{-horizon, -8, 0, 8, horizon} {
			if math.Abs(k*width) < 2 {
				add(z + k*width)
			}
		}
	}
	// There is a step where the mean of a condition passes one of its limits.
	for _, d := range s.given {
		feature(d.limits.lo, d.r, d.s)
		feature(d.limits.hi, d.r, d.s)
	}
	// There is a kink where limits of two conditions that move together cross.
	a, b := s.given[0], s.given[1]
	sign := math.Copysign(1, s.partial)
	for _, h := range a.limits.ends() {
		for _, k := range b.limits.ends() {
			feature(h.at/a.s-sign*k.at/b.s, a.r/a.s-sign*b.r/b.s, residual(s.partial))
		}
	}
	slices.Sort(points)
	return slices.Compact(points)
}
