package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/internal/circuit"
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

// summary is the moments of what a component adds to some sums, when its
// multiplicities are independent Poisson variables with total N.
type summary struct {
	units float64
	// slope is the regression on N. The other fields are nil if that explains all.
	slope []float64
	mean  []float64
	// residual is the covariance that N leaves, and jump the typical size of a
	// residual's step: its third absolute moment over its variance.
	residual, jump []float64
	// whole marks the sums that take only whole values.
	whole []bool
}

// pool is the sum of many independent components. Given the draws that hit
// them, it is normal: their cumulants add, less the part that those draws explain.
type pool struct {
	number      int
	stratum     int32
	units       float64
	mean, slope []float64
	// spread is the covariance given the draws, and then its Cholesky factor.
	spread []float64
	whole  []bool
}

// pool returns the pool of a role, or nil, and the components that are left out of it.
func (s *solver) pool(r *role, known map[uint64]*summary) (*pool, [][]int32) {
	if r.units < fewestPooled && r.units > 0 {
		return nil, r.components
	}
	var rest, members [][]int32
	var summaries []*summary
	for i, component := range r.components {
		if i%1024 == 0 && s.ctx.Err() != nil {
			return nil, nil
		}
		if one := s.summarise(r, component, known); one != nil {
			members, summaries = append(members, component), append(summaries, one)
		} else {
			rest = append(rest, component)
		}
	}
	all, d := combine(summaries, r.width), r.width
	kept := summaries[:0]
	for i, one := range summaries {
		leaps := false
		for j := range d {
			jump := math.Abs(one.slope[j] - all.slope[j])
			if one.jump != nil {
				jump = max(jump, one.jump[j])
			}
			leaps = leaps || one.units > 0 && !(jump <= longestJump*math.Sqrt(all.spread[j*d+j])+formula.Noise*math.Abs(all.slope[j]))
		}
		if leaps {
			rest = append(rest, members[i])
		} else {
			kept = append(kept, one)
		}
	}
	if len(kept) == 0 {
		return nil, rest
	}
	p := combine(kept, d)
	p.stratum = r.stratum
	cholesky(p.spread, d)
	return p, rest
}

// summarise returns the summary of a component, or nil if it has none.
func (s *solver) summarise(r *role, component []int32, known map[uint64]*summary) *summary {
	w := &s.cone
	w.begin()
	linear := true
	for _, t := range component {
		w.note(s.c.Terms[t].Group)
		w.term(t)
		row := s.c.Term(t)
		linear = linear && len(row.Cells) == 1 && row.Cells[0] != circuit.Certain &&
			!slices.ContainsFunc(row.Refs, func(k int32) bool { return s.size[k] > 0 && !s.shared(k) })
	}
	worlds := oneDraw
	if !linear {
		if one := known[w.shape]; one != nil {
			return one
		}
		if worlds = s.poissonWorlds(partWorlds, batchWidth); worlds == nil {
			return nil
		}
	}
	s.enter(worlds, pooled)
	sums := s.local.Zeros(r.width)
	for _, k := range r.keys {
		s.used[pooled][s.c.Groups[k].Block.ID] = true
	}
	for _, t := range component {
		own := sums
		for _, k := range r.keys[:slices.Index(r.keys, s.c.Terms[t].Group)] {
			own = own[s.c.Groups[k].Block.Width():]
		}
		s.local.Add(t, own)
	}
	one := &summary{units: float64(w.units()), slope: make([]float64, r.width)}
	if linear {
		for j, sum := range sums {
			one.slope[j] = sum[0]
		}
		return one
	}
	one.regress(worlds, sums)
	if s.worldsOf(w.cells, true, partWorlds) != nil { // Copies would repeat the error of points.
		known[w.shape] = one
	}
	return one
}

// oneDraw is the world in which a single cell is drawn once.
var oneDraw = &semiring.Worlds{Probability: []float64{1}, Weights: []semiring.Vector{{1}}}

// regress fills the summary from the sums in some worlds, which it overwrites.
func (one *summary) regress(worlds *semiring.Worlds, sums []semiring.Vector) {
	d, p := len(sums), worlds.Probability
	all := make([]float64, d*(d+2))
	one.mean, one.jump, one.residual, one.whole = all[:d], all[d:2*d], all[2*d:], make([]bool, d)
	total, weighted := make([]float64, len(p)), make([]float64, len(p))
	for _, weights := range worlds.Weights {
		floats.Add(total, weights)
	}
	expected := floats.Dot(p, total)
	floats.AddConst(-expected, total)
	floats.MulTo(weighted, p, total)
	variance := floats.Dot(weighted, total)
	for j, sum := range sums {
		one.whole[j] = !slices.ContainsFunc(sum, func(x float64) bool { return x != math.Trunc(x) })
		origin := sum[0] // A constant sum must have no residual.
		floats.AddConst(-origin, sum)
		mean := floats.Dot(p, sum)
		if floats.AddConst(-mean, sum); variance > 0 {
			one.slope[j] = floats.Dot(weighted, sum) / variance
		}
		floats.AddScaled(sum, -one.slope[j], total)
		one.mean[j] = origin + mean + one.slope[j]*(one.units-expected)
	}
	for j, sum := range sums {
		floats.MulTo(weighted, p, sum)
		for l := range j + 1 {
			one.residual[j*d+l] = floats.Dot(weighted, sums[l])
		}
		if variance := one.residual[j*d+j]; variance > 0 {
			for i, x := range sum {
				one.jump[j] += weighted[i] * x * math.Abs(x) / variance
			}
		}
	}
}

// combine adds summaries. Only the lower triangle of the covariance is set.
func combine(summaries []*summary, d int) *pool {
	p := &pool{mean: make([]float64, d), slope: make([]float64, d), spread: make([]float64, d*d), whole: slices.Repeat([]bool{true}, d)}
	for _, one := range summaries {
		p.units += one.units
		for j, slope := range one.slope {
			if p.slope[j] += one.units * slope; one.mean == nil {
				p.mean[j], p.whole[j] = p.mean[j]+one.units*slope, p.whole[j] && slope == math.Trunc(slope)
			} else {
				p.mean[j], p.whole[j] = p.mean[j]+one.mean[j], p.whole[j] && one.whole[j]
			}
		}
	}
	for j := range p.slope {
		p.slope[j] /= max(p.units, 1)
	}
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

// cholesky factors a covariance in place. Unlike gonum's, it accepts a singular one.
func cholesky(a []float64, d int) {
	for j := range d {
		row := a[j*d:][:j+1]
		for l := range j {
			if pivot := a[l*d+l]; pivot > 0 {
				row[l] = (row[l] - floats.Dot(row[:l], a[l*d:][:l])) / pivot
			} else {
				row[l] = 0
			}
		}
		left := row[j] - floats.Dot(row[:j], row[:j])
		if left <= 1e-10*row[j] {
			left = 0
		}
		row[j] = math.Sqrt(left)
	}
}

// draw returns the pool's sums, given the draws that hit it in each world.
func (p *pool) draw(hits semiring.Vector, normals *normals) []semiring.Vector {
	d := len(p.mean)
	sums := make([]semiring.Vector, d)
	for j := range sums {
		sums[j] = make(semiring.Vector, len(hits))
	}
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
			if sum[w] = p.mean[j] + p.slope[j]*(n-p.units) + scale*sum[w]; p.whole[j] {
				sum[w] = math.Round(sum[w])
			}
		}
	}
	return sums
}
