package circuit

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// Program is a compiled plan: the query that fetches its circuit, and the
// formulas that turn the units' multiplicities into its answer.
type Program struct {
	// Query returns a row for each term, and for each group of the blocks that are marked FetchesGroups.
	// The rows come in any order. The columns are:
	//
	//	kind    twice the ID of the block, plus 1 for a term
	//	hash    identifies the group
	//	links   the numbers of a term's units, then the hashes of the groups that the row refers to
	//	inputs  the numbers that the row's formulas read
	//	plain   the outputs of a root that are not estimated
	Query *algebra.Query
	// LinkColumns, InputColumns and PlainColumns count the columns of Query. A row that needs fewer has NULLs.
	LinkColumns, InputColumns, PlainColumns int

	// Blocks is indexed by ID, and starts with the outermost. Upward has each block after those that it refers to.
	Blocks, Upward []*Block
	// Designs holds the design of each sampled table.
	Designs []*design.Design
	// Estimated marks the outputs that vary with the sample.
	Estimated []bool
	// Conditions lists the uncertain conditions of all blocks.
	Conditions []Condition

	// ChancePerKept is that of a thinned form whose error must be checked, and else 0. See rewrite.Form.
	ChancePerKept float64

	// NotSmooth names the first construct that is not smooth, if there is one.
	NotSmooth string
	// NeedsEngineCheck is true if the answer depends on types, as rounding and quantiles
	// do, or if the engine would check something that the circuit does not.
	NeedsEngineCheck bool
}

// Condition is an uncertain condition or LIMIT, for explanations.
type Condition struct {
	// Expr is nil for a LIMIT.
	Expr  *algebra.Expr
	Block *Block
	// Having is true for a condition on the block's groups rather than its terms.
	Having bool
}

// MultipliesUnits reports whether a term multiplies the multiplicities of two units.
func (p *Program) MultipliesUnits() bool {
	return slices.ContainsFunc(p.Blocks, func(b *Block) bool { return len(b.Scans) > 1 })
}
