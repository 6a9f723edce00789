package tpch

import (
	"context"
	"fmt"

	"github.com/abmq/abmq"
)

// groups times simultaneous intervals against the same query without them, on one table and on a join of three.
func (r *run) groups(ctx context.Context) error {
	const leastGroups, leastOrdersPerGroup = 100, 200

	data := newCompany(int(2e7*r.Scale), 0.3)
	t := r.report.addTable(fmt.Sprintf("%d orders, Zipf 0.3; 90%% of the intervals hold together", data.orders),
		numberColumn("tables", "%.0f"),
		numberColumn("groups", "%.0f"),
		numberColumn("plain ms", "%.1f"),
		numberColumn("joint ms", "%.1f"),
		plotColumn("ratio", "%.2f"),
		numberColumn("more MB", "%.1f"),
		textColumn("solver"))

	cases := []struct {
		query   string
		samples []string
	}{
		{profitByEmployee, []string{"orders"}},
		{profitByBranch, data.sampled},
	}

	return data.withDatabase(ctx, func(db *abmq.DB) error {
		if err := data.drawSamples(ctx, db, 1); err != nil {
			return err
		}
		for _, c := range cases {
			for groups := leastGroups; groups <= data.orders/leastOrdersPerGroup; groups *= 10 {
				if err := r.timeSimultaneous(ctx, db, t, fmt.Sprintf(c.query, groups), c.samples); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// timeSimultaneous adds a row that compares a query without simultaneous intervals and with them.
func (r *run) timeSimultaneous(ctx context.Context, db *abmq.DB, t *table, text string, samples []string) error {
	const mostRepeats = 7

	var alone, joint repeatedQuery
	for range min(r.Repeats, mostRepeats) {
		if err := alone.run(ctx, db, text, abmq.WithSample(samples...)); err != nil {
			return err
		}
		if err := joint.run(ctx, db, text, abmq.WithSample(samples...), abmq.AtLeastShare(0.9)); err != nil {
			return err
		}
	}

	aloneSeconds := median(alone.seconds)
	jointSeconds := median(joint.seconds)
	t.addRow([]string{string(joint.result.Simultaneous[0].Solver)},
		float64(len(samples)), float64(len(joint.result.Rows)),
		msPerSecond*aloneSeconds, msPerSecond*jointSeconds, jointSeconds/aloneSeconds,
		(joint.allocated-alone.allocated)/bytesPerMB)
	return nil
}

// repeatedQuery keeps the seconds of every run of a query, and the result and allocated bytes of the last.
type repeatedQuery struct {
	seconds   []float64
	result    *abmq.Result
	allocated float64
}

func (q *repeatedQuery) run(ctx context.Context, db *abmq.DB, text string, opts ...abmq.Option) error {
	before := allocatedBytes()
	res, err := db.Query(ctx, text, opts...)
	if err != nil {
		return err
	}

	q.allocated = float64(allocatedBytes() - before)
	q.result = res
	q.seconds = append(q.seconds, res.Elapsed.Seconds())
	return nil
}
