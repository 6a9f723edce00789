package circuit

import (
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// Block is the compiled form of one SELECT of the plan.
type Block struct {
	// ID is the block's place in Program.Blocks, and 0 for the outermost.
	ID int
	// Bag marks a block that does not aggregate. Its equal rows form one group, which occurs as often as they do.
	Bag bool
	// SingleGroup marks a block that aggregates without GROUP BY, so that its group needs no term to exist.
	SingleGroup bool
	// FetchesGroups is true if the program's query returns a row for each group, and not only for its terms.
	FetchesGroups bool

	// Scans gives the design of each of a term's units, as a place in Program.Designs.
	Scans []int
	// Term and Group describe the two levels: WHERE and the aggregates' arguments, then HAVING and the outputs.
	Term, Group Level

	// Variables are the aggregates' arguments.
	Variables []Variable
	// Slots are the sums of a group. The first counts its rows.
	Slots []Slot
	// Exposures holds the exposure of each slot, which is nil if it is unknown.
	Exposures []design.Exposure
	// OnlyNew, unless nil, is 1 for a group that has no old rows if the sample has none.
	OnlyNew   *formula.Node
	Quantiles []Quantile

	// Values are the estimated outputs, then the estimated sort keys, then the values that follow their branches.
	Values []*formula.Node
	// Branches is set in the outermost block. For each estimated output that has corners or jumps, it
	// numbers the value that changes when the output passes one: see formula.Node.Branch.
	Branches map[int]int

	// Order is set in the outermost block, and with Limit or Offset.
	Order         []Sort
	Limit, Offset *formula.Node
	// StandsForInput, if not negative, numbers the input that says how many rows of a thinned query a group stands for.
	StandsForInput int
	// RankInputs counts the last inputs of a group, which serve only Order and StandsForInput, not its values.
	RankInputs int
}

// Width is the number of a group's sums: its slots, and for each quantile the rows below and the rows above its band.
func (b *Block) Width() int { return len(b.Slots) + 2*len(b.Quantiles) }

// Nullable reports whether a group that is read as a scalar gives NULL where its HAVING predicate fails.
func (b *Block) Nullable() bool { return b.SingleGroup && len(b.Group.Conditions) > 0 }

// Limited reports whether the block has a LIMIT or OFFSET, so that a group's presence depends on the other groups.
func (b *Block) Limited() bool { return b.Limit != nil || b.Offset != nil }

// Selective reports whether anything but having a sampled row decides if one of the block's groups is present.
func (b *Block) Selective() bool {
	return len(b.Term.Refs)+len(b.Group.Conditions) > 0 || b.Limited()
}

// RankedInput returns the input of the terms that a quantile ranks, unless it ranks an estimate.
func (b *Block) RankedInput(quantile int) (int, bool) {
	return b.input(b.Quantiles[quantile].Variable)
}

// input returns the input of the terms that a variable equals, if there is one.
func (b *Block) input(variable int) (int, bool) {
	i, isLeaf := b.Variables[variable].Value.Leaf()
	if !isLeaf {
		return 0, false
	}
	leaf := b.Term.Leaves[i]
	return leaf.Index, leaf.Kind == LeafInput
}

// Tallies reports whether a slot counts rows: with their weights or without, and by name or as a sum of 0 and 1.
func (b *Block) Tallies(slot Slot) bool {
	return !slices.ContainsFunc(slot, func(f Factor) bool {
		v := b.Variables[f.Variable]
		return f.Power > 0 && !v.Weight && !v.Indicator
	})
}

// CountsAllRows reports whether a slot counts all rows that have its variables, with their weights or without.
func (b *Block) CountsAllRows(slot Slot) bool {
	return !slices.ContainsFunc(slot, func(f Factor) bool { return f.Power > 0 && !b.Variables[f.Variable].Weight })
}

// Conditional reports whether a slot sums a variable that a condition sets to 0.
func (b *Block) Conditional(slot Slot) bool {
	return slices.ContainsFunc(slot, func(f Factor) bool { return f.Power > 0 && b.Variables[f.Variable].Conditional })
}

// Level describes the terms or the groups of a block.
type Level struct {
	// Inputs counts the numbers that the engine supplies for each row.
	Inputs int
	Refs   []Ref
	// Leaves are what the level's formulas read.
	Leaves []Leaf
	// Conditions are the uncertain predicates of WHERE for terms, and all those of HAVING for groups.
	Conditions []*formula.Node
}

// Ref is a reference to a group of a subquery.
type Ref struct {
	// Joined marks a source in FROM, whose multiplicity multiplies the term's.
	Joined bool
	// Blocks are the subquery's, of which a union has several.
	// The first supplies an empty group where the subquery has no row.
	Blocks []*Block
}

// Leaf is an operand of a level's formulas.
type Leaf struct {
	Kind LeafKind
	// Index numbers the input, reference, slot, variable or quantile.
	Index int
	// Column numbers the referenced group's value.
	Column int
}

// LeafKind tells where a leaf's value comes from.
type LeafKind uint8

// The kinds of leaf. Only groups have the last three.
const (
	LeafInput    LeafKind = iota // a number from the engine
	LeafValue                    // a value of a referenced group
	LeafExists                   // the multiplicity of a referenced group
	LeafSum                      // the sum of a slot
	LeafCentre                   // what was taken off a centred variable
	LeafQuantile                 // a quantile, or a user's aggregate
)

// Sort is a sort key: one of the group's values, or, if Rank is set, one of its inputs.
type Sort struct {
	Index                        int
	Rank, Descending, NullsFirst bool
}
