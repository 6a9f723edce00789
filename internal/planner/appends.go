package planner

import (
	"context"
	"slices"

	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/scale"
)

// growth is how an input's stored samples stand to their tables.
type growth struct {
	// stored is the input over the samples as they are stored, and statuses holds that of each of them.
	stored   *Input
	statuses []sample.Status
	// mayDraw is true while the new rows are read whole, and a draw from them has not been tried.
	mayDraw bool
}

// SampleStatus is a stored sample with its status.
type SampleStatus struct {
	Sample sample.Info
	sample.Status
}

// Statuses returns those of the input's stored samples, once [Agenda.Follow] has found them.
func (in *Input) Statuses() []SampleStatus {
	if in.growth == nil {
		return nil
	}

	all := make([]SampleStatus, len(in.growth.statuses))
	for i, status := range in.growth.statuses {
		all[i] = SampleStatus{in.growth.stored.Stored[i], status}
	}
	return all
}

// Follow compares the samples of the plan at a place with their tables. If rows have been appended, it replaces the
// plans for those samples by ones that read the new rows too. It is put off until a plan is tried, since after a write
// the comparison scans the tables.
//
// The new rows are read whole where that is possible. A query that needs whole clusters, or joins samples, or has no
// form for rows of unequal weights, draws from them instead.
func (a *Agenda) Follow(ctx context.Context, q *Query, place int) error {
	in := a.Plans[place].Input
	if in == nil || in.growth != nil || a.Plans[place].Strategy == Rounds {
		return nil
	}

	g := &growth{stored: in}
	for _, info := range in.Stored {
		status, err := q.Samples.Status(ctx, info, sample.Check{Reads: q.Root.Reads})
		if err != nil {
			return err
		}
		g.statuses = append(g.statuses, status)
	}
	in.growth = g

	isStale := func(s sample.Status) bool { return s.Stale != "" }
	if !slices.ContainsFunc(g.statuses, sample.Status.Grown) || a.Chosen && slices.ContainsFunc(g.statuses, isStale) {
		return nil
	}

	plans, err := a.plansAfterGrowth(ctx, q, g)
	if err != nil {
		return err
	}
	later := slices.DeleteFunc(slices.Clone(a.Plans[place:]), func(p Plan) bool { return p.Input == in })
	a.Plans = slices.Concat(a.Plans[:place], plans, later)
	return nil
}

// plansAfterGrowth returns at least one plan. If the samples cannot follow the new rows, it has that for an obstacle.
func (a *Agenda) plansAfterGrowth(ctx context.Context, q *Query, g *growth) ([]Plan, error) {
	if in := g.stored; len(in.Stored) == 1 && !scale.NeedsWholeClusters(in.Query, in.Designs[0]) {
		whole, err := g.input(ctx, q, q.Samples.WithNewRowsWhole)
		if err == nil && (whole.Soundness.Problem == nil || in.Soundness.Problem != nil) {
			whole.growth.mayDraw = true
			return a.plansOf(ctx, q, whole), nil
		}
		if err != nil && AsDecline(err) == nil {
			return nil, err
		}
	}

	drawn, err := g.input(ctx, q, q.Samples.WithNewRowsDrawn)
	if err == nil {
		return a.plansOf(ctx, q, drawn), nil
	}

	failed := a.plansOf(ctx, q, g.stored)[0]
	failed.Obstacle = &Decline{Reason: Stale, Cause: err}
	return []Plan{failed}, withoutDecline(err)
}

// DrawNewRows follows the decline of a plan that reads new rows whole. If their number or their weight may be the
// cause, it puts plans that draw from them next.
func (a *Agenda) DrawNewRows(ctx context.Context, q *Query, place int, reason Reason) error {
	in := a.Plans[place].Input
	mayHelp := reason == Unsupported || reason == TooSlow || reason == TooLarge
	if in == nil || in.growth == nil || !in.growth.mayDraw || !mayHelp {
		return nil
	}
	in.growth.mayDraw = false

	drawn, err := in.growth.input(ctx, q, q.Samples.WithNewRowsDrawn)
	if err != nil {
		return withoutDecline(err)
	}
	a.Plans = slices.Insert(a.Plans, place+1, a.plansOf(ctx, q, drawn)...)
	return nil
}

func withoutDecline(err error) error {
	if AsDecline(err) == nil {
		return err
	}
	return nil
}

// input returns the query over the samples, of which extend has added the new rows to each that has grown.
func (g *growth) input(
	ctx context.Context, q *Query, extend func(context.Context, sample.Info, sample.Status) (sample.Info, error),
) (*Input, error) {
	samples := slices.Clone(g.stored.Stored)
	for i, status := range g.statuses {
		if !status.Grown() {
			continue
		}

		var err error
		samples[i], err = extend(ctx, samples[i], status)
		if err != nil {
			return nil, err
		}
	}

	weighted := len(g.stored.Designs)
	in, err := storedInput(ctx, q, samples[:weighted], samples[weighted:])
	if err != nil {
		return nil, err
	}
	in.growth = &growth{stored: g.stored, statuses: g.statuses}
	return in, nil
}

// plansOf returns the plans for an input that joins the agenda late, with their times if those matter.
func (a *Agenda) plansOf(ctx context.Context, q *Query, in *Input) []Plan {
	if !a.Chosen {
		return chooseMethods(q, in).Plans
	}

	plans := in.Rewrite(q).Plans(a.method)
	if exact := &a.Plans[len(a.Plans)-1]; exact.Input == nil {
		weigh(ctx, q, plans, exact, slices.Concat(in.Stored, a.offered))
	}
	return plans
}
