package lineage

import (
	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// level is the terms or the groups of a block while they are compiled. It turns an expression into a formula, whose
// leaves are its greatest certain parts, which the engine computes, and the estimates that it reads.
type level struct {
	*circuit.Level
	block    *block
	relation relation
	// inputs and refs are the columns of the relation that hold the level's inputs and references.
	inputs, refs []*expr
}

func (l *level) ofGroups() bool { return l == l.block.groups }

// addLeaf returns the number of a leaf, which it adds if it is new.
func (l *level) addLeaf(leaf circuit.Leaf) int {
	return intern(&l.Leaves, leaf, func(other circuit.Leaf) bool { return other == leaf })
}

// addRef returns the number of the reference whose hash is in a column, which it adds if it is new.
func (l *level) addRef(column *expr, ref circuit.Ref) int {
	i := intern(&l.refs, column, column.Equal)
	if i == len(l.Refs) {
		l.Refs = append(l.Refs, ref)
	}
	return i
}

// restate returns a certain expression of the block as the level's relation can compute it.
// The relation of groups reads that of terms, which must therefore output what the expression needs.
func (l *level) restate(e *expr) *expr {
	if !l.ofGroups() || e.Constant() {
		return e
	}

	b := l.block
	terms := b.terms.relation
	if b.Bag { // Rows are one group only if they agree in all that is read of them.
		intern(&b.groupBy, e, e.Equal)
		return terms.Output(e)
	}

	groupColumn := func(i int) *expr { return terms.Output(b.groupBy[i]) }
	overTerms := func(aggregate *expr) *expr {
		l.relation.Query.From = terms.asFrom()
		return aggregate.Replace(func(n *expr) *expr {
			if n == aggregate || n.Constant() {
				return nil
			}
			return terms.Output(n)
		})
	}
	return e.OverGroups(b.groupBy, groupColumn, overTerms)
}

// build compiles an expression of the block.
func (l *level) build(e *expr) *formula.Node {
	b := l.block
	if l.ofGroups() && !b.Bag {
		e = e.OverGroups(nil, nil, b.lowerAggregate)
	}
	if e.Contains(b.roundsEstimate) {
		b.c.NeedsEngineCheck = true
	}

	builder := formula.Builder{Uncertain: b.uncertain, Leaf: l.leafOf, NotSmooth: b.c.noteNotSmooth}
	node, err := builder.Build(e)
	if err != nil {
		b.c.fail(err)
		return &formula.Node{}
	}
	return node
}

// roundsEstimate reports whether e rounds an estimate, which the engine does by its type.
func (b *block) roundsEstimate(e *expr) bool {
	narrows := e.Kind == algebra.KindCast && e.Type != "DOUBLE"
	return (narrows || e.Is(algebra.KindCall, "round")) && b.uncertain(e)
}

// leafOf returns the number of the leaf for a certain expression, or for an uncertain column or subquery.
func (l *level) leafOf(e *expr) int {
	switch {
	case e.Source == leafSource:
		return e.Position()
	case !l.block.uncertain(e):
		return l.inputLeaf(e)
	case e.Kind == algebra.KindColumn:
		return l.derivedLeaf(e)
	default:
		return l.subqueryLeaf(e)
	}
}

// inputLeaf has the engine compute a certain expression.
func (l *level) inputLeaf(e *expr) int {
	column := l.relation.Output(algebra.Double(l.restate(e)))
	input := intern(&l.inputs, column, column.Equal)
	return l.addLeaf(circuit.Leaf{Kind: circuit.LeafInput, Index: input})
}

// derivedLeaf reads an estimated column of a subquery in FROM.
func (l *level) derivedLeaf(column *expr) int {
	table := l.block.derived[column.Source]
	ref := table.ref
	if l.ofGroups() { // The groups need a reference of their own.
		hash := l.relation.Output(l.restate(table.hash))
		ref = l.addRef(hash, circuit.Ref{Blocks: l.block.Term.Refs[table.ref].Blocks})
	}
	return l.addLeaf(circuit.Leaf{Kind: circuit.LeafValue, Index: ref, Column: table.value(column.Position())})
}

// subqueryLeaf reads a scalar subquery or an EXISTS.
func (l *level) subqueryLeaf(e *expr) int {
	c := l.block.c
	if !c.sampled.Reads(e.From) { // Only an outer value can then make it uncertain.
		c.unsupported(correlatedWithEstimate)
		return 0
	}

	kind := circuit.LeafExists
	wanted := make([]bool, len(e.From.Query.Select))
	if e.Kind == algebra.KindScalar {
		kind = circuit.LeafValue
		wanted[0] = true
	}

	child, hash := c.compileSubquery(e.From.Query, wanted, l)
	ref := l.addRef(hash, circuit.Ref{Blocks: []*circuit.Block{child.Block}})
	return l.addLeaf(circuit.Leaf{Kind: kind, Index: ref})
}
