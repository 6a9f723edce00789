package annotation

import (
	"errors"
	"math"
	"slices"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/tmvn"
)

// ErrNotNormal says that a small or skewed group is near a threshold of HAVING, so that its moments do not tell enough.
var ErrNotNormal = errors.New("a margin of HAVING is not normal")

const (
	// decisiveErrors is the distance from a threshold, in standard errors, beyond which Cantelli's inequality
	// leaves under 0.3% to the other outcome.
	decisiveErrors = 20

	// A margin is close to normal if it has at least minNormalUnits units and a skew of at most maxNormalSkew.
	// If it sums whole numbers, it also needs a variance of at least minLatticeVariance.
	minNormalUnits     = 50
	maxNormalSkew      = 0.35
	minLatticeVariance = 100
	// maxMisplaced is the most probability that margins which are not normal may put on the wrong side.
	maxMisplaced = 0.02

	// componentPoints is the number of quantiles that stand for one component of a mixture.
	componentPoints = 32
	// minTruncatedWeight is the weight up to which a component keeps the value's distribution without truncation.
	minTruncatedWeight = 1e-9
)

// selection is the joint distribution of a value and the margins of HAVING.
//
// Given the number m of draws that hit the group, a condition on count(*) is certain, and the other margins and the
// value are close to jointly normal. So the row's distribution is a mixture, over m, of truncated normal
// distributions (Corollary 1 of the paper).
type selection struct {
	// estimator holds the sums of the value and of all margins. Its formula is set to each of them in turn.
	*estimator
	value formula.Formula
	// margins has one entry for each of the conditions.
	margins    []formula.Formula
	conditions []condition
}

// component is the term of the mixture for one number of draws.
type component struct {
	// weight is the probability of that number, with every condition true.
	weight float64
	value  cumulants
	// box holds the value and then the uncertain margins. It is empty if the number alone decides the conditions.
	box tmvn.Box
}

// fewestUnits returns the fewest of a group's units that stand behind one of the sums.
func (s *selection) fewestUnits(moments []float64, g group) float64 {
	return min(g.units, leastAt(moments, s.supports), leastAt(moments, s.hits))
}

// precise reports whether the variance of every margin survives in the moments.
func (s *selection) precise(moments []float64, g group) bool {
	s.load(moments, max(g.units, 1))
	for _, margin := range s.margins {
		s.formula = margin
		if !s.keptDigits(s.givenDraws(g.units)) {
			return false
		}
	}
	return true
}

// probability returns the probability that the group is drawn and HAVING holds.
func (s *selection) probability(moments []float64, g group) (float64, error) {
	// A large group that is far from its thresholds needs no mixture (Corollary 2 of the paper).
	if g.units >= smallSupport {
		switch score := s.lowestScore(moments, g); {
		case score < -decisiveErrors:
			return 0, nil
		case score > decisiveErrors:
			return 1 - g.absent, nil
		}
	}

	components, err := s.mixture(moments, g)
	total := 0.0
	for _, c := range components {
		total += c.weight
	}
	return min(total, 1-g.absent), err
}

// lowestScore returns the least of the margins' means, each in its own standard errors.
func (s *selection) lowestScore(moments []float64, g group) float64 {
	s.load(moments, g.units)
	lowest := math.Inf(1)
	for _, margin := range s.margins {
		s.formula = margin
		k := s.delta(g.units, g.units*(1-g.units/g.sampleSize), 0)
		lowest = min(lowest, k.mean/math.Sqrt(k.variance))
	}
	return lowest
}

// mixture returns the components in which HAVING can hold, or ErrNotNormal if their weights cannot be trusted.
func (s *selection) mixture(moments []float64, g group) ([]component, error) {
	s.load(moments, max(g.units, 1))
	fewUnits := s.fewestUnits(moments, g) < minNormalUnits

	var components []component
	var misplaced float64
	for m, p := range drawCounts(g.units, g.sampleSize, g.absent) {
		c, weightError := s.componentAt(m, fewUnits)
		misplaced += p * weightError
		c.weight *= p
		if c.weight > 0 {
			components = append(components, c)
		}
	}

	if misplaced > maxMisplaced {
		return nil, ErrNotNormal
	}
	return components, nil
}

// componentAt returns the component for m draws, weighted by the conditions alone. It also returns a bound on that
// weight's error from margins that are not normal, which is Cantelli's.
func (s *selection) componentAt(m float64, fewUnits bool) (c component, weightError float64) {
	var joint linearForms
	s.formula = s.value
	value := s.givenDraws(m)
	joint.add(value, s.work.gradient)

	for i, margin := range s.margins {
		s.formula = margin
		k := s.givenDraws(m)
		if math.IsNaN(k.mean) { // A NULL margin fails.
			return component{}, 0
		}
		if k.variance == 0 || math.IsInf(k.mean, 0) {
			if !s.conditions[i].holds(k, m) {
				return component{}, 0
			}
			continue
		}

		if fewUnits || math.Abs(k.skew(k.third)) > maxNormalSkew || s.onLattice(m) {
			weightError += k.variance / (k.variance + k.mean*k.mean)
		}
		joint.add(k, s.work.gradient)
	}

	if len(joint.means) == 1 { // Every condition holds for certain.
		return component{weight: 1, value: value}, 0
	}
	c = component{value: value, box: joint.box(m, s.work.cov)}
	c.weight, _ = c.box.Probability()
	return c, weightError
}

// holds decides a condition whose margin is certain given m draws. A margin within rounding error of 0 is a tie.
func (c condition) holds(margin cumulants, m float64) bool {
	if math.Abs(margin.mean) <= formula.Noise*math.Sqrt(m*margin.gross) {
		return !c.strict
	}
	return margin.mean >= 0
}

// onLattice reports whether the formula just differentiated moves in steps that are coarse beside its spread.
func (s *selection) onLattice(m float64) bool {
	w := &s.work
	for i, slot := range s.sums {
		sum := w.moment(slot)
		fine := sum != math.Trunc(sum) || m*w.cov[i][i] >= minLatticeVariance
		if w.gradient[i] != 0 && fine {
			return false
		}
	}
	return true
}

// linearForms holds a value and then some margins, each to first order in the sums.
type linearForms struct {
	means     []float64
	gradients [][]float64
}

func (f *linearForms) add(k cumulants, gradient []float64) {
	gradient = slices.Clone(gradient)
	if !formula.Finite(k.mean + k.variance) { // A NULL value must not hide the conditions.
		k.mean = 0
		clear(gradient)
	}
	f.means = append(f.means, k.mean)
	f.gradients = append(f.gradients, gradient)
}

// box returns the forms' normal distribution, truncated to where every margin is positive. The sums add up m draws,
// each of which has the covariance cov.
func (f *linearForms) box(m float64, cov [][]float64) tmvn.Box {
	d := len(f.means)
	box := tmvn.Box{
		Mean:  f.means,
		Cov:   squareMatrix(d),
		Lower: make([]float64, d),
		Upper: slices.Repeat([]float64{math.Inf(1)}, d),
	}
	box.Lower[0] = math.Inf(-1)

	for a, left := range f.gradients {
		for b, right := range f.gradients {
			for i := range left {
				for j := range right {
					box.Cov[a][b] += m * left[i] * cov[i][j] * right[j]
				}
			}
		}
	}
	return box
}

// distribution returns that of the component's value, given that the conditions hold.
func (c *component) distribution() gaussian.Distribution {
	if c.box.Mean != nil && c.weight > minTruncatedWeight {
		return c.box.Marginal()
	}
	return c.value.distribution(c.value.skew(c.value.third), math.Inf(-1))
}

// pooled has the exact moments of a mixture, and the quantiles of points taken from its components.
type pooled struct {
	gaussian.Discrete
	mean, stdDev float64
}

func (p pooled) Mean() float64   { return p.mean }
func (p pooled) StdDev() float64 { return p.stdDev }

// pool returns the distribution of the value given that the conditions hold, or nil if it is always NULL.
func pool(components []component) gaussian.Distribution {
	var values, weights []float64
	var origin, total, first, second float64
	for i, c := range components {
		if !formula.Finite(c.value.mean + c.value.variance + c.value.third) {
			continue
		}

		dist := c.distribution()
		if total == 0 { // Moments about a point near the mean keep their digits.
			origin = dist.Mean()
		}
		d := dist.Mean() - origin
		total += c.weight
		first += c.weight * d
		second += c.weight * (d*d + dist.StdDev()*dist.StdDev())

		// Steps of the golden ratio give each component other quantiles, which together fill the gaps.
		_, stagger := math.Modf(0.5 + float64(i)*math.Phi)
		for j := range componentPoints {
			values = append(values, dist.Quantile((float64(j)+stagger)/componentPoints))
			weights = append(weights, c.weight)
		}
	}
	if total == 0 {
		return nil
	}

	first /= total
	return pooled{
		Discrete: gaussian.NewDiscrete(values, weights),
		mean:     origin + first,
		stdDev:   math.Sqrt(max(0, second/total-first*first)),
	}
}
