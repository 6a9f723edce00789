package tmvn

import "gonum.org/v1/gonum/mathext"

// truncated is the standard normal distribution cut to an interval. The three
// masses add up to 1, and each is accurate relative to its own size.
type truncated struct {
	interval
	below, mass, above float64
}

func truncate(v interval) truncated {
	t := truncated{interval: v}
	switch {
	case v.empty():
		return t
	case v.lo > 0:
		rest := tail(v.lo)
		t.below = 1 - rest
		t.above = tail(v.hi)
		t.mass = rest - t.above
	case v.hi < 0:
		rest := tail(-v.hi)
		t.below = tail(-v.lo)
		t.above = 1 - rest
		t.mass = rest - t.below
	default:
		t.below = tail(-v.lo)
		t.above = tail(v.hi)
		t.mass = 1 - t.below - t.above
	}

	if v.narrow() {
		t.mass, _ = narrowMoments(v)
	}
	return t
}

func (t truncated) cdf(z float64) float64 {
	return truncate(interval{t.lo, min(z, t.hi)}).mass / t.mass
}

// quantile inverts whichever tail is smaller. Its result is finite.
func (t truncated) quantile(p float64) float64 {
	if left := t.below + p*t.mass; left <= 0.5 {
		return t.clamp(max(mathext.NormalQuantile(left), -horizon))
	}
	return t.clamp(min(-mathext.NormalQuantile(t.above+(1-p)*t.mass), horizon))
}

// moments uses E Z = [−φ(z)]/mass and E Z² = 1 + [−z·φ(z)]/mass, where the
// brackets take the difference between the ends. The mass must be positive.
func (t truncated) moments() moments {
	if t.narrow() {
		_, m := narrowMoments(t.interval)
		return m
	}

	var first, second float64
	for _, end := range t.ends() {
		if finite(end.at) {
			f := end.sign * phi(end.at) / t.mass
			first += f
			second += f * end.at
		}
	}
	return moments{first, max(1+second-first*first, 0)}
}

// narrowMoments integrates over a narrow interval, about its middle.
func narrowMoments(v interval) (mass float64, m moments) {
	middle, half := v.middle(), v.width()/2
	var sum, first, second float64
	for _, n := range shortRule {
		f := n.weight * phi(middle+half*n.at)
		sum += f
		first += f * n.at
		second += f * n.at * n.at
	}

	first /= sum
	second /= sum
	return half * sum, moments{middle + half*first, half * half * (second - first*first)}
}
