package annotation

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/scale"
)

// maxSums bounds the sums in one output, whose third moments grow with the cube of their number.
const maxSums = 16

// noSlot stands for a number that the query does not return.
const noSlot = -1

// estimator is one estimated output as a formula over sums, with the slots of the moments of those sums.
// avg(x), for example, is the quotient of two sums, and so has three second moments and four third ones.
type estimator struct {
	formula formula.Formula
	// rounds is true if the formula rounds an estimate.
	rounds bool
	// isCount is true if the output is a count, scaled or not.
	isCount bool
	// estimateSlot holds the output's value on the sample itself. It is noSlot if the formula gives that as well.
	estimateSlot int

	// sums holds the slots of the formula's uncertain inputs, and terms what each of them adds up.
	sums  []int
	terms []term
	// countsRows tells which sums are counts, and countsMatches which are counts or sums of 0 and 1.
	countsRows, countsMatches []bool

	// first[i], second[i][j] and third[i][j][k] are the moments Σa, Σab and Σabc of the sums i >= j >= k.
	// These, supports and hits are slots of a part, if the sketch has parts.
	first  []int
	second [][]int
	third  [][][]int
	// supports count the units that have each of the formula's variables.
	supports []int
	// hits count, for each conditional sum, the units in which it is not 0.
	hits []int
	// supportsOf and hitsOf hold those of each sum by itself.
	supportsOf, hitsOf [][]int

	// exposed is empty unless the inspector knows what the sample may have missed of every sum.
	exposed []exposedSum
	// having is the output together with the conditions of HAVING, if any of those reads an estimate.
	having *selection

	work workspace
}

// newEstimator returns the estimator of an output, and adds the moments that it needs to the answer.
func (r *rewriter) newEstimator(output *expr) (*estimator, error) {
	value := r.overGroups(output)
	if r.err != nil {
		return nil, r.err
	}
	e, formulas, err := r.compile(value)
	if err != nil {
		return nil, err
	}

	e.formula = formulas[0]
	e.estimateSlot = noSlot
	if !r.isPlainArithmetic(value) {
		e.estimateSlot = r.slot(formula.InSQL(value))
	}
	e.isCount = len(e.sums) == 1 && e.countsMatches[0] && scale.Unscaled(output).Kind == algebra.KindAggregate
	e.exposed = r.exposedSums(e.terms)
	if len(r.conditions) > 0 {
		e.having, err = r.newSelection(value)
	}
	return e, err
}

// isPlainArithmetic reports whether an expression over groups only multiplies and divides sums and numbers, or adds
// to a quotient. The formula then gives the value that the engine would, so the query need not compute it.
func (r *rewriter) isPlainArithmetic(e *expr) bool {
	e = scale.Unscaled(e)
	if _, isSum := r.TermOf(e); isSum || e.Kind == algebra.KindNumber {
		return true
	}
	if len(e.Args) != 2 || !r.isPlainArithmetic(e.Args[0]) || !r.isPlainArithmetic(e.Args[1]) {
		return false
	}

	isQuotient := func(arg *expr) bool { return arg.Is(algebra.KindOperator, "/") }
	switch e.Name {
	case "*", "/":
		return true
	case "+", "-": // Elsewhere, the engine may keep digits that doubles would cancel.
		return slices.ContainsFunc(e.Args, isQuotient)
	}
	return e.Is(algebra.KindCall, "nullif") && e.Args[1].Equal(zero)
}

// estimate returns the output's value on the sample itself.
func (e *estimator) estimate(moments []float64) float64 {
	if e.estimateSlot != noSlot {
		return moments[e.estimateSlot]
	}
	return e.formula(&e.setMoments(moments).point).Value
}

// compile returns the formulas of some expressions over groups, and an estimator with the moments of all their sums.
func (r *rewriter) compile(exprs ...*expr) (*estimator, []formula.Formula, error) {
	e := &estimator{}
	isSum := func(node *expr) bool {
		_, ok := r.TermOf(node)
		return ok
	}
	compiler := formula.Compiler{
		Uncertain: func(node *expr) bool { return node.Contains(isSum) },
		Leaf:      func(node *expr) formula.Formula { return formula.Input(r.addInput(e, node)) },
	}

	formulas := make([]formula.Formula, len(exprs))
	for i, value := range exprs {
		compiled, err := compiler.Compile(value)
		if err != nil {
			return nil, nil, err
		}
		formulas[i] = compiled
	}
	if len(e.sums) > maxSums {
		return nil, nil, fault.Unsupported("an output that combines so many aggregates")
	}

	e.rounds = compiler.Rounds
	for i := range e.sums {
		r.addMoments(e, i)

		supports, hits := len(e.supports), len(e.hits)
		r.addHits(e, i)
		r.addSupports(e, i)
		e.supportsOf = append(e.supportsOf, slices.Clone(e.supports[supports:]))
		e.hitsOf = append(e.hitsOf, slices.Clone(e.hits[hits:]))
	}
	slices.Sort(e.supports)
	e.supports = slices.Compact(e.supports)
	return e, formulas, nil
}

// addInput returns the slot of a formula's input. If the input is a new sum, the estimator records it.
func (r *rewriter) addInput(e *estimator, input *expr) int {
	slot := r.slot(input)
	if t, ok := r.TermOf(input); ok && !slices.Contains(e.sums, slot) {
		e.sums = append(e.sums, slot)
		e.terms = append(e.terms, t)
		e.countsRows = append(e.countsRows, r.CountsRows(t))
	}
	return slot
}

// addMoments adds the moments of the numbered sum with itself and with the sums before it.
func (r *rewriter) addMoments(e *estimator, sum int) {
	a := e.terms[sum]
	e.first = append(e.first, r.partSlot(r.Moment(a)))

	second := make([]int, sum+1)
	third := make([][]int, sum+1)
	for j, b := range e.terms[:sum+1] {
		second[j] = r.partSlot(r.Moment(a, b))
		for _, c := range e.terms[:j+1] {
			third[j] = append(third[j], r.partSlot(r.Moment(a, b, c)))
		}
	}
	e.second = append(e.second, second)
	e.third = append(e.third, third)
}

// addHits counts the units in which the numbered sum is not 0, if a condition sets it to 0 in the others.
// It also records whether the sum counts matches.
func (r *rewriter) addHits(e *estimator, sum int) {
	e.countsMatches = append(e.countsMatches, e.countsRows[sum])

	t := e.terms[sum]
	arguments := r.Arguments(t)
	if r.inspector == nil || len(arguments) != 1 {
		return
	}
	v := arguments[0]
	if t[v] == 0 || !r.inspector.Conditional(r.original, r.Source(v)) {
		return
	}

	e.hits = append(e.hits, r.partSlot(r.NonZeroUnits(v)))
	e.countsMatches[sum] = !r.Centred(v) && r.inspector.Indicator(r.original, r.Source(v))
}

// addSupports counts the units that have each variable of the numbered sum, or all units for count(*).
func (r *rewriter) addSupports(e *estimator, sum int) {
	t := e.terms[sum]
	if len(t) == 0 {
		e.supports = append(e.supports, r.partSlot(r.Support(t)))
	}
	for _, v := range t.Variables() {
		e.supports = append(e.supports, r.partSlot(r.Support(term{v: 0})))
	}
}
