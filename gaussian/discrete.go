package gaussian

import (
	"cmp"
	"math"
	"sort"

	"github.com/abmq/abmq/internal/numeric/order"
)

// Discrete is a distribution on finitely many values. With none, every figure is NaN.
type Discrete struct {
	// atoms ascend by value, and their weights are cumulative.
	atoms              []atom
	mean, stdDev, skew float64
}

type atom struct{ value, weight float64 }

// NewDiscrete gives each value a probability in proportion to its weight.
// Nil weights are equal. It neither keeps nor changes its arguments.
func NewDiscrete(values, weights []float64) Discrete {
	atoms := make([]atom, 0, len(values))
	for i, value := range values {
		if weights == nil {
			atoms = append(atoms, atom{value, 1})
		} else if weights[i] > 0 {
			atoms = append(atoms, atom{value, weights[i]})
		}
	}
	if len(atoms) == 0 {
		return Discrete{mean: math.NaN(), stdDev: math.NaN(), skew: math.NaN()}
	}
	atoms = order.By(atoms, func(a atom) float64 { return a.value }, func(a, b atom) int { return cmp.Compare(a.value, b.value) })

	// Deviations from a middle value, in units of the largest, neither cancel nor overflow.
	centre := atoms[len(atoms)/2].value
	unit := max(centre-atoms[0].value, atoms[len(atoms)-1].value-centre)
	if unit == 0 {
		return Discrete{atoms: []atom{{centre, 1}}, mean: centre}
	}
	var total, first, second, third float64
	for _, a := range atoms {
		total += a.weight
		first += a.weight * (a.value - centre) / unit
	}
	first /= total
	for i, a := range atoms {
		deviation := (a.value-centre)/unit - first
		second += a.weight / total * deviation * deviation
		third += a.weight / total * deviation * deviation * deviation
		if i > 0 {
			atoms[i].weight += atoms[i-1].weight
		}
	}
	spread := math.Sqrt(second)
	return Discrete{atoms: atoms, mean: centre + unit*first, stdDev: unit * spread, skew: third / second / spread}
}

// Mean implements Distribution.
func (d Discrete) Mean() float64 { return d.mean }

// StdDev implements Distribution.
func (d Discrete) StdDev() float64 { return d.stdDev }

// Skew returns the skewness, which is 0 for a single value.
func (d Discrete) Skew() float64 { return d.skew }

// Bytes returns the memory that its values take.
func (d Discrete) Bytes() int64 { return 16 * int64(cap(d.atoms)) }

// Quantile implements Distribution. It always returns one of the values.
func (d Discrete) Quantile(p float64) float64 {
	if len(d.atoms) == 0 {
		return math.NaN()
	}
	last := len(d.atoms) - 1
	// Rounding must not push a p that falls on a step over it.
	target := p * d.atoms[last].weight * (1 - 1e-12)
	return d.atoms[sort.Search(last, func(i int) bool { return d.atoms[i].weight >= target })].value
}
