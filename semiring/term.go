package semiring

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Add adds a term to the sums of its key.
func (e *Evaluator) Add(t int32, sums []Vector) {
	numbers, vectors := e.Mark(), e.scratch.Mark()
	k, row := e.c.Terms[t].Group, e.c.Term(t)
	b := e.c.Groups[k].Block
	leaves, weight := e.leaves(&b.Term, row), one
	for scan, cell := range row.Cells {
		if cell != circuit.Certain && e.Weigh != nil {
			weight = e.times(weight, e.Weigh(scan, cell))
		} else if cell != circuit.Certain {
			weight = e.times(weight, e.Weights[cell])
		}
	}
	for i, ref := range b.Term.Refs {
		if ref.Joined {
			weight = e.times(weight, e.Group(row.Refs[i]).Times)
		}
	}
	for _, condition := range b.Term.Conditions {
		weight = e.gate(weight, e.Eval(condition, leaves))
	}
	variables := e.scratch.Take(len(b.Variables))
	for i, v := range b.Variables {
		if variables[i] = e.Eval(v.Value, leaves); v.Centred {
			variables[i] = e.centred(k, i, variables[i])
		}
	}
	for i, slot := range b.Slots {
		if !e.c.Idle[b.ID][i] {
			accumulate(sums[i], weight, e.product(slot, variables))
		}
	}
	for i := range b.Quantiles {
		e.rank(k, i, variables, weight, sums[len(b.Slots)+2*i:])
	}
	e.Release(numbers)
	e.scratch.Release(vectors)
}

func isOne(v Vector) bool { return len(v) == 1 && v[0] == 1 }

func (e *Evaluator) times(a, b Vector) Vector {
	if isOne(a) {
		return b
	}
	out, ma, mb := e.Take(max(len(a), len(b))), formula.Mask(a), formula.Mask(b)
	for i := range out {
		out[i] = a[i&ma] * b[i&mb]
	}
	return out
}

// gate returns the weight where the condition holds, and 0 elsewhere.
func (e *Evaluator) gate(weight, condition Vector) Vector {
	out, mw, mc := e.Take(max(len(weight), len(condition))), formula.Mask(weight), formula.Mask(condition)
	for i := range out {
		var holds uint64
		if condition[i&mc] > 0 {
			holds = math.MaxUint64
		}
		out[i] = math.Float64frombits(math.Float64bits(weight[i&mw]) & holds)
	}
	return out
}

func (e *Evaluator) nullUnless(value, present Vector) Vector {
	out, mv, mp := e.Take(max(len(value), len(present))), formula.Mask(value), formula.Mask(present)
	for i := range out {
		if out[i] = value[i&mv]; present[i&mp] == 0 {
			out[i] = math.NaN()
		}
	}
	return out
}

// centred takes off the key's centre: the first value that the variable has on the sample itself.
func (e *Evaluator) centred(k int32, variable int, value Vector) Vector {
	centre, known := e.centres[[2]int32{k, int32(variable)}]
	if !known && e.onSample && !math.IsNaN(value[0]) {
		centre, e.centres[[2]int32{k, int32(variable)}] = value[0], value[0]
	}
	out := e.Take(len(value))
	for i, x := range value {
		out[i] = x - centre
	}
	return out
}

func (e *Evaluator) product(slot circuit.Slot, variables []Vector) Vector {
	product := one
	for _, f := range slot {
		value := variables[f.Variable]
		for range f.Power {
			product = e.times(product, value)
		}
		if f.Power == 0 {
			present := e.Take(len(value))
			for i, x := range value {
				if present[i] = 1; math.IsNaN(x) {
					present[i] = x
				}
			}
			product = e.times(product, present)
		}
	}
	return product
}

// accumulate adds weight times value to the sum, except where the value is NULL.
func accumulate(sum, weight, value Vector) {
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

// Widen copies multiplicities to the start of a vector, and returns that part.
func Widen(into Vector, from []uint8) Vector {
	into = into[:len(from)]
	for i := 0; i+4 <= len(from); i += 4 {
		four, to := (*[4]uint8)(from[i:]), (*[4]float64)(into[i:])
		to[0], to[1], to[2], to[3] = countValues[four[0]], countValues[four[1]], countValues[four[2]], countValues[four[3]]
	}
	for i := len(from) &^ 3; i < len(from); i++ {
		into[i] = countValues[from[i]]
	}
	return into
}

// countValues spares a conversion for every count.
var countValues = func() (values [256]float64) {
	for i := range values {
		values[i] = float64(i)
	}
	return values
}()
