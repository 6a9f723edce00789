package circuit

import "math/bits"

// numbering gives 64-bit keys the numbers 0, 1, 2 and so on, in the order in which they are first added.
// It is a hash table of a fixed size, which is several times faster than a map.
type numbering struct {
	keys []uint64
	// slots holds 1 more than the number of a key, or 0. It has 2^bits elements.
	slots []int32
	bits  int
}

// newNumbering returns one with room for so many keys.
func newNumbering(most int) *numbering {
	n := &numbering{keys: make([]uint64, 0, most), bits: bits.Len(uint(most + most/2))}
	n.slots = make([]int32, 1<<n.bits)
	return n
}

// add returns the number of a key, and whether the key is new.
func (n *numbering) add(key uint64) (number int32, isNew bool) {
	slot := n.slot(key)
	isNew = *slot == 0
	if isNew {
		n.keys = append(n.keys, key)
		*slot = int32(len(n.keys))
	}
	return *slot - 1, isNew
}

// find returns the number of a key, or -1 and false if it was not added.
func (n *numbering) find(key uint64) (number int32, found bool) {
	slot := *n.slot(key)
	return slot - 1, slot > 0
}

// slot returns the slot that has a key, or else the empty one that would take it.
// Consecutive keys start at consecutive slots, so that units in their own order stay in the processor's caches.
func (n *numbering) slot(key uint64) *int32 {
	mask := uint64(len(n.slots) - 1)
	for i := key + Mix(0, key>>n.bits); ; i += Mix(0, key) | 1 { // An odd step reaches every slot.
		slot := &n.slots[i&mask]
		if *slot == 0 || n.keys[*slot-1] == key {
			return slot
		}
	}
}
