package tmvn

import (
	"math"
	"math/bits"
	"math/rand/v2"
)

const (
	// multiplier generates the Korobov lattice (1, a, a², …). Among the numbers
	// below 2¹³ that are ±3 modulo 8, it has the least worst ratio to the best
	// P₂ discrepancy, over 2⁸ to 2¹⁴ points in 4 and 12 dimensions, with weight
	// 6/j on the Bernoulli polynomial of dimension j.
	multiplier = 1941
	// copies is the number of shifted copies of the lattice.
	copies = 8
	// maxPoints is the most points taken from one copy.
	maxPoints = 1 << 14
)

// lattice is a shifted lattice sequence in the unit cube, held as its shift in
// 32-bit fractions. Its first 2ᵐ points form a lattice for every m.
type lattice []uint32

// newLattice returns the copy with the given index, always the same.
func newLattice(dimension, index int) lattice {
	source := rand.NewPCG(uint64(index), multiplier)
	shift := make(lattice, dimension)
	for j := range shift {
		shift[j] = uint32(source.Uint64() >> 32)
	}
	return shift
}

// point writes point i to u. Each coordinate is folded by x → |2x − 1|, which
// makes any integrand periodic, and lies strictly between 0 and 1.
func (l lattice) point(i int, u []float64) {
	x := bits.Reverse32(uint32(i))
	for j, shift := range l {
		u[j] = math.Abs((float64(x+shift)+0.5)*0x1p-31 - 1)
		x *= multiplier
	}
}
