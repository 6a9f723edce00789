package circuit

import (
	"cmp"
	"math"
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

// buckets divides hashes by their leading bits. As hashes are spread evenly, a bucket gets about one.
// It returns how many lie before each bucket, and the shift that turns a hash into its bucket.
func buckets(hashes []link) (starts []int32, shift int) {
	shift = 64
	for size := 1; size < len(hashes); size *= 2 {
		shift--
	}

	starts = make([]int32, 1<<(64-shift)+1)
	for _, hash := range hashes {
		starts[hash>>shift+1]++
	}
	for i := range starts[1:] {
		starts[i+1] += starts[i]
	}
	return starts, shift
}

// ascending returns the places of the hashes from the least to the greatest. Equal ones keep their order.
func ascending(hashes []link) []int32 {
	next, shift := buckets(hashes)
	order := make([]int32, len(hashes))
	for i, hash := range hashes {
		order[next[hash>>shift]] = int32(i)
		next[hash>>shift]++
	}

	// Each bucket's next place is now its end.
	byHash := func(a, b int32) int { return cmp.Compare(hashes[a], hashes[b]) }
	first := int32(0)
	for _, end := range next {
		if end-first > 1 {
			slices.SortStableFunc(order[first:end], byHash)
		}
		first = end
	}
	return order
}

// hashIndex searches a list of ascending hashes.
type hashIndex struct {
	hashes []link
	starts []int32
	shift  int
}

func newHashIndex(hashes []link) *hashIndex {
	starts, shift := buckets(hashes)
	return &hashIndex{hashes: hashes, starts: starts, shift: shift}
}

// find returns the place of a hash, if the list has it.
func (x *hashIndex) find(hash link) (int32, bool) {
	bucket := hash >> x.shift
	first, end := x.starts[bucket], x.starts[bucket+1]
	i, found := slices.BinarySearch(x.hashes[first:end], hash)
	return first + int32(i), found
}
