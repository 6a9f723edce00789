package database

import (
	"context"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/method/simulate"
	"github.com/abmq/abmq/internal/sample/design"
)

// namedCounts is the resample counts of tuple augmentation, under a name that tells their designs, trials and seed.
type namedCounts struct {
	name   string
	counts *simulate.Augmentation
}

// Counts returns how often each trial draws each unit of some designs: as last used, as stored, or else drawn anew.
func (db *DB) Counts(
	ctx context.Context, designs []*design.Design, trials int, seed int64,
) (*simulate.Augmentation, error) {
	urns := simulate.Urns(designs)
	name := simulate.AugmentationName(urns, trials, seed)
	if last := db.lastCounts.Load(); last != nil && last.name == name {
		return last.counts, nil
	}

	stored, err := db.Samples.Counts(ctx, name)
	if err != nil {
		return nil, err
	}

	var counts *simulate.Augmentation
	if len(stored) > 0 {
		counts, err = simulate.Restore(urns, trials, stored)
	} else {
		counts, err = simulate.Augment(ctx, urns, trials, seed)
	}
	if err != nil {
		return nil, err
	}

	db.lastCounts.Store(&namedCounts{name: name, counts: counts})
	return counts, nil
}

// StoreCounts draws the counts of a design, stores them for the sample or table of this name, and returns their bytes.
func (db *DB) StoreCounts(ctx context.Context, owner string, d *design.Design, trials int, seed int64) (int64, error) {
	urns := simulate.Urns([]*design.Design{d})
	counts, err := simulate.Augment(ctx, urns, trials, seed)
	if err != nil {
		return 0, duckdb.WrapError(ctx, err, "")
	}

	batches := counts.Bytes()
	var size int64
	for _, batch := range batches {
		size += int64(len(batch))
	}
	return size, db.Samples.StoreCounts(ctx, owner, simulate.AugmentationName(urns, trials, seed), batches)
}
