package annotation

import (
	"iter"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

const (
	// maxEnumerated is the largest support whose units can be recovered from its moments.
	maxEnumerated = 2
	// smallSupport is the size below which the number of draws that hit the support is too uncertain for the delta
	// method, and is summed over instead.
	smallSupport = 30

	// negligible is the probability below which a number of draws is left out.
	negligible = 1e-10
	// Every number of draws that lies tailErrors standard errors and a further tailSlack below the mean is negligible.
	tailErrors = 7
	tailSlack  = 10
)

// missProbability returns the probability that n draws from n units miss all of k of them.
func missProbability(k, n float64) float64 {
	if k == 0 {
		return 1
	}
	return math.Exp(n * math.Log1p(-k/n))
}

// drawCounts yields each number of draws that may hit k of n units, with its binomial probability, unless that is
// negligible. It takes absent off the probability of no hit, for the resamples in which the row does not exist.
func drawCounts(k, n, absent float64) iter.Seq2[float64, float64] {
	return func(yield func(m, p float64) bool) {
		if k == n || k == 0 {
			yield(k, 1-absent)
			return
		}
		if p := missProbability(k, n); p > absent && !yield(0, p-absent) {
			return
		}

		first := max(1, math.Floor(k-tailErrors*math.Sqrt(k*(1-k/n))-tailSlack))
		p := distuv.Binomial{N: n, P: k / n}.Prob(first)
		for m := first; m <= n && (m <= k || p >= negligible); m++ {
			if p >= negligible && !yield(m, p) {
				return
			}
			p *= (n - m) / (m + 1) * k / (n - k)
		}
	}
}

// enumerate returns the exact distribution for a support of one or two units, or nil if the value is always NULL.
func (e *estimator) enumerate(g group) gaussian.Distribution {
	w := &e.work
	offset, differ := w.twoUnitOffset()

	var values, weights []float64
	add := func(m, step, p float64) {
		e.moveTo(m, step, offset)
		if value := e.formula(&w.point).Value; formula.Finite(value) {
			values = append(values, value)
			weights = append(weights, p)
		}
	}

	for m, p := range drawCounts(w.units, g.sampleSize, g.absent) {
		if !differ {
			add(m, 0, p)
			continue
		}

		// Each of the m draws takes the first unit with probability 1/2.
		p = math.Ldexp(p, -int(m))
		for onFirst := 0.0; onFirst <= m; onFirst++ {
			add(m, 2*onFirst-m, p)
			p *= (m - onFirst) / (onFirst + 1)
		}
	}

	if len(values) == 0 {
		return nil
	}
	return gaussian.NewDiscrete(values, weights)
}

// twoUnitOffset recovers a support of two units, which lie at the mean plus and minus one offset. Their covariance is
// the offset's outer product, so any of its columns gives the offset, and the widest does so most precisely.
// The offset means nothing unless the units differ.
func (w *workspace) twoUnitOffset() (offset []float64, differ bool) {
	width := func(i int) float64 { return w.cov[i][i] / w.scale[i] / w.scale[i] }
	widest := 0
	for i := range w.cov {
		if width(i) > width(widest) {
			widest = i
		}
	}

	offset = w.scratch
	for i := range offset {
		offset[i] = w.cov[i][widest] / math.Sqrt(w.cov[widest][widest])
	}
	return offset, w.cov[widest][widest] > 0
}

// givenDraws returns the cumulants given that exactly m draws hit the support.
func (e *estimator) givenDraws(m float64) cumulants {
	if m > 0 {
		return e.delta(m, 0, 0)
	}
	e.moveTo(0, 0, nil)
	return cumulants{mean: e.formula(&e.work.point).Value}
}

// mixOverDraws returns the cumulants of the mixture over the number of draws that hit the support, given that the
// value is not NULL. origin is a value near the mean, about which the moments keep their digits.
func (e *estimator) mixOverDraws(g group, origin float64) cumulants {
	var total, first, second, third float64
	for m, p := range drawCounts(e.work.units, g.sampleSize, g.absent) {
		given := e.givenDraws(m)
		d := given.mean - origin
		if !formula.Finite(d + given.variance + given.third) {
			continue
		}

		total += p
		first += p * d
		second += p * (given.variance + d*d)
		third += p * (given.third + 3*d*given.variance + d*d*d)
	}

	first /= total
	second /= total
	third /= total
	return cumulants{
		mean:     origin + first,
		variance: max(0, second-first*first),
		third:    third - 3*first*second + 2*first*first*first,
	}
}
