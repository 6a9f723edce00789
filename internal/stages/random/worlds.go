package random

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/abmq/abmq/gaussian"
)

// worldCount is the number of worlds. A probability comes out within about 0.01, and a standard error within 2%.
const worldCount = 1024

// stepsPerWorlds is the work of one value in all worlds. It also bounds their memory, to about a byte for each step.
const stepsPerWorlds = 8 * worldCount

// nowhere stands for the worlds of any value once the model has failed. It is never written.
var nowhere = make([]float64, worldCount)

// Worlds returns a value in each world. The caller must not change them.
func (m *Model) Worlds(v *Value) []float64 {
	switch {
	case v.variable != nil:
		return m.draw(v.variable)
	case v.Constant():
		return m.constantWorlds(v.Point)
	case v.memo().worlds != nil:
		return v.memo().worlds
	case !m.spend(stepsPerWorlds + worldCount*len(v.args)):
		return nowhere
	}

	out := make([]float64, worldCount)
	args := make([][]float64, len(v.args))
	for i, arg := range v.args {
		args[i] = m.Worlds(arg)
	}
	v.operation(out, args)
	v.memo().worlds = out
	return out
}

func (m *Model) constantWorlds(x float64) []float64 {
	bits := math.Float64bits(x)
	if m.constants[bits] == nil {
		if !m.spend(stepsPerWorlds) {
			return nowhere
		}
		m.constants[bits] = slices.Repeat([]float64{x}, worldCount)
	}
	return m.constants[bits]
}

// normalScores holds the middle of each of worldCount equally likely slices of the normal distribution.
var normalScores = sync.OnceValue(func() []float64 {
	scores := make([]float64, worldCount)
	for i := range scores {
		scores[i] = gaussian.NormalQuantile(level(i))
	}
	return scores
})

func level(slice int) float64 { return (float64(slice) + 0.5) / worldCount }

// latticeSteps generates a lattice of worldCount points. Each step is the one that, given those before, minimises the
// worst-case error in a Korobov space with the weight 0.05.
var latticeSteps = [...]int{1, 275, 421, 231, 71, 453, 135, 83, 407, 383, 495, 447, 215, 29, 121, 161}

// nextSlices gives each world a slice of its own, in an order that is independent of all earlier ones.
// Together they make a Latin hypercube. The first few also make a lattice, which spreads their combinations evenly.
func (m *Model) nextSlices() []int {
	m.streams++
	source := rand.NewPCG(m.streams, m.streams)
	if m.streams <= uint64(len(latticeSteps)) {
		return foldedLattice(latticeSteps[m.streams-1], int(source.Uint64()%worldCount))
	}

	// This is the shuffle of Fisher and Yates. Scaling 32 bits to the range is unbiased enough, and twice as quick.
	order := make([]int, worldCount)
	for i := range order {
		j := source.Uint64() >> 32 * uint64(i+1) >> 32
		order[i] = order[j]
		order[j] = i
	}
	return order
}

// foldedLattice returns one coordinate of a shifted lattice. It runs up the even slices and down the odd ones,
// so that no jump from the last slice to the first spoils the evenness.
func foldedLattice(step, shift int) []int {
	order := make([]int, worldCount)
	for i := range order {
		place := (i*step + shift) % worldCount
		order[i] = min(2*place, 2*(worldCount-place)-1)
	}
	return order
}

// maxSkew bounds the skew of a score. Beyond it, a quadratic of the normal score has the wrong shape.
const maxSkew = 2

// bent turns a normal score into one of the same mean and variance, and another skew.
type bent struct{ slope, bend float64 }

func withSkew(skew float64) bent {
	bend := skew / 6
	return bent{math.Sqrt(1 - 2*bend*bend), bend}
}

func (b bent) of(z float64) float64 { return b.slope*z + b.bend*(z*z-1) }

func limitSkew(skew float64) float64 {
	if math.IsNaN(skew) {
		return 0
	}
	return min(max(skew, -maxSkew), maxSkew)
}

// nextScores returns a new independent variable of mean 0 and variance 1 in each world.
func (m *Model) nextScores(skew float64) []float64 {
	normal, skewed := normalScores(), withSkew(skew)
	scores := make([]float64, worldCount)
	for w, slice := range m.nextSlices() {
		scores[w] = skewed.of(normal[slice])
	}
	return scores
}
