package annotation

import (
	"errors"
	"math"
	"slices"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/tmvn"
)

const (
	// Beyond sure standard errors, Cantelli's inequality leaves under 0.3% to the other outcome.
	sure = 20
	// A margin is close to normal with this many units, at most this skew, and,
	// if it sums whole numbers, a variance of at least latticeVariance.
	normalUnits, normalSkew, latticeVariance = 50, 0.35, 100
	// maxDoubt is the most probability that margins which are not normal may misplace.
	maxDoubt = 0.02
	// partPoints is the number of quantiles that stand for one part of a mixture.
	partPoints = 32
)

// ErrNotNormal says that a small or skewed group is near a threshold of HAVING, so that its moments do not tell enough.
var ErrNotNormal = errors.New("a margin of HAVING is not normal")

// gate is the joint distribution of a value and the margins of HAVING.
//
// Given the number m of draws that hit the group, a condition on count(*) is
// certain, and the other margins and the value are close to jointly normal. So
// the row's law is a mixture, over m, of truncated normal laws (Corollary 1 of
// the paper).
type gate struct {
	// cell holds the sums of all formulas: the value's, then each margin's.
	*cell
	formulas   []formula.Formula
	conditions []condition
}

// outcome is the law of the value for one number of hits, and the probability of
// those hits with every condition true.
type outcome struct {
	weight float64
	value  cumulants
	// box is empty when the hits alone settle the conditions.
	box tmvn.Box
}

// scarcest returns the fewest of a group's units that stand behind one of the sums.
func (g *gate) scarcest(figures []float64, units float64) float64 {
	for _, slot := range slices.Concat(g.supports, g.hits) {
		units = min(units, figures[slot])
	}
	return units
}

// mixture returns the outcomes for one group, of which absent is the chance to be missed.
func (g *gate) mixture(figures []float64, units, n, absent float64) ([]outcome, error) {
	g.load(figures, max(units, 1))
	scarcest := g.scarcest(figures, units)
	var parts []outcome
	var doubt float64
	for m, p := range hits(units, n, absent) {
		one, rough := g.given(m, scarcest)
		doubt += p * rough
		if one.weight *= p; one.weight > 0 {
			parts = append(parts, one)
		}
	}
	if doubt > maxDoubt {
		return nil, ErrNotNormal
	}
	return parts, nil
}

// precise reports whether every margin's variance survives in the moments.
func (g *gate) precise(figures []float64, units float64) bool {
	g.load(figures, max(units, 1))
	return !slices.ContainsFunc(g.formulas[1:], func(f formula.Formula) bool {
		g.formula = f
		return !g.kept(g.at(units))
	})
}

// probability returns the chance that the group is drawn and HAVING holds. A
// large group far from its thresholds needs no mixture (Corollary 2 of the paper).
func (g *gate) probability(figures []float64, units, n, absent float64) (float64, error) {
	if units >= smallSupport {
		g.load(figures, units)
		least := math.Inf(1)
		for _, g.formula = range g.formulas[1:] {
			k := g.delta(units, units*(1-units/n), 0)
			least = min(least, k.mean/math.Sqrt(k.variance))
		}
		if least < -sure {
			return 0, nil
		}
		if least > sure {
			return 1 - absent, nil
		}
	}
	parts, err := g.mixture(figures, units, n, absent)
	total := 0.0
	for _, one := range parts {
		total += one.weight
	}
	return min(total, 1-absent), err
}

// given returns the outcome for m hits, weighted by the conditions alone, and a
// bound on that weight's error from margins that are not normal.
func (g *gate) given(m, scarcest float64) (one outcome, doubt float64) {
	w := &g.work
	var means []float64
	var gradients [][]float64
	for i, f := range g.formulas {
		g.formula = f
		k := g.at(m)
		switch {
		case i == 0:
			one.value = k
		case math.IsNaN(k.mean):
			return outcome{}, 0
		case k.variance == 0 || math.IsInf(k.mean, 0):
			if tie := math.Abs(k.mean) <= formula.Noise*math.Sqrt(m*k.gross); tie && g.conditions[i-1].strict || !tie && k.mean < 0 {
				return outcome{}, 0
			}
			continue
		case scarcest < normalUnits || math.Abs(k.skew(k.third)) > normalSkew || g.lattice(m):
			doubt += k.variance / (k.variance + k.mean*k.mean)
		}
		gradient := slices.Clone(w.gradient)
		if !formula.Finite(k.mean + k.variance) { // A NULL value must not hide the conditions.
			k.mean = 0
			clear(gradient)
		}
		means, gradients = append(means, k.mean), append(gradients, gradient)
	}
	if one.weight = 1; len(means) == 1 {
		return one, 0
	}
	d := len(means)
	one.box = tmvn.Box{Mean: means, Cov: square(d), Lower: make([]float64, d), Upper: slices.Repeat([]float64{math.Inf(1)}, d)}
	one.box.Lower[0] = math.Inf(-1)
	for a, ga := range gradients {
		for b, gb := range gradients {
			for i := range ga {
				for j := range gb {
					one.box.Cov[a][b] += m * ga[i] * w.cov[i][j] * gb[j]
				}
			}
		}
	}
	one.weight, _ = one.box.Probability()
	return one, doubt
}

// lattice reports whether the formula just differentiated moves in steps that are coarse beside its spread.
func (g *gate) lattice(m float64) bool {
	w := &g.work
	for i, slot := range g.sums {
		if sum := w.figure(slot); w.gradient[i] != 0 && (sum != math.Trunc(sum) || m*w.cov[i][i] >= latticeVariance) {
			return false
		}
	}
	return true
}

// pooled has the exact moments of a mixture, and the quantiles of points taken from its parts.
type pooled struct {
	gaussian.Discrete
	mean, stdDev float64
}

func (p pooled) Mean() float64   { return p.mean }
func (p pooled) StdDev() float64 { return p.stdDev }

// pool returns the law of the value given that the conditions hold, or nil if it is always NULL.
func pool(parts []outcome) gaussian.Distribution {
	var values, weights []float64
	var origin, total, first, second float64
	for i, one := range parts {
		k := one.value
		if !formula.Finite(k.mean + k.variance + k.third) {
			continue
		}
		var law gaussian.Distribution = gaussian.Skewed{
			Mu: k.mean, Sigma: math.Sqrt(k.variance), Skew: k.skew(k.third), Min: math.Inf(-1), Max: math.Inf(1),
		}
		if one.box.Mean != nil && one.weight > 1e-9 {
			law = one.box.Marginal()
		}
		if total == 0 {
			origin = law.Mean()
		}
		d := law.Mean() - origin
		total, first, second = total+one.weight, first+one.weight*d, second+one.weight*(d*d+law.StdDev()*law.StdDev())
		_, stagger := math.Modf(0.5 + float64(i)*math.Phi)
		for j := range partPoints {
			values, weights = append(values, law.Quantile((float64(j)+stagger)/partPoints)), append(weights, one.weight)
		}
	}
	if total == 0 {
		return nil
	}
	first /= total
	return pooled{gaussian.NewDiscrete(values, weights), origin + first, math.Sqrt(max(0, second/total-first*first))}
}
