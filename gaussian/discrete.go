package gaussian

import (
	"cmp"
	"math"
	"sort"

	"github.com/abmq/abmq/internal/numeric/order"
)

// Discrete is a distribution on finitely many values. The zero value is empty: its moments and quantiles are NaN.
// A Discrete may be copied and used concurrently.
type Discrete struct {
	// atoms ascend by value, and their weights are cumulative.
	atoms              []atom
	mean, stdDev, skew float64
}

type atom struct{ value, weight float64 }

const atomBytes = 16

// NewDiscrete gives each value a probability in proportion to its weight. Nil weights are equal.
// It neither keeps nor changes its arguments.
//
// A value whose weight is zero, negative or NaN is left out. The result is empty if no value remains, if one that
// remains is NaN or has an infinite weight, or if there are weights but not one for each value. An infinite value has
// its place among the quantiles, but makes the moments NaN.
func NewDiscrete(values, weights []float64) Discrete {
	atoms := newAtoms(values, weights)
	if len(atoms) == 0 {
		return Discrete{}
	}
	atoms = order.By(atoms,
		func(a atom) float64 { return a.value },
		func(a, b atom) int { return cmp.Compare(a.value, b.value) })

	// Deviations from a middle value, in units of the largest, neither cancel nor overflow.
	centre := atoms[len(atoms)/2].value
	unit := max(centre-atoms[0].value, atoms[len(atoms)-1].value-centre)
	if unit == 0 {
		return Discrete{atoms: []atom{{centre, 1}}, mean: centre}
	}
	mean, variance, third := scaledMoments(atoms, centre, unit)
	stdDev := math.Sqrt(variance)

	for i := 1; i < len(atoms); i++ {
		atoms[i].weight += atoms[i-1].weight
	}
	return Discrete{atoms: atoms, mean: centre + unit*mean, stdDev: unit * stdDev, skew: third / variance / stdDev}
}

// newAtoms pairs the values with their positive weights. It returns nil if they make no distribution.
func newAtoms(values, weights []float64) []atom {
	if weights != nil && len(weights) != len(values) {
		return nil
	}

	atoms := make([]atom, 0, len(values))
	for i, value := range values {
		weight := 1.0
		if weights != nil {
			weight = weights[i]
		}
		if !(weight > 0) {
			continue
		}

		if math.IsNaN(value) || math.IsInf(weight, 1) {
			return nil
		}
		atoms = append(atoms, atom{value, weight})
	}
	return atoms
}

// scaledMoments returns the mean and the second and third central moments of (value - centre) / unit.
func scaledMoments(atoms []atom, centre, unit float64) (mean, variance, third float64) {
	var total float64
	for _, a := range atoms {
		total += a.weight
		mean += a.weight * (a.value - centre) / unit
	}
	mean /= total

	for _, a := range atoms {
		deviation := (a.value-centre)/unit - mean
		variance += a.weight / total * deviation * deviation
		third += a.weight / total * deviation * deviation * deviation
	}
	return mean, variance, third
}

// Mean returns the mean.
func (d Discrete) Mean() float64 { return d.unlessEmpty(d.mean) }

// StdDev returns the standard deviation of the distribution itself, which has no correction for a sample's size.
func (d Discrete) StdDev() float64 { return d.unlessEmpty(d.stdDev) }

// Skew returns the skewness, which is 0 for a single value.
func (d Discrete) Skew() float64 { return d.unlessEmpty(d.skew) }

func (d Discrete) unlessEmpty(moment float64) float64 {
	if len(d.atoms) == 0 {
		return math.NaN()
	}
	return moment
}

// Bytes returns the memory that its values take.
func (d Discrete) Bytes() int64 { return atomBytes * int64(cap(d.atoms)) }

// Quantile returns the least of the values with probability p at or below it, or NaN unless p is from 0 to 1.
func (d Discrete) Quantile(p float64) float64 {
	// justBelow keeps rounding from pushing a p that falls on a step over it.
	const justBelow = 1 - 1e-12

	if len(d.atoms) == 0 || !isProbability(p) {
		return math.NaN()
	}

	last := len(d.atoms) - 1
	target := p * d.atoms[last].weight * justBelow
	reached := sort.Search(last, func(i int) bool { return d.atoms[i].weight >= target })
	return d.atoms[reached].value
}
