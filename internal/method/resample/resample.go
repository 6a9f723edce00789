package resample

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/task"
)

// ErrTrial marks an error that the query gave on a resample only.
var ErrTrial = errors.New("the query fails on a resample")

// Job is one query to bootstrap.
type Job struct {
	SQL  string
	Args []any
	// Designs are resampled independently of each other.
	Designs []*design.Design
	// Over, if set, returns the SQL with the designs' tables replaced by these.
	// If not, SQL is searched for their names.
	Over func(resamples []*algebra.Table) string
	// Estimated marks the output columns whose values are collected. The others identify a row.
	Estimated []bool
	Trials    int
	Seed      int64
}

// Run answers the query on the tables themselves, and then on each resample. cat must describe db.
func Run(ctx context.Context, db *sql.DB, cat algebra.Catalog, job Job) (*Outcome, error) {
	outcome, err := runTrials(ctx, db, cat, job)
	if err != nil && ctx.Err() != nil {
		return nil, ctx.Err() // The driver can report a bare interrupt.
	}
	return outcome, err
}

func runTrials(ctx context.Context, db *sql.DB, cat algebra.Catalog, job Job) (*Outcome, error) {
	urns, trialQuery, err := prepare(ctx, cat, job)
	if err != nil {
		return nil, err
	}

	conn, err := db.Conn(ctx) // Temporary tables belong to one connection.
	if err != nil {
		return nil, err
	}
	defer release(context.WithoutCancel(ctx), conn, urns)

	for _, u := range urns {
		if err := u.fill(ctx, conn); err != nil {
			return nil, err
		}
	}
	t := newTally(job.Estimated)
	if err := t.read(ctx, conn, job.SQL, job.Args); err != nil {
		return nil, err
	}

	for trial := range job.Trials {
		task.Progress(ctx, "resampling", float64(trial)/float64(job.Trials))
		for _, u := range urns {
			if err := u.draw(ctx, conn); err != nil {
				return nil, err
			}
		}
		if err := t.read(ctx, conn, trialQuery, job.Args); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrTrial, err)
		}
	}

	if len(urns) == 1 && urns[0].design.Appended != nil {
		if err := answerOnAppended(ctx, conn, urns[0], trialQuery, job.Args, t); err != nil {
			return nil, err
		}
	}
	return &t.Outcome, nil
}

// answerOnAppended gives each row the values that it has in a resample without any of its old rows.
func answerOnAppended(ctx context.Context, conn *sql.Conn, u *urn, query string, args []any, trials *tally) error {
	if err := u.keepAppended(ctx, conn); err != nil {
		return err
	}

	t := newTally(trials.Estimated)
	if err := t.read(ctx, conn, query, args); err != nil { // The query need not run on so few rows.
		return ctx.Err()
	}
	for key, same := range t.byKey {
		if known := trials.byKey[key]; known != nil {
			known.rows[0].OnAppended = same.rows[0].Estimates
		}
	}
	return nil
}

// prepare returns an urn for each design, and the query that reads their resamples.
func prepare(ctx context.Context, cat algebra.Catalog, job Job) ([]*urn, string, error) {
	urns := make([]*urn, len(job.Designs))
	for i, d := range job.Designs {
		urns[i] = newUrn(d, i, job.Seed)
	}

	query, err := overResamples(ctx, cat, job, urns)
	if err != nil {
		return nil, "", err
	}

	for _, u := range urns {
		u.columns, err = syntax.NamedColumns(ctx, cat, query, u.design.Table)
		if err != nil {
			return nil, "", err
		}
	}
	return urns, query, nil
}

// overResamples returns the job's query with each urn's resample in the place of its table.
func overResamples(ctx context.Context, cat algebra.Catalog, job Job, urns []*urn) (string, error) {
	if job.Over != nil {
		resamples := make([]*algebra.Table, len(urns))
		for i, u := range urns {
			resamples[i] = &algebra.Table{Database: "temp", Schema: "main", Name: u.resample}
		}
		return job.Over(resamples), nil
	}

	names := map[*algebra.Table]string{}
	for _, u := range urns {
		names[u.design.Table] = u.resample
	}
	return syntax.Substitute(ctx, cat, job.SQL, names)
}

// release returns the connection to its pool without temporary tables.
func release(ctx context.Context, conn *sql.Conn, urns []*urn) {
	defer conn.Close()

	for _, u := range urns {
		if err := u.drop(ctx, conn); err != nil {
			// The pool discards a bad connection, and its tables go with it.
			_ = conn.Raw(func(any) error { return driver.ErrBadConn })
			return
		}
	}
}
