package lineage

import (
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// maxBlocks bounds the statement, which has two relations for each block.
const maxBlocks = 200

// block is a circuit.Block while it is compiled, with the two relations that fetch it.
type block struct {
	*circuit.Block
	c *compiler
	q *algebra.Query
	// domain holds the outer values that the block is evaluated for, if it is correlated.
	domain *relation
	// inExpression marks a subquery of an expression, rather than one in FROM.
	inExpression bool
	// varies reports whether an expression of the block differs between resamples.
	varies func(*expr) bool

	terms, groups *level
	// units are the columns of the terms that number their units.
	units []*expr
	// groupBy are the expressions that tell groups apart, and hash identifies a group by them.
	groupBy []*expr
	hash    *expr
	// derived describes each uncertain subquery in FROM, by the ID of its source.
	derived map[int]derivedTable
	// readers holds, for each reader, the query for the hashes of the groups that it needs, or nil if it needs all.
	readers []*algebra.Query
	// fetchIf are conditions that a term must meet to be worth fetching.
	fetchIf []*expr

	// valueExprs, variableExprs and monomials are what Values, Variables and Slots were built from.
	valueExprs, variableExprs []*expr
	monomials                 []formula.Monomial
	// leafBranches remembers the results of leafBranch.
	leafBranches map[int]*formula.Node
}

func (c *compiler) newBlock(q *algebra.Query, domain *relation) *block {
	b := &block{
		Block: &circuit.Block{
			ID:             len(c.blocks),
			Bag:            !q.Grouped,
			SingleGroup:    q.Grouped && len(q.Keys) == 0,
			StandsForInput: -1,
		},
		c:            c,
		q:            q,
		domain:       domain,
		derived:      map[int]derivedTable{},
		leafBranches: map[int]*formula.Node{},
	}
	b.terms = &level{Level: &b.Term, block: b, relation: c.newRelation("terms", b.ID)}
	b.groups = &level{Level: &b.Group, block: b, relation: c.newRelation("keys", b.ID)}

	c.blocks = append(c.blocks, b)
	c.Blocks = append(c.Blocks, b.Block)
	if len(c.blocks) > maxBlocks {
		c.unsupported(fmt.Sprint("a query with more than ", maxBlocks, " subqueries over the sample"))
	}
	return b
}

// uncertain reports whether the circuit must evaluate e, rather than the engine.
func (b *block) uncertain(e *expr) bool {
	if b.inExpression && e.HasAggregate() {
		return true
	}
	return b.varies(e) || e.Contains(func(n *expr) bool { return n.Source == leafSource })
}

// compile fills the block, clause by clause. wanted marks the outputs that its reader takes as values.
func (b *block) compile(wanted []bool) {
	b.varies = b.c.sampled.Varying(b.q)
	b.hash = null()
	if b.c.err != nil {
		return
	}

	b.compileFrom()
	if b.c.err != nil {
		return
	}
	b.c.define(b.terms.relation)
	b.c.define(b.groups.relation)

	b.compileGroupBy()
	b.Sum(formula.Monomial{}) // The first slot, and the first leaf of the groups, count the rows.
	b.selectCertainOutputs(wanted)
	b.compileOnlyNew()
	b.compileWhere()
	b.compileHaving()
	for i, output := range b.q.Select {
		if wanted[i] {
			b.addValue(output.Expr)
		}
	}
	b.compileOrderAndLimit()

	b.finishGroups()
	b.inspect()
	b.c.Upward = append(b.c.Upward, b.Block)
}

func (b *block) compileGroupBy() {
	if slices.ContainsFunc(b.q.Keys, b.varies) {
		b.c.unsupported("grouping by an estimate")
	}

	b.groupBy = slices.Clone(b.q.Keys)
	if b.domain != nil && !b.SingleGroup {
		for i := range b.domain.Query.Select {
			b.groupBy = append(b.groupBy, b.domain.Column(i))
		}
	}
}

// selectCertainOutputs gives the relation of groups its first columns: the query's outputs,
// with NULL for those that the circuit computes, then the hash of the group, then that of the domain.
func (b *block) selectCertainOutputs(wanted []bool) {
	groups := b.groups.relation.Query
	for i, output := range b.q.Select {
		column := null()
		if !b.inExpression && !wanted[i] {
			column = b.groups.restate(output.Expr)
		}
		addOutputs(groups, column)
	}

	// The hash is not known before finishGroups. Its placeholder equals no output that is added until then.
	addOutputs(groups, algebra.Keyword("hash"), null())
	if b.domain != nil {
		groups.Select[b.hashColumn()+1].Expr = b.groups.restate(b.domain.Column(0))
	}
}

// hashColumn returns the place of the group's hash in the relation of groups.
func (b *block) hashColumn() int { return len(b.q.Select) }

func (b *block) compileHaving() {
	for _, predicate := range b.q.Having {
		b.Group.Conditions = append(b.Group.Conditions, b.groups.build(predicate))
		if b.uncertain(predicate) && !predicate.Equal(algebra.NotEmpty()) {
			condition := circuit.Condition{Expr: b.c.original(predicate), Block: b.Block, Having: true}
			b.c.Conditions = append(b.c.Conditions, condition)
		}
	}
}

// addValue adds a value to the groups, and returns its number.
func (b *block) addValue(e *expr) int {
	b.valueExprs = append(b.valueExprs, e)
	b.Values = append(b.Values, b.groups.build(e))
	return len(b.Values) - 1
}

// finishGroups hashes the expressions that tell groups apart, now that all are known, and completes their relation.
func (b *block) finishGroups() {
	terms := b.terms.relation
	groups := b.groups.relation.Query

	b.hash = groupHash(b.ID, b.groupBy)
	hashOutput := b.hash
	switch {
	case b.SingleGroup && b.domain != nil: // There is one group for each row of the domain, with terms or without.
		b.hash = b.domain.Column(0)
		hashOutput = b.hash
		groups.From = b.domain.asFrom()
	case !b.SingleGroup:
		hashOutput = terms.Output(b.hash)
		groups.From = terms.asFrom()
		groups.Keys = []*expr{hashOutput}
		for _, e := range b.groupBy {
			groups.Keys = append(groups.Keys, terms.Output(e))
		}
	}
	groups.Select[b.hashColumn()].Expr = hashOutput

	b.Term.Inputs = len(b.terms.inputs)
	b.Group.Inputs = len(b.groups.inputs)
	hasOwnData := b.Group.Inputs+len(b.Group.Refs) > 0
	b.FetchesGroups = b.FetchesGroups || hasOwnData || b.Limited()
}
