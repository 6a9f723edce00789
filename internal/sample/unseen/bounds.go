package unseen

import (
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// columnBounds returns the least and the greatest value of a column in the whole table.
//
// Where only a sample of that is known, a column is taken to keep the sign that it has
// in the sample, and to be a flag if it is one there.
func (in *Inspector) columnBounds(t *algebra.Table, column string) interval.Span {
	for _, d := range in.designs { // An exact subquery reads the table itself, which must not be scanned once more.
		if domain := d.Domain(column); t == d.Base && domain.Least != nil {
			return parseBounds(domain)
		}
	}

	d := in.designOf(t)
	if d == nil {
		return in.measuredBounds(t, column)
	}
	if domain := d.Domain(column); domain.Least != nil {
		return parseBounds(domain)
	}

	seen := in.measuredBounds(d.Table, column)
	assumed := interval.Unknown
	if seen.Lo >= 0 {
		assumed.Lo = 0
	}
	if isZeroOrOne(seen.Lo) && isZeroOrOne(seen.Hi) {
		assumed.Hi = 1
	}
	return assumed
}

func isZeroOrOne(x float64) bool { return x == 0 || x == 1 }

// parseBounds returns those that the draw has recorded. They are unknown if they are times.
func parseBounds(domain design.Domain) interval.Span {
	least, err1 := strconv.ParseFloat(*domain.Least, 64)
	greatest, err2 := strconv.ParseFloat(*domain.Greatest, 64)
	if err1 != nil || err2 != nil {
		return interval.Unknown
	}
	return between(least, greatest)
}

// between returns the span of two bounds, either of which may be NaN for unknown.
func between(least, greatest float64) interval.Span {
	span := interval.Unknown
	if !math.IsNaN(least) {
		span.Lo = least
	}
	if !math.IsNaN(greatest) {
		span.Hi = greatest
	}
	return span
}

// measuredBounds returns the bounds of a column of a table that the query reads in any case.
func (in *Inspector) measuredBounds(t *algebra.Table, column string) interval.Span {
	if _, known := in.bounds[t]; !known {
		in.bounds[t], _ = in.measureTable(t) // Without bounds, intervals are only wider.
	}
	if span, ok := in.bounds[t][column]; ok {
		return span
	}
	return interval.Unknown
}

// measureTable finds the bounds of all numeric columns of a table that the plan's outputs read, in one scan.
// It leaves a server's large table alone, unless that is a sample.
func (in *Inspector) measureTable(t *algebra.Table) (map[string]interval.Span, error) {
	if in.engine.Server != nil && in.designOf(t) == nil {
		if rows, err := in.engine.EstimatedRows(in.ctx, t); rows > smallTable || err != nil {
			return nil, err
		}
	}

	scan := new(algebra.IDs).Scan(t)
	probe := &algebra.Query{From: []*algebra.Source{scan}, Grouped: true}
	var names []string
	shown := shownColumns(in.plan, nil)
	for i, c := range t.Columns {
		if plain.Numeric(c.Type) && slices.Contains(shown, c.Name) {
			names = append(names, c.Name)
			column := scan.Column(i)
			ends := outputs(algebra.Aggregate("min", column), algebra.Aggregate("max", column))
			probe.Select = append(probe.Select, ends...)
		}
	}
	if len(names) == 0 {
		return nil, nil
	}

	ends, err := numbers(in.fetchCached(probe))
	if err != nil {
		return nil, err
	}
	bounds := map[string]interval.Span{}
	for i, name := range names {
		bounds[name] = between(ends[2*i], ends[2*i+1])
	}
	return bounds, nil
}

// shownColumns appends the names of the columns that the outputs of a block or of its subqueries read.
func shownColumns(q *algebra.Query, names []string) []string {
	for _, o := range q.Select {
		walk(o.Expr, func(e *expr) {
			if e.Kind == algebra.KindColumn && !slices.Contains(names, e.Name) {
				names = append(names, e.Name)
			}
		})
	}
	for s := range q.Sources() {
		if s.Query != nil {
			names = shownColumns(s.Query, names)
		}
	}
	return names
}
