package circuit

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// Mix folds a value into a running 64-bit hash, by the constants of SplitMix64.
func Mix(hash, value uint64) uint64 {
	hash = (hash + 0x9e3779b97f4a7c15) ^ value
	hash = (hash ^ hash>>30) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>27) * 0x94d049bb133111eb
	return hash ^ hash>>31
}

// MixInputs folds numbers into a running hash.
func MixInputs(hash uint64, inputs []float64) uint64 {
	for _, x := range inputs {
		hash = Mix(hash, math.Float64bits(x))
	}
	return hash
}

// ascending returns the places of some hashes from the least to the greatest. ties orders those that are equal.
func ascending(hashes, ties []uint64) []int32 {
	// Hashes are spread evenly, so a bucket for each value of their leading bits gets about one.
	shift := 64 - bits.Len(uint(len(hashes)))
	next := make([]int32, 1<<(64-shift)+1)
	for _, hash := range hashes {
		next[hash>>shift+1]++
	}
	for i := range next[1:] {
		next[i+1] += next[i]
	}

	order := make([]int32, len(hashes))
	for i, hash := range hashes {
		order[next[hash>>shift]] = int32(i)
		next[hash>>shift]++
	}

	// Each bucket's next place is now its end.
	compare := func(a, b int32) int {
		if hashes[a] != hashes[b] {
			return cmp.Compare(hashes[a], hashes[b])
		}
		return cmp.Compare(ties[a], ties[b])
	}
	first := int32(0)
	for _, end := range next {
		if end-first > 1 {
			slices.SortFunc(order[first:end], compare)
		}
		first = end
	}
	return order
}
