package tpch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/abmq/abmq"
)

// exact times the planner's choice against the exact query, at ten times the scale. The database at Address, if
// there is one, keeps the data and the samples for the next run.
func (r *run) exact(ctx context.Context) (err error) {
	queries, err := loadQueries(ctx)
	if err != nil {
		return err
	}
	queries = r.selected(queries)

	db, err := openTPCH(ctx, cmp.Or(r.Address, filepath.Join(r.dir, "large")), 10*r.Scale)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	if err := createSuggestedSamples(ctx, db, queries); err != nil {
		return err
	}
	return r.timeAgainstExact(ctx, db, queries)
}

// createSuggestedSamples creates the samples that the planner suggests for the queries, unless the database has some
// besides those of the experiment everyday.
func createSuggestedSamples(ctx context.Context, db *abmq.DB, queries []query) error {
	existing, err := db.Samples(ctx)
	existing = slices.DeleteFunc(existing, ofEvents)
	if err != nil || len(existing) > 0 {
		return err
	}

	var specs []abmq.SampleSpec
	seen := map[string]bool{}
	for _, q := range queries {
		explained, err := db.Explain(ctx, q.original)
		if err != nil {
			return err
		}
		for _, spec := range explained.Suggested {
			if key := fmt.Sprint(spec); !seen[key] {
				seen[key] = true
				specs = append(specs, spec)
			}
		}
	}

	for _, spec := range specs {
		if _, err := db.CreateSample(ctx, spec); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) timeAgainstExact(ctx context.Context, db *abmq.DB, queries []query) error {
	exactly := abmq.WithMethod(abmq.Exact)
	size, err := db.Query(ctx, "SELECT count(*) FROM lineitem", exactly)
	if err != nil {
		return err
	}

	title := fmt.Sprintf("Beside the exact query on %v rows of lineitem, with the samples that the planner suggests",
		size.Rows[0].Values[0].Plain)
	t := r.report.addTable(title,
		textColumn("query"),
		numberColumn("estimate ms", "%.1f"),
		numberColumn("exact ms", "%.0f"),
		plotColumn("times faster", "%.1f"),
		textColumn("sample"))

	var speedups []float64
	for _, q := range queries {
		explained, err := db.ExplainAnalyze(ctx, q.original)
		if err != nil {
			return err
		}
		if explained.Method == abmq.Exact {
			t.addRow([]string{queryLabel(q.number), "answered exactly"})
			continue
		}

		estimate, err := timeJob(r.Repeats, queryJob(ctx, db, q.original))
		if err != nil {
			return err
		}
		exact, err := timeJob(min(r.Repeats, exactRepeats), queryJob(ctx, db, q.original, exactly))
		if err != nil {
			return err
		}

		speedups = append(speedups, exact/estimate)
		t.addRow([]string{queryLabel(q.number), sampleNames(explained.Samples)},
			msPerSecond*estimate, msPerSecond*exact, exact/estimate)
	}

	t.addRow([]string{"geometric mean"}, missing, missing, geometricMean(speedups))
	return nil
}

func sampleNames(samples []abmq.Sample) string {
	names := make([]string, len(samples))
	for i, s := range samples {
		names[i] = s.Name
	}
	return strings.Join(names, ", ")
}
