package lineage

import (
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

const correlatedWithEstimate = "a subquery that is correlated with an estimate"

// compileUncorrelated returns the block of an uncorrelated subquery. Equal subqueries share one.
func (c *compiler) compileUncorrelated(q *algebra.Query, wanted []bool, inExpression bool) *block {
	text, _ := backend.Render(q)
	name := fmt.Sprint(text, wanted, inExpression)
	if b := c.uncorrelated[name]; b != nil {
		b.readers = append(b.readers, nil)
		return b
	}

	b := c.newBlock(q, nil)
	b.inExpression = inExpression
	c.uncorrelated[name] = b
	b.compile(wanted)
	return b
}

// compileSubquery compiles a subquery in an expression of the outer level. It returns
// the block, and the column of the outer level that holds the hash of the group to read.
//
// A correlated subquery joins a domain: a relation with the distinct outer values that it reads, after their hash.
//
//	... FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.k = t.k)
//
//	domain  SELECT DISTINCT hash(k), k FROM <the outer terms>
//	terms   SELECT domain.hash, s.x FROM domain, t s WHERE s.k = domain.k
func (c *compiler) compileSubquery(q *algebra.Query, wanted []bool, outer *level) (*block, *expr) {
	if len(q.Free()) == 0 {
		b := c.compileUncorrelated(q, wanted, true)
		return b, outer.relation.Output(b.hash)
	}

	id := len(c.blocks)
	domain := c.newRelation("domain", id)
	domain.Query.From = outer.relation.asFrom()
	domain.Query.Distinct = true
	addOutputs(domain.Query, null()) // It holds the place of the hash.

	decorrelated, values := c.decorrelate(q, outer, domain)
	hash := outer.relation.Output(groupHash(id, values))
	domain.Query.Select[0].Expr = hash
	c.define(domain)

	b := c.newBlock(decorrelated, &domain)
	b.inExpression = true
	b.compile(wanted)
	return b, hash
}

// decorrelate replaces each greatest expression of outer columns in q by a column that it adds to the domain.
// It also returns those expressions, as the outer level's relation computes them.
func (c *compiler) decorrelate(q *algebra.Query, outer *level, domain relation) (*algebra.Query, []*expr) {
	staysInside := func(n *expr) bool {
		switch n.Kind {
		case algebra.KindAggregate, algebra.KindVariable, algebra.KindNamed:
			return true
		}
		ownColumn := n.Kind == algebra.KindColumn && q.Defines(n.Source)
		return ownColumn || n.From != nil
	}

	var values []*expr
	decorrelated := q.Replace(func(n *expr) *expr {
		if !n.Has(algebra.KindColumn) || n.Contains(staysInside) {
			return nil
		}
		if outer.block.uncertain(n) {
			c.unsupported(correlatedWithEstimate)
		}

		value := outer.restate(n)
		intern(&values, value, value.Equal)
		column := domain.Output(outer.relation.Output(value))
		c.correlations = append(c.correlations, correlation{column: column, outer: c.original(n)})
		return column
	})
	return decorrelated, values
}

// compileDerived compiles a subquery in FROM, to one block for each branch if it is a union. It makes the source
// read the groups of those blocks: the subquery's outputs, then the hash of the group, then the hash of the domain.
func (c *compiler) compileDerived(s *algebra.Source, reader *block) (blocks []*block, correlated bool) {
	wanted := c.sampled.Estimated(s.Query)
	free := s.Query.Free()
	correlated = len(free) > 0

	outsideDomain := func(e *expr) bool { return reader.domain == nil || e.Source != reader.domain.ID }
	if slices.ContainsFunc(free, outsideDomain) {
		c.unsupported("a lateral subquery over the sample")
	}

	branches := []*algebra.Source{s}
	if s.Query.Union {
		branches = s.Query.From
	}

	union := &algebra.Query{Union: true}
	for _, branch := range branches {
		q := c.branchQuery(branch, len(wanted))
		var b *block
		if correlated {
			b = c.compileCorrelatedBranch(q, wanted, reader.domain)
		} else {
			b = c.compileUncorrelated(q, wanted, false)
		}
		b.FetchesGroups = b.FetchesGroups || b.SingleGroup

		blocks = append(blocks, b)
		union.From = append(union.From, &algebra.Source{Query: b.selectGroups(len(wanted))})
	}
	s.Query = union
	return blocks, correlated
}

// branchQuery returns the query to compile for a branch with so many outputs.
// A branch that reads no sample is left to the engine, inside a block that only selects its rows.
func (c *compiler) branchQuery(branch *algebra.Source, outputs int) *algebra.Query {
	if c.sampled.Reads(branch) {
		return branch.Query
	}

	q := &algebra.Query{From: []*algebra.Source{branch}}
	for i := range outputs {
		addOutputs(q, branch.Column(i))
	}
	return q
}

func (c *compiler) compileCorrelatedBranch(q *algebra.Query, wanted []bool, domain *relation) *block {
	b := c.newBlock(q, domain)
	if b.SingleGroup {
		c.unsupported("a correlated subquery in FROM that aggregates the sample without GROUP BY")
		return b
	}
	b.compile(wanted)
	return b
}

// selectGroups returns the query for the block's groups, with so many outputs and the two hashes.
func (b *block) selectGroups(outputs int) *algebra.Query {
	const hashes = 2
	groups := b.groups.relation
	q := groups.selecting()
	for i := range min(outputs+hashes, len(groups.Query.Select)) { // After an error there may be fewer.
		addOutputs(q, groups.Column(i))
	}
	return q
}
