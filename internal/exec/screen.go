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

	longest := budget.ForGroups(math.MaxInt)
	fitting := result.MaxRows(ctx, len(reader.columns)+len(reader.targets))

	var groups []momentGroup
	var needed time.Duration
	tiny := 0
	for reader.next() {
		groups = append(groups, reader.group)
		units := reader.sketch.Units(reader.group.moments, reader.group.parts)
		needed += planner.GroupTime(reader.sketch.Moments, units < unseen.Small)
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

	rows, err := j.query.Engine.Select(ctx, countUpTo(c.program.Query, most+1), j.query.Settings.Args)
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

// countUpTo returns the query that counts a plan's rows, but no more than so many.
func countUpTo(plan *algebra.Query, most int64) *algebra.Query {
	rows := inlineScans(plan)
	definitions := rows.With
	rows.With, rows.Order = nil, nil

	ids := algebra.IDsAfter(rows)
	first := &algebra.Query{
		From:   []*algebra.Source{ids.Subquery(rows)},
		Select: []algebra.Output{{Expr: algebra.Integer(1)}},
		Limit:  algebra.Integer(int(most)),
	}
	return &algebra.Query{
		With:    definitions,
		From:    []*algebra.Source{ids.Subquery(first)},
		Grouped: true,
		Select:  []algebra.Output{{Expr: algebra.Aggregate("count_star")}},
	}
}

// inlineScans returns a copy of a plan in which each definition that only scans a stored table stands where it is read.
// The engine then neither stores its rows nor computes the columns that a count has no use for.
func inlineScans(plan *algebra.Query) *algebra.Query {
	scans := map[string]*algebra.Query{}
	var inline func(q *algebra.Query)
	inline = func(q *algebra.Query) {
		for source := range q.Sources() {
			switch {
			case source.Query != nil:
				inline(source.Query)
			case isDefined(source.Table) && scans[source.Table.Name] != nil:
				source.Query, source.Table = scans[source.Table.Name], nil
			}
		}
	}

	out := plan.Clone()
	out.With = nil
	for _, definition := range plan.With {
		q := definition.Query.Clone()
		if !q.Grouped && len(q.From) == 1 && q.From[0].Table != nil && !isDefined(q.From[0].Table) {
			scans[definition.Name] = q
			continue
		}
		inline(q)
		out.With = append(out.With, algebra.Definition{Name: definition.Name, Query: q})
	}
	inline(out)
	return out
}

// isDefined reports whether a table is one of a WITH clause, which alone has no schema.
func isDefined(t *algebra.Table) bool { return t != nil && t.Schema == "" }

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
