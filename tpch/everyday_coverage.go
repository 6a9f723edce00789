package tpch

import (
	"context"
	"errors"
	"fmt"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
)

// queryCoverage tallies the answers to one query over many samples.
type queryCoverage struct {
	query everyday.Query
	truth *abmq.Result
	// estimated counts the answers that were not exact, and score sums their scores.
	estimated float64
	score     everyday.Score
}

// everydayCoverage draws the two samples many times, and finds how often the reliable intervals of each everyday query
// and of each construct hold the exact answer.
func (r *run) everydayCoverage(ctx context.Context) error {
	events := eventCount(r.coverageScale())
	queries := r.named(append(everyday.Queries(events), everyday.Constructs()...))
	if len(queries) == 0 {
		return nil
	}

	return withDatabase(ctx, everyday.Macros+everyday.Schema(events), func(db *abmq.DB) error {
		tallies, err := newTallies(ctx, db, queries)
		if err != nil {
			return err
		}

		for seed := 1; seed <= r.Samples; seed++ {
			if err := r.tallyOnNewSamples(ctx, db, int64(seed), tallies); err != nil {
				return err
			}
		}

		r.addCoverageTable(tallies, events, "")
		return nil
	})
}

// newTallies starts one for each query, with its exact answer.
func newTallies(ctx context.Context, db *abmq.DB, queries []everyday.Query) ([]*queryCoverage, error) {
	tallies := make([]*queryCoverage, len(queries))
	for i, q := range queries {
		truth, err := db.Query(ctx, q.TruthSQL(), abmq.WithMethod(abmq.Exact))
		if err != nil {
			return nil, fmt.Errorf("query %s: %w", q.Name, err)
		}
		tallies[i] = &queryCoverage{query: q, truth: truth}
	}
	return tallies, nil
}

func seededEventSamples(rate float64, seed int64) []abmq.SampleSpec {
	specs := eventSamples(rate)
	for i := range specs {
		specs[i].Seed = seed
	}
	return specs
}

func (r *run) tallyOnNewSamples(ctx context.Context, db *abmq.DB, seed int64, tallies []*queryCoverage) (err error) {
	samples, err := createSamples(ctx, db, seededEventSamples(r.everydayRate, seed))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dropSamples(ctx, db, samples)) }()

	if err := tallyAnswers(ctx, db, tallies); err != nil {
		return fmt.Errorf("seed %d: %w", seed, err)
	}
	return nil
}

// tallyAnswers answers each query from the database's present samples.
func tallyAnswers(ctx context.Context, db *abmq.DB, tallies []*queryCoverage) error {
	for _, c := range tallies {
		res, err := db.Query(ctx, c.query.SQL)
		if err != nil {
			return fmt.Errorf("query %s: %w", c.query.Name, err)
		}
		if res.Method != abmq.Exact {
			c.estimated++
			c.score.Add(c.query.Score(res, c.truth))
		}
	}
	return nil
}

func (r *run) addCoverageTable(tallies []*queryCoverage, events int64, state string) {
	title := fmt.Sprintf("Coverage of 95%% intervals over %d samples of %v%% of %d events%s",
		r.Samples, 100*r.everydayRate, events, state)
	t := r.report.addTable(title,
		textColumn("query"),
		numberColumn("estimated %", "%.0f"),
		numberColumn("cells", "%.0f"),
		plotColumn("reliable %", "%.1f"),
		numberColumn("of those, covered %", "%.1f"),
		numberColumn("false rows %", "%.1f"))

	addRow := func(name string, estimatedShare float64, s everyday.Score) {
		t.addRow([]string{name},
			100*estimatedShare, s.Cells, 100*s.Reliable/s.Cells, 100*s.Covered/s.Reliable, 100*s.FalseRows/s.Rows)
	}

	var total everyday.Score
	var estimatedShares []float64
	for _, c := range tallies {
		share := c.estimated / float64(r.Samples)
		addRow(c.query.Name, share, c.score)

		total.Add(c.score)
		estimatedShares = append(estimatedShares, share)
	}
	addRow("all", mean(estimatedShares), total)

	r.report.addNote("A false row is one that the exact answer lacks. Its cells count, as misses, " +
		"only if the row is shown as certain.")
}
