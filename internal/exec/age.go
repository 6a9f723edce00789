package exec

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

// follow compares the samples of a plan with their tables, which may put other plans in its place.
func (c *call) follow(ctx context.Context, place int) error {
	plan := c.agenda.Plans[place]
	if plan.Input == nil || plan.Input.Statuses() != nil || declines(plan.Obstacle, planner.TooSlow) {
		return nil
	}

	start := time.Now()
	if err := c.agenda.Follow(ctx, c.query, place); err != nil {
		return err
	}
	for _, s := range plan.Input.Statuses() {
		if s.Appended > 0 {
			c.record(start, "follow "+s.Sample.Name, fmt.Sprintf("%d rows were appended", s.Appended))
		}
	}
	return nil
}

// isStale reports whether one of an input's samples no longer stands for its table.
func isStale(in *planner.Input) bool {
	return slices.ContainsFunc(in.Statuses(), func(s planner.SampleStatus) bool { return s.Stale != "" })
}

// staleMessages returns one for each stale sample that was used or passed over.
func (c *call) staleMessages() []string {
	var messages []string
	for _, plan := range c.agenda.Plans {
		if plan.Input == nil {
			continue
		}

		for _, s := range plan.Input.Statuses() {
			if s.Stale == "" {
				continue
			}
			message := fmt.Sprintf("the data has changed since sample %s was made (%s): run `%s`",
				s.Sample.Name, s.Stale, c.query.SampleCommand("refresh", s.Sample.Name))
			if !slices.Contains(messages, message) {
				messages = append(messages, message)
			}
		}
	}
	return messages
}

// warnOfAge names the stale samples, and those of the answer whose appended rows cost more than they do themselves.
func (c *call) warnOfAge(out *outcome) {
	if out.result == nil {
		return
	}
	for _, message := range c.staleMessages() {
		out.result.Warnings.Add(result.StaleSample, message)
	}
	if out.plan.Input == nil {
		return
	}

	for _, s := range out.plan.Input.Statuses() {
		if s.Appended > s.Sample.Rows {
			out.result.Warnings.Add(result.NeedsRefresh, fmt.Sprintf(
				"each query reads the %d rows that were appended to %s, and sample %s has only %d: run `%s`",
				s.Appended, s.Sample.BaseName, s.Sample.Name, s.Sample.Rows,
				c.query.SampleCommand("refresh", s.Sample.Name)))
		}
	}
}
