package circuit

import (
	"math"
	"slices"
)

// rowList holds the groups or the terms of one block, in the order in which they were read.
type rowList struct {
	level *Level
	// units counts the links of a row that come before its references.
	units int

	// hashes holds the hash of each row's group, and links and inputs those of one row after another.
	hashes, links []uint64
	inputs        []float64

	// resolve turns the references into numbers of drafts. It also gives each term its draft, or -1 if it has none.
	owners []int32
	// prints holds the fingerprint of each term.
	prints []uint64
}

func (list *rowList) add(r *record) {
	list.hashes = append(grown(list.hashes), uint64(r.hash))
	for _, value := range r.links[:list.units+len(list.level.Refs)] {
		list.links = append(grown(list.links), uint64(value))
	}
	for _, in := range r.inputs[:list.level.Inputs] {
		list.inputs = append(grown(list.inputs), in.value)
	}
}

func (list *rowList) unitsOf(row int32) []uint64 {
	return list.links[int(row)*(list.units+len(list.level.Refs)):][:list.units]
}

func (list *rowList) refsOf(row int32) []uint64 {
	refs := len(list.level.Refs)
	return list.links[int(row)*(list.units+refs)+list.units:][:refs]
}

func (list *rowList) inputsOf(row int32) []float64 {
	return list.inputs[int(row)*list.level.Inputs:][:list.level.Inputs]
}

// hasNull reports whether the numbered input is NULL in some row.
func (list *rowList) hasNull(input int) bool {
	for i := input; i < len(list.inputs); i += list.level.Inputs {
		if math.IsNaN(list.inputs[i]) {
			return true
		}
	}
	return false
}

// grown returns the list with room for one more element. It doubles, where append adds a quarter.
func grown[T any](list []T) []T {
	const leastGrowth = 256
	if len(list) < cap(list) {
		return list
	}
	return slices.Grow(list, max(len(list), leastGrowth))
}
