package annotation

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/moments"
	"github.com/abmq/abmq/internal/sample/design"
)

// links is a level beside parts that lists each unit's sums in each group. Joined with itself on the unit, it gives
// the cross moments of the groups that share units.
type links struct {
	query *algebra.Query
	// sums holds the columns of each estimator's sums.
	sums [][]int
	// rows is the level of the user's joins.
	rows *algebra.Source
}

// The first columns of links: the hash of the group, that of the unit, and the factor of the unit's part.
const (
	groupColumn = iota
	unitColumn
	factorColumn
)

// SharesUnits reports whether a unit can add to two groups. It is false without [Options.Joint].
func (s *Sketch) SharesUnits() bool { return s.links != nil }

// KeepJoin makes [Sketch.Query] and [Sketch.Cross] read the joined rows from a table, so that the join runs once.
// store makes that table of a query, and returns its name in SQL. KeepJoin does nothing unless both would join.
func (s *Sketch) KeepJoin(store func(*algebra.Query) (string, error)) error {
	if !s.SharesUnits() {
		return nil
	}
	rows := s.links.rows
	if rows.Query == nil || len(rows.Query.From) < 2 {
		return nil
	}

	name, err := store(rows.Query)
	rows.Opaque = &algebra.Opaque{SQL: "FROM " + name, Columns: len(rows.Query.Select)}
	rows.Query = nil
	return err
}

// Cross returns the query for the pairs of groups that share a unit, among those whose [Influence.Group] is at most
// last. Its columns are numbers: the two groups, the lesser first, and then those that [Sketch.Covariance] reads.
// [Sketch.SharesUnits] must be true.
//
// With several tables it joins once for each set of them, on the units of that set, and the factors of the sets carry
// the inclusion and exclusion.
func (s *Sketch) Cross(last float64) *algebra.Query {
	const name = "abmq links"

	chosen := *s.links.query
	upToLast := algebra.Op("<=", chosen.Select[groupColumn].Expr, algebra.Float(last))
	chosen.Where = append(slices.Clone(chosen.Where), upToLast)

	table := &algebra.Table{Name: name}
	for i := range chosen.Select {
		table.Columns = append(table.Columns, algebra.Column{Name: algebra.ColumnName(i)})
	}
	ids := algebra.IDsAfter(&chosen)
	a := ids.Scan(table)
	b := ids.Scan(table)

	q := &algebra.Query{
		With: []algebra.Definition{{Name: name, Query: &chosen}},
		From: []*algebra.Source{a, b},
		Where: []*expr{
			algebra.Op("=", a.Column(unitColumn), b.Column(unitColumn)),
			algebra.Op("<", a.Column(groupColumn), b.Column(groupColumn)),
		},
		Keys: []*expr{a.Column(groupColumn), b.Column(groupColumn)},
	}
	for _, key := range q.Keys {
		q.Select = append(q.Select, algebra.Output{Expr: algebra.Double(key)})
	}

	for _, sums := range s.links.sums {
		for _, i := range sums {
			for _, j := range sums {
				product := algebra.Op("*", algebra.Op("*", a.Column(factorColumn), a.Column(i)), b.Column(j))
				sum := algebra.Op("COALESCE", algebra.Aggregate("sum", product), zero)
				q.Select = append(q.Select, algebra.Output{Expr: sum})
			}
		}
	}
	return q
}

// Covariance returns what a row of [Sketch.Cross] adds to the covariance of the numbered estimated output in its two
// groups. a and b are that output's influences in the row's first and second group.
func (s *Sketch) Covariance(output int, row []float64, a, b *Influence) (sum float64) {
	const groupColumns = 2

	products := row[groupColumns:]
	for _, sums := range s.links.sums[:output] {
		products = products[len(sums)*len(sums):]
	}

	for i, x := range a.gradient {
		for j, y := range b.gradient {
			sum += x * y * products[i*len(b.gradient)+j]
		}
	}
	return sum
}

// addLinks prepares Cross, unless no unit can be in two groups.
func (r *rewriter) addLinks(s *Sketch, scans []*algebra.Source) {
	if r.Units == nil || !s.grouped {
		return
	}
	factors, shared := sharingFactors(s.designs, r.tablesThatFixGroup(scans, s.designs))
	if !shared {
		return
	}

	// The keys of units are those of the group, then the part's number if there are parts, then those of the unit.
	var columns []*expr
	for _, key := range r.Units.Query.Keys {
		columns = append(columns, r.Units.Output(key))
	}
	groupKeys, unitKeys := columns[:len(r.Keys)], columns[len(r.Keys):]
	partNumber := zero
	if s.HasParts {
		partNumber = unitKeys[0]
	}
	factor := algebra.Op("[]", factors, algebra.Op("+", partNumber, one)) // SQL counts the items of a list from 1.

	level := r.NewLevel(r.Units)
	level.Query.Where = []*expr{algebra.Op("<>", factor, zero)}
	level.Query.Select = []algebra.Output{
		groupColumn:  {Expr: moments.GroupHash(groupKeys)},
		unitColumn:   {Expr: algebra.Call("hash", unitKeys...)},
		factorColumn: {Expr: factor},
	}

	s.groupSlot = r.slot(moments.GroupHash(r.Keys))
	s.links = &links{query: level.Query, rows: r.Rows}
	for _, e := range s.estimators {
		var sums []int
		for _, t := range e.terms {
			sums = append(sums, level.Query.AddOutput(algebra.Double(r.Units.Output(r.RowSum(t)))))
		}
		s.links.sums = append(s.links.sums, sums)
	}
}

// tablesThatFixGroup returns the set of the sampled tables of which one unit fixes all group keys, as a bit mask.
func (r *rewriter) tablesThatFixGroup(scans []*algebra.Source, designs []*design.Design) (set int) {
	for i, scan := range scans {
		variesWithinUnit := func(e *expr) bool {
			if e.Kind != algebra.KindColumn {
				return e.From != nil
			}
			return e.Source != scan.ID || designs[i].Clustered() && !slices.Contains(designs[i].Key, e.Name)
		}
		if !slices.ContainsFunc(r.plan.Keys, func(key *expr) bool { return key.Contains(variesWithinUnit) }) {
			set |= 1 << i
		}
	}
	return set
}

// sharingFactors returns the list of the parts' factors, with 0 for each part whose units cannot be in two groups.
// fixing is the set of the tables that fix the group. shared is false if the list holds only zeros.
func sharingFactors(designs []*design.Design, fixing int) (list *expr, shared bool) {
	parts := len(designs[0].Strata)
	mayShare := func(int) bool { return fixing == 0 }
	if len(designs) > 1 {
		parts = max(parts, 1<<len(designs))
		mayShare = func(set int) bool { return set != 0 && set&fixing == 0 }
	}

	list = algebra.Call("list_value")
	for number := range parts {
		factor := 0.0
		if mayShare(number) {
			factor = scalingOf(designs, number).factor
		}
		list.Args = append(list.Args, algebra.Float(factor))
		shared = shared || factor != 0
	}
	return list, shared
}
