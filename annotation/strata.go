package annotation

import (
	"math"
	"math/bits"
	"slices"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// A part holds a group's moments within one stratum, whose number comes first.
// With several sampled tables it holds them for one set of tables instead, given
// as a bit mask: the joined rows that share their units of those tables count as one.
type part = []float64

// scaling says how a part's moments enter the covariance: factor·(Σab − ΣaΣb/n).
type scaling struct {
	factor, n float64
	whole     bool
}

func scalingOf(designs []*design.Design, p part) scaling {
	if len(designs) == 1 {
		s := designs[0].Strata[int(p[0])]
		if s.Whole {
			s.Factor = 0
		}
		return scaling{s.Factor, float64(s.Units), s.Whole}
	}
	mask := uint(p[0])
	out := scaling{factor: -1, n: math.Inf(1)}
	for i, d := range designs {
		if s := scalingOf([]*design.Design{d}, part{0}); mask>>i&1 == 1 {
			out.factor, out.whole = -out.factor*s.factor, out.whole || s.whole
		} else {
			out.factor *= 1 + s.factor/s.n
		}
	}
	return out
}

// drawn returns the probability that a resample holds a group, whose units are counted at this place in its parts.
func drawn(designs []*design.Design, parts []part, units int) float64 {
	if len(designs) == 1 {
		absent := 1.0
		for _, p := range parts {
			if s := scalingOf(designs, p); s.whole {
				return 1
			} else if absent *= miss(p[units], s.n); absent == 0 {
				break
			}
		}
		return 1 - absent
	}
	// It needs a unit of every table, and all units of some joined row.
	each, row, rows := 1.0, 1.0, 0.0
	for _, p := range parts {
		if rows = max(rows, p[units]); bits.OnesCount(uint(p[0])) == 1 {
			if s := designs[bits.TrailingZeros(uint(p[0]))].Strata[0]; !s.Whole {
				each, row = each*(1-miss(p[units], float64(s.Units))), row*(1-miss(1, float64(s.Units)))
			}
		}
	}
	return min(each, 1-math.Pow(1-row, rows))
}

// linearise returns a value's distribution under any design, by the delta
// method. With several tables the variance is the unbiased one of Xu, Jermaine
// and Dobra (2008, section 5 and appendix A.3), by inclusion and exclusion.
func (c *cell) linearise(figures []float64, parts []part, designs []*design.Design) (v Value, precise bool) {
	v = Value{Estimate: figures[c.value], Floor: math.Inf(-1), Least: math.Inf(1), Factor: 1}
	c.atSample(figures)
	k := cumulants{mean: c.differentiate()}
	var inverseFreedom, varying float64
	supports := make([]float64, len(c.supports))
	if len(designs) > 1 {
		for i := range supports {
			supports[i] = math.Inf(1)
		}
	}
	for _, p := range parts {
		s, support := scalingOf(designs, p), 0.0
		for i, slot := range c.supports {
			if support = max(support, p[slot]); len(designs) == 1 {
				supports[i] += p[slot]
			} else if !s.whole {
				supports[i] = min(supports[i], p[slot])
			}
		}
		if s.factor == 0 {
			continue
		}
		if c.isCount { // The rows that a count skips do not steady its variance, whether WHERE or FILTER drops them.
			for _, slot := range slices.Concat(c.supports, c.hits) {
				support = min(support, p[slot])
			}
		}
		one := c.addPart(p, s)
		k.variance, k.linear, k.gross = k.variance+one.variance, k.linear+one.linear, k.gross+one.gross
		if v.SingletonStratum = v.SingletonStratum || s.n == 1 && support > 0; one.variance > 0 {
			inverseFreedom, varying = inverseFreedom+one.variance*one.variance/max(support-1, 1), varying+1
		}
	}
	if v.Units = slices.Min(supports); len(parts) == 0 || math.IsInf(v.Units, 1) {
		v.Units = 0
	}
	v.Hits = c.fewestHits(parts, designs)
	if v.DegreesOfFreedom = min(v.Units, v.Hits) - 1; len(designs) > 1 {
		variance, _ := c.addTotals(designs)
		k.variance += variance
	} else if varying > 0 { // Satterthwaite's approximation.
		v.DegreesOfFreedom = k.variance * k.variance / inverseFreedom
		if effective := math.Round(v.DegreesOfFreedom + varying); c.isCount && len(c.hits) > 0 {
			v.Hits = min(v.Hits, effective)
		} else {
			v.Units = min(v.Units, effective)
		}
	}
	precise = !(k.variance < cancellation*k.gross) || k.variance == 0 && c.exact(parts) || len(designs) > 1
	if k.variance <= formula.Noise*k.gross {
		k.variance, k.linear = 0, 0
	}
	v.Outweighed = c.outweighed(designs[0], parts, k.variance)
	bend := c.curve(&k)
	v.Skew, v.CurvatureSkew, v.Coarse = k.skew(k.linear), k.skew(bend), c.coarse(k)
	least := math.Inf(-1)
	if c.isCount {
		v.Floor, least = min(v.Units, v.Hits, v.Estimate), 0
	}
	if formula.Finite(v.Estimate + k.mean + k.variance + k.linear + bend) {
		v.Distribution = gaussian.Skewed{Mu: k.mean, Sigma: math.Sqrt(k.variance), Skew: v.Skew + v.CurvatureSkew, Min: least, Max: math.Inf(1)}
	} else if formula.Finite(v.Estimate) && v.Units == 0 {
		v.Distribution = gaussian.NewDiscrete([]float64{v.Estimate}, nil)
	}
	return v, precise
}

// fewestHits returns those of the cell's scarcest conditional sum: over all strata, or in the scarcest of several tables.
func (c *cell) fewestHits(parts []part, designs []*design.Design) float64 {
	fewest := math.Inf(1)
	for _, slot := range c.hits {
		total := 0.0
		for _, p := range parts {
			total += p[slot]
			if len(designs) > 1 && !scalingOf(designs, p).whole {
				fewest = min(fewest, p[slot])
			}
		}
		fewest = min(fewest, total)
	}
	return fewest
}

// atSample prepares the cell for differentiation at the sample's own sums.
func (c *cell) atSample(figures []float64) *workspace {
	w := c.prepare(figures)
	for i, slot := range c.sums {
		_, exponent := math.Frexp(w.figure(slot))
		w.spread[i] = math.Ldexp(1, exponent)
		clear(w.cov[i])
	}
	return w
}

// addPart adds a part to the covariance of the sums, and returns its cumulants along the gradient.
func (c *cell) addPart(p part, s scaling) (k cumulants) {
	w := &c.work
	g := append(w.pull[:0], w.gradient...)
	for i, slot := range c.firsts {
		// A sum that every unit adds the same to is certain, and its large terms would only cancel.
		if squares := p[c.second[i][i]]; c.counts[i] && squares-p[slot]*p[slot]/s.n <= formula.Noise*squares {
			g[i] = 0
		}
	}
	var sum, squares, cubes float64
	for i, first := range c.firsts {
		sum += g[i] * p[first]
		for j, second := range c.second[i] {
			if g[i] != 0 && g[j] != 0 || !c.counts[i] && !c.counts[j] {
				w.cov[i][j] += s.factor * (p[second] - p[first]*p[c.firsts[j]]/s.n)
				w.cov[j][i] = w.cov[i][j]
			}
			product := g[i] * g[j] * p[second]
			if i != j {
				product *= 2
			}
			squares, k.gross = squares+product, k.gross+math.Abs(product)
			for l, third := range c.third[i][j] {
				cubes += arrangements(i, j, l) * g[i] * g[j] * g[l] * p[third]
			}
		}
	}
	k.variance = s.factor * (squares - sum*sum/s.n)
	k.linear = s.factor * math.Sqrt(math.Abs(s.factor)) * (cubes - 3*squares*sum/s.n + 2*sum*sum*sum/(s.n*s.n))
	return k
}

// addTotals adds the term of the empty set of tables to the covariance, and returns
// its share of the variance and the sum of all influences.
func (c *cell) addTotals(designs []*design.Design) (variance, sum float64) {
	w, factor := &c.work, totalsFactor(designs)
	for i, a := range c.sums {
		sum += w.gradient[i] * w.figure(a)
		for j, b := range c.sums {
			w.cov[i][j] += factor * w.figure(a) * w.figure(b)
		}
	}
	return factor * sum * sum, sum
}

// curve adds the formula's curvature to the mean, and returns what it adds to the third cumulant.
func (c *cell) curve(k *cumulants) (bend float64) {
	w := &c.work
	for i := range w.pull {
		w.pull[i] = 0
		for j, g := range w.gradient {
			w.pull[i], k.mean = w.pull[i]+w.cov[i][j]*g, k.mean+w.hessian[i][j]*w.cov[i][j]/2
		}
	}
	for i, a := range w.pull {
		for j, b := range w.pull {
			bend += 3 * a * w.hessian[i][j] * b
		}
	}
	return bend
}
