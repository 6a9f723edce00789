package tpch

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
)

// eventsTable is the table of the everyday data that has samples.
const eventsTable = "events"

// eventSamples returns the specs of the two samples: one of rows, and one of whole users.
func eventSamples(rate float64) []abmq.SampleSpec {
	return []abmq.SampleSpec{
		{Table: eventsTable, Rate: rate},
		{Table: eventsTable, Rate: rate, Cluster: []string{"user_id"}},
	}
}

// eventCount returns the number of events at a scale factor.
func eventCount(scale float64) int64 {
	return max(int64(scale*everyday.FullSize), 1)
}

// everydayPath returns the file of the everyday data: the run's Address, unless that is empty or a server's.
func (r *run) everydayPath() string {
	if r.Address == "" || strings.Contains(r.Address, "://") {
		return filepath.Join(r.dir, "everyday")
	}
	return r.Address
}

// prepareEveryday generates the tables and draws the samples, unless the file has them from an earlier run.
// It returns the sample of rows.
func (r *run) prepareEveryday(ctx context.Context, path string) (rowSample abmq.Sample, err error) {
	generated := false
	err = withWritable(ctx, path, func(db *abmq.DB) error {
		tables, err := db.Tables(ctx)
		generated = slices.Contains(tables, eventsTable)
		return err
	})
	if err == nil && !generated {
		err = runScript(ctx, path, "BEGIN;"+everyday.Schema(eventCount(r.Scale))+";COMMIT")
	}
	if err != nil {
		return abmq.Sample{}, err
	}

	err = withWritable(ctx, path, func(db *abmq.DB) error {
		rowSample, err = ensureEventSamples(ctx, db, r.everydayRate)
		return err
	})
	return rowSample, err
}

// ensureEventSamples draws the two samples unless events has some, and returns the one with the most units.
func ensureEventSamples(ctx context.Context, db *abmq.DB, rate float64) (abmq.Sample, error) {
	samples, err := db.Samples(ctx)
	if err != nil {
		return abmq.Sample{}, err
	}

	samples = slices.DeleteFunc(samples, func(s abmq.Sample) bool { return !ofEvents(s) })
	if len(samples) == 0 {
		samples, err = createSamples(ctx, db, eventSamples(rate))
	}
	if err != nil {
		return abmq.Sample{}, err
	}
	return slices.MaxFunc(samples, func(a, b abmq.Sample) int { return cmp.Compare(a.Units, b.Units) }), nil
}

func ofEvents(s abmq.Sample) bool {
	return s.Table == eventsTable
}

// createSamples draws all of the samples, or none.
func createSamples(ctx context.Context, db *abmq.DB, specs []abmq.SampleSpec) ([]abmq.Sample, error) {
	var samples []abmq.Sample
	for _, spec := range specs {
		s, err := db.CreateSample(ctx, spec)
		if err != nil {
			return nil, errors.Join(err, dropSamples(ctx, db, samples))
		}
		samples = append(samples, s)
	}
	return samples, nil
}

// dropSamples cleans up, and so goes on after the context has ended.
func dropSamples(ctx context.Context, db *abmq.DB, samples []abmq.Sample) error {
	var errs []error
	for _, s := range samples {
		errs = append(errs, db.DropSample(context.WithoutCancel(ctx), s.Name))
	}
	return errors.Join(errs...)
}
