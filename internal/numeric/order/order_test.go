package order

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestByEqualsAComparisonSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	values := []float64{0, math.Copysign(0, -1), math.Inf(1), math.Inf(-1), 1e300, -1e300, 1e-300}
	for range 500 {
		values = append(values, random.NormFloat64(), 1e9+random.Float64(), float64(random.IntN(5)))
	}
	want := slices.Sorted(slices.Values(values))
	if got := By(values, func(x float64) float64 { return x }, cmp.Compare); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
