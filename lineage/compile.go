package lineage

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

type expr = algebra.Expr

// maxBlocks bounds the statement, which has two subqueries for each block.
const maxBlocks = 200

type compiler struct {
	*circuit.Program
	sampled     algebra.Sampled
	inspector   design.Inspector
	custom      map[string]circuit.Aggregate
	definitions []algebra.Definition
	parts       []*part
	// shared holds the uncorrelated blocks by their text, so that each is fetched once.
	shared map[string]*part
	// numbered holds the copies of the tables whose rows have no identity of their own.
	numbered map[*algebra.Table]*algebra.Table
	// outer pairs each column of a domain with the outer value that it holds.
	outer [][2]*expr
	// stands is the number of rows that a key of the outermost block stands for, or nil.
	stands *expr
	ids    *algebra.IDs
	err    error
}

// Options adjusts Compile.
type Options struct {
	// Aggregates holds the user's own by name.
	Aggregates map[string]circuit.Aggregate
	// Inspector may be nil.
	Inspector design.Inspector
}

// Compile returns the program of an unnested form of a query.
func Compile(form rewrite.Form, designs []*design.Design, opt Options) (*circuit.Program, error) {
	sampled := design.Tables(designs)
	c := &compiler{
		Program:   &circuit.Program{Estimated: sampled.Estimated(form.Original), Designs: designs},
		sampled:   sampled,
		custom:    opt.Aggregates,
		inspector: opt.Inspector,
		shared:    map[string]*part{},
		numbered:  map[*algebra.Table]*algebra.Table{},
		ids:       algebra.IDsAfter(form.Query),
	}
	if form.Thinned {
		c.stands = form.Query.Keys[len(form.Query.Keys)-1]
	}

	root := c.newPart(form.Query, nil)
	root.FetchesGroups = true
	root.compile(c.Estimated)
	if c.err != nil {
		return nil, cmp.Or(sampled.CheckConditions(form.Original), c.err)
	}
	c.assemble()
	root.watchBranches(len(c.Estimated) - c.PlainColumns)
	return c.Program, nil
}

func (c *compiler) fail(err error)          { c.err = cmp.Or(c.err, err) }
func (c *compiler) refuse(construct string) { c.fail(fault.Unsupported(construct)) }
func (c *compiler) rough(construct string)  { c.NotSmooth = cmp.Or(c.NotSmooth, construct) }

// original restates an expression of a correlated block as the plan has it.
func (c *compiler) original(e *expr) *expr {
	return e.Replace(func(n *expr) *expr {
		if i := slices.IndexFunc(c.outer, func(pair [2]*expr) bool { return pair[0].Equal(n) }); i >= 0 {
			return c.outer[i][1]
		}
		return nil
	})
}

// relation is a named subquery of the statement, whose outputs are added on demand.
type relation struct {
	*algebra.Source
	table *algebra.Table
}

func (c *compiler) newRelation(kind string, id int) relation {
	return relation{c.ids.Subquery(&algebra.Query{}), &algebra.Table{Name: "abmq_" + kind + "_" + strconv.Itoa(id)}}
}

// scan returns the source that reads the relation by its name.
func (r relation) scan() *algebra.Source { return &algebra.Source{ID: r.ID, Table: r.table} }

func (c *compiler) define(r relation) {
	c.definitions = append(c.definitions, algebra.Definition{Name: r.table.Name, Query: r.Query})
}

// identify returns the hash by which a key of the block is known.
func identify(block int, values []*expr) *expr {
	return algebra.Call("hash", slices.Concat([]*expr{algebra.Number(strconv.Itoa(block + 1))}, values)...)
}

// unit returns the column that identifies the units of a scan. It may make the scan read a numbered copy.
func (c *compiler) unit(scan *algebra.Source, d *design.Design) *expr {
	t, name := d.Table, "rowid"
	if d.Numbered {
		name = design.UnitColumn
	} else if !t.HasRowIDs() || d.Gaps || t.Place == algebra.OnServer {
		if name = t.Unused("unit"); c.numbered[t] == nil {
			copied := c.newRelation("units", len(c.numbered))
			copied.Query = algebra.Numbered(t, name)
			c.definitions = slices.Insert(c.definitions, 0, algebra.Definition{Name: copied.table.Name, Query: copied.Query})
			c.numbered[t] = copied.table
		}
		scan.Table = c.numbered[t]
	}
	return &expr{Kind: algebra.KindColumn, Source: scan.ID, Name: name}
}

// share returns the compiled part of an uncorrelated block.
func (c *compiler) share(q *algebra.Query, wanted []bool, scalar bool) *part {
	text, _ := backend.Render(q)
	text = fmt.Sprint(text, wanted, scalar)
	if p := c.shared[text]; p != nil {
		p.readers = append(p.readers, nil)
		return p
	}
	p := c.newPart(q, nil)
	p.scalar, c.shared[text] = scalar, p
	p.compile(wanted)
	return p
}

// subquery compiles a subquery of an expression for the rows of l, and returns
// it with the column of l that holds its key.
//
// Its correlated values are collected in a domain, which the subquery joins.
func (c *compiler) subquery(q *algebra.Query, wanted []bool, l *level) (*part, *expr) {
	if len(q.Free()) == 0 {
		p := c.share(q, wanted, true)
		return p, l.relation.Output(p.id)
	}
	domain := c.newRelation("domain", len(c.parts))
	domain.Query.From, domain.Query.Distinct = []*algebra.Source{l.relation.scan()}, true
	domain.Query.Select = []algebra.Output{{Expr: algebra.Keyword("NULL")}}
	var values []*expr
	inner := func(n *expr) bool {
		return n.Kind == algebra.KindColumn && q.Defines(n.Source) || n.From != nil ||
			n.Kind == algebra.KindAggregate || n.Kind == algebra.KindVariable || n.Kind == algebra.KindNamed
	}
	joined := q.Replace(func(n *expr) *expr {
		if !n.Has(algebra.KindColumn) || n.Contains(inner) {
			return nil
		}
		if l.part.uncertain(n) {
			c.refuse("a subquery that is correlated with an estimate")
		}
		value := l.carry(n)
		if !slices.ContainsFunc(values, value.Equal) {
			values = append(values, value)
		}
		column := domain.Output(l.relation.Output(value))
		c.outer = append(c.outer, [2]*expr{column, c.original(n)})
		return column
	})
	key := l.relation.Output(identify(len(c.parts), values))
	domain.Query.Select[0].Expr = key
	c.define(domain)
	p := c.newPart(joined, &domain)
	p.scalar = true
	p.compile(wanted)
	return p, key
}

// derived compiles a subquery in FROM. It makes the source read the keys of
// its blocks: the certain outputs, then the key, then the domain's key.
func (c *compiler) derived(s *algebra.Source, reader *part) (parts []*part, correlated bool) {
	wanted, free := c.sampled.Estimated(s.Query), s.Query.Free()
	if slices.ContainsFunc(free, func(e *expr) bool { return reader.domain == nil || e.Source != reader.domain.ID }) {
		c.refuse("a lateral subquery over the sample")
	}
	branches := []*algebra.Source{s}
	if s.Query.Union {
		branches = s.Query.From
	}
	union := &algebra.Query{Union: true}
	for _, branch := range branches {
		q := branch.Query
		if !c.sampled.Reads(branch) {
			q = &algebra.Query{From: []*algebra.Source{branch}}
			for i := range wanted {
				q.Select = append(q.Select, algebra.Output{Expr: branch.Column(i)})
			}
		}
		var p *part
		if len(free) == 0 {
			p = c.share(q, wanted, false)
		} else if p = c.newPart(q, reader.domain); p.Always {
			c.refuse("a correlated subquery in FROM that aggregates the sample without GROUP BY")
		} else {
			p.compile(wanted)
		}
		p.joined, p.FetchesGroups = true, p.FetchesGroups || p.Always
		keys := &algebra.Query{From: []*algebra.Source{p.keys.relation.scan()}}
		for i := range min(len(wanted)+2, len(p.keys.relation.Query.Select)) {
			keys.Select = append(keys.Select, algebra.Output{Expr: p.keys.relation.Column(i)})
		}
		parts, union.From = append(parts, p), append(union.From, &algebra.Source{Query: keys})
	}
	s.Query = union
	return parts, len(free) > 0
}
