package circuit

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// Program is a compiled plan: the query that fetches its circuit, and the
// formulas that turn the units' multiplicities into its answer.
type Program struct {
	Query *algebra.Query
	// Blocks starts with the outermost. Upward has each after those that it refers to.
	Blocks, Upward []*Block
	// Estimated tells, for each output, whether it is.
	Estimated []bool
	// NotSmooth names the first construct that is not smooth, if there is one.
	NotSmooth string
	// Delicate is true if the answer depends on types, as rounding and quantiles
	// do, or if the engine would check something that the circuit does not.
	Delicate   bool
	Conditions []Condition
	Designs    []*design.Design

	// links, inputs and plain count the columns of Query after the part and the key.
	LinkColumns, InputColumns, PlainColumns int
}

// Condition is an uncertain condition or LIMIT, for explanations.
type Condition struct {
	// Expr is nil for a LIMIT.
	Expr  *algebra.Expr
	Block *Block
	// Having is true for a condition on the block's keys rather than its terms.
	Having bool
}

// Block is the compiled form of one block of the plan.
type Block struct {
	ID int
	// Bag marks a block that does not group. Its equal rows form one key, which
	// occurs as often as they do. Always marks one whose key needs no term to exist.
	Bag, Always bool
	// Scans gives the design of each of a term's units.
	Scans       []int
	Term, Group Level
	// Slots are the sums of a key. The first counts its rows.
	Slots     []Slot
	Variables []Variable
	Quantiles []Quantile
	// Exposures holds that of each slot, which is nil if it is unknown.
	Exposures []design.Exposure
	// Values are the estimated outputs, then the estimated sort keys, then the values that follow their branches.
	Values []*formula.Node
	// Branches is set in the outermost block. It gives the value that is the Branch of each output with one.
	Branches map[int]int
	// Order is set in the outermost block, and with Limit or Offset.
	Order         []Sort
	Limit, Offset *formula.Node
	// Stands, if not negative, numbers the key's input that says how many rows it stands for.
	Stands int
	// Ranks counts the last inputs of a key, which do not change its own values.
	Ranks int

	// FetchesGroups is true when the query returns a row for each key.
	FetchesGroups bool
}

// Width is the number of a key's sums: its slots, and for each quantile the
// rows below and the rows above its band.
func (b *Block) Width() int { return len(b.Slots) + 2*len(b.Quantiles) }

// RankedInput returns the input of the terms that a quantile ranks, unless it ranks an estimate.
func (b *Block) RankedInput(quantile int) (int, bool) { return b.input(b.Quantiles[quantile].Variable) }

// input returns the input that a variable is, if it is one.
func (b *Block) input(variable int) (int, bool) {
	leaf, ok := b.Variables[variable].Value.Leaf()
	if !ok {
		return 0, false
	}
	return b.Term.Leaves[leaf].Index, b.Term.Leaves[leaf].Kind == LeafInput
}

// Nullable reports whether a key's values need its conditions, as NULL, to be read as a scalar.
func (b *Block) Nullable() bool { return b.Always && len(b.Group.Conditions) > 0 }

// Limited reports whether a key's presence depends on the other keys.
func (b *Block) Limited() bool { return b.Limit != nil || b.Offset != nil }

// Tallies reports whether a slot counts rows: with their weights or without, and by name or as a sum of 0 and 1.
func (b *Block) Tallies(slot Slot) bool {
	return !slices.ContainsFunc(slot, func(f Factor) bool {
		v := b.Variables[f.Variable]
		return f.Power > 0 && !v.Weight && !v.Indicator
	})
}

// Rows reports whether a slot counts all rows that have its variables, with their weights or without.
func (b *Block) Rows(slot Slot) bool {
	return !slices.ContainsFunc(slot, func(f Factor) bool { return f.Power > 0 && !b.Variables[f.Variable].Weight })
}

// Conditional reports whether a slot sums a variable that a condition sets to 0.
func (b *Block) Conditional(slot Slot) bool {
	return slices.ContainsFunc(slot, func(f Factor) bool { return f.Power > 0 && b.Variables[f.Variable].Conditional })
}

// Selective reports whether anything but having a sampled row decides if one of the block's keys is present.
func (b *Block) Selective() bool {
	return len(b.Term.Refs)+len(b.Group.Conditions) > 0 || b.Limited()
}

// Level describes the terms or the keys of a block.
type Level struct {
	Inputs     int
	Refs       []Ref
	Leaves     []Leaf
	Conditions []*formula.Node
}

// Ref is a reference to the key of a subquery.
type Ref struct {
	// Joined marks a source in FROM, whose multiplicity multiplies the term's.
	Joined bool
	// Blocks are the subquery's, of which a union has several. The first supplies the empty key where it has no row.
	Blocks []*Block
}

// Leaf is an input of a level's formulas.
type Leaf struct {
	Kind LeafKind
	// Index numbers the input, reference, slot, variable or quantile.
	Index int
	// Column numbers the referenced key's value.
	Column int
}

// LeafKind tells where a leaf's value comes from.
type LeafKind uint8

// The kinds of leaf. The last three belong to keys.
const (
	LeafInput LeafKind = iota
	LeafValue
	LeafExists
	LeafSum
	LeafCentre
	LeafQuantile
)

// Slot is a product of powers of variables. A term adds nothing where one of them is NULL.
type Slot []Factor

// Counts reports whether the slot counts rows.
func (s Slot) Counts() bool {
	return !slices.ContainsFunc(s, func(f Factor) bool { return f.Power > 0 })
}

// Factor is a power of a variable, which may be 0.
type Factor struct{ Variable, Power int }

// Variable is an aggregate's argument. A centred one has a value of its key taken off.
type Variable struct {
	Value   *formula.Node
	Centred bool
	// Weight marks one that weights the rows. conditional marks one that a condition sets to 0, and indicator such a one that is else 1.
	Weight, Conditional, Indicator bool
}

// Quantile is a quantile of a variable. Its Share is a formula of the key's inputs.
type Quantile struct {
	// Count is the slot that counts the rows that have the variable.
	Variable, Count int
	// Weight, if not negative, is the variable that weights the rows.
	Weight int
	Share  *formula.Node
	// Custom, if set, is a user's aggregate, which is evaluated in the quantile's place. More are its further arguments.
	Custom   Aggregate
	More     []int
	Discrete bool
}

// Aggregate is a function of a group's rows, given as a column for each argument, and of their weights.
type Aggregate func(columns [][]float64, weights []float64) float64

// Products reports whether a term multiplies the multiplicities of two units.
func (p *Program) Products() bool {
	return slices.ContainsFunc(p.Blocks, func(b *Block) bool { return len(b.Scans) > 1 })
}

// Sort is a sort key: one of the key's values, or, if Rank is set, one of its inputs.
type Sort struct {
	Index                        int
	Rank, Descending, NullsFirst bool
}
