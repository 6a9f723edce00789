// Package resample is the naive bootstrap: it materialises each resample and
// runs the query on it. It shares nothing with the analytic method, so each
// checks the other.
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
	// Over, if set, returns the SQL with the designs' tables replaced by these. If not, SQL is searched for their names.
	Over func(resamples []*algebra.Table) string
	// Estimated marks the output columns whose values are collected. The others identify a row.
	Estimated []bool
	Trials    int
	Seed      int64
}

// Run answers the query on the tables themselves, and then on each resample.
// cat must describe db.
func Run(ctx context.Context, db *sql.DB, cat algebra.Catalog, job Job) (_ *Outcome, err error) {
	defer func() {
		if err != nil && ctx.Err() != nil {
			err = ctx.Err() // The driver can report a bare interrupt.
		}
	}()
	urns, query, err := plan(ctx, cat, job)
	if err != nil {
		return nil, err
	}
	conn, err := db.Conn(ctx)
	if err != nil {
		return nil, err
	}
	defer release(context.WithoutCancel(ctx), conn, urns)

	t := newTally(job.Estimated)
	for _, u := range urns {
		if err := u.fill(ctx, conn); err != nil {
			return nil, err
		}
	}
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
		if err := t.read(ctx, conn, query, job.Args); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrTrial, err)
		}
	}
	return &t.Outcome, nil
}

// plan returns an urn for each table, and the query that reads their resamples.
func plan(ctx context.Context, cat algebra.Catalog, job Job) (urns []*urn, query string, err error) {
	with := map[*algebra.Table]string{}
	var resamples []*algebra.Table
	for i, d := range job.Designs {
		urns = append(urns, newUrn(d, i, job.Seed))
		with[d.Table], resamples = urns[i].resample, append(resamples, &algebra.Table{Database: "temp", Schema: "main", Name: urns[i].resample})
	}
	if job.Over != nil {
		query = job.Over(resamples)
	} else if query, err = syntax.Substitute(ctx, cat, job.SQL, with); err != nil {
		return nil, "", err
	}
	for _, u := range urns {
		if u.columns, err = syntax.NamedColumns(ctx, cat, query, u.Table); err != nil {
			return nil, "", err
		}
	}
	return urns, query, nil
}

// release returns the connection to its pool without temporary tables.
func release(ctx context.Context, conn *sql.Conn, urns []*urn) {
	defer conn.Close()
	for _, u := range urns {
		if u.drop(ctx, conn) != nil {
			// The pool discards a bad connection, and its tables go with it.
			_ = conn.Raw(func(any) error { return driver.ErrBadConn })
			return
		}
	}
}
