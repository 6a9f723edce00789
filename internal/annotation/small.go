package annotation

import (
	"iter"
	"math"

	"github.com/abmq/abmq/internal/gaussian"
)

// smallSupport is the size below which the number of draws that hit the
// support is too uncertain for the delta method, and is summed over instead.
const smallSupport = 30

// miss is the probability that n draws miss all of k units.
func miss(k, n float64) float64 {
	if k == 0 {
		return 1
	}
	return math.Exp(n * math.Log1p(-k/n))
}

// hits yields each number of draws on k of n units that is not negligible,
// with its probability. absent is the part of the probability of no hit in
// which the row does not exist.
func hits(k, n, absent float64) iter.Seq2[float64, float64] {
	return func(yield func(m, p float64) bool) {
		if k == n {
			yield(n, 1)
			return
		}
		p := miss(k, n)
		if p > absent && !yield(0, p-absent) {
			return
		}
		for m := 1.0; m <= n; m++ {
			p *= (n - m + 1) / m * k / (n - k)
			if p < 1e-9 && m > k || p >= 1e-9 && !yield(m, p) {
				return
			}
		}
	}
}

// enumerate returns the exact distribution for a support of one or two units.
// Two units lie at the mean plus and minus one offset, which the covariance gives.
func (c *cell) enumerate(n, absent float64) gaussian.Distribution {
	w := &c.work
	widest, offset := 0, w.pull
	for i := range w.cov {
		if w.cov[i][i]/w.spread[i]/w.spread[i] > w.cov[widest][widest]/w.spread[widest]/w.spread[widest] {
			widest = i
		}
	}
	differ := w.cov[widest][widest] > 0
	for i := range offset {
		offset[i] = w.cov[i][widest] / math.Sqrt(w.cov[widest][widest])
	}
	var values, weights []float64
	add := func(m, step, p float64) {
		c.moveTo(m, step, offset)
		if value := c.formula(&w.point).Value; finite(value) {
			values, weights = append(values, value), append(weights, p)
		}
	}
	for m, p := range hits(w.units, n, absent) {
		if !differ {
			add(m, 0, p)
			continue
		}
		p = math.Ldexp(p, -int(m))
		for first := 0.0; first <= m; first++ {
			add(m, 2*first-m, p)
			p *= (m - first) / (first + 1)
		}
	}
	if len(values) == 0 {
		return nil
	}
	return gaussian.NewDiscrete(values, weights)
}

// mix returns the cumulants of the mixture over the number of hits. origin is
// a value near the mean, which keeps the sums precise.
func (c *cell) mix(n, absent, origin float64) cumulants {
	var total, first, second, third float64
	for m, p := range hits(c.work.units, n, absent) {
		var part cumulants
		if m == 0 {
			c.moveTo(0, 0, nil)
			part.mean = c.formula(&c.work.point).Value
		} else {
			part = c.delta(m, 0, 0)
		}
		if d := part.mean - origin; finite(d + part.variance + part.third) {
			total += p
			first += p * d
			second += p * (part.variance + d*d)
			third += p * (part.third + 3*d*part.variance + d*d*d)
		}
	}
	first, second, third = first/total, second/total, third/total
	return cumulants{
		mean:     origin + first,
		variance: max(0, second-first*first),
		third:    third - 3*first*second + 2*first*first*first,
	}
}
