package sequential

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// standIn is the query's joins and conditions over one of the index's lists, in the
// place of the table. It drops what needs other columns, and so can only gain rows.
type standIn struct {
	*algebra.Query
	scan    *algebra.Source
	columns []string
	// whole is true if it has dropped no condition.
	whole bool
}

func columnsOf(exprs ...*expr) []*expr {
	q := &algebra.Query{Where: exprs}
	return q.Free()
}

// covers reports whether the stand-in has every column of the expressions.
func (s *standIn) covers(exprs ...*expr) bool {
	return !slices.ContainsFunc(columnsOf(exprs...), func(c *expr) bool {
		if c.Source == s.scan.ID {
			return !slices.Contains(s.columns, c.Name)
		}
		return !slices.ContainsFunc(s.From, func(source *algebra.Source) bool { return source.ID == c.Source })
	})
}

// standIn returns that over the cells, or else over the values of a listed column.
func (p *Plan) standIn(listed string) *standIn {
	s := &standIn{Query: &algebra.Query{From: slices.Clone(p.Query.From)}, columns: p.Design.Scramble.Indexed}
	s.scan = &algebra.Source{ID: p.Scan.ID, Table: p.Design.Scramble.Index}
	s.From[slices.Index(s.From, p.Scan)] = s.scan
	list := 1 + slices.IndexFunc(p.Design.Table.Columns, func(c algebra.Column) bool { return c.Name == listed })
	if listed != "" {
		s.columns = []string{listed}
	}
	lost := func(source *algebra.Source) bool {
		needs := func(condition *expr) bool {
			return !s.covers(condition) && slices.ContainsFunc(columnsOf(condition), func(c *expr) bool { return c.Source == source.ID })
		}
		return source != s.scan && (!s.covers(source.On...) || source.Query != nil && !s.covers(source.Query.Free()...) || slices.ContainsFunc(p.Query.Where, needs))
	}
	for i := slices.IndexFunc(s.From, lost); i >= 0; i = slices.IndexFunc(s.From, lost) {
		s.From = slices.Delete(s.From, i, i+1)
	}
	s.Where = slices.DeleteFunc(slices.Clone(p.Query.Where), func(condition *expr) bool { return !s.covers(condition) })
	s.whole = len(s.Where) == len(p.Query.Where) && len(s.From) == len(p.Query.From)
	s.Where = append(s.Where, algebra.Op("=", design.Column(s.scan, design.ListColumn), whole(list)))
	return s
}

// covering returns a stand-in that has every column of an expression, or nil.
func (p *Plan) covering(e *expr) *standIn {
	for _, listed := range append([]string{""}, p.Design.Scramble.Listed...) {
		if s := p.standIn(listed); s.covers(e) {
			return s
		}
	}
	return nil
}

// findLanes divides the cells that can pass the query's conditions by its keys, and counts the groups that each lane can hold.
func (p *Plan) findLanes(ctx context.Context) error {
	cells := p.standIn("")
	var others []*standIn
	p.perLane, p.pure = 1, cells.whole
	for i, key := range p.Query.Keys {
		if cells.covers(key) {
			p.laneKeys, cells.Keys = append(p.laneKeys, i), append(cells.Keys, key)
		} else if s := p.covering(key); s == nil {
			p.perLane = math.Inf(1)
		} else if j := slices.IndexFunc(others, func(o *standIn) bool { return slices.Equal(o.columns, s.columns) }); j >= 0 {
			others[j].Keys = append(others[j].Keys, key)
		} else {
			s.Keys, others = []*expr{key}, append(others, s)
		}
	}
	for _, s := range others {
		s.Select = []algebra.Output{{Expr: algebra.Aggregate("count_star")}}
		rows, err := p.Run(ctx, &algebra.Query{From: []*algebra.Source{algebra.IDsAfter(s.Query).Subquery(s.Query)}, Select: s.Select}, true)
		if err != nil {
			return err
		}
		p.perLane *= max(plain.Float(rows.Values[0][0]), 1)
	}
	for _, e := range append(slices.Clone(cells.Keys), algebra.Aggregate("list", design.Column(cells.scan, design.CellColumn))) {
		cells.Select = append(cells.Select, algebra.Output{Expr: e})
	}
	rows, err := p.Run(ctx, cells.Query, true)
	if err != nil {
		return err
	}
	p.laneOf = make(map[string]*lane, len(rows.Values))
	for _, row := range rows.Values {
		l := p.Blocks.lane(row[len(row)-1])
		p.lanes, p.laneOf[identity(row[:len(row)-1])] = append(p.lanes, l), l
	}
	slices.SortFunc(p.lanes, func(a, b *lane) int { return slices.Compare(a.cells, b.cells) })
	return nil
}

func identity(values []any) string {
	var key []byte
	for _, v := range values {
		key = plain.AppendKey(key, v)
	}
	return string(key)
}
