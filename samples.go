package abmq

import (
	"context"

	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/exec"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/task"
)

// SampleSpec says what to draw. Set exactly one of Rate, Rows and Scramble.
type SampleSpec struct {
	Table string
	// Name defaults to one like lineitem_1pct.
	Name string
	// Rate is a fraction: 0.01 is 1%.
	Rate float64
	Rows int64
	// Scramble stores a shuffled copy of all rows, for the Guaranteed method. Stratify then names the columns to index.
	Scramble bool
	// Seed fixes the draw: equal seeds give equal samples of a table.
	Seed int64
	// Stratify names columns whose every value gets an equal share of the sample, or is taken whole.
	Stratify []string
	// Cluster names columns whose values are drawn, each with all its rows.
	Cluster []string
	// Join, like "JOIN orders ON l_orderkey = o_orderkey", stores each row with its matches in other tables.
	Join string
	// AppendKey names a column in which new rows have larger values than all before them. A sample on a server then
	// stays in use while rows are appended. DuckDB needs none.
	AppendKey string
}

// DeclareSpec describes a table that is already a sample. Set exactly one of Population and Weight.
type DeclareSpec struct {
	Table string
	// Name defaults to the table's.
	Name string
	// Population is the number of rows that the table's rows were drawn from alike.
	Population int64
	// Weight names the column that says how many rows each row stands for.
	Weight string
	// Stratify and Cluster name the columns of the strata, and of the clusters within a stratum.
	Stratify, Cluster []string
}

// PullSpec says what to copy from another database.
type PullSpec struct {
	// Sample names a sample or synopsis.
	Sample string
	// Tables names small tables to copy whole, so that queries can join them.
	Tables []string
}

// CreateSample draws and stores a sample. A failure leaves nothing behind.
func (db *DB) CreateSample(ctx context.Context, spec SampleSpec) (Sample, error) {
	return db.storeSample(ctx, func(current *database.DB) (sample.Info, error) {
		return current.CreateSample(ctx, spec.Table, sample.Spec{
			Name:      spec.Name,
			Rate:      spec.Rate,
			Rows:      spec.Rows,
			Scramble:  spec.Scramble,
			Seed:      spec.Seed,
			Stratify:  spec.Stratify,
			Cluster:   spec.Cluster,
			Join:      spec.Join,
			AppendKey: spec.AppendKey,
		})
	})
}

// DeclareSample records that a table is a sample. Queries on it are then scaled to its population.
func (db *DB) DeclareSample(ctx context.Context, spec DeclareSpec) (Sample, error) {
	return db.storeSample(ctx, func(current *database.DB) (sample.Info, error) {
		return current.CreateSample(ctx, spec.Table, sample.Spec{
			Declare:    true,
			Name:       spec.Name,
			Population: spec.Population,
			Weight:     spec.Weight,
			Stratify:   spec.Stratify,
			Cluster:    spec.Cluster,
		})
	})
}

// RefreshSample brings a sample up to its table's present rows. If rows were only appended, it draws from those alone.
// A fresh sample stays as it is. A failure leaves the old one.
func (db *DB) RefreshSample(ctx context.Context, name string) (Sample, error) {
	return db.storeSample(ctx, func(current *database.DB) (sample.Info, error) {
		return current.Samples.Refresh(ctx, name)
	})
}

// PullSample copies a sample from another database, usually on a server, into this DuckDB file.
// Queries here can use it as they would there, but have no exact answer. A failure leaves nothing behind.
func (db *DB) PullSample(ctx context.Context, from *DB, spec PullSpec) (Sample, error) {
	if from == nil || from == db {
		return Sample{}, fault.New(fault.ErrOption, "a sample is pulled from another database: open that one too")
	}
	return db.storeSample(ctx, func(current *database.DB) (sample.Info, error) {
		return current.PullSample(ctx, from.database, spec.Sample, spec.Tables)
	})
}

func (db *DB) storeSample(ctx context.Context, store func(current *database.DB) (sample.Info, error)) (Sample, error) {
	current, err := db.database.Current(ctx)
	if err != nil {
		return Sample{}, err
	}

	info, err := store(current)
	return Sample(info.Summary()), err
}

// Samples lists the stored samples by name.
func (db *DB) Samples(ctx context.Context) ([]Sample, error) {
	current, err := db.database.Current(ctx)
	if err != nil {
		return nil, err
	}

	infos, err := current.Samples.List(ctx)
	samples := make([]Sample, len(infos))
	for i, info := range infos {
		samples[i] = Sample(info.Summary())
	}
	return samples, err
}

// DropSample removes a stored sample.
func (db *DB) DropSample(ctx context.Context, name string) error {
	current, err := db.database.Current(ctx)
	if err != nil {
		return err
	}
	return current.Samples.Drop(ctx, name)
}

// Augment stores the counts of a sample, or else of a resampled table, of this
// name, and returns their size in bytes. TupleAugmentation then reads them for
// any query with the same Trials, Seed and correction. They replace any stored before for that name.
func (db *DB) Augment(ctx context.Context, name string, opts ...Option) (size int64, err error) {
	current, err := db.database.Current(ctx)
	if err != nil {
		return 0, err
	}
	return exec.Augment(ctx, current, name, newSettings(opts))
}

// WithProgress returns a context whose long calls report their task and the
// share of the work that is done. report may be called from several goroutines.
func WithProgress(ctx context.Context, report func(task string, done float64)) context.Context {
	return task.WithProgress(ctx, report)
}
