package abmq

import (
	"context"

	"github.com/abmq/abmq/internal/sample"
)

// SampleSpec says what to draw. Set exactly one of Rate and Rows.
type SampleSpec struct {
	Table string
	// Name defaults to one like lineitem_1pct.
	Name string
	// Rate is a fraction: 0.01 is 1%.
	Rate float64
	Rows int64
	// Seed fixes the draw: equal seeds give equal samples of a table.
	Seed int64
}

// CreateSample draws and stores a uniform sample. A failure leaves nothing behind.
func (db *DB) CreateSample(ctx context.Context, spec SampleSpec) (Sample, error) {
	table, err := db.table(ctx, spec.Table)
	if err != nil {
		return Sample{}, err
	}
	info, err := db.samples.Create(ctx, table, sample.Spec{Name: spec.Name, Rate: spec.Rate, Rows: spec.Rows, Seed: spec.Seed})
	return describeSample(info), err
}

// Samples lists the stored samples by name.
func (db *DB) Samples(ctx context.Context) ([]Sample, error) {
	infos, err := db.samples.List(ctx)
	samples := make([]Sample, len(infos))
	for i, info := range infos {
		samples[i] = describeSample(info)
	}
	return samples, err
}

// DropSample removes a stored sample.
func (db *DB) DropSample(ctx context.Context, name string) error { return db.samples.Drop(ctx, name) }

func describeSample(i sample.Info) Sample {
	return Sample{Name: i.Name, Table: i.BaseName, Rows: i.Rows, Population: i.Population, Seed: i.Seed}
}
