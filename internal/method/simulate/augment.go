package simulate

import (
	"context"
	"fmt"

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
	// firsts numbers the first unit of each urn, and ends with the number of all units.
	firsts []int64
	// batches hold batchTrials trials each.
	batches []packed
}

// AugmentationName tells apart the augmentations that can differ.
func AugmentationName(urns []Urn, trials int, seed int64) string {
	return fmt.Sprint(urns, trials, seed)
}

// newAugmentation returns one without counts, unless they would take more than so many bytes.
func newAugmentation(urns []Urn, trials int, most int64) (*Augmentation, error) {
	a := &Augmentation{
		urns:    urns,
		trials:  trials,
		firsts:  make([]int64, len(urns)+1),
		batches: make([]packed, (trials+batchTrials-1)/batchTrials),
	}

	var trialBits int64
	for i, urn := range urns {
		trialBits += urn.Units + urn.Draws
		a.firsts[i+1] = a.firsts[i] + urn.Units
	}

	if trialBits*int64(trials)/8 > most || trialBits*batchTrials > mostPackedBits {
		return nil, fault.New(fault.ErrUnsupported,
			"the counts of so many rows and trials are too large to hold: use the odm method")
	}
	return a, nil
}

func (a *Augmentation) units() int64 { return a.firsts[len(a.urns)] }

// width returns the trials of a batch.
func (a *Augmentation) width(batch int) int { return min(batchTrials, a.trials-batch*batchTrials) }

// Augment draws and compresses all counts.
func Augment(ctx context.Context, urns []Urn, trials int, seed int64) (*Augmentation, error) {
	a, err := newAugmentation(urns, trials, task.Fit(ctx, 1, mostAugmented))
	if err != nil {
		return nil, err
	}

	err = task.Parallel(ctx, len(a.batches), func() func(int) {
		t := newTree(urns, seed, batchTrials, 0)
		return func(batch int) {
			a.drawBatch(ctx, t, batch)
			task.Progress(ctx, "drawing counts", float64(batch)/float64(len(a.batches)))
		}
	})
	return a, err
}

func (a *Augmentation) drawBatch(ctx context.Context, t *tree, batch int) {
	const countsPerWord = 32 // A count takes two bits on average.

	t.start(batch*batchTrials, a.width(batch))
	p := &a.batches[batch]
	p.words = make([]uint64, 1, a.units()*int64(t.width)/countsPerWord+2)
	p.starts = make([]uint32, 0, a.units())

	for i, urn := range a.urns {
		for unit := range urn.Units {
			if unit%leafUnits == 0 && ctx.Err() != nil {
				return
			}
			p.add(t.counts(int32(i), unit))
		}
	}
}

// Bytes returns each batch in its stored form.
func (a *Augmentation) Bytes() [][]byte {
	out := make([][]byte, len(a.batches))
	for i, p := range a.batches {
		out[i] = p.bytes()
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
		if !a.batches[i].restore(data, a.units(), a.width(i)) {
			return nil, damaged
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

func (r *reader) start(first, width int) {
	r.first = first
	r.trials = width
}

func (r *reader) counts(urn int32, unit int64) []uint8 {
	batch := r.first / batchTrials
	p := &r.batches[batch]
	p.read(uint(p.starts[r.firsts[urn]+unit]), r.decoded[:r.width(batch)])
	return r.decoded[r.first%batchTrials:][:r.trials]
}
