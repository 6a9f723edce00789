// Package order sorts by a floating-point key, several times faster than by comparisons alone.
//
// By first radix-sorts on 32 bits of each key, and then compares only the items that those bits do not tell apart.
package order

import (
	"math"
	"slices"
)

// fewestForRadix is the length from which the radix sort pays.
const fewestForRadix = 100

// By returns the items in the order of compare, which must rank them by their
// keys first. It may reorder or return its argument.
func By[T any](items []T, key func(T) float64, compare func(a, b T) int) []T {
	if len(items) < fewestForRadix {
		slices.SortFunc(items, compare)
		return items
	}

	// Each word has the prefix of an item's key in its top half, and the item's index in the bottom half.
	packed := make([]uint64, len(items))
	for i, item := range items {
		packed[i] = uint64(Prefix(key(item)))<<32 | uint64(i)
	}
	packed = sortByTopHalf(packed)

	// Gather the items, and sort each run of equal prefixes as it ends.
	sorted := make([]T, len(items))
	runStart := 0
	for i, p := range packed {
		sorted[i] = items[uint32(p)]
		if i+1 < len(packed) && packed[i+1]>>32 == p>>32 {
			continue
		}

		if i > runStart {
			slices.SortFunc(sorted[runStart:i+1], compare)
		}
		runStart = i + 1
	}
	return sorted
}

// Prefix returns 32 bits that never decrease as x increases.
func Prefix(x float64) uint32 {
	const sign = 1 << 31

	bits := math.Float32bits(float32(x) + 0) // Adding 0 turns -0 into 0.
	if bits&sign != 0 {
		return ^bits
	}
	return bits | sign
}

// sortByTopHalf is a stable radix sort by the upper 32 bits, a byte at a time.
func sortByTopHalf(values []uint64) []uint64 {
	other := make([]uint64, len(values))
	for shift := 32; shift < 64; shift += 8 {
		// starts[b] is where the next value with the byte b goes.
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
