package sequential

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// standIn is the query's joins and conditions, with one of the index's lists in the place of the scrambled table.
// It drops the joins and conditions that need other columns, and so can only gain rows.
//
// The index is small, so a stand-in tells cheaply which cells a query needs and which values it can meet.
type standIn struct {
	*algebra.Query
	// scan reads the index, and columns names those of the table that it has.
	scan    *algebra.Source
	columns []string
	// complete is true if it has dropped nothing.
	complete bool
}

// cellStandIn returns the stand-in over the cells, which has all indexed columns.
func (p *Plan) cellStandIn() *standIn { return p.newStandIn(0, p.Design.Scramble.Indexed) }

// standInCovering returns a stand-in that has every column of an expression, or nil.
// It tries the cells, and then the values of each listed column.
func (p *Plan) standInCovering(e *expr) *standIn {
	if s := p.cellStandIn(); s.covers(e) {
		return s
	}

	for _, name := range p.Design.Scramble.Listed {
		position := slices.IndexFunc(p.Design.Table.Columns, func(c algebra.Column) bool { return c.Name == name })
		if s := p.newStandIn(position+1, []string{name}); s.covers(e) {
			return s
		}
	}
	return nil
}

// newStandIn returns that over the numbered list of the index, which holds these columns.
func (p *Plan) newStandIn(list int, columns []string) *standIn {
	s := &standIn{
		Query:   &algebra.Query{From: slices.Clone(p.Query.From)},
		scan:    &algebra.Source{ID: p.Scan.ID, Table: p.Design.Scramble.Index},
		columns: columns,
	}
	s.From[slices.Index(s.From, p.Scan)] = s.scan

	// Dropping one source can leave another without a column that it needs.
	unjoinable := func(source *algebra.Source) bool { return !s.canJoin(source, p.Query.Where) }
	for i := slices.IndexFunc(s.From, unjoinable); i >= 0; i = slices.IndexFunc(s.From, unjoinable) {
		s.From = slices.Delete(s.From, i, i+1)
	}
	s.Where = slices.DeleteFunc(slices.Clone(p.Query.Where), func(condition *expr) bool { return !s.covers(condition) })
	s.complete = len(s.Where) == len(p.Query.Where) && len(s.From) == len(p.Query.From)

	s.Where = append(s.Where, inList(s.scan, list))
	return s
}

// inList returns the condition that a row of the index belongs to the numbered list.
func inList(index *algebra.Source, list int) *expr {
	return algebra.Op("=", design.Column(index, design.ListColumn), integer(list))
}

// canJoin reports whether the stand-in has every column that a source, and each condition on it, needs.
func (s *standIn) canJoin(source *algebra.Source, where []*expr) bool {
	if source == s.scan {
		return true
	}
	if !s.covers(source.On...) || source.Query != nil && !s.covers(source.Query.Free()...) {
		return false
	}

	ofSource := func(column *expr) bool { return column.Source == source.ID }
	for _, condition := range where {
		if !s.covers(condition) && slices.ContainsFunc(columnsOf(condition), ofSource) {
			return false
		}
	}
	return true
}

// covers reports whether the stand-in has every column of the expressions.
func (s *standIn) covers(exprs ...*expr) bool {
	return !slices.ContainsFunc(columnsOf(exprs...), s.lacks)
}

func (s *standIn) lacks(column *expr) bool {
	if column.Source == s.scan.ID {
		return !slices.Contains(s.columns, column.Name)
	}
	return !slices.ContainsFunc(s.From, func(source *algebra.Source) bool { return source.ID == column.Source })
}
