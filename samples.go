package abmq

import (
	"context"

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

// CreateSample draws and stores a sample. A failure leaves nothing behind.
func (db *DB) CreateSample(ctx context.Context, spec SampleSpec) (Sample, error) {
	return db.store(ctx, spec.Table, sample.Spec{
		Name: spec.Name, Rate: spec.Rate, Rows: spec.Rows, Seed: spec.Seed, Stratify: spec.Stratify, Cluster: spec.Cluster, Join: spec.Join,
		Scramble: spec.Scramble,
	})
}

// DeclareSample records that a table is a sample. Queries on it are then scaled to its population.
func (db *DB) DeclareSample(ctx context.Context, spec DeclareSpec) (Sample, error) {
	return db.store(ctx, spec.Table, sample.Spec{
		Declare: true, Name: spec.Name, Population: spec.Population, Weight: spec.Weight, Stratify: spec.Stratify, Cluster: spec.Cluster,
	})
}

func (db *DB) store(ctx context.Context, name string, spec sample.Spec) (Sample, error) {
	db, err := db.present(ctx)
	if err != nil {
		return Sample{}, err
	}
	table, err := db.table(ctx, name)
	if err != nil {
		return Sample{}, err
	}
	info, err := db.samples.Create(ctx, table, spec)
	return describeSample(info), err
}

// RefreshSample makes a sample again from its table's present rows. A failure leaves the old one.
func (db *DB) RefreshSample(ctx context.Context, name string) (Sample, error) {
	db, err := db.present(ctx)
	if err != nil {
		return Sample{}, err
	}
	info, err := db.samples.Refresh(ctx, name)
	return describeSample(info), err
}

// Samples lists the stored samples by name.
func (db *DB) Samples(ctx context.Context) ([]Sample, error) {
	db, err := db.present(ctx)
	if err != nil {
		return nil, err
	}
	infos, err := db.samples.List(ctx)
	samples := make([]Sample, len(infos))
	for i, info := range infos {
		samples[i] = describeSample(info)
	}
	return samples, err
}

// DropSample removes a stored sample.
func (db *DB) DropSample(ctx context.Context, name string) error {
	db, err := db.present(ctx)
	if err != nil {
		return err
	}
	return db.samples.Drop(ctx, name)
}

func describeSample(i sample.Info) Sample {
	if i.Design == nil {
		return Sample{}
	}
	return Sample{
		Name: i.Name, Table: i.BaseName, Rows: i.Rows, Units: i.Design.Units(), Population: i.Population, Seed: i.Spec.Seed, Design: i.Describe(),
	}
}

// WithProgress returns a context whose long calls report their task and the
// share of the work that is done. report may be called from several goroutines.
func WithProgress(ctx context.Context, report func(task string, done float64)) context.Context {
	return task.WithProgress(ctx, report)
}
