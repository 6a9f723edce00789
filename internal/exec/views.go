package exec

import (
	"context"
	"errors"
	"slices"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/sample/origin"
)

// tryBelowViews is for a query that the samples of its views could not answer. It tries those of the tables below the
// views. If one answers, the call goes on with the query as it was bound for that. Otherwise the outcome is nil.
func (c *call) tryBelowViews(ctx context.Context, m mode) (*outcome, error) {
	if !c.agenda.Chosen {
		return nil, nil
	}
	query, err := c.query.BelowViews(ctx)
	if query == nil || err != nil {
		return nil, ctx.Err() // Any other error will show in the exact answer, if it matters.
	}
	agenda, err := planner.Choose(ctx, query)
	if err != nil {
		return nil, ctx.Err()
	}

	below := newCall()
	below.query, below.agenda = query, agenda
	below.start, below.steps = c.start, slices.Clip(c.steps)
	below.onlyEstimates = true

	out, err := below.tryPlans(ctx, m)
	if out == nil || err != nil {
		return nil, ctx.Err()
	}

	c.warnOfAge(&outcome{result: out.result}) // It names the stale samples of the views.
	*c = *below
	return out, nil
}

// blameMissingFiles returns the error to show for a failed call. If a view that the SQL names finds no files, DuckDB's
// own may only speak of a column that it cannot find.
func blameMissingFiles(ctx context.Context, req Request, err error) error {
	engine := req.DB.Engine
	if engine.Server != nil || !errors.Is(err, fault.ErrName) && !errors.Is(err, fault.ErrData) {
		return err
	}

	for _, t := range origin.ViewsIn(ctx, engine, req.SQL) {
		if missing := origin.CheckFiles(ctx, engine, t); errors.Is(missing, fault.ErrData) {
			return missing
		}
	}
	return err
}
