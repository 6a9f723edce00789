package unseen

import (
	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// Check examines whether the sample has enough of a block's groups for what the query does with them.
// It returns nil if it has.
func (in *Inspector) Check(c eligibility.Check) (finding *Finding, err error) {
	switch {
	case len(c.Block.Free()) > 0: // Package eligibility allows a correlated block only if its groups are whole strata.
		return nil, nil
	case c.Selects:
		finding, err = in.checkSelection(c.Block)
	case c.Need == eligibility.Matched:
		return in.checkOuterJoin(c.Reader, c.Joined)
	default:
		finding, err = in.checkMissing(in.newCensus(c.Block))
	}
	if finding == nil || c.Need == eligibility.Listed {
		return finding, err
	}

	// A missing group is more than a missing row here. It does no harm to an outer join in which every row has a match.
	if c.Need == eligibility.Matched {
		return in.checkOuterJoin(c.Reader, c.Joined)
	}

	reason := finding.Reason
	if reason != TooSmallToRank {
		reason = "the query counts, ranks or compares groups, and " + reason
	}
	return &Finding{Code: codeBiased, Reason: reason, Severity: Unsound}, nil
}

// checkMissing returns the finding that a block probably has groups that the sample lacks, or nil.
func (in *Inspector) checkMissing(c *census) (*Finding, error) {
	if in.groupsAreStrata(c.block) {
		return nil, nil
	}
	if err := c.run(); err != nil {
		return nil, err
	}

	all, tiny, rare := c.counts[c.all], c.counts[c.tiny], c.counts[c.rare]
	switch {
	case all == 0:
		return missingGroups(NoGroups, Unsuited), nil
	case 2*tiny > all:
		return missingGroups("the sample has at most two rows of most groups, and so misses many", Unsuited), nil
	case rare > 0:
		return missingGroups(RareGroups(int(rare), int(all)), Incomplete), nil
	}

	reason, err := in.Absent(c.block, nil)
	if reason == "" {
		return nil, err
	}
	return missingGroups(reason, Incomplete), nil
}

func missingGroups(reason string, severity Severity) *Finding {
	return &Finding{Code: codeMissingGroups, Reason: reason, Severity: severity}
}

// groupsAreStrata reports whether the strata alone decide a row's group and whether it meets the conditions.
// No group can be missing then, since every stratum is in any sample.
func (in *Inspector) groupsAreStrata(q *algebra.Query) bool {
	if len(q.From) != 1 {
		return false
	}
	d := design.Of(in.designs, q.From[0])
	if d == nil {
		return false
	}

	p := in.project(q, q.From[0], d.StratifiedBy...)
	return p.knowsAll(q.Keys) && p.knowsAll(q.Where)
}

// checkOuterJoin returns the finding that a row has no match in the source at this index, or nil.
// That source is the optional side of an outer join, and the match may be a group that the sample lacks.
func (in *Inspector) checkOuterJoin(q *algebra.Query, index int) (*Finding, error) {
	finding := &Finding{
		Code:     codeBiased,
		Reason:   "an outer join would take a group that the sample lacks for one that does not exist",
		Severity: Unsound,
	}

	optional := q.From[index]
	matches := &algebra.Query{From: []*algebra.Source{innerJoined(optional)}, Where: optional.On}
	hasMatch := &expr{Kind: algebra.KindExists, From: algebra.IDsAfter(q).Subquery(matches)}

	probe := &algebra.Query{From: q.From[:index], Where: []*expr{not(hasMatch)}, Limit: one}
	if len(probe.Free()) > 0 { // It cannot run by itself, so nothing rules the finding out.
		return finding, nil
	}
	for _, condition := range q.Where {
		if onlyReads(condition, probe.From...) {
			probe.Where = append(probe.Where, condition)
		}
	}

	rows, err := in.fetch(probe)
	if len(rows) == 0 {
		return nil, err
	}
	return finding, nil
}
