package unseen

import (
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
)

type expr = algebra.Expr

var (
	always = algebra.Keyword("true")
	never  = algebra.Keyword("false")
	zero   = algebra.Number("0")
	one    = algebra.Number("1")
)

func integer[T int | int64](n T) *expr { return algebra.Number(strconv.FormatInt(int64(n), 10)) }

func not(condition *expr) *expr { return algebra.Op("NOT", condition) }

// falseIfNull returns a condition that is never NULL.
func falseIfNull(condition *expr) *expr { return algebra.Op("COALESCE", condition, never) }

// allOf and anyOf join conditions, and fold those that are constant.
func allOf(conditions ...*expr) *expr { return connect("AND", always, never, conditions) }
func anyOf(conditions ...*expr) *expr { return connect("OR", never, always, conditions) }

// connect joins conditions by an operator, to which neutral makes no difference and which decisive alone decides.
func connect(operator string, neutral, decisive *expr, conditions []*expr) *expr {
	open := slices.DeleteFunc(slices.Clone(conditions), neutral.Equal)
	switch {
	case slices.ContainsFunc(open, decisive.Equal):
		return decisive
	case len(open) == 0:
		return neutral
	case len(open) == 1:
		return open[0]
	}
	return algebra.Op(operator, open...)
}

// countWhere counts the rows that meet a condition.
func countWhere(condition *expr) *expr {
	return algebra.Aggregate("count", algebra.When(condition, one))
}

func outputs(exprs ...*expr) []algebra.Output {
	all := make([]algebra.Output, len(exprs))
	for i, e := range exprs {
		all[i].Expr = e
	}
	return all
}

// pick returns the expressions at some positions.
func pick(exprs []*expr, positions []int) []*expr {
	picked := make([]*expr, len(positions))
	for i, position := range positions {
		picked[i] = exprs[position]
	}
	return picked
}

func mapExprs(exprs []*expr, f func(*expr) *expr) []*expr {
	mapped := make([]*expr, len(exprs))
	for i, e := range exprs {
		mapped[i] = f(e)
	}
	return mapped
}

// walk visits every node of an expression, but not those of its subqueries.
func walk(e *expr, visit func(*expr)) {
	e.Contains(func(n *expr) bool {
		visit(n)
		return false
	})
}

// spansRows reports whether a node is computed from several rows.
func spansRows(e *expr) bool { return e.Kind == algebra.KindAggregate || e.Kind == algebra.KindWindow }

// onlyReads reports whether an expression is computed from the columns of some of these sources, and nothing else.
func onlyReads(e *expr, sources ...*algebra.Source) bool {
	return !e.Constant() && !e.Contains(func(n *expr) bool {
		otherColumn := n.Kind == algebra.KindColumn && !n.IsColumnOf(sources...)
		return otherColumn || n.From != nil || spansRows(n)
	})
}

// equality is the two sides of a condition that equates them.
type equality struct{ left, right *expr }

// equalities returns each of the conditions that is one twice, with its sides in both orders.
func equalities(conditions []*expr) (all []equality) {
	for _, c := range conditions {
		if c.IsEquality() {
			all = append(all, equality{c.Args[0], c.Args[1]}, equality{c.Args[1], c.Args[0]})
		}
	}
	return all
}

// conditionsOf returns those of a block's WHERE and of its outer joins.
func conditionsOf(q *algebra.Query) []*expr {
	conditions := slices.Clone(q.Where)
	for _, s := range q.From {
		conditions = append(conditions, s.On...)
	}
	return conditions
}

// keyConditions returns the conditions of HAVING that read only the keys.
func keyConditions(q *algebra.Query) []*expr {
	return slices.DeleteFunc(slices.Clone(q.Having), (*expr).HasAggregate)
}

// innerJoined returns a copy of a source, without the outer join that it may be the optional side of.
func innerJoined(s *algebra.Source) *algebra.Source {
	copied := *s
	copied.Left, copied.Full, copied.On = false, false, nil
	return &copied
}

// blocksOf returns a block and all that are below it, but for those without a source.
func blocksOf(q *algebra.Query) []*algebra.Query {
	blocks := []*algebra.Query{q}
	for i := 0; i < len(blocks); i++ {
		for s := range blocks[i].Sources() {
			if s.Query != nil {
				blocks = append(blocks, s.Query)
			}
		}
	}
	return slices.DeleteFunc(blocks, func(block *algebra.Query) bool { return len(block.From) == 0 })
}
