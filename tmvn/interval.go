package tmvn

import "math"

// interval is the set of values from lo to hi.
type interval struct{ lo, hi float64 }

var everything = interval{math.Inf(-1), math.Inf(1)}

// empty reports whether v has no length, and so no probability.
func (v interval) empty() bool { return v.lo >= v.hi }

func (v interval) width() float64 { return v.hi - v.lo }

func (v interval) middle() float64 { return (v.lo + v.hi) / 2 }

func (v interval) mirror() interval { return interval{-v.hi, -v.lo} }

func (v interval) clamp(z float64) float64 { return min(max(z, v.lo), v.hi) }

func (v interval) intersect(w interval) interval {
	return interval{max(v.lo, w.lo), min(v.hi, w.hi)}
}

// rescale returns the limits on Z that v puts on mean + sd·Z, for sd > 0. Limits
// past the horizon become infinite.
func (v interval) rescale(mean, sd float64) interval {
	return interval{saturate((v.lo - mean) / sd), saturate((v.hi - mean) / sd)}
}

func saturate(z float64) float64 {
	if math.Abs(z) > horizon {
		return math.Copysign(math.Inf(1), z)
	}
	return z
}

// narrow reports whether the normal density varies so little over v that
// differences between its ends would cancel.
func (v interval) narrow() bool {
	const leastChange = 0.1 // about that of the density's logarithm

	return v.width()*(1+math.Abs(v.middle())) < leastChange
}

// probability returns the standard normal mass of v and its rounding error.
func (v interval) probability() (p, errorBound float64) {
	p = truncate(v).mass
	if v.empty() || !v.narrow() {
		return p, 4 * roundoff(p)
	}

	// The rounding of the limits themselves dominates.
	z := v.middle()
	return p, roundoff(p) + 2*epsilon*math.Abs(z)*phi(z)
}

// end is a limit of an interval, with its sign in inclusion–exclusion.
type end struct{ at, sign float64 }

func (v interval) ends() [2]end { return [2]end{{v.lo, 1}, {v.hi, -1}} }

// restrict returns the part of v in which offset + slope·z is within limits,
// for a slope other than 0.
func (v interval) restrict(limits interval, offset, slope float64) interval {
	lo, hi := (limits.lo-offset)/slope, (limits.hi-offset)/slope
	if slope < 0 {
		lo, hi = hi, lo
	}
	return v.intersect(interval{lo, hi})
}
