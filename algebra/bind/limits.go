package bind

import (
	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
)

// A plan can grow exponentially as views, CTEs and aliases are inlined, so the binder counts what it builds.
// Three limits together bound every recursion over a plan: maxNodes, and the two that also hold for a query's text,
// syntax.MaxSources and syntax.MaxDepth. Each count also looks whether the query has been cancelled.

// maxNodes bounds the operators and columns of a plan.
const maxNodes = 1_000_000

var errTooManyNodes = fault.Limit("the query has more than %d operators and columns once its aliases are inlined: "+
	"store a part of it as a table", maxNodes)

// newSource counts a source, and returns it with nothing but its ID.
func (b *binder) newSource() (*algebra.Source, error) {
	b.sources++
	if b.sources > syntax.MaxSources {
		return nil, syntax.ErrTooManySources
	}
	return b.ids.Subquery(nil), b.ctx.Err()
}

// countNode counts one operator or column of the plan, at this depth of an expression.
func (b *binder) countNode(depth int) error {
	b.nodes++
	switch {
	case depth > syntax.MaxDepth:
		return syntax.ErrTooDeep
	case b.nodes > maxNodes:
		return errTooManyNodes
	}
	return b.ctx.Err()
}

// countInlined counts the nodes of an expression that is inlined at this depth.
func (b *binder) countInlined(e *algebra.Expr, depth int) error {
	if e == nil {
		return nil
	}
	if err := b.countNode(depth); err != nil {
		return err
	}

	for _, arg := range e.Args {
		if err := b.countInlined(arg, depth+1); err != nil {
			return err
		}
	}
	if err := b.countInlined(e.Filter, depth+1); err != nil {
		return err
	}

	if e.From == nil {
		return nil
	}
	return b.countSubquery(e.From, depth+1)
}

// countSubquery counts the nodes of a subquery that is inlined with its expression.
func (b *binder) countSubquery(source *algebra.Source, depth int) error {
	if source.Query == nil {
		return nil
	}

	for range source.Query.Expressions() {
		if err := b.countNode(depth); err != nil {
			return err
		}
	}
	for inner := range source.Query.Sources() {
		if err := b.countSubquery(inner, depth); err != nil {
			return err
		}
	}
	return nil
}

// countRewritten counts the clauses of a block into which a canonical rule may have inlined expressions.
func (b *binder) countRewritten(q *algebra.Query) error {
	inlined := outputExprs(q)
	for _, order := range q.Order {
		inlined = append(inlined, order.Expr)
	}
	inlined = append(inlined, q.Having...)

	for _, e := range inlined {
		if err := b.countInlined(e, 1); err != nil {
			return err
		}
	}
	return nil
}
