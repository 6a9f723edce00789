package scale

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// AsCompared returns the design on which a plan may rely. That is d itself, unless the plan equates
// text under a collation that the draw did not use, as in
//
//	FROM a JOIN b ON a.k COLLATE NOCASE = b.k
//
// One value can then match several clusters. In the design that it returns, only the unit's number
// identifies a cluster: other scans read their tables whole, and what needs all rows of a key gets a warning.
func AsCompared(q *algebra.Query, d *design.Design, collations design.Collations) *design.Design {
	drawn := textCollations(d)
	if len(drawn) == 0 {
		return d
	}

	for _, used := range equatedCollations(q, collations) {
		if slices.ContainsFunc(drawn, func(own string) bool { return own != used }) {
			numbered := *d
			numbered.Key = []string{design.UnitColumn}
			numbered.KeyCollations = []string{""}
			numbered.MaxHash = 0
			return &numbered
		}
	}
	return d
}

// textCollations returns the collations of the key's columns that hold text.
func textCollations(d *design.Design) (collations []string) {
	key := keyOf(&algebra.Source{Table: d.Table}, d)
	for i, collation := range d.KeyCollations {
		if design.HoldsText(key[i].Type) {
			collations = append(collations, collation)
		}
	}
	return collations
}

// collationSearch finds the collations that reach the expressions of a plan.
type collationSearch struct {
	collations design.Collations
	found      []string
}

// scope holds the sources that an expression can see, the innermost last.
type scope []*algebra.Source

// equatedCollations returns the collations under which the plan may equate two expressions that are not constant.
func equatedCollations(q *algebra.Query, collations design.Collations) []string {
	s := &collationSearch{collations: collations}
	s.block(q, nil)
	return s.found
}

func (s *collationSearch) block(q *algebra.Query, outer scope) {
	visible := slices.Concat(outer, q.From)
	for e := range q.Expressions() {
		equatesVariables := e.IsEquality() && !slices.ContainsFunc(e.Args, (*expr).Constant)
		if equatesVariables || e.Is(algebra.KindAny, "=") {
			s.expression(e, visible)
		}
	}

	if q.Combine != "" { // It equates the columns of its branches.
		for i := range q.Select {
			s.output(q, i, outer)
		}
	}

	for source := range q.Sources() {
		if source.Query != nil {
			s.block(source.Query, visible)
		}
	}
}

// expression records the collations of everything that an expression is computed from.
func (s *collationSearch) expression(e *expr, visible scope) {
	switch e.Kind {
	case algebra.KindCollate:
		s.found = append(s.found, design.Collation(e.Name))
	case algebra.KindColumn:
		for _, source := range visible {
			if source.ID == e.Source {
				s.column(source, e.Name, visible)
			}
		}
	case algebra.KindScalar, algebra.KindAny:
		s.column(e.From, algebra.ColumnName(0), visible)
	}

	for _, argument := range e.Args {
		s.expression(argument, visible)
	}
}

// column follows a source's column back to the tables that it comes from.
func (s *collationSearch) column(source *algebra.Source, name string, visible scope) {
	switch {
	case source.Table != nil:
		s.addColumn(s.collations[source.Table][name])
	case source.Opaque != nil:
		s.opaque(source.Opaque)
	default:
		others := slices.DeleteFunc(slices.Clone(visible), func(other *algebra.Source) bool { return other == source })
		for i := range source.Query.Select {
			if algebra.ColumnName(i) == name {
				s.output(source.Query, i, others)
			}
		}
	}
}

func (s *collationSearch) output(q *algebra.Query, position int, outer scope) {
	if !q.Union {
		s.expression(q.Select[position].Expr, slices.Concat(outer, q.From))
		return
	}
	for _, branch := range q.From {
		s.column(branch, branch.Column(position).Name, outer)
	}
}

// opaque records every collation that a subquery without a plan could give its outputs.
func (s *collationSearch) opaque(o *algebra.Opaque) {
	if strings.Contains(strings.ToLower(o.SQL), "collate") {
		s.found = append(s.found, "any")
	}
	for _, t := range o.Reads {
		for _, collation := range s.collations[t] {
			s.addColumn(collation)
		}
	}
}

// addColumn records a column's collation. One without any takes that of the other side.
func (s *collationSearch) addColumn(collation string) {
	if collation != "" {
		s.found = append(s.found, collation)
	}
}
