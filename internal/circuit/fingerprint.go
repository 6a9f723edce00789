package circuit

import (
	"math"
	"slices"
)

// fingerprints returns a hash of what each draft holds, and sets those of the terms.
func (l *loader) fingerprints() []uint64 {
	prints := make([]uint64, len(l.drafts))
	for b, g := range l.emptyGroups { // An empty group holds nothing but its block.
		prints[g] = Mix(uint64(b.ID), 1)
	}

	g := 0 // The drafts come in the order of Upward.
	for _, b := range l.Upward {
		l.termRows[b.ID].addFingerprints(prints)

		for ; g < len(l.hashes.keys) && l.drafts[g].block == int32(b.ID); g++ {
			prints[g] = l.groupRows[b.ID].fingerprint(Mix(uint64(b.ID), prints[g]), l.drafts[g].row, prints)
		}
	}
	return prints
}

// addFingerprints adds that of each term to that of its draft. A sum does not depend on the order of the terms.
func (list *rowList) addFingerprints(prints []uint64) {
	list.prints = make([]uint64, len(list.owners))
	for row, owner := range list.owners {
		if owner < 0 {
			continue
		}

		hash := uint64(0)
		for _, unit := range slices.Backward(list.unitsOf(int32(row))) {
			hash = Mix(hash, unit)
		}
		list.prints[row] = list.fingerprint(hash, int32(row), prints)
		prints[owner] += list.prints[row]
	}
}

// fingerprint folds into a hash the fingerprints of the drafts that a row refers to, and its inputs.
func (list *rowList) fingerprint(hash uint64, row int32, prints []uint64) uint64 {
	for _, ref := range list.refsOf(row) {
		hash = Mix(hash, prints[ref])
	}
	for _, x := range list.inputsOf(row) {
		// Engines can differ in the last digits, which float32 drops. Adding 0 turns -0 into 0.
		hash = Mix(hash, uint64(math.Float32bits(float32(x)+0)))
	}
	return hash
}
