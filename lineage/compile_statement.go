package lineage

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// fetch is one branch of the statement's UNION ALL: the terms or the groups of a block.
// circuit.Program describes the columns.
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
	}
	for _, b := range c.blocks {
		b.replaceDomainByFilter()
	}

	for _, f := range fetches {
		c.LinkColumns = max(c.LinkColumns, len(f.links))
		c.InputColumns = max(c.InputColumns, len(f.inputs))
		c.PlainColumns = max(c.PlainColumns, len(f.plain))
	}

	var branches []*algebra.Source
	for _, f := range fetches {
		branches = append(branches, &algebra.Source{Query: c.fetchQuery(f)})
	}
	c.Query = algebra.Union(branches, make([]string, len(branches[0].Query.Select)))

	scans := c.dropUnreadDefinitions()
	for i, f := range fetches {
		if scans[f.from.table.Name] == 1 && len(f.where) == 0 {
			branches[i].Query = c.inline(f.from, branches[i].Query)
		}
	}
	c.Query.With = c.definitions
}

// dropUnreadDefinitions removes from the WITH clause what the statement never reads.
// It returns how often each relation is scanned, by its name.
func (c *compiler) dropUnreadDefinitions() map[string]int {
	scans := map[string]int{}
	count := func(q *algebra.Query) {
		for _, table := range (&algebra.Source{Query: q}).Tables() {
			scans[table.Name]++
		}
	}

	count(c.Query)
	for _, d := range slices.Backward(c.definitions) { // A relation reads only those before it.
		if scans[d.Name] > 0 {
			count(d.Query)
		}
	}

	c.definitions = slices.DeleteFunc(c.definitions, func(d algebra.Definition) bool { return scans[d.Name] == 0 })
	return scans
}

// inline merges a relation into its only reader, which just selects from it. The engine then need not store it.
func (c *compiler) inline(r relation, reader *algebra.Query) *algebra.Query {
	c.definitions = slices.DeleteFunc(c.definitions, func(d algebra.Definition) bool { return d.Query == r.Query })

	merged := *r.Query
	merged.Select = reader.Replace(func(e *expr) *expr {
		if e.Kind == algebra.KindColumn {
			return r.Query.Select[e.Position()].Expr
		}
		return nil
	}).Select
	return &merged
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
