package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/moments"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/stages/random"
)

// maxPairs bounds the pairs of cells that may share units.
const maxPairs = 300_000

// links lists what each unit adds to each cell of a scan. Joined on the unit, two give the cross moments of the cells.
type links struct {
	*algebra.Source
	scan *scan
}

// The first columns of links. Each term's sum follows.
const (
	linkCell = iota
	linkUnit
	linkStratum
	linkSums
)

// fetchPairs has the engine add up the products of the sums of each two cells, over the units that they share.
func (x *run) fetchPairs(a, b *random.Scan) error {
	scanOf := func(slots *random.Scan) *scan {
		return x.scans[slices.IndexFunc(x.scans, func(s *scan) bool { return s.slots == slots })]
	}
	first, second := scanOf(a), scanOf(b)
	if len(first.cells)*len(second.cells) > 2*maxPairs {
		return needsRows("too many groups share sampled clusters")
	}

	terms := x.meetingTerms(first, second)
	if len(terms) == 0 {
		return nil
	}
	firstCells, secondCells := first.cellsByHash(), second.cellsByHash()
	factor := a.Sample.Strata[0].Factor
	if isStratified(first.design) {
		factor = 1
	}

	x.fetch(x.pairStatement(first, second, terms), func(row []any) error {
		one, other := firstCells[plain.Float(row[0])], secondCells[plain.Float(row[1])]
		for i, pair := range terms {
			if product := row[2+i]; one != nil && other != nil && product != nil {
				random.AddPair(&one.Cell, pair[0], &other.Cell, pair[1], factor*plain.Float(product))
			}
		}
		return nil
	})
	x.use("shared units")
	return x.err
}

// meetingTerms returns the pairs of a term of each scan whose covariance is needed.
func (x *run) meetingTerms(first, second *scan) (pairs [][2]int) {
	for _, set := range x.covarying(first, second) {
		for _, i := range first.termsOf(set) {
			for _, j := range second.termsOf(set) {
				if !slices.Contains(pairs, [2]int{i, j}) {
					pairs = append(pairs, [2]int{i, j})
				}
			}
		}
	}
	return pairs
}

func (s *scan) cellsByHash() map[float64]*cell {
	cells := make(map[float64]*cell, len(s.cells))
	for _, c := range s.cells {
		cells[c.Parts[0].Moments[s.hash]] = c
	}
	return cells
}

// pairStatement returns the hashes of each two cells that share a unit, and the sum of each product of terms.
func (x *run) pairStatement(first, second *scan, terms [][2]int) *algebra.Query {
	q := &algebra.Query{Grouped: true}
	left := x.define(q, "abmq links", first)
	right := links{x.ids.Scan(left.Table), second}
	if first == second {
		q.Where = []*expr{algebra.Op("<", left.Column(linkCell), right.Column(linkCell))}
	} else {
		right = x.define(q, "abmq other links", second)
	}

	q.From = []*algebra.Source{left.Source, right.Source}
	q.Where = append(q.Where, algebra.Op("=", left.Column(linkUnit), right.Column(linkUnit)))
	q.Keys = []*expr{left.Column(linkCell), right.Column(linkCell)}
	q.Select = []algebra.Output{{Expr: q.Keys[0]}, {Expr: q.Keys[1]}}

	for _, pair := range terms {
		product := algebra.Op("*", left.Column(linkSums+pair[0]), right.Column(linkSums+pair[1]))
		if isStratified(first.design) {
			product = algebra.Op("*", product, left.stratumFactor())
		}
		q.Select = append(q.Select, algebra.Output{Expr: algebra.Aggregate("sum", product)})
	}
	return q
}

// define adds the links of a scan to a statement's definitions, and returns a source that reads them.
func (x *run) define(q *algebra.Query, name string, s *scan) links {
	layout := s.newLayout(true, true)
	units := layout.Units
	keys := each(len(units.Query.Keys), func(i int) *expr { return units.Output(units.Query.Keys[i]) })

	stratum := algebra.Integer(0)
	if isStratified(s.design) {
		stratum = keys[len(s.rows.Keys)-1]
	}
	level := layout.NewLevel(units).Query
	level.Select = []algebra.Output{
		linkCell:    {Expr: s.hashOf(keys)},
		linkUnit:    {Expr: keys[len(keys)-1]},
		linkStratum: {Expr: stratum},
	}
	for _, term := range s.sums.terms {
		level.Select = append(level.Select, algebra.Output{Expr: algebra.Double(units.Output(layout.RowSum(term)))})
	}

	if s.pruned {
		hashes := each(len(s.cells), func(i int) int { return int(s.cells[i].Parts[0].Moments[s.hash]) })
		level.Where = x.among(algebra.Cast(s.hashOf(keys), "BIGINT"), integers(hashes))
	}

	table := &algebra.Table{Name: name}
	for i := range level.Select {
		table.Columns = append(table.Columns, algebra.Column{Name: algebra.ColumnName(i)})
	}
	q.With = append(q.With, algebra.Definition{Name: name, Query: moments.Compact(level, x.Designs)})
	return links{x.ids.Scan(table), s}
}

// stratumFactor returns what the design multiplies a link's products by.
func (l links) stratumFactor() *expr {
	factors := algebra.Call("list_value")
	for _, stratum := range l.scan.slots.Sample.Strata {
		factors.Args = append(factors.Args, algebra.Float(stratum.Factor))
	}
	return algebra.Op("[]", factors, algebra.Op("+", l.Column(linkStratum), algebra.Integer(1)))
}
