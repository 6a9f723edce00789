package eligibility

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// Soundness says whether a plan over samples estimates the answer over the whole tables.
type Soundness struct {
	// Problem is the first operator that has no sound rule, or nil.
	Problem *Problem
	// Checks must hold in the samples' data too.
	Checks []Check
	// Labels marks the outputs that are picked by an estimate, and so have no interval. The name of the shop with
	// the most sales is one.
	Labels []bool
}

// Problem is a reason to distrust a whole answer, with its warning code.
type Problem struct{ Code, Reason string }

// The codes of problems.
const (
	codeBiased        = "biased"
	codeMissingGroups = "missing_groups"
	codeNotSmooth     = "not_smooth"
)

// Check asks whether the sample holds enough of the groups that a block forms from sampled rows.
type Check struct {
	Block *algebra.Query
	Need  Need
	// Selects is true if the block's own HAVING or LIMIT chooses among the groups, and may choose wrongly.
	Selects bool
	// Reader and Joined are set for Matched. Reader is the block with the outer join, and Joined the place of the
	// optional side in its From.
	Reader *algebra.Query
	Joined int
}

// Need is what becomes of a block's groups, and so what a missing one would do.
type Need uint8

// The needs of a check.
const (
	// Listed groups become rows of the answer. A missing group is a missing row.
	Listed Need = iota
	// Present groups are counted, ranked or compared. A missing group changes other values.
	Present
	// Large groups have their estimates aggregated, or compared with rows. Each must be present, and not small.
	Large
	// Matched groups are the optional side of an outer join. A missing group turns a match into NULLs.
	Matched
)

// Derive finds the soundness of a scaled plan, from its scans upward.
func Derive(q *algebra.Query, designs []*design.Design) Soundness {
	d := &deriver{designs: designs, sources: map[int]relation{}, blocks: map[*algebra.Query]relation{}}
	answer := d.block(q)
	for _, c := range answer.columns {
		d.Labels = append(d.Labels, c.label)
	}

	if answer.sampled || !slices.ContainsFunc(answer.columns, column.varies) {
		d.warn(codeMissingGroups, "the query returns rows rather than estimates, and a sample would lose some")
	}
	if slices.Contains(d.Labels, true) {
		d.warn(codeNotSmooth, "a subquery picks a value by an estimate, and such a value has no interval")
	}
	d.require(answer.groupings, Check{Need: Listed})
	return d.Soundness
}

// deriver collects the soundness of a plan while it visits the blocks.
type deriver struct {
	Soundness
	designs []*design.Design
	// sources holds the relation of each source in FROM by its ID, and blocks that of each block visited so far.
	sources map[int]relation
	blocks  map[*algebra.Query]relation
}

// warn records a problem, unless there is one already.
func (d *deriver) warn(code, reason string) {
	if d.Problem == nil {
		d.Problem = &Problem{Code: code, Reason: reason}
	}
}

func (d *deriver) warnOfPartialGroups() {
	d.warn(codeBiased, "the query computes with a subquery's value for each key, "+
		"and the sample has only some rows of each key, or none")
}

// require adds the check for each of the groupings.
func (d *deriver) require(groupings []grouping, check Check) {
	for _, g := range groupings {
		check.Block = g.block
		check.Selects = g.selects
		if !slices.Contains(d.Checks, check) {
			d.Checks = append(d.Checks, check)
		}
	}
}
