package semiring

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// Vector holds a value for each world, or one value for all of them. NaN stands for NULL.
type Vector = []float64

// one is 1 in every world. Nothing may write to it.
var one = Vector{1}

func isOne(v Vector) bool { return len(v) == 1 && v[0] == 1 }

// The methods below put their results on the machine's stack.

func (e *Evaluator) constant(x float64) Vector {
	out := e.machine.Take(1)
	out[0] = x
	return out
}

func (e *Evaluator) times(a, b Vector) Vector {
	if isOne(a) {
		return b
	}
	if isOne(b) {
		return a
	}

	out := e.machine.Take(max(len(a), len(b)))
	ma, mb := formula.Mask(a), formula.Mask(b)
	for i := range out {
		out[i] = a[i&ma] * b[i&mb]
	}
	return out
}

// where returns the weight where the condition holds, and 0 elsewhere.
func (e *Evaluator) where(weight, condition Vector) Vector {
	out := e.machine.Take(max(len(weight), len(condition)))
	switch { // Each case has its own loop, which then needs no checks of its indices.
	case len(weight) == len(condition):
		for i, x := range weight[:len(out)] {
			out[i] = zeroUnless(x, condition[i])
		}
	case len(weight) == 1:
		x := weight[0]
		for i, holds := range condition[:len(out)] {
			out[i] = zeroUnless(x, holds)
		}
	case condition[0] > 0:
		copy(out, weight)
	default:
		clear(out)
	}
	return out
}

// zeroUnless masks the bits of a weight. That needs no branch, which would go either way at random.
func zeroUnless(weight, condition float64) float64 {
	var mask uint64
	if condition > 0 {
		mask = math.MaxUint64
	}
	return math.Float64frombits(math.Float64bits(weight) & mask)
}

func (e *Evaluator) nullUnless(value, present Vector) Vector {
	out := e.machine.Take(max(len(value), len(present)))
	mv, mp := formula.Mask(value), formula.Mask(present)
	for i := range out {
		out[i] = value[i&mv]
		if present[i&mp] == 0 {
			out[i] = math.NaN()
		}
	}
	return out
}

func (e *Evaluator) oneUnlessNull(value Vector) Vector {
	out := e.machine.Take(len(value))
	for i, x := range value {
		out[i] = 1
		if math.IsNaN(x) {
			out[i] = x
		}
	}
	return out
}

// accumulate adds weight times value to the sum, except where the value is NULL.
func accumulate(sum, weight, value Vector) {
	if len(sum) == 1 { // The sample itself is one world.
		if x := weight[0] * value[0]; !math.IsNaN(x) {
			sum[0] += x
		}
		return
	}
	if x := value[0]; len(value) == 1 && len(weight) == len(sum) && formula.Finite(x) {
		floats.AddScaled(sum, x, weight)
		return
	}
	if len(value) == 1 && math.IsNaN(value[0]) {
		return
	}

	mw, mv := formula.Mask(weight), formula.Mask(value)
	for i := range sum {
		if x := weight[i&mw] * value[i&mv]; !math.IsNaN(x) {
			sum[i] += x
		}
	}
}

// Widen copies multiplicities to the start of a vector, which must have room for them, and returns that part.
func Widen(into Vector, from []uint8) Vector {
	into = into[:len(from)]
	for i := 0; i+4 <= len(from); i += 4 { // Four at a time, with one check of the bounds.
		four, to := (*[4]uint8)(from[i:]), (*[4]float64)(into[i:])
		a, b, c, d := byteValues[four[0]], byteValues[four[1]], byteValues[four[2]], byteValues[four[3]]
		to[0], to[1], to[2], to[3] = a, b, c, d
	}
	for i := len(from) &^ 3; i < len(from); i++ {
		into[i] = byteValues[from[i]]
	}
	return into
}

// byteValues spares a conversion for every multiplicity.
var byteValues = func() (values [256]float64) {
	for i := range values {
		values[i] = float64(i)
	}
	return values
}()
