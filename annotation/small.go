package annotation

import (
	"iter"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// smallSupport is the size below which the number of draws that hit the
// support is too uncertain for the delta method, and is summed over instead.
const smallSupport = 30

// negligible is the probability below which a number of hits is left out.
const negligible = 1e-10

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
		if k == n || k == 0 {
			yield(k, 1-absent)
			return
		}
		if p := miss(k, n); p > absent && !yield(0, p-absent) {
			return
		}
		first := max(1, math.Floor(k-7*math.Sqrt(k*(1-k/n))-10))
		p := distuv.Binomial{N: n, P: k / n}.Prob(first)
		for m := first; m <= n && (m <= k || p >= negligible); m++ {
			if p >= negligible && !yield(m, p) {
				return
			}
			p *= (n - m) / (m + 1) * k / (n - k)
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
		if value := c.formula(&w.point).Value; formula.Finite(value) {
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

// at returns the cumulants given exactly m hits.
func (c *cell) at(m float64) cumulants {
	if m > 0 {
		return c.delta(m, 0, 0)
	}
	c.moveTo(0, 0, nil)
	return cumulants{mean: c.formula(&c.work.point).Value}
}

// mix returns the cumulants of the mixture over the number of hits. origin is
// a value near the mean, which keeps the sums precise.
func (c *cell) mix(n, absent, origin float64) cumulants {
	var total, first, second, third float64
	for m, p := range hits(c.work.units, n, absent) {
		given := c.at(m)
		if d := given.mean - origin; formula.Finite(d + given.variance + given.third) {
			total += p
			first += p * d
			second += p * (given.variance + d*d)
			third += p * (given.third + 3*d*given.variance + d*d*d)
		}
	}
	first, second, third = first/total, second/total, third/total
	return cumulants{
		mean:     origin + first,
		variance: max(0, second-first*first),
		third:    third - 3*first*second + 2*first*first*first,
	}
}
