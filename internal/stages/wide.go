package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// wideBlock is a block that groups sampled rows, taken apart.
type wideBlock struct {
	query *algebra.Query
	// keys holds those of the block, and then the values of its rows that the correlated conditions read.
	keys []*expr
	// correlated holds the conditions of WHERE that read an outer row. The narrow stage applies them to the cells.
	correlated []*expr

	sums       symbolicSums
	aggregates aggregates
	inputs     []*input
	// bar, if set, is what a group's total must reach to matter.
	bar *bar
}

// aggregate is one of a wide block's.
type aggregate struct {
	block *wideBlock
	expr  *expr
	// formula gives it from the sums of the numbered terms. For a quantile, that is the share of rows up to it.
	formula *expr
	terms   []int

	// summed is what the formula stands for: the aggregate itself, or the mean of a quantile's indicator.
	summed *expr
	// quantile is nil for any other aggregate.
	quantile *quantileCall
}

// aggregates is a set of them.
type aggregates []*aggregate

func (set aggregates) and(other aggregates) aggregates {
	for _, a := range other {
		if !slices.Contains(set, a) {
			set = append(slices.Clip(set), a)
		}
	}
	return set
}

func (set aggregates) hasBlock(b *wideBlock) bool {
	return slices.ContainsFunc(set, func(a *aggregate) bool { return a.block == b })
}

// wideBlock takes a block apart, once. It returns nil after an error.
func (x *run) wideBlock(q *algebra.Query) *wideBlock {
	if x.Plan.blocks[q] == nil && x.err == nil {
		b, err := x.newWideBlock(q)
		x.fail(err)
		x.Plan.blocks[q] = b
	}
	if len(x.Plan.blocks) > maxWideBlocks {
		x.unsupported("a query with so many subqueries over the sample")
	}
	return x.Plan.blocks[q]
}

func (p *Plan) newWideBlock(q *algebra.Query) (*wideBlock, error) {
	b := &wideBlock{query: q, keys: slices.Clone(q.Keys)}
	b.sums.centre = p.centre

	rows := &algebra.Query{From: q.From}
	for _, condition := range q.Where {
		if readsOuterRow(condition, q) {
			b.addCorrelated(condition)
		} else {
			rows.Where = append(rows.Where, condition)
		}
	}

	for _, e := range nodesOf(q, algebra.KindAggregate) {
		if err := b.addAggregate(e); err != nil {
			return nil, err
		}
	}

	for _, key := range b.keys {
		rows.Select = append(rows.Select, algebra.Output{Expr: key})
	}
	for _, v := range b.sums.variables {
		rows.Select = append(rows.Select, algebra.Output{Expr: v.value})
	}
	if slices.ContainsFunc(rows.Free(), func(column *expr) bool { return column.Source != cutSource }) {
		return nil, fault.Unsupported("an aggregate of sampled rows that reads an outer row")
	}

	var err error
	b.inputs, err = p.inputsOf(b, rows)
	if err != nil {
		return nil, err
	}
	b.bar = b.ownBar()
	return b, b.checkQuantiles()
}

func readsOuterRow(condition *expr, q *algebra.Query) bool {
	return slices.ContainsFunc(columnsOf(condition), func(column *expr) bool { return !column.IsColumnOf(q.From...) })
}

// addCorrelated leaves a condition to the narrow stage, and makes a key of each value that it reads of the rows.
func (b *wideBlock) addCorrelated(condition *expr) {
	b.correlated = append(b.correlated, condition)

	condition.Replace(func(e *expr) *expr { // It serves as a walk that can stop at a node.
		if !readsOnly(e, b.query.From...) {
			return nil
		}
		if !slices.ContainsFunc(b.keys, e.Equal) {
			b.keys = append(b.keys, e)
		}
		return e
	})
}

func (b *wideBlock) addAggregate(e *expr) error {
	a := &aggregate{block: b, expr: e, summed: e}
	if q, ok := formula.AsQuantile(e); ok && !e.Distinct {
		if algebra.LookupAggregate(e.Name).Family != algebra.FamilyQuantile {
			return fault.Unsupported("the aggregate " + e.Name + ", which is not smooth,")
		}
		a.quantile, a.summed = b.newQuantile(q, e.Weight)
	}

	b.aggregates = append(b.aggregates, a)
	return a.lower()
}

// lower writes the aggregate as a formula over sums. It does so again once a variable has been shifted.
func (a *aggregate) lower() (err error) {
	sums := &a.block.sums
	sums.asked = nil
	a.formula, err = formula.Lower(a.summed, sums)
	a.terms = sums.asked
	return err
}

// centre returns the constant that has been taken off a variable, or nil.
func (p *Plan) centre(v *variable) *expr {
	if shift, shifted := p.shifts[v]; shifted {
		return algebra.Float(shift)
	}
	return nil
}
