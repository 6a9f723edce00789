package annotation

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// Influence is how a group's value moves with the units, to first order. The
// covariance of two groups' values is Sign times the products of their Totals in
// equal parts, plus what Cross finds for the units that they share.
type Influence struct {
	// Group is a hash of the group's keys, if groups can share units.
	Group    float64
	Variance float64
	Totals   []Total

	gradient []float64
}

// Total is the sum of a value's influences over a stratum or over all tables, scaled by the design.
type Total struct {
	Part  int
	Value float64
}

// Sign is negative for one table, where a draw that one group gets is lost to the others.
func (s *Sketch) Sign() float64 {
	if len(s.designs) == 1 {
		return -1
	}
	return math.Copysign(1, totalsFactor(s.designs))
}

func (s *Sketch) influence(c *cell, figures []float64, parts []part) *Influence {
	w := c.atSample(figures)
	c.differentiate()
	out := &Influence{}
	if s.links != nil {
		out.Group, out.gradient = figures[s.group], slices.Clone(w.gradient)
	}
	add := func(p part, number int, by scaling) {
		var total float64
		for i, slot := range c.firsts {
			total += w.gradient[i] * p[slot]
		}
		if out.Variance += c.addPart(p, by).variance; len(s.designs) == 1 {
			out.Totals = append(out.Totals, Total{number, total * math.Sqrt(by.factor/by.n)})
		}
	}
	if !s.Parts {
		p := make(part, len(figures))
		for i := range p {
			p[i] = w.figure(i)
		}
		add(p, 0, scalingOf(s.designs, part{0}))
	}
	for _, p := range parts {
		add(p, int(p[0]), scalingOf(s.designs, p))
	}
	if len(s.designs) > 1 {
		variance, total := c.addTotals(s.designs)
		out.Variance += variance
		out.Totals = []Total{{0, total * math.Sqrt(math.Abs(totalsFactor(s.designs)))}}
	}
	return out
}

// links lists each unit's sums in each group. Its first columns are the group's hash, the unit's and the part's factor.
type links struct {
	*algebra.Source
	// sums holds the columns of each cell's sums.
	sums [][]int
	// rows is the level of the user's joins.
	rows *algebra.Source
}

func groupHash(keys []*expr) *expr {
	return algebra.Op(">>", algebra.Call("hash", keys...), algebra.Number("11")) // A double holds the rest exactly.
}

// link prepares Cross, unless no unit can be in two groups.
func (r *rewriter) link(s *Sketch, scans []*algebra.Source) {
	if r.units == nil || !s.grouped {
		return
	}
	fixed := 0 // A row of one of these tables fixes the group.
	for i, scan := range scans {
		other := func(e *expr) bool {
			return e.From != nil || e.Kind == algebra.KindColumn &&
				(e.Source != scan.ID || s.designs[i].Clustered() && !slices.Contains(s.designs[i].Key, e.Name))
		}
		if !slices.ContainsFunc(r.plan.Keys, func(key *expr) bool { return key.Contains(other) }) {
			fixed |= 1 << i
		}
	}
	var columns []*expr
	for _, key := range r.units.Query.Keys {
		columns = append(columns, r.units.Output(key))
	}
	keys, unit := columns[:len(r.keys)], columns[len(r.keys):]
	factors, number, shared := algebra.Call("list_value"), zero, false
	if s.Parts {
		number = unit[0]
	}
	for p := range max(len(s.designs[0].Strata), 1<<len(s.designs)*min(len(s.designs)-1, 1)) {
		factor := scalingOf(s.designs, part{float64(p)}).factor
		if len(s.designs) == 1 && fixed != 0 || len(s.designs) > 1 && (p == 0 || p&fixed != 0) {
			factor = 0
		}
		factors.Args, shared = append(factors.Args, algebra.Float(factor)), shared || factor != 0
	}
	if !shared {
		return
	}
	factor := algebra.Op("[]", factors, algebra.Op("+", number, one))
	s.links, s.group = &links{Source: r.newLevel(r.units), rows: r.rows}, r.figure(groupHash(r.keys))
	s.links.Query.Where = []*expr{algebra.Op("<>", factor, zero)}
	for _, e := range []*expr{groupHash(keys), algebra.Call("hash", unit...), factor} {
		s.links.Output(e)
	}
	for _, c := range s.cells {
		var sums []int
		for _, t := range c.terms {
			sums = append(sums, s.links.Query.Index(algebra.Double(r.units.Output(r.rowSum(t)))))
		}
		s.links.sums = append(s.links.sums, sums)
	}
}

// Shares reports whether a unit can add to two groups.
func (s *Sketch) Shares() bool { return s.links != nil }

// KeepJoin makes Query and Cross read the joined rows from a table, which store
// makes of a query and names in SQL. It does nothing unless both would make a join.
func (s *Sketch) KeepJoin(store func(*algebra.Query) (string, error)) error {
	if s.links == nil || s.links.rows.Query == nil || len(s.links.rows.Query.From) < 2 {
		return nil
	}
	rows := s.links.rows
	name, err := store(rows.Query)
	rows.Query, rows.Opaque = nil, &algebra.Opaque{SQL: "FROM " + name, Columns: len(rows.Query.Select)}
	return err
}

// Cross returns the query for the pairs of groups that share a unit, among those
// whose Group is at most last. Its numeric columns are the two Groups, and then those that Covariance reads.
//
// With several tables it joins once for each set of them, on the units of that set,
// and the factors of the sets carry the inclusion and exclusion.
func (s *Sketch) Cross(last float64) *algebra.Query {
	const name = "abmq links"
	chosen := *s.links.Query
	chosen.Where = append(slices.Clone(chosen.Where), algebra.Op("<=", chosen.Select[0].Expr, algebra.Float(last)))
	table := &algebra.Table{Name: name}
	for i := range chosen.Select {
		table.Columns = append(table.Columns, algebra.Column{Name: algebra.ColumnName(i)})
	}
	ids := algebra.IDsAfter(&chosen)
	a, b := ids.Scan(table), ids.Scan(table)
	q := &algebra.Query{
		With: []algebra.Definition{{Name: name, Query: &chosen}}, From: []*algebra.Source{a, b},
		Where: []*expr{algebra.Op("=", a.Column(1), b.Column(1)), algebra.Op("<", a.Column(0), b.Column(0))},
		Keys:  []*expr{a.Column(0), b.Column(0)},
	}
	outputs := []*expr{algebra.Double(a.Column(0)), algebra.Double(b.Column(0))}
	for _, sums := range s.links.sums {
		for _, i := range sums {
			for _, j := range sums {
				outputs = append(outputs, algebra.Op("COALESCE", algebra.Aggregate("sum", multiply(multiply(a.Column(2), a.Column(i)), b.Column(j))), zero))
			}
		}
	}
	for _, e := range outputs {
		q.Select = append(q.Select, algebra.Output{Expr: e})
	}
	return q
}

// Covariance returns what a row of Cross adds to the covariance of the numbered estimated output of its two groups.
func (s *Sketch) Covariance(output int, row []float64, a, b *Influence) (sum float64) {
	row = row[2:]
	for _, sums := range s.links.sums[:output] {
		row = row[len(sums)*len(sums):]
	}
	for i, x := range a.gradient {
		for j, y := range b.gradient {
			sum += x * y * row[i*len(b.gradient)+j]
		}
	}
	return sum
}

// totalsFactor is that of the empty set of several tables.
func totalsFactor(designs []*design.Design) float64 { return 1 + scalingOf(designs, part{0}).factor }
