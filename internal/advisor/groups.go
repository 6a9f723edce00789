package advisor

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// grouping is a block of the user's query that aggregates sampled rows.
type grouping struct {
	*algebra.Query
	// selects is true if the query keeps only some of the groups, by their estimates.
	selects bool
	// leastUnits is what each group must have for the query to be estimated.
	leastUnits float64
}

// supportOf foresees how well an input's sample would bear out the answer, from the sizes that the query's groups
// have in the whole tables. It declines where the executor would find them too small.
func supportOf(ctx context.Context, q *planner.Query, in *planner.Input) (support, *planner.Decline) {
	worst := ample
	for _, g := range groupings(q, in) {
		if len(g.Free()) > 0 {
			if in.NeedsLargeGroups() { // It has a group for each outer row.
				return none, smallGroups()
			}
			continue
		}

		units, err := expectedUnits(ctx, q, in, g.Query)
		if err != nil {
			return none, planner.NewDecline(planner.Unsupported,
				"its groups cannot be counted: %s", fault.FirstLine(err))
		}
		support, decline := g.support(units)
		if decline != nil {
			return none, decline
		}
		worst = min(worst, support)
	}
	return worst, nil
}

func smallGroups() *planner.Decline {
	return planner.NewDecline(planner.Biased, "%s", unseen.SmallGroups().Reason)
}

// support judges the groups by the units that a sample would have of each.
func (g grouping) support(units histogram) (support, *planner.Decline) {
	if len(units) == 0 {
		return none, planner.NewDecline(planner.Unsound, "no row meets its conditions")
	}

	smallest, typical := units[0].size, units.medianOfSampled()
	if g.selects { // The largest groups are those that such a query usually keeps.
		typical = units[len(units)-1].size
	}

	switch {
	case smallest < g.leastUnits:
		return none, smallGroups()
	case g.selects && typical < unseen.Small:
		return none, planner.NewDecline(planner.TooFewRows, unseen.TooSmallToRank)
	case typical <= unseen.Tiny+1:
		return none, planner.NewDecline(planner.TooFewRows,
			"its groups are so small, or its conditions keep so few rows, that a sample would have at most two of most")
	case typical < unseen.Small:
		return scant, nil
	case typical < result.MinUnits, smallest < result.MinUnits && !g.selects:
		return thin, nil
	}
	return ample, nil
}

// groupings returns the blocks that aggregate the rows or the clusters of an input's sample.
// It leaves out those whose groups lie within clusters, and those that only read other groups.
func groupings(q *planner.Query, in *planner.Input) []grouping {
	table := in.Stored[0].Base

	// A scaled plan keeps the IDs of the user's.
	checks := map[int][]eligibility.Check{}
	for _, source := range append(in.Query.AllSources(), &algebra.Source{ID: q.Root.ID, Query: in.Query}) {
		for _, check := range in.Soundness.Checks {
			if check.Block == source.Query {
				checks[source.ID] = append(checks[source.ID], check)
			}
		}
	}

	var found []grouping
	var visit func(source *algebra.Source)
	visit = func(source *algebra.Source) {
		block := source.Query
		if block == nil || !source.Reads(table) || slices.Contains(in.Exact, source.ID) {
			return
		}

		before := len(found)
		for inner := range block.Sources() {
			visit(inner)
		}

		readsRows := len(found) == before || scanOf(block, table) != nil
		hasCertainGroups := len(block.Keys) > 0 && checks[source.ID] == nil && source != q.Root
		isWithinClusters := in.Designs[0].Clustered() && hasCertainGroups
		if block.Grouped && readsRows && !isWithinClusters {
			found = append(found, newGrouping(block, checks[source.ID]))
		}
	}
	visit(q.Root)
	return found
}

func newGrouping(block *algebra.Query, checks []eligibility.Check) grouping {
	g := grouping{Query: block}
	if len(block.Keys) == 0 {
		return g
	}

	g.selects = block.Limited() || slices.ContainsFunc(block.Having, (*algebra.Expr).HasAggregate)
	for _, check := range checks {
		switch {
		case check.Selects:
			g.selects = true
		case check.Need == eligibility.Large:
			g.leastUnits = unseen.Small
		case check.Need != eligibility.Listed:
			g.leastUnits = max(g.leastUnits, unseen.Rare)
		}
	}
	return g
}

// scanOf returns a block's own scan of a table, or nil.
func scanOf(block *algebra.Query, t *algebra.Table) *algebra.Source {
	if i := slices.IndexFunc(block.From, func(s *algebra.Source) bool { return s.Table == t }); i >= 0 {
		return block.From[i]
	}
	return nil
}

// expectedUnits returns how many an input's sample would have of each group of a block.
func expectedUnits(ctx context.Context, q *planner.Query, in *planner.Input, block *algebra.Query) (histogram, error) {
	info := in.Stored[0]
	rate := float64(info.Rows) / float64(info.Population)
	rows, err := groupSizes(ctx, q, block, info.Base, unseen.Small/rate)
	if err != nil {
		return nil, err
	}

	d := info.Design
	all := float64(d.Units())
	if len(d.StratifiedBy) == 0 || in.HasUnusedStructure() {
		return rows.scaled(rate, all), nil
	}

	// Each stratum gets an equal share. A smaller one is taken whole, and its group is as good as one of a full share.
	share := all / float64(len(d.Strata))
	if groups := rows.groups(); groups <= float64(len(d.Strata)) && groups > 0 && len(block.Where) == 0 {
		return histogram{{size: share, groups: groups}}, nil
	}
	units := rows.scaled(1, share)
	return units.scaled(min(1, all/units.total()), share), nil
}
