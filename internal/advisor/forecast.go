package advisor

import (
	"cmp"
	"context"
	"slices"

	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/sample"
)

// foresee returns the outcome of a query on some samples without drawing them. It plans on imagined ones, and
// then counts the query's groups. Like a query, it goes on to the next sample if one would have too few rows.
func (l *lab) foresee(ctx context.Context, q *query, samples set) (outcome, error) {
	e := experiment{q, samples.key()}
	if known, ok := l.forecasts[e]; ok {
		return known, nil
	}

	var infos []sample.Info
	for _, m := range samples {
		infos = append(infos, m.Imagine(ctx, q.Query))
	}

	var o outcome
	for len(infos) > 0 && !o.estimated() {
		supposed := q.Supposing(infos)
		plan, decline := planner.Foresee(ctx, supposed)
		if decline != nil {
			o.reason = cmp.Or(o.reason, decline.Error())
			break
		}

		o = planned(supposed, plan)
		o.support, decline = supportOf(ctx, supposed, plan.Input)
		if decline != nil {
			o = declined(decline)
		}

		tried := plan.Input.Stored[0].Design
		infos = slices.DeleteFunc(infos, func(info sample.Info) bool { return info.Design == tried })
	}

	l.forecasts[e] = o
	return o, ctx.Err()
}

// foreseeBeside returns the outcome of a query on stored samples, or on proposed ones if that promises to be better.
func (l *lab) foreseeBeside(ctx context.Context, q *query, samples set) (outcome, error) {
	isStored := func(m *member) bool { return m.action == Keep }
	onStored, err := l.outcome(ctx, q, samples.without(func(m *member) bool { return !isStored(m) }))
	if err != nil || onStored.value() == 1 {
		return onStored, err
	}

	o, err := l.foresee(ctx, q, samples.without(isStored))
	if onStored.estimated() && onStored.value() >= o.value() {
		return onStored, err
	}
	return o, err
}
