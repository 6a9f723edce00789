package tpch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
)

// appends draws the two samples many times, appends events that are unlike the old ones, and finds how often the
// reliable intervals of each everyday query hold the exact answer: at once, and after a refresh.
func (r *run) appends(ctx context.Context) (err error) {
	events := eventCount(r.coverageScale())
	queries := r.named(everyday.Queries(events))
	if len(queries) == 0 {
		return nil
	}

	folder, err := os.MkdirTemp("", "abmq-appends-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()

	g := &growingEvents{path: filepath.Join(folder, "events.duckdb"), events: events, queries: queries}
	if err := g.execute(ctx, everyday.Schema(events)); err != nil {
		return err
	}
	for seed := 1; seed <= r.Samples; seed++ {
		if err := g.tallyRound(ctx, r.everydayRate, int64(seed)); err != nil {
			return fmt.Errorf("seed %d: %w", seed, err)
		}
	}

	r.addCoverageTable(g.appended, events, ", with 1% more appended")
	r.addCoverageTable(g.refreshed, events, ", with 1% more appended, after a refresh")
	return nil
}

// growingEvents is a database to which the same events are appended in each round.
type growingEvents struct {
	path    string
	events  int64
	queries []everyday.Query
	// The first round makes the tallies.
	appended, refreshed []*queryCoverage
}

// execute runs statements as another program would.
func (g *growingEvents) execute(ctx context.Context, statements string) error {
	db, err := sql.Open("duckdb", g.path)
	if err != nil {
		return err
	}
	_, err = db.ExecContext(ctx, statements)
	return errors.Join(err, db.Close())
}

// tallyRound samples the old events with a seed, tallies the answers after the append, and takes all that back.
func (g *growingEvents) tallyRound(ctx context.Context, rate float64, seed int64) error {
	var samples []abmq.Sample
	err := withWritable(ctx, g.path, func(db *abmq.DB) (err error) {
		samples, err = createSamples(ctx, db, seededEventSamples(rate, seed))
		return err
	})
	if err != nil {
		return err
	}

	if err := g.execute(ctx, everyday.Append(int64(appendedShare*float64(g.events)))); err != nil {
		return err
	}
	err = withWritable(ctx, g.path, func(db *abmq.DB) error {
		return errors.Join(g.tally(ctx, db, samples), dropSamples(ctx, db, samples))
	})
	if err != nil {
		return err
	}

	return g.execute(ctx, fmt.Sprint("CREATE OR REPLACE TABLE events AS FROM events WHERE event_id < ", g.events))
}

func (g *growingEvents) tally(ctx context.Context, db *abmq.DB, samples []abmq.Sample) (err error) {
	if g.appended == nil {
		g.appended, err = newTallies(ctx, db, g.queries)
		if err != nil {
			return err
		}
		for _, c := range g.appended {
			g.refreshed = append(g.refreshed, new(*c))
		}
	}

	if err := tallyAnswers(ctx, db, g.appended); err != nil {
		return err
	}
	for _, s := range samples {
		if _, err := db.RefreshSample(ctx, s.Name); err != nil {
			return err
		}
	}
	return tallyAnswers(ctx, db, g.refreshed)
}
