package unseen

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// manyMatches is the number of rows with one key from which a joined table's fan-out is measured.
const manyMatches = 10

// FanOut returns the finding that a few rows of a sampled table have so many of the matches in a joined table
// that they give a total more than this skewness, or nil. A sample that missed them shows nothing of it.
//
// For example, one customer may have half of all orders, which are joined to a sample of the customers.
func (in *Inspector) FanOut(maxSkew float64) (*Finding, error) {
	for _, q := range blocksOf(in.plan) {
		if !q.Grouped || readsOneTable(q) {
			continue
		}

		for _, branch := range inline(q, in.addsRowByRow) {
			finding, err := in.branchFanOut(withSummedSubqueries(branch), maxSkew)
			if finding != nil || err != nil {
				return finding, err
			}
		}
	}
	return nil, nil
}

func readsOneTable(q *algebra.Query) bool {
	return len(slices.Collect(q.Sources())) == 1 && q.From[0].Table != nil
}

// addsRowByRow reports whether the rows behind a subquery in FROM add to the block's outputs one by one.
// Those of a grouped subquery do if the block adds up one of its totals.
func (in *Inspector) addsRowByRow(q *algebra.Query, s *algebra.Source) bool {
	if !s.Query.Grouped {
		return !s.Query.Limited() && !s.Query.Distinct
	}
	if in.readsSample(s) {
		return false
	}

	return slices.ContainsFunc(summedParts(q), func(e *expr) bool {
		return e.IsColumnOf(s) && s.Query.Select[e.Position()].Expr.Contains(eligibility.IsTotal)
	})
}

// summedParts returns the nodes of the block's outputs that add to their values, rather than only to a condition.
func summedParts(q *algebra.Query) (parts []*expr) {
	var visit func(e *expr)
	visit = func(e *expr) {
		parts = append(parts, e)
		if eligibility.IsCondition(e) {
			return
		}
		for _, arg := range e.Args {
			visit(arg)
		}
	}

	for _, o := range q.Select {
		visit(o.Expr)
	}
	return parts
}

// withSummedSubqueries returns the block joined to the rows of each scalar subquery whose total adds to an output.
func withSummedSubqueries(q *algebra.Query) *algebra.Query {
	out := *q
	for _, e := range summedParts(q) {
		if e.Kind != algebra.KindScalar || e.From.Query == nil {
			continue
		}
		if sub := e.From.Query; sub.Select[0].Expr.Contains(eligibility.IsTotal) {
			out.From = slices.Concat(out.From, sub.From)
			out.Where = slices.Concat(out.Where, sub.Where)
		}
	}
	return &out
}

// branchFanOut is FanOut for a block whose subqueries have been inlined.
func (in *Inspector) branchFanOut(q *algebra.Query, maxSkew float64) (*Finding, error) {
	for _, scan := range q.From {
		d := in.designOf(scan.Table)
		if d == nil {
			continue
		}

		for _, j := range in.joinsOf(q, scan) {
			repeated, err := in.repeatedKey(j)
			if err != nil {
				return nil, err
			}
			if repeated == nil {
				continue
			}

			skew, err := in.joinSkew(j, d)
			if err != nil {
				return nil, err
			}
			if skew > maxSkew {
				reason := "a few rows of " + d.Base.Name + " have so many matches in " + in.baseName(repeated) +
					" that much depends on whether the sample has drawn them"
				return &Finding{Code: codeSkewed, Reason: reason, Severity: Unsound}, nil
			}
		}
	}
	return nil, nil
}

// baseName returns the name by which the user knows a table, which may be a sample.
func (in *Inspector) baseName(t *algebra.Table) string {
	if d := in.designOf(t); d != nil {
		return d.Base.Name
	}
	return t.Name
}

// repeatedKey returns one of the joined tables that has many rows for some key, or nil. Most joins have none.
func (in *Inspector) repeatedKey(j join) (*algebra.Table, error) {
	for i, s := range j.sources {
		grouped := &algebra.Query{From: []*algebra.Source{s}, Grouped: true, Keys: j.keys[i]}
		groups := algebra.IDsAfter(grouped).Subquery(grouped)
		for _, key := range j.keys[i] {
			grouped.Where = append(grouped.Where, algebra.Op("IS NOT NULL", key))
		}
		thinning, err := in.thinOut(grouped)
		if err != nil {
			return nil, err
		}

		largest := algebra.Aggregate("max", groups.Output(algebra.Aggregate("count_star")))
		probe := &algebra.Query{From: []*algebra.Source{groups}, Grouped: true, Select: outputs(largest)}
		row, err := numbers(in.fetchCached(probe))
		if err != nil {
			return nil, err
		}
		if rows := row[0]; rows > 1 && rows*thinning >= manyMatches {
			return s.Table, nil
		}
	}
	return nil, nil
}

// joinSkew returns the skewness that the join gives an estimate of its rows, as Design.SizeSkew is for clusters.
// The size of a unit is the number of its matches.
func (in *Inspector) joinSkew(j join, d *design.Design) (float64, error) {
	ids := algebra.IDsAfter(&algebra.Query{From: append(slices.Clone(j.sources), j.scan), Where: j.where})

	// matches has a row for each key of the joined tables, and drawn adds the sample's units that have the key.
	matches := ids.Subquery(&algebra.Query{From: j.sources, Where: j.where, Grouped: true, Keys: j.keys[0]})
	if _, err := in.thinOut(matches.Query); err != nil {
		return 0, err
	}
	sample := &algebra.Source{ID: j.scan.ID, Table: d.Table}
	drawn := ids.Subquery(&algebra.Query{From: []*algebra.Source{sample}, Grouped: true, Keys: j.scanKeys})
	drawn.Left = true
	for i, key := range j.scanKeys {
		drawn.On = append(drawn.On, algebra.Op("=", drawn.Output(key), matches.Output(j.keys[0][i])))
	}

	// A key is taken to have one unit in the table, and weight more for each further one that the sample has.
	weight := slices.Max(ownWeights(d))
	sampledUnits := algebra.Op("COALESCE", drawn.Output(in.countUnits(drawn.Query, always)), one)
	further := algebra.Op("*", algebra.Float(weight), algebra.Op("-", sampledUnits, one))
	units := algebra.Op("+", algebra.Float(1), further)
	size := algebra.Double(matches.Output(algebra.Aggregate("count_star")))

	probe := &algebra.Query{From: []*algebra.Source{matches, drawn}, Grouped: true, Select: powerSums(units, size)}
	sums, err := numbers(in.fetchCached(probe))
	if err != nil {
		return 0, err
	}
	return totalSkew(max(sums[0], d.Population()), sums[1], sums[2], sums[3], 1/cmp.Or(weight, 1)), nil
}

// powerSums returns the sums of units times size to the powers 0, 1, 2 and 3.
func powerSums(units, size *expr) []algebra.Output {
	sums := make([]algebra.Output, 4)
	term := units
	for power := range sums {
		sums[power].Expr = algebra.Aggregate("sum", term)
		term = algebra.Op("*", term, size)
	}
	return sums
}

// totalSkew returns the skewness of a total that is estimated from a fraction of so many units,
// given the sums of their sizes, squares and cubes.
func totalSkew(units, sum, squares, cubes, fraction float64) float64 {
	// Groups, conditions and values add variance of their own, which drowns a small excess in a few sizes.
	const leastRelativeVariance = 0.05

	mean := sum / units
	second := max(squares-sum*mean, leastRelativeVariance*sum*mean)
	third := cubes - 3*mean*squares + 2*sum*mean*mean
	return third / math.Pow(second, 1.5) * design.SkewFactor(fraction)
}

// thinOut makes a probe read only about smallTable rows of its largest table,
// and returns how many rows each of those stands for.
func (in *Inspector) thinOut(q *algebra.Query) (float64, error) {
	var largest int
	var largestRows int64
	for i, source := range q.From {
		rows, err := in.largestTableRows(source)
		if err != nil {
			return 0, err
		}
		if rows > largestRows {
			largest, largestRows = i, rows
		}
	}

	thinning := largestRows / smallTable
	if thinning < 2 {
		return 1, nil
	}

	if scan := q.From[largest]; in.engine.Server == nil && scan.Table.HasRowIDs() {
		bucket := algebra.Op("%", algebra.Call("hash", design.Column(scan, "rowid")), integer(thinning))
		q.Where = append(slices.Clone(q.Where), algebra.Op("=", bucket, zero))
	} else {
		q.From = slices.Clone(q.From)
		q.From[largest] = firstRows(q, scan)
	}
	return float64(thinning), nil
}

// firstRows returns a stand-in for a scan that has its first smallTable rows, with the columns that the probe reads.
func firstRows(probe *algebra.Query, scan *algebra.Source) *algebra.Source {
	first := &algebra.Query{From: []*algebra.Source{scan}, Limit: integer(smallTable)}
	readers := &algebra.Query{Where: slices.Concat(probe.Where, probe.Keys)}
	for _, column := range readers.Free() {
		if column.Source == scan.ID {
			first.Select = append(first.Select, algebra.Output{Expr: column, Alias: column.Name})
		}
	}
	return &algebra.Source{ID: scan.ID, Query: first}
}
