package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/semiring"
)

const (
	// fewestPooled is the least number of units that are worth a pool.
	fewestPooled = 40
	// longestJump is the most, in standard deviations of a sum, that one pooled
	// component may move it. By the Berry-Esseen theorem it also bounds the skewness.
	longestJump = 0.2
)

// pool is what many independent components add to some sums. Given the number n of draws that hit them, it is
// normal: their cumulants add, less the part that n explains.
//
//	sums = mean + slope (n - units) + sqrt(n / units) L z
//
// where z is standard normal, and L the Cholesky factor of the covariance.
type pool struct {
	// number is its place in the reduction.
	number      int
	stratum     int32
	units       float64
	mean, slope []float64
	// spread is first the covariance given the draws, and then L. It holds the lower triangle of a square, by rows.
	spread []float64
	// whole marks the sums that take only whole values.
	whole []bool
}

// newPool returns the pool of a role, or nil, and the components that are left out of it.
// known remembers summaries by their shapes.
func (s *solver) newPool(r *role, known map[uint64]*summary) (p *pool, rest [][]int32) {
	if r.units > 0 && r.units < fewestPooled {
		return nil, r.components
	}

	var candidates [][]int32
	var summaries []*summary
	for i, component := range r.components {
		if s.cancelledAt(i) {
			return nil, nil
		}
		one := s.summarise(r, component, known)
		if one == nil {
			rest = append(rest, component)
			continue
		}
		candidates = append(candidates, component)
		summaries = append(summaries, one)
	}

	// An outlier would make the pool far from normal.
	all := combine(summaries, r.width)
	kept := summaries[:0]
	for i, one := range summaries {
		if all.isOutlier(one) {
			rest = append(rest, candidates[i])
		} else {
			kept = append(kept, one)
		}
	}
	if len(kept) == 0 {
		return nil, rest
	}

	p = combine(kept, r.width)
	p.stratum = r.stratum
	cholesky(p.spread, r.width)
	return p, rest
}

// isOutlier reports whether one component can move a sum too far. The pool's spread must still be its covariance.
func (p *pool) isOutlier(one *summary) bool {
	if one.units == 0 {
		return false
	}

	d := len(p.mean)
	for j := range d {
		jump := math.Abs(one.slope[j] - p.slope[j])
		if one.jump != nil {
			jump = max(jump, one.jump[j])
		}
		longest := longestJump*math.Sqrt(p.spread[j*d+j]) + formula.Noise*math.Abs(p.slope[j])
		if short := jump <= longest; !short { // NaN is not short.
			return true
		}
	}
	return false
}

// combine adds up summaries of d sums.
func combine(summaries []*summary, d int) *pool {
	p := &pool{
		mean:   make([]float64, d),
		slope:  make([]float64, d),
		spread: make([]float64, d*d),
		whole:  slices.Repeat([]bool{true}, d),
	}

	for _, one := range summaries {
		p.units += one.units
		for j, slope := range one.slope {
			p.slope[j] += one.units * slope
			if one.linear() {
				p.mean[j] += one.units * slope
				p.whole[j] = p.whole[j] && slope == math.Trunc(slope)
			} else {
				p.mean[j] += one.mean[j]
				p.whole[j] = p.whole[j] && one.whole[j]
			}
		}
	}
	for j := range p.slope {
		p.slope[j] /= max(p.units, 1)
	}

	// Given the draws, the sums vary by which components they hit, and by each component's residual.
	for _, one := range summaries {
		for j := range d {
			for l := range j + 1 {
				p.spread[j*d+l] += one.units * (one.slope[j] - p.slope[j]) * (one.slope[l] - p.slope[l])
			}
		}
		if one.residual != nil {
			floats.Add(p.spread, one.residual)
		}
	}
	return p
}

// cholesky factors a covariance of d variables in place. Unlike gonum's, it accepts a singular one.
func cholesky(a []float64, d int) {
	const negligible = 1e-10 // A smaller share of a variance is rounding error.
	for j := range d {
		row := a[j*d:][:j+1]
		for l := range j {
			if pivot := a[l*d+l]; pivot > 0 {
				row[l] = (row[l] - floats.Dot(row[:l], a[l*d:][:l])) / pivot
			} else {
				row[l] = 0
			}
		}

		unexplained := row[j] - floats.Dot(row[:j], row[:j])
		if unexplained <= negligible*row[j] {
			unexplained = 0
		}
		row[j] = math.Sqrt(unexplained)
	}
}

// draw returns the pool's sums, given the draws that hit it in each world.
func (p *pool) draw(hits semiring.Vector, normals *normals) []semiring.Vector {
	d := len(p.mean)
	sums := make([]semiring.Vector, d)
	for j := range sums {
		sums[j] = make(semiring.Vector, len(hits))
	}

	// The sums start as L z.
	for l := range d {
		if p.spread[l*d+l] > 0 {
			z := normals.next()
			for j := l; j < d; j++ {
				floats.AddScaled(sums[j], p.spread[j*d+l], z)
			}
		}
	}

	for w, n := range hits {
		scale := math.Sqrt(n / max(p.units, 1))
		for j, sum := range sums {
			sum[w] = p.mean[j] + p.slope[j]*(n-p.units) + scale*sum[w]
			if p.whole[j] {
				sum[w] = math.Round(sum[w])
			}
		}
	}
	return sums
}
