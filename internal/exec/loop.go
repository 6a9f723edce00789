package exec

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

// mode says how far the loop takes each plan.
type mode uint8

const (
	execute mode = iota
	// compileOnly runs no query on a sample, and takes the first plan that nothing else stands against.
	compileOnly
	// rehearse runs every plan but the exact one.
	rehearse
)

// declined is a plan that gave no answer.
type declined struct {
	plan planner.Plan
	*planner.Decline
}

// isRuledOut reports whether a plan would fail for the same reason as an earlier one.
func (c *call) isRuledOut(plan planner.Plan) bool {
	for place, decline := range c.declines {
		earlier := c.agenda.Plans[place]
		switch {
		case plan.Input == nil || plan.Method != earlier.Method || decline.Reason == planner.ShortcutFailed:
		case plan.Input == earlier.Input:
			return true
		case c.agenda.FallsBack && earlier.Input.Dominates(c.query, plan.Input, decline.Reason):
			return true
		}
	}
	return false
}

// startNaming has the engine name the query's columns if it must, so that the names are ready when the estimates are.
func (c *call) startNaming(ctx context.Context, m mode) *sync.WaitGroup {
	var naming sync.WaitGroup
	query := c.query

	mayEstimate := m == execute && len(c.agenda.Plans) > 0 && c.agenda.Plans[0].Input != nil
	if mayEstimate && query.HasUnnamedColumn() {
		naming.Go(func() { _, _ = query.Columns(ctx) })
	}
	return &naming
}

// tryPlans returns the outcome of the first plan that does not decline.
func (c *call) tryPlans(ctx context.Context, m mode) (*outcome, error) {
	defer c.startNaming(ctx, m).Wait()

	var last declined
	// secondBest is the last answer that was declined only for its quality.
	var secondBest *outcome

	for place := 0; place < len(c.agenda.Plans); place++ { // Appended rows change the plans on the way.
		if c.isRuledOut(c.agenda.Plans[place]) {
			continue
		}

		if c.agenda.FallsBack && c.agenda.Plans[place].Input == nil {
			if out, err := c.tryBelowViews(ctx, m); out != nil || err != nil || c.onlyEstimates {
				return out, err
			}
		}

		out, err := c.tryPlan(ctx, place, m)
		if out != nil {
			out.place = place
		}
		if err == nil {
			c.explainFallback(ctx, out, last, m)
			c.warnOfAge(out)
			return out, nil
		}

		decline := planner.AsDecline(err)
		if decline == nil {
			return nil, userError(ctx, c.query, err)
		}
		secondBest = cmp.Or(out, secondBest)
		last = declined{c.agenda.Plans[place], decline}
		c.declines[place] = decline

		if err := c.agenda.DrawNewRows(ctx, c.query, place, decline.Reason); err != nil {
			return nil, userError(ctx, c.query, err)
		}
	}

	if secondBest != nil && !c.agenda.FallsBack {
		c.warnOfAge(secondBest)
		return secondBest, nil
	}
	if out, err := c.tryBelowViews(ctx, m); out != nil || err != nil {
		return out, err
	}
	return nil, userError(ctx, c.query, c.noAnswerError(ctx, last))
}

// tryPlan checks a plan's samples and runs it. With a decline it may return an answer that is better than none.
func (c *call) tryPlan(ctx context.Context, place int, m mode) (*outcome, error) {
	if err := c.follow(ctx, place); err != nil {
		return nil, err
	}

	plan := c.agenda.Plans[place]
	// The checks alone could take as long as the exact answer, or could only mislead.
	if declines(plan.Obstacle, planner.TooSlow) || declines(plan.Obstacle, planner.Stale) {
		c.record(time.Now(), describePlan(plan), describeOutcome(nil, plan.Obstacle))
		return nil, plan.Obstacle
	}

	found, err := c.check(ctx, plan, m)
	if err != nil {
		return nil, err
	}

	start := time.Now()
	var out *outcome
	j := job{query: c.query, plan: plan, found: found, agenda: c.agenda, rowsFollow: c.agenda.HasSuccessor(place)}
	switch {
	case found.objection != nil:
		err = found.objection
	case plan.Obstacle != nil:
		err = plan.Obstacle
	case m == compileOnly, m == rehearse && plan.Method == planner.Exact:
		out, err = j.compile(ctx)
	default:
		out, err = c.runJob(ctx, j)
	}

	c.record(start, describePlan(plan), describeOutcome(out, err))
	return out, err
}

// runJob runs a plan that is worth starting, and assesses the answer if the sample was the planner's choice.
func (c *call) runJob(ctx context.Context, j job) (*outcome, error) {
	if err := j.screenCircuit(ctx); err != nil {
		return nil, err
	}

	out, err := j.run(ctx)
	if err == nil && c.agenda.Chosen {
		err = out.assess(c.query.Settings)
	}
	return out, err
}

// explainFallback notes on an outcome why the method that Auto prefers gave no answer.
func (c *call) explainFallback(ctx context.Context, out *outcome, last declined, m mode) {
	fellBackToExact := c.agenda.FallsBack && out.plan.Method == planner.Exact
	if !fellBackToExact {
		if last.plan.Method != out.plan.Method {
			out.fallback = last.Decline
		}
		return
	}

	out.fallback = cmp.Or(last.Decline, c.agenda.Objection())
	if m != rehearse {
		out.advice = c.advise(ctx, out.fallback)
	}

	if out.result != nil {
		out.result.Warnings.Add(result.ExactFallback, out.exactFallbackMessage())
	}
}

// advise suggests a sample, unless one that exists suits the query but for its age or its size.
func (c *call) advise(ctx context.Context, decline *planner.Decline) planner.Advice {
	if len(c.staleMessages()) > 0 || decline.Reason == planner.TooWide || decline.Reason == planner.TooSlow {
		return planner.Advice{}
	}
	return planner.Advise(ctx, c.query)
}

// noAnswerError returns the error of a query for which every plan has declined.
func (c *call) noAnswerError(ctx context.Context, last declined) error {
	decline := cmp.Or(last.Decline, c.agenda.Objection())
	method := c.query.Settings.Method

	if !c.agenda.Chosen {
		if method != planner.Auto && fault.ObstacleOf(decline) == fault.ObstacleConstruct {
			return fault.Append(decline.Cause, " by the "+string(method)+" method: use the auto or the exact method")
		}
		return decline.Cause
	}

	if table := c.query.AbsentTable(); table != nil {
		return fault.New(fault.ErrUnsupported, "%v, and this database has only a sample of %s: "+
			"name a sample to use it all the same, or query the database that it was pulled from", decline, table.Name)
	}
	remedy := cmp.Or(c.advise(ctx, decline).Clause, ": use the exact method")
	return fault.New(fault.ErrUnsupported, "%v%s", decline, remedy)
}
