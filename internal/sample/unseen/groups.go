package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// Check examines whether the sample has enough of a block's groups for what the query does with them.
// It returns nil if it has.
func (in *Inspector) Check(c eligibility.Check) (*Finding, error) {
	block := withKeysOfOuterRow(c.Block)
	if block == nil { // Package eligibility allows such a block only if its groups are whole strata.
		return nil, nil
	}
	if c.Need == eligibility.Matched {
		if unmatched, err := in.hasUnmatchedRow(c.Reader, c.Joined); !unmatched {
			return nil, err
		}
	}

	finding, err := in.checkGroups(block, c)
	switch {
	case finding == nil, c.Need == eligibility.Listed, finding.Severity == Unsound:
		return finding, err
	case c.Need == eligibility.Matched:
		return UnmatchedRows(), nil
	}
	return finding.AsUnsound(), nil
}

func (in *Inspector) checkGroups(q *algebra.Query, c eligibility.Check) (*Finding, error) {
	if c.Selects {
		return in.checkSelection(q)
	}

	census := in.newCensus(q)
	if c.Need == eligibility.Large && !in.GroupsAreStrata(q) {
		if err := census.run(); err != nil || census.tally().Small > 0 {
			return SmallGroups(), err
		}
	}
	return in.checkMissing(census)
}

// Count returns the sizes of a block's groups. Groups that are strata are all present, and never count as small.
func (in *Inspector) Count(q *algebra.Query) (Tally, error) {
	c := in.newCensus(q)
	if err := c.run(); err != nil {
		return Tally{}, err
	}
	if in.GroupsAreStrata(q) {
		return Tally{All: c.tally().All}, nil
	}
	return c.tally(), nil
}

// withKeysOfOuterRow returns a correlated block for all outer rows at once: it is grouped by the values that equal
// theirs. It returns nil for a block that is correlated in another way.
func withKeysOfOuterRow(q *algebra.Query) *algebra.Query {
	if len(q.Free()) == 0 {
		return q
	}
	if !eligibility.CorrelatedByEqualities(q) {
		return nil
	}

	readsOuter := func(e *expr) bool { return len((&algebra.Query{From: q.From, Where: []*expr{e}}).Free()) > 0 }
	return &algebra.Query{
		From:    q.From,
		Where:   slices.DeleteFunc(slices.Clone(q.Where), readsOuter),
		Grouped: true,
		Keys:    slices.Concat(q.Keys, eligibility.Correlation(q)),
		Having:  slices.DeleteFunc(slices.Clone(q.Having), readsOuter),
	}
}

// checkMissing returns the finding that a block probably has groups that the sample lacks, or nil.
func (in *Inspector) checkMissing(c *census) (*Finding, error) {
	if in.GroupsAreStrata(c.block) {
		return nil, nil
	}
	if err := c.run(); err != nil {
		return nil, err
	}
	if finding := c.tally().Finding(); finding != nil {
		return finding, nil
	}

	reason, err := in.Absent(c.block, nil)
	if reason == "" {
		return nil, err
	}
	return MissingGroups(reason), nil
}

// GroupsAreStrata reports whether the strata alone decide a row's group and whether it meets the conditions.
// No group can be missing then, since every stratum is in any sample. Nor can one if only appended rows meet them.
func (in *Inspector) GroupsAreStrata(q *algebra.Query) bool {
	if in.omitsOldRows(q) {
		return true
	}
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

// hasUnmatchedRow reports whether a row may have no match in the source at this index, a side of an outer join.
// A group that the sample lacks does no harm there if every row has one.
func (in *Inspector) hasUnmatchedRow(q *algebra.Query, index int) (bool, error) {
	optional := q.From[index]
	if !optional.Left { // It is the first side of a full join.
		return true, nil
	}
	matches := &algebra.Query{From: []*algebra.Source{innerJoined(optional)}, Where: optional.On}
	hasMatch := &expr{Kind: algebra.KindExists, From: algebra.IDsAfter(q).Subquery(matches)}

	probe := &algebra.Query{From: q.From[:index], Where: []*expr{not(hasMatch)}, Limit: one}
	if len(probe.Free()) > 0 { // It cannot run by itself, so nothing rules such a row out.
		return true, nil
	}
	for _, condition := range q.Where {
		if onlyReads(condition, probe.From...) {
			probe.Where = append(probe.Where, condition)
		}
	}

	rows, err := in.fetch(probe)
	return len(rows) > 0, err
}
