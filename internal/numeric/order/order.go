// Package order sorts by a floating-point key, several times faster than by comparisons alone.
package order

import (
	"math"
	"slices"
)

// By returns the items in the order of compare, which must rank them by their
// keys first. It may reorder or return its argument.
func By[T any](items []T, key func(T) float64, compare func(a, b T) int) []T {
	const few = 100
	if len(items) < few {
		slices.SortFunc(items, compare)
		return items
	}
	packed := make([]uint64, len(items))
	for i, item := range items {
		packed[i] = uint64(Prefix(key(item)))<<32 | uint64(i)
	}
	packed = sortByTopHalf(packed)
	sorted, first := make([]T, len(items)), 0
	for i, p := range packed {
		if sorted[i] = items[uint32(p)]; i+1 < len(packed) && packed[i+1]>>32 == p>>32 {
			continue
		}
		if i > first {
			slices.SortFunc(sorted[first:i+1], compare)
		}
		first = i + 1
	}
	return sorted
}

// Prefix returns 32 bits that never decrease as x increases.
func Prefix(x float64) uint32 {
	bits := math.Float32bits(float32(x) + 0) // Adding 0 turns -0 into 0.
	if bits>>31 == 1 {
		return ^bits
	}
	return bits | 1<<31
}

// sortByTopHalf is a stable radix sort by the upper 32 bits.
func sortByTopHalf(values []uint64) []uint64 {
	other := make([]uint64, len(values))
	for shift := 32; shift < 64; shift += 8 {
		var starts [257]int
		for _, v := range values {
			starts[v>>shift&255+1]++
		}
		for i := range 256 {
			starts[i+1] += starts[i]
		}
		for _, v := range values {
			other[starts[v>>shift&255]] = v
			starts[v>>shift&255]++
		}
		values, other = other, values
	}
	return values
}
