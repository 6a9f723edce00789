package lineage

import (
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/semiring"
)

const (
	// batchWidth is the number of worlds in which each variable is stratified.
	batchWidth = 256
	// levels is the number of equally likely values of a uniform variable.
	levels = batchWidth * batchWidth
	// smallCell is the size below which a cell's multiplicity is read from a table.
	smallCell = 64
)

// bank holds every level once. Each of its columns has one level from each of
// batchWidth strata, in a fixed random order, and is written twice so that it can be rotated.
var bank = sync.OnceValue(func() *[batchWidth][2 * batchWidth]uint16 {
	var columns [batchWidth][2 * batchWidth]uint16
	random := rand.New(rand.NewPCG(1, 2))
	shifts := random.Perm(batchWidth)
	for c := range columns {
		for i, stratum := range random.Perm(batchWidth) {
			level := uint16(stratum*batchWidth + (c+shifts[stratum])%batchWidth)
			columns[c][i], columns[c][i+batchWidth] = level, level
		}
	}
	return &columns
})

// column returns a column of a Latin hypercube.
func column(random *rand.Rand, width int) []uint16 {
	choice := random.Uint32()
	return bank()[choice%batchWidth][choice/batchWidth%batchWidth:][:width]
}

var normalLevels = sync.OnceValue(func() *[levels]float32 {
	var z [levels]float32
	for i := range levels / 2 {
		z[i] = float32(gaussian.NormalQuantile((float64(i) + 0.5) / levels))
		z[levels-1-i] = -z[i]
	}
	return &z
})

// poissonLevels gives, for each size of a small cell, its multiplicity at each level.
var poissonLevels = func() (tables [smallCell]func() *[levels]uint8) {
	for size := range tables {
		tables[size] = sync.OnceValue(func() *[levels]uint8 {
			var table [levels]uint8
			law, level, below := semiring.Poisson(float64(size)), 0, 0.0
			for i, p := range law.P {
				for below += p; level < levels && (float64(level)+0.5)/levels < below; level++ {
					table[level] = uint8(law.First + i)
				}
			}
			return &table
		})
	}
	return tables
}()

// normals hands out standard normal variables. Each has exactly mean 0 and
// variance 1 over its worlds, and no correlation with those just before it.
type normals struct {
	random *rand.Rand
	width  int
	recent []semiring.Vector
}

func (n *normals) next() semiring.Vector {
	z, table := make(semiring.Vector, n.width), normalLevels()
	for i, level := range column(n.random, n.width) {
		z[i] = float64(table[level])
	}
	floats.AddConst(-floats.Sum(z)/float64(n.width), z)
	for _, earlier := range n.recent {
		floats.AddScaled(z, -floats.Dot(z, earlier)/float64(n.width), earlier)
	}
	squares := floats.Dot(z, z)
	if squares < 1 { // The column was one of the recent ones.
		return n.next()
	}
	floats.Scale(math.Sqrt(float64(n.width)/squares), z)
	if n.recent = append(n.recent, z); len(n.recent) > n.width/8 {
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
	case variance >= normalVariance: // Rounding adds a twelfth to the variance.
		return min(max(math.Round(n*p+math.Sqrt(variance-1.0/12)*z+(1-2*p)*(z*z-1)/6), 0), n)
	case p > 0.5:
		return n - binomialAt(n, 1-p, -z)
	}
	hits, q := 0.0, math.Exp(n*math.Log1p(-p))
	for u := math.Erfc(-z/math.Sqrt2)/2 - q; u > 0 && hits < n && q > 0; u -= q {
		q *= (n - hits) / (hits + 1) * p / (1 - p)
		hits++
	}
	return hits
}

// poissonWorlds returns worlds of the cone's cells as independent Poisson variables:
// all likely ones if they are at most so many, and else so many stratified points.
// It returns nil if a cell is too large for those.
func (s *solver) poissonWorlds(most, points int) *semiring.Worlds {
	cells := s.cone.cells
	if worlds := s.worldsOf(cells, true, most); worlds != nil {
		return worlds
	}
	s.points.Release(0)
	worlds := &semiring.Worlds{Probability: s.points.Take(points), Weights: make([]semiring.Vector, len(cells))}
	for i := range worlds.Probability {
		worlds.Probability[i] = 1 / float64(points)
	}
	for i, cell := range cells {
		if s.c.Cells[cell].Size >= smallCell {
			return nil
		}
		table, weights := poissonLevels[s.c.Cells[cell].Size](), s.points.Take(points)
		for first := 0; first < points; first += batchWidth {
			for j, level := range column(s.random, batchWidth) {
				weights[first+j] = float64(table[level])
			}
		}
		worlds.Weights[i] = weights
	}
	return worlds
}
