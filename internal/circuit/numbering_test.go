package circuit

import (
	"math/rand/v2"
	"testing"
)

func TestNumberingAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, size := range []int{0, 1, 2, 3, 1000} {
		for _, stride := range []uint64{1, 1024, 1 << 40, 0x9e3779b97f4a7c15} {
			n := newNumbering(size)
			want := map[uint64]int32{}

			for range 3 * size {
				key := stride * random.Uint64N(uint64(size))
				number, known := want[key]
				if !known {
					number = int32(len(want))
					want[key] = number
				}
				if got, isNew := n.add(key); got != number || isNew == known {
					t.Fatalf("add(%d) = %d, %v; want %d, %v", key, got, isNew, number, !known)
				}
			}

			if got, found := n.find(stride * uint64(size)); found {
				t.Errorf("a key that was never added has the number %d", got)
			}
		}
	}
}
