package abmq

import (
	"context"
	"errors"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/simulate"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/lineage"
)

// onePass reports whether the method simulates on a circuit.
func (m Method) onePass() bool {
	return m == TupleAugmentation || m == OnDemand || m == LittleBootstraps
}

// numberDensely marks the designs whose rowids have gaps, since a simulation draws units by their numbers.
func (st *statement) numberDensely(ctx context.Context, rt *route) (err error) {
	for _, d := range rt.designs {
		if !d.Numbered && d.Table.HasRowIDs() && d.Table.Place == algebra.InDuckDB && err == nil {
			d.Gaps, err = st.db.engine.Gaps(ctx, d.Table)
		}
	}
	return err
}

func (st *statement) newJob(ctx context.Context, c *circuit.Circuit, s *lineage.Solution) simulate.Job {
	const mostCached = 256 << 20
	return simulate.Job{Circuit: c, Sample: s.Sample(), Trials: st.trials, Seed: st.seed, Budget: int(task.Fit(ctx, 4, mostCached)), Record: s.Record}
}

// simulateOnce fills a circuit's solution by one of the one-pass methods.
func (st *statement) simulateOnce(ctx context.Context, rt *route, c *circuit.Circuit, tie float64) (*lineage.Solution, error) {
	s, err := lineage.Blank(ctx, c, tie, st.trials)
	if err != nil {
		return nil, err
	}
	job := st.newJob(ctx, c, s)
	switch rt.method {
	case LittleBootstraps:
		err = simulate.Little(ctx, job)
	case TupleAugmentation:
		var counts *simulate.Augmentation
		if counts, err = st.db.augmentation(ctx, rt.designs, &st.settings); err == nil {
			err = simulate.Augmented(ctx, job, counts)
		}
	default:
		err = simulate.OnDemand(ctx, job)
	}
	if err == nil && st.interval == IntervalBCa {
		s.Accelerations, err = simulate.Accelerations(ctx, job)
	}
	return s, err
}

// augmented is the counts that a DB has used last.
type augmented struct {
	name   string
	counts *simulate.Augmentation
}

// augmentation returns the counts for some designs: those used last, those stored, or else new ones.
func (db *DB) augmentation(ctx context.Context, designs []*design.Design, s *settings) (counts *simulate.Augmentation, err error) {
	urns := simulate.Urns(designs)
	name := simulate.AugmentationName(urns, s.trials, s.seed)
	if last := db.augmented.Load(); last != nil && last.name == name {
		return last.counts, nil
	}
	stored, err := db.samples.Counts(ctx, name)
	if err == nil && len(stored) > 0 {
		counts, err = simulate.Restore(urns, s.trials, stored)
	} else if err == nil {
		counts, err = simulate.Augment(ctx, urns, s.trials, s.seed)
	}
	if err == nil {
		db.augmented.Store(&augmented{name, counts})
	}
	return counts, err
}

// Augment stores the counts of a sample, or else of a resampled table, of this
// name, and returns their size in bytes. TupleAugmentation then reads them for
// any query with the same Trials, Seed and correction. They replace any stored before for that name.
func (db *DB) Augment(ctx context.Context, name string, opts ...Option) (size int64, err error) {
	db, err = db.present(ctx)
	if err != nil {
		return 0, err
	}
	if err := db.engine.CheckWritable(); err != nil {
		return 0, err
	}
	info, err := db.samples.Find(ctx, name)
	if errors.Is(err, fault.ErrName) {
		opts, info.Name = slices.Concat(opts, []Option{Resample(name)}), name
		info.Design, err = db.uniform(ctx, name)
	}
	if err != nil {
		return 0, err
	}
	s, err := newSettings(opts)
	if err != nil {
		return 0, err
	}
	urns := simulate.Urns([]*design.Design{s.corrected(info.Design)})
	counts, err := simulate.Augment(ctx, urns, s.trials, s.seed)
	if err != nil {
		return 0, duckdb.WrapError(ctx, err, "")
	}
	batches := counts.Bytes()
	for _, batch := range batches {
		size += int64(len(batch))
	}
	return size, db.samples.StoreCounts(ctx, info.Name, simulate.AugmentationName(urns, s.trials, s.seed), batches)
}

// uniform returns the design of a table that is resampled as it stands.
func (db *DB) uniform(ctx context.Context, name string) (*design.Design, error) {
	table, err := db.table(ctx, name)
	if err != nil {
		return nil, err
	}
	rows, err := db.engine.Rows(ctx, table)
	return design.Uniform(table, rows, 0), err
}
