package exec

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/task"
)

// Request is one SELECT, with where and how to answer it.
type Request struct {
	DB       *database.DB
	SQL      string
	Settings planner.Settings
}

// Query answers one SELECT.
func Query(ctx context.Context, req Request) (*result.Result, error) {
	return protect(ctx, req.DB, func() (*result.Result, error) {
		ctx, c, err := begin(ctx, req)
		if err != nil {
			return nil, blameMissingFiles(ctx, req, err)
		}

		out, err := c.tryPlans(ctx, execute)
		if err != nil {
			return nil, blameMissingFiles(ctx, req, err)
		}
		return c.deliver(out), nil
	})
}

// call is one query on its way through the plans.
type call struct {
	query  *planner.Query
	agenda *planner.Agenda
	start  time.Time
	// checked holds what has been found of each input, since several plans share one.
	checked map[checkedInput]*findings
	// declines holds the reason against each plan that was tried in vain, by its place in the agenda.
	declines map[int]*planner.Decline
	steps    []Step
	// onlyEstimates is true if the exact answer is left to another call.
	onlyEstimates bool
}

func newCall() *call {
	return &call{start: time.Now(), checked: map[checkedInput]*findings{}, declines: map[int]*planner.Decline{}}
}

// Step is one thing that a call did.
type Step struct {
	Action, Outcome string
	Elapsed         time.Duration
}

// begin binds and plans a query. The context that it returns carries the memory limit.
func begin(ctx context.Context, req Request) (context.Context, *call, error) {
	c := newCall()

	view, err := req.DB.View(ctx)
	if err != nil {
		return ctx, nil, err
	}
	memory, err := view.Engine.MemoryLimit(ctx)
	if err != nil {
		return ctx, nil, duckdb.WrapError(ctx, err, "")
	}
	ctx = task.WithMemory(ctx, memory)

	c.query, err = planner.Bind(ctx, view, req.SQL, req.Settings)
	if err != nil {
		return ctx, nil, err
	}
	c.record(c.start, "bind", "")

	planning := time.Now()
	c.agenda, err = planner.Choose(ctx, c.query)
	if err != nil && req.Settings.Method == planner.Guaranteed {
		return ctx, nil, rewrittenQueryError(ctx, c.query, err)
	}
	if err != nil {
		return ctx, nil, userError(ctx, c.query, err)
	}
	c.record(planning, "plan", "")

	return ctx, c, nil
}

func (c *call) record(since time.Time, action, outcome string) {
	c.steps = append(c.steps, Step{Action: action, Outcome: outcome, Elapsed: time.Since(since)})
}

// deliver returns the result as the user gets it.
func (c *call) deliver(out *outcome) *result.Result {
	res := out.result
	res.Reason = out.reason()

	if out.plan.Strategy != planner.Rounds && !meetsErrorLimit(c.query.Settings, res) {
		res.Warnings.Add(result.FewRows,
			"the sample does not give reliable intervals as narrow as asked: use a larger one, or the exact method")
	}
	if c.query.Bootstrap {
		res.TabulateReplicates()
	}

	res.Elapsed = time.Since(c.start)
	return res
}

func meetsErrorLimit(s planner.Settings, res *result.Result) bool {
	return !s.LimitsError() || res.Within(s.RelativeError, s.AbsoluteError)
}

// protect runs work that only reads the database. It returns soon after ctx ends.
// It turns a panic into an error of no known kind, so that a fault of abmq's does not end the service around it.
func protect[T any](ctx context.Context, db *database.DB, work func() (T, error)) (T, error) {
	return backend.Await(ctx, db.Engine, func() (_ T, err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("a fault in abmq stopped the query: report it, and try the exact method: %v\n%s",
					cause, debug.Stack())
			}
		}()
		return work()
	})
}

// userError returns the error to show for a failed call. A mistake in the user's own SQL can look
// like an unsupported construct, so it is shown instead if the engine finds one soon.
func userError(ctx context.Context, q *planner.Query, err error) error {
	const patience = 500 * time.Millisecond

	if decline := planner.AsDecline(err); decline != nil {
		brief, cancel := context.WithTimeout(ctx, patience)
		defer cancel()

		_, invalid := protect(brief, q.DB, func() (struct{}, error) { return struct{}{}, q.Check(brief) })
		if invalid != nil && brief.Err() == nil {
			return invalid
		}
		err = decline.Cause
	}

	return duckdb.WrapError(ctx, err, q.SQL)
}

// rewrittenQueryError turns an error of a query that abmq has written into one about the user's own.
func rewrittenQueryError(ctx context.Context, q *planner.Query, err error) error {
	if invalid := q.Check(ctx); invalid != nil {
		return invalid
	}
	if message, ok := duckdb.BindError(err); ok {
		return inexpressibleError(message)
	}
	return duckdb.WrapError(ctx, err, q.SQL)
}

// inexpressibleError is for a rewritten query that the engine has refused with this message.
func inexpressibleError(message string) error {
	return fault.Unsupported("an estimate from values that are not numbers, " +
		"or a construct that the rewritten query cannot express (" + message + "),")
}

// declines reports whether an error is a decline for this reason.
func declines(err error, reason planner.Reason) bool {
	var decline *planner.Decline
	return errors.As(err, &decline) && decline.Reason == reason
}
