package exec

import (
	"context"

	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

// Rehearsal is what would become of a query.
type Rehearsal struct {
	// Objection, unless nil, is why it would be answered exactly. The other fields are then unset.
	Objection *planner.Decline

	Plan     planner.Plan
	Warnings result.Warnings
	// TypicalUnits counts the sampled units behind the median row of the answer. It is 0 if the method does not tell.
	TypicalUnits float64
}

// Rehearse takes a bound query through its plans as Query does, but stops short of an exact answer.
func Rehearse(ctx context.Context, q *planner.Query) (Rehearsal, error) {
	return protect(ctx, q.DB, func() (Rehearsal, error) {
		agenda, err := planner.Choose(ctx, q)
		if err != nil {
			return Rehearsal{}, userError(ctx, q, err)
		}

		c := newCall()
		c.query, c.agenda = q, agenda
		out, err := c.tryPlans(ctx, rehearse)
		if err != nil {
			return Rehearsal{}, err
		}
		if out.plan.Input == nil {
			return Rehearsal{Objection: out.fallback}, nil
		}

		rehearsal := Rehearsal{Plan: out.plan, Warnings: out.result.Warnings}
		if out.support != nil {
			rehearsal.TypicalUnits = out.support.typical
		}
		return rehearsal, nil
	})
}
