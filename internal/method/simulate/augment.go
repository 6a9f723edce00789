package simulate

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/task"
)

// mostAugmented bounds the bytes of an augmentation.
const mostAugmented = 1 << 31

// Augmentation holds the counts of every unit of some urns, compressed. A count
// c takes c+1 bits, and the counts of a trial add up to its draws.
type Augmentation struct {
	urns   []Urn
	trials int
	// firsts numbers the first unit of each urn.
	firsts []int64
	// batches hold batchTrials trials each.
	batches []packed
}

// packed is the counts of one unit after another. starts gives each one's first bit.
type packed struct {
	words  []uint64
	starts []uint32
	bits   uint
}

// AugmentationName tells apart the augmentations that can differ.
func AugmentationName(urns []Urn, trials int, seed int64) string {
	return fmt.Sprint(urns, trials, seed)
}

func newAugmentation(urns []Urn, trials int, most int64) (*Augmentation, error) {
	a := &Augmentation{urns: urns, trials: trials, firsts: []int64{0}, batches: make([]packed, (trials+batchTrials-1)/batchTrials)}
	var size int64
	for _, urn := range urns {
		size, a.firsts = size+urn.Units+urn.Draws, append(a.firsts, a.firsts[len(a.firsts)-1]+urn.Units)
	}
	if size*int64(trials)/8 > most || size*batchTrials >= 1<<32 {
		return nil, fault.New(fault.ErrUnsupported, "the counts of so many rows and trials are too large to hold: use the odm method")
	}
	return a, nil
}

func (a *Augmentation) width(batch int) int { return min(batchTrials, a.trials-batch*batchTrials) }

// Augment draws and compresses all counts.
func Augment(ctx context.Context, urns []Urn, trials int, seed int64) (*Augmentation, error) {
	a, err := newAugmentation(urns, trials, task.Fit(ctx, 1, mostAugmented))
	if err != nil {
		return nil, err
	}
	units := a.firsts[len(urns)]
	err = task.Parallel(ctx, len(a.batches), func() func(int) {
		t := newTree(urns, seed, batchTrials, 0)
		return func(batch int) {
			t.start(batch*batchTrials, a.width(batch))
			p := &a.batches[batch]
			p.words, p.starts = make([]uint64, 1, units*int64(t.width)/32+2), make([]uint32, 0, units)
			for i, urn := range urns {
				for unit := int64(0); unit < urn.Units && (unit%leafUnits > 0 || ctx.Err() == nil); unit++ {
					p.add(t.counts(int32(i), unit))
				}
			}
			task.Progress(ctx, "drawing counts", float64(batch)/float64(len(a.batches)))
		}
	})
	return a, err
}

// add appends one unit's counts, level by level from 0: a bit for each count
// that has come so far, which is set if the count is larger still.
func (p *packed) add(counts []uint8) {
	var left [batchTrials]uint8
	p.starts = append(p.starts, uint32(p.bits))
	for level, n := uint8(0), copy(left[:], counts); n > 0; level++ {
		kept := 0
		for first := 0; first < n; first += 64 {
			var word uint64
			chunk := left[first:min(first+64, n)]
			for i, count := range chunk {
				larger := uint(int(level)-int(count)) >> (bits.UintSize - 1)
				word, left[kept], kept = word|uint64(larger)<<(i&63), count, kept+int(larger)
			}
			p.words[p.bits/64] |= word << (p.bits % 64)
			if p.bits%64+uint(len(chunk)) >= 64 {
				p.words = append(p.words, word>>(64-p.bits%64))
			}
			p.bits += uint(len(chunk))
		}
		n = kept
	}
}

// read decodes counts from a bit on, and returns the bit after them, or 0 if the words end too soon.
func (p *packed) read(at uint, counts []uint8) uint {
	var left [batchTrials]uint8
	for i := range counts {
		counts[i], left[i] = 0, uint8(i)
	}
	for n := len(counts); n > 0; {
		kept := 0
		for first := 0; first < n; first += 64 {
			size := uint(min(64, n-first))
			if (at+size)/64 >= uint(len(p.words)) {
				return 0
			}
			word := (p.words[at/64]>>(at%64) | p.words[(at+size)/64]<<(64-at%64)) & (1<<size - 1)
			for at += size; word != 0; word &= word - 1 {
				trial := left[first+bits.TrailingZeros64(word)]
				counts[trial]++
				left[kept], kept = trial, kept+1
			}
		}
		n = kept
	}
	return at
}

// Bytes returns each batch in its stored form: its words, little-endian.
func (a *Augmentation) Bytes() [][]byte {
	out := make([][]byte, len(a.batches))
	for i, p := range a.batches {
		out[i], _ = binary.Append(nil, binary.LittleEndian, p.words) // It fails only for values without a fixed size.
	}
	return out
}

// Restore returns the augmentation that Bytes has stored.
func Restore(urns []Urn, trials int, stored [][]byte) (*Augmentation, error) {
	damaged := fault.New(fault.ErrData, "the stored counts are damaged: store them again with `abmq sample augment`")
	a, err := newAugmentation(urns, trials, mostAugmented)
	if err != nil || len(stored) != len(a.batches) {
		return nil, damaged
	}
	for i, data := range stored {
		p, counts := &a.batches[i], make([]uint8, a.width(i))
		p.words = make([]uint64, len(data)/8)
		if _, err := binary.Decode(data, binary.LittleEndian, p.words); err != nil {
			return nil, damaged
		}
		for range a.firsts[len(urns)] {
			p.starts = append(p.starts, uint32(p.bits))
			if p.bits = p.read(p.bits, counts); p.bits == 0 {
				return nil, damaged
			}
		}
	}
	return a, nil
}

// reader gives the counts of an augmentation, for trials that lie within one of its batches.
type reader struct {
	*Augmentation
	first, trials int
	decoded       [batchTrials]uint8
}

func (r *reader) start(first, width int) { r.first, r.trials = first, width }

func (r *reader) counts(urn int32, unit int64) []uint8 {
	p := &r.batches[r.first/batchTrials]
	p.read(uint(p.starts[r.firsts[urn]+unit]), r.decoded[:r.width(r.first/batchTrials)])
	return r.decoded[r.first%batchTrials:][:r.trials]
}
