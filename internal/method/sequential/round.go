package sequential

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// round is one statement, and the columns of its figures. A column that it lacks is -1.
type round struct {
	*algebra.Query
	views []viewColumns
	// quantiles holds, for each aggregate that is one, its estimate and its two bounds.
	quantiles [][3]int
}

type viewColumns struct{ n, sum, squares, min, max, bottom, top int }

// Statement returns that of the first round.
func (s *Scan) Statement() *algebra.Query { return s.newRound().Query }

// newRound writes the statement that takes each lane to its target.
func (s *Scan) newRound() round {
	scan := &algebra.Source{ID: s.Scan.ID, Table: s.Design.Table}
	r := round{Query: &algebra.Query{From: slices.Clone(s.Query.From), Grouped: true, Keys: s.Query.Keys, Select: slices.Clone(s.certain.Select)}}
	r.From[slices.Index(r.From, s.Scan)] = scan
	block, chosen := design.Column(scan, design.BlockColumn), s.Blocks.choose(s.lanes, s.cumulative(), algebra.IDsAfter(s.Query))
	r.Where = append([]*expr{algebra.Op("BETWEEN", block, whole(chosen.first), whole(chosen.last))}, s.Query.Where...)
	if chosen.list != nil { // Its blocks have passed the conditions on indexed columns.
		indexed := standIn{Query: &algebra.Query{}, scan: scan, columns: s.Design.Scramble.Indexed}
		r.Where = slices.DeleteFunc(r.Where, func(e *expr) bool { return indexed.covers(e) })
		for i, e := range r.Where { // In the scan, the engine would test the rows of the skipped blocks too.
			if i > 0 && !slices.ContainsFunc(columnsOf(e), func(c *expr) bool { return !s.scrambled(c) }) {
				r.Where[i] = algebra.When(algebra.Op(">=", algebra.Op("-", block, chosen.list.Column(0)), whole(0)), e)
			}
		}
		r.From, r.Where = append(r.From, chosen.list), append(r.Where, algebra.Op("=", block, chosen.list.Column(0)))
	}
	// A lane that ends needs no bounds.
	bounds := slices.ContainsFunc(s.lanes, func(l *lane) bool { return l.target > l.read && l.before[l.target] < l.rows() })
	for _, v := range s.views {
		c := viewColumns{r.Index(counted(v)), -1, -1, -1, -1, -1, -1}
		if v.summed {
			c.sum = r.Index(algebra.Aggregate("sum", v.value))
		}
		if x := shifted(v); v.summed && bounds {
			c.squares = r.Index(algebra.Aggregate("sum", algebra.Op("*", x, x)))
			c.min, c.max = r.Index(algebra.Aggregate("min", x)), r.Index(algebra.Aggregate("max", x))
			if tail := rank(algebra.Op("+", s.slack(v), whole(2))); s.Bounder.Tails {
				c.bottom = r.Index(algebra.Call("list_sum", algebra.Call("list_slice", sorted(v), whole(1), tail)))
				c.top = r.Index(algebra.Call("list_sum", algebra.Call("list_slice", algebra.Call("list_reverse", sorted(v)), whole(1), tail)))
			}
		}
		r.views = append(r.views, c)
	}
	for _, a := range s.aggregates {
		c := [3]int{-1, -1, -1}
		if v := s.views[a.view]; a.kind == quantile {
			c[0] = r.Index(a.expr)
			// Two more ranks each way allow for interpolation in the population.
			middle, slack := algebra.Op("*", counted(v), algebra.Float(a.share)), algebra.Op("+", s.slack(v), whole(2))
			for i, side := range []string{"-", "+"} {
				if place := algebra.Call("greatest", rank(algebra.Op(side, middle, slack)), whole(0)); bounds {
					c[i+1] = r.Index(algebra.Op("[]", sorted(v), place))
				}
			}
		}
		r.quantiles = append(r.quantiles, c)
	}
	return r
}

func counted(v *view) *expr {
	if v.total {
		return algebra.Aggregate("count_star")
	}
	return algebra.Aggregate("count", v.value)
}

func shifted(v *view) *expr {
	if v.origin == 0 {
		return algebra.Double(v.value)
	}
	return algebra.Op("-", algebra.Double(v.value), algebra.Float(v.origin))
}

func sorted(v *view) *expr {
	list := algebra.Aggregate("list", shifted(v))
	list.Filter = algebra.Op("IS NOT NULL", v.value)
	return algebra.Call("list_sort", list)
}

func rank(e *expr) *expr { return algebra.Cast(algebra.Call("floor", e), "BIGINT") }

// slack is bounder.Slack in SQL.
func (s *Scan) slack(v *view) *expr {
	return algebra.Op("*", algebra.Call("sqrt", algebra.Aggregate("count", v.value)), algebra.Float(bounder.Slack(1, s.eachRound)))
}

// read runs a round, and adds its rows to the groups.
func (s *Scan) read(ctx context.Context) error {
	r := s.newRound()
	rows, err := s.Run(ctx, r.Query, false)
	if err != nil {
		return err
	}
	keys := len(s.Query.Keys)
	if s.types = rows.Types; slices.ContainsFunc(s.types[:keys], func(t string) bool { return strings.Contains(t, "INTERVAL") }) {
		return Unsupported("groups by an INTERVAL, which has several spellings")
	}
	for _, row := range rows.Values {
		g, err := s.groupOf(row)
		if err == nil {
			err = s.add(g, r, row)
		}
		if err != nil {
			return err
		}
	}
	for _, l := range s.lanes {
		s.RowsRead += int64(l.before[l.target] - l.before[l.read])
		l.read = l.target
	}
	return nil
}

var errChanged = fault.New(fault.ErrData, "the rows of the scramble are not those that its index describes: run `abmq sample refresh`")

func (s *Scan) groupOf(row []any) (*group, error) {
	name := identity(row[:len(s.Query.Keys)])
	if g := s.named[name]; g != nil {
		return g, nil
	}
	values := make([]any, len(s.laneKeys))
	for i, key := range s.laneKeys {
		values[i] = row[key]
	}
	l := s.laneOf[identity(values)]
	if l == nil || float64(l.groups) >= s.perLane {
		return nil, errChanged
	}
	g := s.newGroup(l, name, row[:len(s.certain.Select)])
	s.groups, s.named[name], l.groups = append(s.groups, g), g, l.groups+1
	return g, nil
}

func (s *Scan) add(g *group, r round, row []any) error {
	figure := func(column int, absent float64) float64 {
		if column < 0 || row[column] == nil {
			return absent
		}
		return plain.Float(row[column])
	}
	for i, c := range r.views {
		v, t := s.views[i], &g.tallies[i]
		n, total := figure(c.n, 0), figure(c.sum, 0)
		batch := bounder.Sums{N: n, Sum: total - n*v.origin, Squares: figure(c.squares, 0), Min: figure(c.min, 0), Max: figure(c.max, 0)}
		if math.IsNaN(total) || c.min >= 0 && n > 0 && !(batch.Min >= v.span.Lo-v.origin && batch.Max <= v.span.Hi-v.origin) {
			return fault.New(fault.ErrData, "a value lies outside the range that was derived for it, so no bound is guaranteed: leave out the guarantee")
		}
		if s.cumulative() {
			total -= t.total
			batch = bounder.Sums{N: n - t.N, Sum: batch.Sum - t.Sum, Squares: batch.Squares - t.Squares + 1e-15*batch.Squares, Min: batch.Min, Max: batch.Max}
			t.Tail, t.Bottom, t.Top = min(math.Floor(math.Sqrt(n)*bounder.Slack(1, s.eachRound)+2), n), figure(c.bottom, 0), figure(c.top, 0)
		}
		if batch.N > 0 {
			t.Sums, t.Batches = t.Plus(batch), append(t.Batches, batch)
			t.total, t.gross, t.fractional = t.total+total, t.gross+math.Abs(total), t.fractional || total != math.Trunc(total)
		}
	}
	for i, c := range r.quantiles {
		if v := s.views[s.aggregates[i].view]; c[0] >= 0 {
			g.quantiles[i] = [3]float64{figure(c[0], math.NaN()), figure(c[1], v.span.Lo-v.origin) + v.origin, figure(c[2], v.span.Hi-v.origin) + v.origin}
		}
	}
	return nil
}
