package unseen

import "fmt"

// Finding is a reason for care that the samples' data gives.
type Finding struct {
	// Code is that of the warning that reports it.
	Code, Reason string
	Severity     Severity
	// FewRows is true if a sample of fewer units would be no better.
	FewRows bool
}

// Severity is how much of an answer a finding may spoil.
type Severity uint8

// The severities, from the least.
const (
	// Incomplete means that rows may be missing, but that those shown are right.
	Incomplete Severity = iota
	// Unsuited means that too many may be missing, or wrongly chosen, for the answer to be of use.
	Unsuited
	// Unsound means that any value may be wrong.
	Unsound
)

// The codes of findings.
const (
	codeBiased        = "biased"
	codeFewRows       = "few_rows"
	codeMissingGroups = "missing_groups"
	codeSkewed        = "skewed"
)

// The reasons that an executor can also find in an answer itself.
const (
	// NoGroups is the reason to expect missing groups where there is none.
	NoGroups = "no sampled row meets the conditions, so the sample may have missed every group"
	// TooSmallToRank is the reason against selecting among small groups.
	TooSmallToRank = "the query ranks or selects groups of which the sample has too few rows to tell them apart"
)

// RareGroups is the reason to expect missing groups where some are rare.
func RareGroups(rare, groups int) string {
	return fmt.Sprintf(
		"%d of %d groups rest on fewer than %d sampled rows or clusters, so the sample has probably missed others",
		rare, groups, Rare)
}

// MissingGroups is the finding that some groups may be missing, for a reason.
func MissingGroups(reason string) *Finding { return missingGroups(reason, Incomplete) }

func missingGroups(reason string, severity Severity) *Finding {
	return &Finding{Code: codeMissingGroups, Reason: reason, Severity: severity}
}

// TooSmall is the finding that a query selects among small groups.
func TooSmall() *Finding { return missingGroups(TooSmallToRank, Unsuited) }

// TooManyGroups is the finding that a query has more groups than the sample can support.
func TooManyGroups() *Finding {
	const reason = "the query has so many groups that the sample has few rows of most, and misses others"
	return missingGroups(reason, Unsuited)
}

// SmallGroups is the finding that a query computes with the estimates of groups that are too small for that.
func SmallGroups() *Finding {
	const reason = "the query computes with a subquery's value for each key, " +
		"and the sample has too few rows of some keys, or none"
	return &Finding{Code: codeBiased, Reason: reason, Severity: Unsound, FewRows: true}
}

// UnmatchedRows is the finding that the optional side of an outer join may lack a group.
func UnmatchedRows() *Finding {
	const reason = "an outer join would take a group that the sample lacks for one that does not exist"
	return &Finding{Code: codeBiased, Reason: reason, Severity: Unsound}
}

// AsUnsound restates a finding of missing groups for a query in which such a group would change other values.
func (f *Finding) AsUnsound() *Finding {
	reason := f.Reason
	if reason != TooSmallToRank {
		reason = "the query counts, ranks or compares groups, and " + reason
	}
	return &Finding{Code: codeBiased, Reason: reason, Severity: Unsound, FewRows: true}
}

// UnderLimit restates a finding of missing groups for a LIMIT that chooses among groups with this tally.
func (f *Finding) UnderLimit(t Tally) *Finding {
	if t.Rare > 0 {
		return TooSmall()
	}
	return missingGroups("LIMIT chooses among groups, and "+f.Reason, Unsuited)
}
