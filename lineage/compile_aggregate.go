package lineage

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// leafSource is the source of a column that stands for a leaf of the groups. The column's name numbers the leaf.
const leafSource = -1

// leafColumn returns the column that stands for a leaf of the groups.
func (b *block) leafColumn(kind circuit.LeafKind, index int) *expr {
	leaf := b.groups.addLeaf(circuit.Leaf{Kind: kind, Index: index})
	return sourceColumn(leafSource, algebra.ColumnName(leaf))
}

// lowerAggregate restates an uncertain aggregate over the leaves of its group: avg(x) becomes a ratio of two sums.
func (b *block) lowerAggregate(e *expr) *expr {
	if !b.uncertain(e) {
		return e
	}
	if e.Name == algebra.Only { // The mean of one row is its value. Only the engine checks that there is no second.
		e = algebra.Aggregate("avg", e.Args...)
		b.c.NeedsEngineCheck = true
	}
	if name, ok := e.Custom(); ok && len(e.Args) > 0 {
		return b.lowerCustom(e, name)
	}
	if q, ok := formula.AsQuantile(e); ok {
		return b.lowerQuantile(e, q)
	}
	if e.Name == "count" && len(e.Args) == 1 && !b.uncertain(e.Args[0]) {
		e = countOfOnes(e)
	}

	lowered, err := formula.Lower(e, b)
	if err != nil {
		b.c.fail(err)
		return integer(0)
	}
	if slices.ContainsFunc(b.Variables, func(v circuit.Variable) bool { return v.Centred }) {
		b.c.NeedsEngineCheck = true
	}
	return lowered
}

// countOfOnes restates count(x) as count(CASE WHEN x IS NOT NULL THEN 1 END), since x need not be a number.
func countOfOnes(count *expr) *expr {
	one := algebra.When(algebra.Op("IS NOT NULL", count.Args[0]), integer(1))
	return &expr{Kind: count.Kind, Name: count.Name, Filter: count.Filter, Weight: count.Weight, Args: []*expr{one}}
}

// lowerCustom compiles a user's aggregate as a quantile, which also needs all the rows of its group.
// It is given the share of a median.
func (b *block) lowerCustom(e *expr, name string) *expr {
	filter := cmp.Or(e.Filter, algebra.Keyword("true"))
	leaf := b.lowerQuantile(e, formula.Quantile{Value: algebra.When(filter, e.Args[0]), Share: algebra.Float(0.5)})

	q := &b.Quantiles[len(b.Quantiles)-1]
	q.Custom = b.c.options.Aggregates[name]
	for _, arg := range e.Args[1:] {
		q.More = append(q.More, b.Variable(arg, false))
	}
	return leaf
}

func (b *block) lowerQuantile(e *expr, q formula.Quantile) *expr {
	if isExtreme(q.Share) {
		b.c.noteNotSmooth("the extreme value " + e.Name)
	}

	quantile := circuit.Quantile{Weight: -1, Discrete: q.Discrete}
	quantile.Variable = b.Variable(q.Value, false)
	quantile.Share = b.groups.build(q.Share)
	countLeaf := b.Sum(formula.Monomial{quantile.Variable: 0}).Position()
	quantile.Count = b.Group.Leaves[countLeaf].Index
	if e.Weight != nil {
		quantile.Weight = b.Weight(e.Weight)
	}

	b.c.NeedsEngineCheck = true
	b.Quantiles = append(b.Quantiles, quantile)
	return b.leafColumn(circuit.LeafQuantile, len(b.Quantiles)-1)
}

// isExtreme reports whether a quantile's share is a literal that asks for the minimum or the maximum.
func isExtreme(share *expr) bool {
	if share.Kind != algebra.KindNumber {
		return false
	}
	x, err := strconv.ParseFloat(share.Name, 64)
	return err == nil && (x <= 0 || x >= 1)
}

// Variable implements formula.Sums.
func (b *block) Variable(value *expr, centred bool) int {
	for i, known := range b.variableExprs {
		if known.Equal(value) && b.Variables[i].Centred == centred {
			return i
		}
	}

	b.variableExprs = append(b.variableExprs, value)
	b.Variables = append(b.Variables, circuit.Variable{Value: b.terms.build(value), Centred: centred})
	return len(b.Variables) - 1
}

// Weight implements formula.Sums.
func (b *block) Weight(value *expr) int {
	v := b.Variable(value, false)
	b.Variables[v].Weight = true
	return v
}

// Sum implements formula.Sums.
func (b *block) Sum(m formula.Monomial) *expr {
	sum := b.leafColumn(circuit.LeafSum, b.addSlot(m))
	if m.Degree() == 0 {
		return sum
	}

	// A sum of no rows is NULL, so it needs the count of those that have its variables.
	rows := formula.Monomial{}
	for v := range m {
		rows[v] = 0
	}
	return algebra.Call(formula.Guarded, sum, b.Sum(rows))
}

// Centre implements formula.Sums.
func (b *block) Centre(v int) *expr {
	if !b.Variables[v].Centred {
		return nil
	}
	return b.leafColumn(circuit.LeafCentre, v)
}

// addSlot returns the number of the slot that sums a monomial, which it adds if it is new.
func (b *block) addSlot(m formula.Monomial) int {
	i := intern(&b.monomials, m, func(other formula.Monomial) bool { return maps.Equal(m, other) })
	if i < len(b.Slots) {
		return i
	}

	var slot circuit.Slot
	for _, v := range slices.Sorted(maps.Keys(m)) {
		slot = append(slot, circuit.Factor{Variable: v, Power: m[v]})
	}
	b.Slots = append(b.Slots, slot)
	return i
}

// inspect asks the inspector, if there is one, about the block's variables and sums.
func (b *block) inspect() {
	b.Exposures = make([]design.Exposure, len(b.Slots))
	inspector := b.c.options.Inspector
	if inspector == nil || b.Bag || b.c.err != nil {
		return
	}

	for i, value := range b.variableExprs {
		v := &b.Variables[i]
		v.Conditional = !v.Centred && !v.Weight && inspector.Conditional(b.q, value)
		v.Indicator = v.Conditional && inspector.Indicator(b.q, value)
	}
	for i, slot := range b.Slots {
		b.Exposures[i] = b.exposure(inspector, slot)
	}
}

func (b *block) compileOnlyNew() {
	inspector := b.c.options.Inspector
	if inspector == nil || b.Bag || b.c.err != nil {
		return
	}

	if condition := inspector.OnlyNew(b.q, b.q.Keys); condition != nil {
		b.OnlyNew = b.groups.build(algebra.Double(condition))
	}
}

// exposure returns how much a row that the sample missed could weigh in a slot.
func (b *block) exposure(inspector design.Inspector, slot circuit.Slot) design.Exposure {
	// An aggregate that sums a product also sums each factor, so the first that is no weight can stand for it.
	for _, f := range slot {
		if v := b.Variables[f.Variable]; !v.Weight {
			counted := f.Power == 0 || v.Centred
			return inspector.Exposure(b.q, b.variableExprs[f.Variable], counted)
		}
	}
	return inspector.Exposure(b.q, nil, true)
}
