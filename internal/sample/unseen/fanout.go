package unseen

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// manyMatches is the number of rows with one key from which a joined table's fan-out is measured.
const manyMatches = 10

// FanOut returns the finding that a few rows of a sampled table have so many of the matches in a joined table
// that they give a total more than this skewness, or nil. A sample that missed them shows nothing of it.
func (in *Inspector) FanOut(maxSkew float64) (*Finding, error) {
	for _, q := range blocksOf(in.plan) {
		if !q.Grouped || len(slices.Collect(q.Sources())) == 1 && q.From[0].Table != nil {
			continue
		}

		for _, branch := range inline(q, in.multiplies) {
			if finding, err := in.branchFanOut(withSummedSubqueries(branch), maxSkew); finding != nil || err != nil {
				return finding, err
			}
		}
	}
	return nil, nil
}

// blocksOf returns a block and all that are below it.
func blocksOf(q *algebra.Query) []*algebra.Query {
	blocks := []*algebra.Query{q}
	for i := 0; i < len(blocks); i++ {
		for s := range blocks[i].Sources() {
			if s.Query != nil {
				blocks = append(blocks, s.Query)
			}
		}
	}
	return slices.DeleteFunc(blocks, func(block *algebra.Query) bool { return len(block.From) == 0 })
}

// multiplies reports whether the rows behind a subquery in FROM add to the block's outputs one by one.
func (in *Inspector) multiplies(q *algebra.Query, s *algebra.Source) bool {
	if !s.Query.Grouped {
		return !s.Query.Limited() && !s.Query.Distinct
	}
	isTotal := func(e *expr) bool {
		return e.Kind == algebra.KindColumn && e.Source == s.ID && s.Query.Select[e.Position()].Expr.Contains(eligibility.IsTotal)
	}
	return !in.readsSample(s) && slices.ContainsFunc(q.Select, func(o algebra.Output) bool { return summed(o.Expr, isTotal) })
}

// summed reports whether a part of an output matches that adds to its value, rather than only to a condition in it.
func summed(e *expr, match func(*expr) bool) bool {
	return match(e) || !eligibility.IsCondition(e) && slices.ContainsFunc(e.Args, func(arg *expr) bool { return summed(arg, match) })
}

// withSummedSubqueries returns the block joined to the rows of each scalar subquery whose total adds to an output.
func withSummedSubqueries(q *algebra.Query) *algebra.Query {
	out := *q
	for _, o := range q.Select {
		summed(o.Expr, func(e *expr) bool {
			if e.Kind == algebra.KindScalar && e.From.Query != nil && e.From.Query.Select[0].Expr.Contains(eligibility.IsTotal) {
				out.From, out.Where = slices.Concat(out.From, e.From.Query.From), slices.Concat(out.Where, e.From.Query.Where)
			}
			return false
		})
	}
	return &out
}

func (in *Inspector) branchFanOut(q *algebra.Query, maxSkew float64) (*Finding, error) {
	for _, scan := range q.From {
		d := in.designOf(scan)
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

			skew, err := in.skew(j, d)
			if err != nil {
				return nil, err
			}
			if skew > maxSkew {
				return &Finding{Code: "skewed", Severity: Unsound, Reason: "a few rows of " + d.Base.Name + " have so many matches in " +
					in.baseName(repeated) + " that much depends on whether the sample has drawn them"}, nil
			}
		}
	}
	return nil, nil
}

func (in *Inspector) baseName(t *algebra.Table) string {
	if d := in.holding(t); d != nil {
		return d.Base.Name
	}
	return t.Name
}

// join is a table that is joined to a sample's scan, with the further tables that are joined to it.
type join struct {
	scan *algebra.Source
	// sources starts with that table, and keys holds the values by which each is joined to the scan or to an earlier one.
	sources []*algebra.Source
	keys    [][]*expr
	// scanKeys are the scan's side of the first keys.
	scanKeys []*expr
	where    []*expr
}

func (in *Inspector) joinsOf(q *algebra.Query, scan *algebra.Source) (joins []join) {
	conditions := conditionsOf(q)
	pairs := equalities(conditions)
	var others []*algebra.Source
	for _, s := range q.From {
		if s.Table != nil && in.designOf(s) != in.designOf(scan) {
			others = append(others, &algebra.Source{ID: s.ID, Table: s.Table})
		}
	}

	for _, first := range others {
		own, theirs := linking(pairs, first, scan)
		if own == nil {
			continue
		}

		j := join{scan: scan, sources: []*algebra.Source{first}, keys: [][]*expr{own}, scanKeys: theirs}
		for range others { // Each round adds a source, or none ever will.
			if !j.extend(others, pairs) {
				break
			}
		}
		j.where = j.conditions(conditions)
		joins = append(joins, j)
	}
	return joins
}

// linking returns the two sides of the equalities between a source and some others.
func linking(pairs [][2]*expr, s *algebra.Source, others ...*algebra.Source) (own, theirs []*expr) {
	for _, sides := range pairs {
		if onlyReads(sides[0], s) && onlyReads(sides[1], others...) {
			own, theirs = append(own, sides[0]), append(theirs, sides[1])
		}
	}
	return own, theirs
}

// extend adds a source that is joined to the others but not to the scan, and reports whether there was one.
func (j *join) extend(sources []*algebra.Source, pairs [][2]*expr) bool {
	for _, s := range sources {
		direct, _ := linking(pairs, s, j.scan)
		if direct != nil || slices.Contains(j.sources, s) {
			continue
		}
		if own, _ := linking(pairs, s, j.sources...); own != nil {
			j.sources, j.keys = append(j.sources, s), append(j.keys, own)
			return true
		}
	}
	return false
}

// conditions returns those that the joined tables can evaluate, if their keys stand in for the scan's.
func (j *join) conditions(all []*expr) (own []*expr) {
	for _, condition := range all {
		condition = condition.Replace(func(e *expr) *expr {
			if i := slices.IndexFunc(j.scanKeys, e.Equal); i >= 0 {
				return j.keys[0][i]
			}
			return nil
		})
		if onlyReads(condition, j.sources...) {
			own = append(own, condition)
		}
	}
	return own
}

// repeatedKey returns one of the joined tables that has many rows for some key, or nil. Most joins have none.
func (in *Inspector) repeatedKey(j join) (*algebra.Table, error) {
	for i, s := range j.sources {
		groups := &algebra.Query{From: []*algebra.Source{s}, Grouped: true, Keys: j.keys[i]}
		counts := algebra.IDsAfter(groups).Subquery(groups)
		for _, key := range j.keys[i] {
			counts.Query.Where = append(counts.Query.Where, algebra.Op("IS NOT NULL", key))
		}
		thinning, err := in.thin(counts.Query)
		if err != nil {
			return nil, err
		}

		largest := algebra.Aggregate("max", counts.Output(algebra.Aggregate("count_star")))
		most, err := numbers(in.facts(&algebra.Query{From: []*algebra.Source{counts}, Grouped: true, Select: outputs(largest)}))
		if err != nil {
			return nil, err
		}
		if most[0] > 1 && most[0]*thinning >= manyMatches {
			return s.Table, nil
		}
	}
	return nil, nil
}

// thin makes a probe read only about smallTable rows of its largest table, and returns how many rows each stands for.
func (in *Inspector) thin(q *algebra.Query) (float64, error) {
	largest, rows := 0, int64(0)
	for i := range q.From {
		n, err := in.rowsOf(q.From[i : i+1])
		if err != nil {
			return 0, err
		}
		if n > rows {
			largest, rows = i, n
		}
	}

	scan, every := q.From[largest], rows/smallTable
	switch {
	case every < 2:
		return 1, nil
	case in.engine.Server == nil && scan.Table.HasRowIDs():
		lot := algebra.Op("%", algebra.Call("hash", design.Column(scan, "rowid")), algebra.Number(strconv.FormatInt(every, 10)))
		q.Where = append(slices.Clone(q.Where), algebra.Op("=", lot, zero))
	default:
		first := &algebra.Query{From: []*algebra.Source{scan}, Limit: algebra.Number(strconv.Itoa(smallTable))}
		for _, column := range (&algebra.Query{Where: slices.Concat(q.Where, q.Keys)}).Free() {
			if column.Source == scan.ID {
				first.Select = append(first.Select, algebra.Output{Expr: column, Alias: column.Name})
			}
		}
		q.From = slices.Clone(q.From)
		q.From[largest] = &algebra.Source{ID: scan.ID, Query: first}
	}
	return float64(every), nil
}

// skew returns the skewness that the join gives an estimate of its rows, as Design.SizeSkew is for clusters.
func (in *Inspector) skew(j join, d *design.Design) (float64, error) {
	ids := algebra.IDsAfter(&algebra.Query{From: append(slices.Clone(j.sources), j.scan), Where: j.where})
	matches := ids.Subquery(&algebra.Query{From: j.sources, Where: j.where, Grouped: true, Keys: j.keys[0]})
	if _, err := in.thin(matches.Query); err != nil {
		return 0, err
	}
	sample := &algebra.Query{From: []*algebra.Source{{ID: j.scan.ID, Table: d.Table}}, Grouped: true, Keys: j.scanKeys}
	drawn := ids.Subquery(sample)
	drawn.Left = true
	for i, key := range j.scanKeys {
		drawn.On = append(drawn.On, algebra.Op("=", drawn.Output(key), matches.Output(j.keys[0][i])))
	}

	// A key is taken to have one unit in the table, unless the sample has several of it.
	weight := slices.Max(ownWeights(d))
	further := algebra.Op("-", algebra.Op("COALESCE", drawn.Output(in.unitsOf(sample, truth)), one), one)
	term := algebra.Op("+", algebra.Float(1), algebra.Op("*", algebra.Float(weight), further))
	size := algebra.Double(matches.Output(algebra.Aggregate("count_star")))
	probe := &algebra.Query{From: []*algebra.Source{matches, drawn}, Grouped: true}
	for range 4 {
		probe.Select = append(probe.Select, outputs(algebra.Aggregate("sum", term))...)
		term = algebra.Op("*", term, size)
	}

	sums, err := numbers(in.facts(probe))
	if err != nil {
		return 0, err
	}
	return totalSkew(max(sums[0], d.Population()), sums[1], sums[2], sums[3], 1/cmp.Or(weight, 1)), nil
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
