package lineage

import (
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// relation is a named subquery in the statement's WITH clause. Its outputs are added on demand, by Output.
type relation struct {
	*algebra.Source
	table *algebra.Table
}

func (c *compiler) newRelation(kind string, id int) relation {
	return relation{
		Source: c.ids.Subquery(&algebra.Query{}),
		table:  &algebra.Table{Name: "abmq_" + kind + "_" + strconv.Itoa(id)},
	}
}

// define adds a relation to the WITH clause, after those that it reads.
func (c *compiler) define(r relation) { c.definitions = append(c.definitions, r.definition()) }

func (r relation) definition() algebra.Definition {
	return algebra.Definition{Name: r.table.Name, Query: r.Query}
}

// scan returns the source that reads the relation by its name.
func (r relation) scan() *algebra.Source { return &algebra.Source{ID: r.ID, Table: r.table} }

// asFrom returns the FROM clause that reads the relation alone.
func (r relation) asFrom() []*algebra.Source { return []*algebra.Source{r.scan()} }

// selecting returns the query for some columns of the relation.
func (r relation) selecting(columns ...*expr) *algebra.Query {
	q := &algebra.Query{From: r.asFrom()}
	addOutputs(q, columns...)
	return q
}

// addOutputs appends outputs to a query, even if it has equal ones.
func addOutputs(q *algebra.Query, outputs ...*expr) {
	for _, e := range outputs {
		q.Select = append(q.Select, algebra.Output{Expr: e})
	}
}

func null() *expr { return algebra.Keyword("NULL") }

var integer = algebra.Integer

// sourceColumn returns the column of this name in the numbered source.
func sourceColumn(source int, name string) *expr {
	return &expr{Kind: algebra.KindColumn, Source: source, Name: name}
}

// among returns the condition "value IN (rows)".
func among(value *expr, rows *algebra.Query) *expr {
	return &expr{Kind: algebra.KindAny, Name: "=", Args: []*expr{value}, From: &algebra.Source{Query: rows}}
}

// groupHash returns the hash that identifies a group of the numbered block by some values.
func groupHash(blockID int, values []*expr) *expr {
	return algebra.Call("hash", slices.Concat([]*expr{integer(blockID + 1)}, values)...)
}

// unitColumn returns the column that numbers the units of a scan.
// If the table has none, it makes the scan read a numbered copy.
func (c *compiler) unitColumn(scan *algebra.Source, d *design.Design) *expr {
	if d.Numbered {
		return sourceColumn(scan.ID, design.UnitColumn)
	}
	t := d.Table
	if t.HasRowIDs() && !d.Gaps && t.Place != algebra.OnServer {
		return sourceColumn(scan.ID, "rowid")
	}

	name := t.UnusedName("unit")
	if c.numbered[t] == nil {
		copied := c.newRelation("units", len(c.numbered))
		copied.Query = algebra.Numbered(t, name)
		c.definitions = slices.Insert(c.definitions, 0, copied.definition())
		c.numbered[t] = copied.table
	}
	scan.Table = c.numbered[t]
	return sourceColumn(scan.ID, name)
}
