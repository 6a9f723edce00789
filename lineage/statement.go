package lineage

import (
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
)

// fetch is one branch of the statement: the terms or the keys of a block.
type fetch struct {
	// kind is twice the block's ID, plus 1 for terms.
	kind                 int
	from                 relation
	where                []*expr
	key                  *expr
	links, inputs, plain []*expr
}

// fetches returns the block's branches.
func (p *part) fetches() []fetch {
	terms := fetch{
		kind: 2*p.ID + 1, from: p.terms.relation, where: p.needed, key: p.terms.relation.Output(p.id),
		links: slices.Concat(p.units, p.terms.refs), inputs: p.terms.inputs,
	}
	all := []fetch{terms}
	if p.FetchesGroups {
		keys := fetch{kind: 2 * p.ID, from: p.keys.relation, key: p.keys.relation.Column(len(p.q.Select)), links: p.keys.refs, inputs: p.keys.inputs}
		for i, estimated := range p.c.Estimated {
			if p.ID == 0 && !estimated {
				keys.plain = append(keys.plain, p.keys.relation.Column(i))
			}
		}
		all = []fetch{keys, terms}
	}
	if len(p.readers) == 1 && p.readers[0] != nil && !p.Limited() && !p.Always {
		for i, f := range all {
			all[i].where = append(slices.Clone(f.where), among(f.key, p.readers[0]))
		}
	}
	return all
}

// assemble writes the one statement. Its rows come sorted by key, each key before its terms.
func (c *compiler) assemble() {
	var fetches []fetch
	for _, p := range c.parts {
		fetches = append(fetches, p.fetches()...)
		if !p.FetchesGroups && !p.joined {
			c.definitions = slices.DeleteFunc(c.definitions, func(d algebra.Definition) bool { return d.Query == p.keys.relation.Query })
		}
	}
	for _, f := range fetches {
		c.LinkColumns, c.InputColumns, c.PlainColumns = max(c.LinkColumns, len(f.links)), max(c.InputColumns, len(f.inputs)), max(c.PlainColumns, len(f.plain))
	}
	all := c.ids.Subquery(&algebra.Query{Union: true})
	for _, f := range fetches {
		q := &algebra.Query{From: []*algebra.Source{f.from.scan()}, Where: f.where}
		add := func(columns []*expr, width int, typ string) {
			for i := range width {
				e := algebra.Keyword("NULL")
				if i < len(columns) {
					e = columns[i]
				}
				if typ != "" {
					e = algebra.Cast(e, typ)
				}
				q.Select = append(q.Select, algebra.Output{Expr: e})
			}
		}
		add([]*expr{algebra.Number(strconv.Itoa(f.kind)), f.key}, 2, "")
		add(f.links, c.LinkColumns, "UBIGINT")
		add(f.inputs, c.InputColumns, "")
		add(f.plain, c.PlainColumns, "")
		all.Query.From = append(all.Query.From, &algebra.Source{Query: q})
	}
	c.Query = &algebra.Query{With: c.definitions, From: []*algebra.Source{all}}
	for i := range 2 + c.LinkColumns + c.InputColumns + c.PlainColumns {
		c.Query.Index(all.Column(i))
	}
	c.Query.Order = []algebra.Order{{Expr: all.Column(1)}, {Expr: all.Column(0)}}
	if c.LinkColumns > 0 { // Terms in the order of their units are read with fewer cache misses.
		c.Query.Order = append(c.Query.Order, algebra.Order{Expr: all.Column(2)})
	}
}
