package circuit

import (
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// Variable is an aggregate's argument.
type Variable struct {
	// Value is a formula of the term's leaves.
	Value *formula.Node
	// Centred marks a variable from which one of its group's values is taken off, so that its powers keep their digits.
	Centred bool
	// Weight marks one that weights the rows.
	Weight bool
	// Conditional marks one that a condition sets to 0, and Indicator such a one that is otherwise 1.
	Conditional, Indicator bool
}

// Slot describes one sum of a group: that of a product of powers of variables. A term adds nothing where one of the
// variables is NULL. So the empty slot is count(*), x⁰ is count(x), and x¹ is sum(x).
type Slot []Factor

// Factor is a power of a variable, which may be 0.
type Factor struct{ Variable, Power int }

// Counts reports whether the slot counts rows.
func (s Slot) Counts() bool {
	return !slices.ContainsFunc(s, func(f Factor) bool { return f.Power > 0 })
}

// Quantile is a quantile of a variable.
type Quantile struct {
	Variable int
	// Count is the slot that counts the rows that have the variable.
	Count int
	// Weight, if not negative, is the variable that weights the rows.
	Weight int
	// Share is a formula of the group's inputs, such as 0.5 for the median.
	Share *formula.Node
	// Custom, if set, is a user's aggregate, which is evaluated in the quantile's place.
	Custom Aggregate
	// More are the variables of Custom's further arguments.
	More []int
	// Discrete is true if the quantile is one of the values, and does not interpolate.
	Discrete bool
}

// Aggregate is a function of a group's rows, given as a column for each argument, and of their weights.
type Aggregate func(columns [][]float64, weights []float64) float64
