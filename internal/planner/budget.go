package planner

import (
	"context"
	"math"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample"
)

// patience is the seconds that an estimate may always take, however quick the exact answer is.
const patience = 0.25

// The seconds that Go takes for what the engine returns.
const (
	// perFetchedRow is for sorting, reading and solving one row of a circuit.
	perFetchedRow = 0.6e-6
	// perTransferredRow is added for a row that comes from a server.
	perTransferredRow = 1e-6

	// perMoment is for turning one moment of a group into estimates.
	perMoment = 1.2e-6
	// perSmallMoment is the same for a small group, whose sums are not taken to be normal.
	perSmallMoment = 2.5e-6
	// perCell is for taking one cell through the narrow stage.
	perCell = 8e-6
)

// Budget tells an executor how much of a sample it can take on before the exact answer would be quicker.
// It counts rows and groups, and reads no clock, so equal data gives equal answers.
type Budget struct {
	// MaxFetched is the most rows that a circuit may fetch. It is 0 if they need no counting.
	MaxFetched int64

	timer  *timer
	exact  *algebra.Query
	sample string
}

// weigh predicts the time of the exact plan and of some others, and sets an obstacle before those that are known to be
// too slow.
func weigh(ctx context.Context, q *Query, plans []Plan, exactPlan *Plan, samples []sample.Info) {
	exactPlan.Cost = exactCost(q, samples)
	if len(plans) == 0 {
		return
	}

	t := newTimer(ctx, q, samples)
	exact := t.predict(q.Root.Query, 0)
	exactPlan.Cost.Time = duration(exact.most)

	for i := range plans {
		plan := &plans[i]
		budget := &Budget{timer: t, exact: q.Root.Query, sample: plan.Input.Stored[0].Name}
		own := t.predictPlan(q, *plan)
		plan.Cost.Time = duration(own.most)
		plan.Cost.Budget = budget

		switch share := affordableShare(own, exact); {
		case plan.Obstacle != nil, share == 1:
		case share == 0:
			plan.Obstacle = NewDecline(TooSlow,
				"an estimate from sample %s would take about %.2f s, and the exact answer about %.2f s",
				budget.sample, own.most, exact.most)
		case plan.Strategy == Circuit:
			budget.MaxFetched = int64(math.Ceil(share * float64(plan.Cost.Fetched)))
		}
	}
}

// predictPlan adds the time of a circuit's rows to the engine's. Every other strategy returns only groups,
// whose number an executor puts to Budget.ForGroups.
func (t *timer) predictPlan(q *Query, plan Plan) timing {
	own := t.predict(plan.Input.Query, 0)
	if plan.Strategy != Circuit {
		return own
	}

	perRow := perFetchedRow
	if q.Engine.Server != nil {
		perRow += perTransferredRow
	}
	own.most += perRow * float64(plan.Cost.Fetched)
	if fetchesEveryRow(plan) {
		own.least = own.most
	}
	return own
}

// fetchesEveryRow reports whether nothing keeps a sampled row out of a circuit, or merges it with others.
func fetchesEveryRow(plan Plan) bool {
	return !plan.Form.Pruned && !plan.Input.Designs[0].Clustered() && keepsEveryRow(plan.Input.Query)
}

// keepsEveryRow reports whether no block of a plan has a join or a condition.
func keepsEveryRow(q *algebra.Query) bool {
	for source := range q.Sources() {
		if source.Query != nil && !keepsEveryRow(source.Query) {
			return false
		}
	}
	return len(q.From) <= 1 && len(q.Where) == 0 && len(q.Having) == 0
}

// affordableShare returns the share of its rows that the conditions may keep, before a plan is both slower than the
// exact answer and past all patience. It is 1 if the plan is quick enough with all of them.
func affordableShare(own, exact timing) float64 {
	affordable := func(share float64) bool { return own.at(share) <= max(patience, exact.at(share)) }
	switch {
	case affordable(1):
		return 1
	case !affordable(0):
		return 0
	}

	// Each time is linear in the share, so the plan overtakes each limit once.
	overtakes := func(limit timing) float64 {
		lead := limit.least - own.least
		if lead < 0 {
			return 0
		}
		return lead / (lead + own.most - limit.most)
	}
	return max(overtakes(timing{patience, patience}), overtakes(exact))
}

// GroupTime returns the time that it takes to find and report the estimates of one group.
func GroupTime(moments int, small bool) time.Duration {
	if small {
		return duration(float64(moments) * perSmallMoment)
	}
	return duration(float64(moments) * perMoment)
}

// ForGroups returns the time that the estimates may take, once the engine has returned so many groups. What the
// engine has spent on them no longer counts. The time never falls as the groups rise.
func (b *Budget) ForGroups(groups int) time.Duration {
	return duration(max(patience, b.timer.predict(b.exact, float64(groups)).most))
}

// MaxCells returns the most that a scan of two stages may return.
func (b *Budget) MaxCells() int {
	cells := 0
	for range 2 { // Many groups also slow the exact answer.
		cells = int(b.ForGroups(cells).Seconds() / perCell)
	}
	return cells
}

// TooManyGroups is the decline of a plan that has exceeded ForGroups or MaxCells.
func (b *Budget) TooManyGroups() *Decline {
	return NewDecline(TooSlow,
		"sample %s has so many groups that their estimates would take longer than the exact answer", b.sample)
}

// TooManyRows is the decline of a plan that has exceeded MaxFetched.
func (b *Budget) TooManyRows() *Decline {
	return NewDecline(TooSlow,
		"the estimate needs so many rows of sample %s that it would take longer than the exact answer", b.sample)
}

func duration(seconds float64) time.Duration {
	const longest = 1e9 // A time.Duration overflows at about nine times this.
	return time.Duration(min(seconds, longest) * float64(time.Second))
}
