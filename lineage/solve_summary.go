package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

// summary is the moments of what a component adds to the sums of its role,
// when its multiplicities are independent Poisson variables with total N.
type summary struct {
	units float64
	// slope is the regression of each sum on N. The fields below are nil if that explains all.
	slope []float64

	mean []float64
	// residual is the covariance that N leaves, laid out like a pool's spread.
	residual []float64
	// jump is the typical size of a residual's step: its third absolute moment over its variance.
	jump []float64
	// whole marks the sums that take only whole values.
	whole []bool
}

// linear reports whether the sums are just the slopes times N.
func (one *summary) linear() bool { return one.mean == nil }

// oneDraw is the world in which a single cell is drawn once.
var oneDraw = &semiring.Worlds{Probability: []float64{1}, Weights: []semiring.Vector{{1}}}

// summarise returns the summary of a component, or nil if it has none. known remembers summaries by their shapes.
func (s *solver) summarise(r *role, component []int32, known map[uint64]*summary) *summary {
	w := &s.cone
	w.begin()
	linear := true
	for _, t := range component {
		w.addToShape(s.c.Terms[t].Group)
		w.addTerm(t)
		linear = linear && s.isLinear(t)
	}

	if linear {
		one := &summary{units: float64(w.units()), slope: make([]float64, r.width)}
		for j, sum := range s.sumsIn(oneDraw, r, component) {
			one.slope[j] = sum[0]
		}
		return one
	}

	if one := known[w.shape]; one != nil {
		return one
	}
	worlds := s.poissonWorlds(componentWorlds, batchWidth)
	if worlds == nil {
		return nil
	}
	one := regress(worlds, s.sumsIn(worlds, r, component), float64(w.units()))

	// A summary from points has an error, which copies of it would repeat.
	if listed := s.likelyWorlds(w.cells, poisson, componentWorlds) != nil; listed {
		known[w.shape] = one
	}
	return one
}

// isLinear reports whether a term that may be pooled is just a constant times the multiplicity of one cell.
func (s *solver) isLinear(t int32) bool {
	row := s.c.Term(t)
	return len(row.Cells) == 1 && row.Cells[0] != circuit.Certain && !slices.ContainsFunc(row.Refs, s.small)
}

// sumsIn returns what the component in the cone adds to the sums of its role, in some worlds of its cells.
func (s *solver) sumsIn(worlds *semiring.Worlds, r *role, component []int32) []semiring.Vector {
	s.beginLocal(worlds, pooled)
	for _, g := range r.groups {
		s.used[pooled][s.c.Groups[g].Block.ID] = true
	}

	sums := s.local.Zeros(r.width)
	for _, t := range component {
		first := 0
		for _, g := range r.groups {
			if g == s.c.Terms[t].Group {
				break
			}
			first += s.c.Groups[g].Block.Width()
		}
		s.local.Add(t, sums[first:])
	}
	return sums
}

// regress returns the summary of a component of so many units from its sums in some worlds, which it overwrites.
func regress(worlds *semiring.Worlds, sums []semiring.Vector, units float64) *summary {
	d := len(sums)
	numbers := make([]float64, d*(d+2))
	one := &summary{
		units:    units,
		slope:    make([]float64, d),
		mean:     numbers[:d],
		jump:     numbers[d : 2*d],
		residual: numbers[2*d:],
		whole:    make([]bool, d),
	}

	// total is N less its mean.
	p := worlds.Probability
	total := make([]float64, len(p))
	for _, weights := range worlds.Weights {
		floats.Add(total, weights)
	}
	expected := floats.Dot(p, total)
	floats.AddConst(-expected, total)

	weighted := make([]float64, len(p))
	floats.MulTo(weighted, p, total)
	variance := floats.Dot(weighted, total)

	// Each sum becomes its residual.
	for j, sum := range sums {
		one.whole[j] = !slices.ContainsFunc(sum, func(x float64) bool { return x != math.Trunc(x) })

		origin := sum[0] // Taking it off first leaves a constant sum with no rounding error for a residual.
		floats.AddConst(-origin, sum)
		mean := floats.Dot(p, sum)
		floats.AddConst(-mean, sum)

		if variance > 0 {
			one.slope[j] = floats.Dot(weighted, sum) / variance
		}
		floats.AddScaled(sum, -one.slope[j], total)
		one.mean[j] = origin + mean + one.slope[j]*(units-expected) // N has the mean units, which the worlds may miss.
	}

	one.measureResiduals(sums, p, weighted)
	return one
}

// measureResiduals sets residual and jump from the residuals in worlds of probability p. weighted is scratch space.
func (one *summary) measureResiduals(residuals []semiring.Vector, p, weighted []float64) {
	d := len(residuals)
	for j, residual := range residuals {
		floats.MulTo(weighted, p, residual)
		for l := range j + 1 {
			one.residual[j*d+l] = floats.Dot(weighted, residuals[l])
		}

		if variance := one.residual[j*d+j]; variance > 0 {
			for w, x := range residual {
				one.jump[j] += weighted[w] * x * math.Abs(x) / variance
			}
		}
	}
}
