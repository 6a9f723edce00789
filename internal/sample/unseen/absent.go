package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// Observed returns the values that some of a block's keys have in its groups on the sample, given their
// positions among the keys. It returns false if it does not know them.
type Observed func(positions []int) (values [][]any, known bool)

// Absent looks for a group that the block's conditions allow, and of which the sample has no row.
// It returns the reason to expect one, or "". observed saves a probe, and may be nil.
//
// For example, the draw may have seen five regions in the table, while GROUP BY region has four on the sample.
func (in *Inspector) Absent(q *algebra.Query, observed Observed) (string, error) {
	block := &algebra.Query{From: q.From, Where: slices.Concat(q.Where, keyConditions(q)), Keys: q.Keys}
	for _, branch := range in.sampledBranches(block) {
		branch = in.withSmallCoSampledWhole(branch)
		for _, scan := range branch.From {
			if in.designOf(scan.Table) == nil {
				continue
			}

			for _, c := range in.allCandidates(branch, scan) {
				absent, err := in.lacksOne(block, c, observed)
				if err != nil {
					return "", err
				}
				if absent {
					return "no sampled row meets the conditions for some values of " + c.origin +
						", so their groups may be missing", nil
				}
			}
		}
	}
	return "", nil
}

// withSmallCoSampledWhole returns the block with each small co-sampled table in the place of its sample.
// A projection can then join it.
func (in *Inspector) withSmallCoSampledWhole(q *algebra.Query) *algebra.Query {
	out := q.Map(func(e *expr) *expr { return e }) // This copies the sources.
	for _, scan := range out.From {
		d := in.designOf(scan.Table)
		if !slices.Contains(in.coSampled, d) || d.Base.Place == algebra.Absent || d.Base.View != "" {
			continue
		}
		if rows, err := in.engine.EstimatedRows(in.ctx, d.Base); err == nil && rows <= smallTable {
			scan.Table = d.Base
		}
	}
	return out
}

// lacksOne reports whether one of the candidates is no group of the block.
func (in *Inspector) lacksOne(block *algebra.Query, c candidates, observed Observed) (bool, error) {
	values, err := in.candidateValues(c)
	if len(values) == 0 {
		return false, err
	}
	seen, err := in.sampledGroups(block, c.positions, observed)
	if err != nil {
		return false, err
	}

	absent := slices.IndexFunc(values, func(candidate []any) bool { return !seen[mapKey(candidate)] })
	if absent < 0 {
		return false, nil
	}
	if len(values) > len(seen) || !slices.ContainsFunc(values[absent], isText) {
		return true, nil
	}

	// Under a collation, the group may be there with another text than its candidate's.
	collates, err := in.engine.Collates(in.ctx)
	return !collates, err
}

// candidateValues returns a row for each candidate.
func (in *Inspector) candidateValues(c candidates) ([][]any, error) {
	if c.probe == nil {
		return c.values, nil
	}

	// No group is rare, so more candidates than this cannot all be groups.
	c.probe.Limit = integer(max(design.Units(in.designs)/Rare, maxCachedRows))
	values, err := in.fetchCached(c.probe)
	if err != nil { // A key may fail on a value that another condition excludes, so only a cancellation counts.
		return nil, in.ctx.Err()
	}
	return values, nil
}

// sampledGroups returns the set of values that the keys at some positions have on the sample, by their mapKey.
func (in *Inspector) sampledGroups(block *algebra.Query, positions []int, observed Observed) (map[string]bool, error) {
	keys := outputs(pick(block.Keys, positions)...)
	probe := &algebra.Query{From: block.From, Where: block.Where, Distinct: true, Select: keys}

	// An old value that only new groups have in the sample stands for old groups that are missing.
	if scan := in.onlyScan(block); in.appended() != nil && scan != nil && len(positions) < len(block.Keys) {
		isOld := algebra.Op("<", design.Column(scan, design.StratumColumn), integer(len(in.appended().Drawn().Strata)))
		probe.Where = append(slices.Clone(probe.Where), isOld)
		groups, err := in.fetchCached(probe)
		return setOf(groups), err
	}

	if observed != nil {
		if groups, known := observed(positions); known {
			return setOf(groups), nil
		}
	}

	groups, err := in.fetch(probe)
	return setOf(groups), err
}

func setOf(rows [][]any) map[string]bool {
	set := make(map[string]bool, len(rows))
	for _, row := range rows {
		set[mapKey(row)] = true
	}
	return set
}

func isText(value any) bool {
	_, ok := value.(string)
	return ok
}
