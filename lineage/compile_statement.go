package lineage

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// The first columns of the statement. circuit.Program describes them all.
const (
	kindColumn = iota
	hashColumn
	firstLinkColumn
)

// fetch is one branch of the statement's UNION ALL: the terms or the groups of a block.
type fetch struct {
	from  relation
	where []*expr

	// kind is twice the block's ID, plus 1 for terms.
	kind                 int
	hash                 *expr
	links, inputs, plain []*expr
}

// writeStatement writes the one statement that fetches all blocks.
func (c *compiler) writeStatement() {
	var fetches []fetch
	for _, b := range c.blocks {
		fetches = append(fetches, b.fetches()...)
		if !b.FetchesGroups && !b.joined {
			c.undefine(b.groups.relation)
		}
	}

	for _, f := range fetches {
		c.LinkColumns = max(c.LinkColumns, len(f.links))
		c.InputColumns = max(c.InputColumns, len(f.inputs))
		c.PlainColumns = max(c.PlainColumns, len(f.plain))
	}

	all := c.ids.Subquery(&algebra.Query{Union: true})
	for _, f := range fetches {
		all.Query.From = append(all.Query.From, &algebra.Source{Query: c.fetchQuery(f)})
	}

	c.Query = &algebra.Query{With: c.definitions, From: []*algebra.Source{all}}
	for i := range firstLinkColumn + c.LinkColumns + c.InputColumns + c.PlainColumns {
		addOutputs(c.Query, all.Column(i))
	}

	// Each group comes just before its terms.
	c.Query.Order = []algebra.Order{{Expr: all.Column(hashColumn)}, {Expr: all.Column(kindColumn)}}
	if c.LinkColumns > 0 { // Terms in the order of their units are read with fewer cache misses.
		c.Query.Order = append(c.Query.Order, algebra.Order{Expr: all.Column(firstLinkColumn)})
	}
}

// undefine removes a relation that nothing reads from the WITH clause.
func (c *compiler) undefine(r relation) {
	c.definitions = slices.DeleteFunc(c.definitions, func(d algebra.Definition) bool { return d.Query == r.Query })
}

// fetchQuery returns the query of a branch, with as many columns as every other.
func (c *compiler) fetchQuery(f fetch) *algebra.Query {
	q := f.from.selecting(integer(f.kind), f.hash)
	q.Where = f.where

	for _, link := range padded(f.links, c.LinkColumns) {
		addOutputs(q, algebra.Cast(link, "UBIGINT"))
	}
	addOutputs(q, padded(f.inputs, c.InputColumns)...)
	addOutputs(q, padded(f.plain, c.PlainColumns)...)
	return q
}

// padded returns the columns, followed by NULLs up to a width.
func padded(columns []*expr, width int) []*expr {
	all := slices.Clone(columns)
	for len(all) < width {
		all = append(all, null())
	}
	return all
}

// fetches returns the block's branches of the statement.
func (b *block) fetches() []fetch {
	var all []fetch
	if b.FetchesGroups {
		all = append(all, b.fetchGroups())
	}
	all = append(all, b.fetchTerms())

	// A sole reader may need only some groups. Under a LIMIT the others still take places.
	needsSome := len(b.readers) == 1 && b.readers[0] != nil
	if needsSome && !b.Limited() && !b.SingleGroup {
		for i, f := range all {
			all[i].where = append(slices.Clone(f.where), among(f.hash, b.readers[0]))
		}
	}
	return all
}

func (b *block) fetchGroups() fetch {
	groups := b.groups.relation
	f := fetch{
		from:   groups,
		kind:   2 * b.ID,
		hash:   groups.Column(b.hashColumn()),
		links:  b.groups.refs,
		inputs: b.groups.inputs,
	}
	if b.ID > 0 {
		return f
	}

	for i, estimated := range b.c.Estimated {
		if !estimated {
			f.plain = append(f.plain, groups.Column(i))
		}
	}
	return f
}

func (b *block) fetchTerms() fetch {
	return fetch{
		from:   b.terms.relation,
		where:  b.fetchIf,
		kind:   2*b.ID + 1,
		hash:   b.terms.relation.Output(b.hash),
		links:  slices.Concat(b.units, b.terms.refs),
		inputs: b.terms.inputs,
	}
}
