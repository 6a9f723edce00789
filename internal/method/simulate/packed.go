package simulate

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// mostPackedBits is as far as packed.starts can point.
const mostPackedBits = math.MaxUint32

// packed holds the counts of one unit after another, in one batch of trials.
//
// A unit's counts are written level by level from 0. Each level has a bit for each count that has come so far, which
// is set if the count is larger still. So the counts 0, 2, 1 are written 011, 10, 0.
type packed struct {
	// words always has one in which the next bit would lie.
	words []uint64
	// starts gives each unit's first bit.
	starts []uint32
	bits   uint
}

// add appends one unit's counts.
func (p *packed) add(counts []uint8) {
	p.starts = append(p.starts, uint32(p.bits))

	// left[:n] holds the counts that reach the level.
	var left [batchTrials]uint8
	n := copy(left[:], counts)
	for level := uint8(0); n > 0; level++ {
		kept := 0
		for first := 0; first < n; first += 64 {
			chunk := left[first:min(first+64, n)]

			var word uint64
			for i, count := range chunk {
				larger := uint(int(level)-int(count)) >> (bits.UintSize - 1) // The sign bit, which needs no branch.
				word |= uint64(larger) << (i & 63)
				left[kept] = count
				kept += int(larger)
			}
			p.write(word, uint(len(chunk)))
		}
		n = kept
	}
}

// write appends the low bits of a word, whose other bits are 0.
func (p *packed) write(word uint64, size uint) {
	offset := p.bits % 64
	p.words[p.bits/64] |= word << offset
	if offset+size >= 64 {
		p.words = append(p.words, word>>(64-offset))
	}
	p.bits += size
}

// read decodes counts from a bit on, and returns the bit after them, or 0 if the words end too soon.
func (p *packed) read(at uint, counts []uint8) uint {
	// left[:n] holds the trials whose counts reach the level.
	var left [batchTrials]uint8
	for i := range counts {
		counts[i] = 0
		left[i] = uint8(i)
	}

	for n := len(counts); n > 0; {
		kept := 0
		for first := 0; first < n; first += 64 {
			size := uint(min(64, n-first))
			if (at+size)/64 >= uint(len(p.words)) {
				return 0
			}
			word := (p.words[at/64]>>(at%64) | p.words[(at+size)/64]<<(64-at%64)) & (1<<size - 1)
			at += size

			for ; word != 0; word &= word - 1 { // Each set bit, from the lowest.
				trial := left[first+bits.TrailingZeros64(word)]
				counts[trial]++
				left[kept] = trial
				kept++
			}
		}
		n = kept
	}
	return at
}

// bytes returns the stored form: the words, little-endian.
func (p *packed) bytes() []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, p.words) // It fails only for values without a fixed size.
	return data
}

// restore reads the stored form of so many units and trials, and reports whether it is whole.
// The starts are not stored, so it decodes every unit to find them.
func (p *packed) restore(data []byte, units int64, trials int) bool {
	p.words = make([]uint64, len(data)/8)
	if _, err := binary.Decode(data, binary.LittleEndian, p.words); err != nil {
		return false
	}

	counts := make([]uint8, trials)
	for range units {
		p.starts = append(p.starts, uint32(p.bits))
		p.bits = p.read(p.bits, counts)
		if p.bits == 0 {
			return false
		}
	}
	return true
}
