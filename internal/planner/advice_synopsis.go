package planner

import (
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
)

// keyJoin is one of a synopsis. It gives each sampled row at most one match in its table.
type keyJoin struct {
	table *algebra.Table
	on    []link
}

// link equates a column of a joined table with one of an earlier join, or of the sampled table if from is nil.
type link struct {
	column string
	from   *keyJoin
	equals string
}

// equal reports whether two joins reach the same table by the same path from the sampled one.
func (j *keyJoin) equal(other *keyJoin) bool {
	if j == nil || other == nil {
		return j == other
	}

	sameLink := func(a, b link) bool { return a.column == b.column && a.equals == b.equals && a.from.equal(b.from) }
	return j.table == other.table && slices.EqualFunc(j.on, other.on, sameLink)
}

// keyJoins are those of a synopsis, each after those that it links to.
type keyJoins []*keyJoin

// place returns that of a join, counted from 1. The sampled table has the place 0.
func (joins keyJoins) place(j *keyJoin) int { return slices.IndexFunc(joins, j.equal) + 1 }

// union returns the joins, and then those of the others that they lack.
func (joins keyJoins) union(others keyJoins) keyJoins {
	all := slices.Clone(joins)
	for _, j := range others {
		if all.place(j) == 0 {
			all = append(all, j)
		}
	}
	return all
}

func (joins keyJoins) reads(t *algebra.Table) bool {
	return slices.ContainsFunc(joins, func(j *keyJoin) bool { return j.table == t })
}

// sql returns the clauses that follow the sampled table's name. A table that is joined again gets an alias.
func (joins keyJoins) sql(sampled *algebra.Table) string {
	aliases := []string{backend.Ident(sampled.Name)}
	var clauses []string
	for i, j := range joins {
		alias := backend.Ident(j.table.Name)
		clause := "JOIN " + alias
		if j.table.Schema != "main" {
			clause = "JOIN " + backend.Ident(j.table.Schema, j.table.Name)
		}
		if slices.Contains(aliases, alias) {
			alias = backend.Ident(j.table.Name + strconv.Itoa(i))
			clause += " " + alias
		}

		var conditions []string
		for _, on := range j.on {
			own := alias + "." + backend.Ident(on.column)
			other := aliases[joins.place(on.from)] + "." + backend.Ident(on.equals)
			conditions = append(conditions, own+" = "+other)
		}

		aliases = append(aliases, alias)
		clauses = append(clauses, clause+" ON "+strings.Join(conditions, " AND "))
	}
	return strings.Join(clauses, " ")
}

// addTo makes an imagined design a synopsis of the joins.
func (joins keyJoins) addTo(d *design.Design) {
	for i, j := range joins {
		stored := design.Join{Table: j.table}
		for _, on := range j.on {
			equals := on.equals
			if on.from != nil {
				equals = design.Joined(joins.place(on.from)-1, equals)
			}
			stored.On = append(stored.On, design.Equality{Column: on.column, Equals: equals})
		}
		d.Joins = append(d.Joins, stored)

		for _, c := range j.table.Columns {
			c.Name = design.Joined(i, c.Name)
			d.Table.Columns = append(slices.Clip(d.Table.Columns), c)
		}
	}
}
