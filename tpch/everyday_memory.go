package tpch

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
)

// allocationQueries names everyday queries of the class DBPTIME. Their memory should follow the groups, not the rows.
var allocationQueries = []string{
	"totals", "top_pages", "busy_pages", "median", "share", "running_total", "two_periods", "daily_average",
	"above_average",
}

// measureAllocation finds the bytes that Go allocates for a query on a sample, and on one of ten times the rows.
// It drops the samples that it draws, so that they cannot sway the planner in a later run.
func (r *run) measureAllocation(ctx context.Context, db *abmq.DB, rowSample abmq.Sample) (err error) {
	const growth = 10

	queries := slices.DeleteFunc(r.named(everyday.Queries(rowSample.Population)), func(q everyday.Query) bool {
		return !slices.Contains(allocationQueries, q.Name)
	})
	if len(queries) == 0 {
		return nil
	}

	rows := min(growth*rowSample.Rows, rowSample.Population)
	large, err := db.CreateSample(ctx, abmq.SampleSpec{Table: eventsTable, Name: "benchmark_large", Rows: rows})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dropSamples(ctx, db, []abmq.Sample{large})) }()

	title := fmt.Sprintf("Memory that Go allocates for a query on a sample of %d rows, then of %d",
		rowSample.Rows, large.Rows)
	t := r.report.addTable(title,
		textColumn("query"),
		numberColumn("MB", "%.2f"),
		numberColumn("then MB", "%.2f"),
		plotColumn("times the memory", "%.1f"))

	for _, q := range queries {
		onSmall, smallErr := allocatedByQuery(ctx, db, q.SQL, rowSample)
		onLarge, largeErr := allocatedByQuery(ctx, db, q.SQL, large)
		if err := errors.Join(smallErr, largeErr); err != nil {
			return fmt.Errorf("query %s: %w", q.Name, err)
		}
		t.addRow([]string{q.Name}, onSmall/bytesPerMB, onLarge/bytesPerMB, onLarge/onSmall)
	}
	return nil
}

// allocatedByQuery returns the bytes of an analytic answer, after one to warm up. They are missing if it is refused.
func allocatedByQuery(ctx context.Context, db *abmq.DB, text string, s abmq.Sample) (float64, error) {
	var before uint64
	for range 2 {
		before = allocatedBytes()
		_, err := db.Query(ctx, text, abmq.WithSample(s.Name), abmq.WithMethod(abmq.Analytic))
		if errors.Is(err, abmq.ErrUnsupported) {
			return missing, nil
		}
		if err != nil {
			return missing, err
		}
	}
	return float64(allocatedBytes() - before), nil
}
