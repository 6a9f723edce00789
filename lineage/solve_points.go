package lineage

import (
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/semiring"
)

// The quasi-Monte Carlo points are Latin hypercubes. A uniform variable has a number of equally likely levels, which
// fall into batchWidth intervals, and in each batch of worlds it takes one level from every interval. Tables turn a
// level into a normal or a Poisson value.
const (
	// batchWidth is the number of worlds in which each variable is stratified.
	batchWidth = 256
	// levels is the number of equally likely values of a uniform variable.
	levels = batchWidth * batchWidth
	// smallCell is the size below which a cell's multiplicity is read from a table.
	smallCell = 64
)

// levelColumns holds every level once. Each of its columns has one level from each
// interval, in a fixed random order, and is written twice so that it can be rotated.
var levelColumns = sync.OnceValue(func() *[batchWidth][2 * batchWidth]uint16 {
	var columns [batchWidth][2 * batchWidth]uint16
	random := rand.New(rand.NewPCG(1, 2))
	shifts := random.Perm(batchWidth)
	for c := range columns {
		for i, interval := range random.Perm(batchWidth) {
			level := uint16(interval*batchWidth + (c+shifts[interval])%batchWidth)
			columns[c][i] = level
			columns[c][i+batchWidth] = level
		}
	}
	return &columns
})

// randomColumn returns the levels of one variable in so many worlds.
func randomColumn(random *rand.Rand, width int) []uint16 {
	choice := random.Uint32()
	column, rotation := choice%batchWidth, choice/batchWidth%batchWidth
	return levelColumns()[column][rotation:][:width]
}

// middleOf returns the probability at the middle of a level.
func middleOf(level int) float64 { return (float64(level) + 0.5) / levels }

// normalLevels gives the standard normal value at each level.
var normalLevels = sync.OnceValue(func() *[levels]float32 {
	var z [levels]float32
	for level := range levels / 2 {
		z[level] = float32(gaussian.NormalQuantile(middleOf(level)))
		z[levels-1-level] = -z[level]
	}
	return &z
})

// poissonLevels gives, for each size of a small cell, its multiplicity at each level. Each is built on first use.
var poissonLevels = func() (bySize [smallCell]func() *[levels]uint8) {
	for size := range bySize {
		bySize[size] = sync.OnceValue(func() *[levels]uint8 { return poissonQuantiles(float64(size)) })
	}
	return bySize
}()

func poissonQuantiles(mean float64) *[levels]uint8 {
	var atLevel [levels]uint8
	distribution := semiring.Poisson(mean)

	level := 0
	cumulative := 0.0
	for i, p := range distribution.P {
		cumulative += p
		for level < levels && middleOf(level) < cumulative {
			atLevel[level] = uint8(distribution.First + i)
			level++
		}
	}
	return &atLevel
}

// normals hands out standard normal variables. Each has exactly mean 0 and
// variance 1 over its worlds, and no correlation with those just before it.
type normals struct {
	random *rand.Rand
	width  int
	recent []semiring.Vector
}

// next returns a new variable, which the caller must not change.
func (n *normals) next() semiring.Vector {
	// Making a variable orthogonal to many others would undo its stratification.
	const worldsPerRecent = 8

	z := make(semiring.Vector, n.width)
	atLevel := normalLevels()
	for w, level := range randomColumn(n.random, n.width) {
		z[w] = float64(atLevel[level])
	}

	width := float64(n.width)
	floats.AddConst(-floats.Sum(z)/width, z)
	for _, earlier := range n.recent {
		floats.AddScaled(z, -floats.Dot(z, earlier)/width, earlier)
	}

	squares := floats.Dot(z, z)
	if squares < 1 { // The column was one of the recent ones.
		return n.next()
	}
	floats.Scale(math.Sqrt(width/squares), z)

	n.recent = append(n.recent, z)
	if len(n.recent) > n.width/worldsPerRecent {
		n.recent = n.recent[1:]
	}
	return z
}

// binomialAt returns the number of n draws that hit a share p, at the normal score z.
func binomialAt(n, p, z float64) float64 {
	const normalVariance = 16
	variance := n * p * (1 - p)
	switch {
	case p >= 1:
		return n
	case variance >= normalVariance:
		// This is the Cornish-Fisher expansion up to the skewness. Rounding adds a twelfth to the variance.
		hits := n*p + math.Sqrt(variance-1.0/12)*z + (1-2*p)*(z*z-1)/6
		return min(max(math.Round(hits), 0), n)
	case p > 0.5:
		return n - binomialAt(n, 1-p, -z)
	}

	// Invert the distribution function: mass is the probability of exactly so many hits.
	hits := 0.0
	mass := math.Exp(n * math.Log1p(-p))
	left := math.Erfc(-z/math.Sqrt2)/2 - mass
	for left > 0 && hits < n && mass > 0 {
		mass *= (n - hits) / (hits + 1) * p / (1 - p)
		hits++
		left -= mass
	}
	return hits
}

// poissonWorlds returns worlds of the cone's cells as independent Poisson variables: all likely ones if they are at
// most so many, and else so many points, which last until the next call. It returns nil if a cell is too large.
func (s *solver) poissonWorlds(most, points int) *semiring.Worlds {
	cells := s.cone.cells
	if worlds := s.likelyWorlds(cells, poisson, most); worlds != nil {
		return worlds
	}

	s.points.Release(0)
	worlds := &semiring.Worlds{Probability: s.points.Take(points), Weights: make([]semiring.Vector, len(cells))}
	for w := range worlds.Probability {
		worlds.Probability[w] = 1 / float64(points)
	}

	for i, cell := range cells {
		size := s.c.Cells[cell].Size
		if size >= smallCell {
			return nil
		}

		atLevel := poissonLevels[size]()
		weights := s.points.Take(points)
		for first := 0; first < points; first += batchWidth {
			for w, level := range randomColumn(s.random, batchWidth) {
				weights[first+w] = float64(atLevel[level])
			}
		}
		worlds.Weights[i] = weights
	}
	return worlds
}
