package unseen

import "fmt"

// Finding is a reason for care that the samples' data gives.
type Finding struct {
	// Code is that of the warning that reports it.
	Code, Reason string
	Severity     Severity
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
