package exec

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// largeCircuit is the number of rows from which a circuit takes many times as long as a count of its groups.
const largeCircuit = 50_000

// screenGroups reads groups ahead of their estimates, which take ten times as long, and returns them.
// It declines if most are too small, or if there are too many. It reads none unless the exact answer may follow.
func (m *momentQuery) screenGroups(ctx context.Context, reader *momentReader) ([]momentGroup, error) {
	budget, in, block := m.plan.Cost.Budget, m.plan.Input, m.plan.Form.Query
	dropsGroups := slices.ContainsFunc(block.Having, (*algebra.Expr).HasAggregate)
	if budget == nil || len(block.Keys) == 0 || dropsGroups || len(in.Designs) > 1 {
		return nil, nil
	}

	estimates := time.Duration(len(reader.columns) - len(reader.certain))
	longest := budget.ForGroups(math.MaxInt)
	fitting := result.MaxRows(ctx, len(reader.columns)+len(reader.targets))

	var groups []momentGroup
	var needed time.Duration
	tiny := 0
	for reader.next() {
		groups = append(groups, reader.group)
		units := reader.sketch.Units(reader.group.moments, reader.group.parts)
		needed += estimates * planner.EstimateTime(units)
		if units <= unseen.Tiny {
			tiny++
		}

		if needed > longest {
			return nil, budget.TooManyGroups()
		}
		if int64(len(groups)) > fitting { // Their estimates will not fit either, and are declined for that.
			return groups, nil
		}
	}

	switch {
	case reader.err != nil:
		return nil, reader.err
	case !in.SelectsGroups() && mostAreTiny(tiny, len(groups), in.Designs[0]):
		return nil, tinyGroups(in)
	case needed > budget.ForGroups(len(groups)):
		return nil, budget.TooManyGroups()
	}
	return groups, nil
}

// mostAreTiny reports whether assess would surely find so. It does not count a tiny group that is certain,
// as is any of a whole stratum, and perhaps one of each other stratum.
func mostAreTiny(tiny, groups int, d *design.Design) bool {
	uncertain := tiny - len(d.Strata)
	for _, stratum := range d.Strata {
		if stratum.Whole {
			uncertain -= int(stratum.Units)
		}
	}
	return 2*uncertain > groups
}

// screenCircuit declines a circuit that a count shows to be hopeless, if the exact answer may follow.
func (j job) screenCircuit(ctx context.Context) error {
	budget := j.plan.Cost.Budget
	if budget == nil || j.plan.Strategy != planner.Circuit {
		return nil
	}

	if budget.MaxFetched > 0 {
		exceeds, err := j.fetchesMoreThan(ctx, budget.MaxFetched)
		if err != nil {
			return err
		}
		if exceeds {
			return budget.TooManyRows()
		}
	}

	if j.plan.Cost.Fetched < largeCircuit {
		return nil
	}
	return j.screenOwnGroups(ctx)
}

// fetchesMoreThan has the engine count the circuit's rows. It sorts none, and stops at the first one too many.
func (j job) fetchesMoreThan(ctx context.Context, most int64) (bool, error) {
	c, err := newCircuitQuery(j, j.plan.Input.Designs)
	if err != nil {
		return false, err
	}

	fetched := *c.program.Query
	fetched.With, fetched.Order = nil, nil
	ids := algebra.IDsAfter(c.program.Query)
	first := &algebra.Query{
		From:   []*algebra.Source{ids.Subquery(&fetched)},
		Select: []algebra.Output{{Expr: algebra.Integer(1)}},
		Limit:  algebra.Integer(int(most) + 1),
	}
	count := &algebra.Query{
		With:    c.program.Query.With,
		From:    []*algebra.Source{ids.Subquery(first)},
		Grouped: true,
		Select:  []algebra.Output{{Expr: algebra.Aggregate("count_star")}},
	}

	rows, err := j.query.Engine.Select(ctx, count, j.query.Settings.Args)
	if err != nil { // The circuit will meet the same error, and knows how to report it.
		return false, ctx.Err()
	}
	defer rows.Close()

	var n int64
	if rows.Next() {
		err = rows.Scan(&n)
	}
	return n > most, duckdb.WrapError(ctx, errors.Join(err, rows.Err()), "")
}

// screenOwnGroups declines if the answer's groups are those of a plain join, and the sample misses most of them.
func (j job) screenOwnGroups(ctx context.Context) error {
	in := j.plan.Input
	for source := range in.Query.Sources() {
		if source.Table == nil { // The count would repeat the work of a subquery.
			return nil
		}
	}
	if j.found.inspector == nil || design.AllWhole(in.Designs) || !slices.Contains(in.Soundness.Checks, ownGroups(in)) {
		return nil
	}

	finding, err := j.found.inspector.Check(ownGroups(in))
	if err != nil { // The circuit will meet the same error, and knows how to report it.
		return ctx.Err()
	}
	if finding != nil && finding.Severity == unseen.Unsuited {
		return planner.NewDecline(planner.TooFewRows, "%s", finding.Reason)
	}
	return nil
}
