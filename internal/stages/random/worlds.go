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

// nextSlices gives each world a slice of its own, in an order that is independent of all earlier ones.
// Together they make a Latin hypercube.
func (m *Model) nextSlices() []int {
	m.streams++
	return rand.New(rand.NewPCG(m.streams, m.streams)).Perm(worldCount)
}

// maxSkew bounds the skew of a score. Beyond it, a quadratic of the normal score has the wrong shape.
const maxSkew = 2

// skewScore bends a normal score so that it keeps its mean and variance, and has about this skew.
func skewScore(z, skew float64) float64 {
	bend := skew / 6
	return math.Sqrt(1-2*bend*bend)*z + bend*(z*z-1)
}

func limitSkew(skew float64) float64 {
	if math.IsNaN(skew) {
		return 0
	}
	return min(max(skew, -maxSkew), maxSkew)
}

// nextScores returns a new independent variable of mean 0 and variance 1 in each world.
func (m *Model) nextScores(skew float64) []float64 {
	normal := normalScores()
	scores := make([]float64, worldCount)
	for w, slice := range m.nextSlices() {
		scores[w] = skewScore(normal[slice], skew)
	}
	return scores
}
