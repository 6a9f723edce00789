package sequential

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/output/plain"
)

// scrambled reports whether an expression is a column of the scrambled table.
func (p *Plan) scrambled(e *expr) bool { return e.Kind == algebra.KindColumn && e.Source == p.Scan.ID }

// rowSpan bounds an expression over the joined rows. The index gives the exact
// range of a part that it covers, and interval arithmetic does the rest.
func (p *Plan) rowSpan(ctx context.Context, e *expr) (interval.Span, error) {
	var failed error
	probe := func(over *algebra.Query, e *expr) interval.Span {
		s, err := p.probe(ctx, over, e)
		failed = cmp.Or(failed, err)
		return s
	}
	var v interval.Evaluator
	v.Known = func(e *expr) (interval.Span, bool) {
		switch {
		case p.scrambled(e):
			return p.narrowed(e, &v), true
		case interval.Condition(e): // Its operands need not be numbers.
			return interval.Either, true
		case len(columnsOf(e)) == 0:
			return probe(&algebra.Query{}, e), true
		}
		if s := p.covering(e); s != nil {
			return probe(s.Query, e), true
		}
		i := slices.IndexFunc(p.Query.From, func(s *algebra.Source) bool { return s.ID == e.Source })
		if e.Kind != algebra.KindColumn || i < 0 {
			return interval.Span{}, false
		}
		alone := *p.Query.From[i]
		if alone.Query != nil && len(alone.Query.Free()) > 0 {
			return interval.Unknown, true
		}
		alone.Left, alone.On = false, nil
		s := probe(&algebra.Query{From: []*algebra.Source{&alone}}, e)
		s.Null = s.Null || p.Query.From[i].Left
		return s, true
	}
	s := v.Span(e)
	return s, failed
}

// probe returns the range of an expression over some rows, or Unknown if it is not a finite number in all.
func (p *Plan) probe(ctx context.Context, over *algebra.Query, e *expr) (interval.Span, error) {
	value := e
	if e.Kind != algebra.KindColumn && !e.Has(algebra.KindScalar, algebra.KindExists, algebra.KindAny) {
		value = algebra.Op("TRY", e) // It may fail on rows that the query would never give it.
	}
	number := &expr{Kind: algebra.KindCast, Name: "TRY_CAST", Type: "DOUBLE", Args: []*expr{value}}
	q := &algebra.Query{From: over.From, Where: over.Where}
	for _, figure := range []*expr{
		algebra.Aggregate("min", number), algebra.Aggregate("max", number), algebra.Aggregate("count", number), algebra.Aggregate("count", value), algebra.Aggregate("count_star"),
	} {
		q.Select = append(q.Select, algebra.Output{Expr: figure})
	}
	rows, err := p.Run(ctx, q, true)
	if err != nil {
		return interval.Unknown, err
	}
	row := rows.Values[0]
	s := interval.Span{Lo: plain.Float(row[0]), Hi: plain.Float(row[1]), Null: row[2] != row[4]}
	switch {
	case row[2] != row[3] || row[0] != nil && !s.Finite():
		return interval.Unknown, nil
	case row[0] == nil:
		return interval.Null, nil
	}
	return s, nil
}

// narrowed returns a column's range in the catalog, within the query's own comparisons of it with constants.
func (p *Plan) narrowed(column *expr, v *interval.Evaluator) interval.Span {
	r := p.Design.Scramble.Ranges[column.Name]
	if !plain.Numeric(column.Type) && column.Type != "BOOLEAN" {
		return interval.Unknown
	}
	s := interval.Unknown
	if r.Finite {
		s = interval.Span{Lo: r.Min, Hi: r.Max, Null: r.Nulls}
	}
	within := func(lower, upper *expr) {
		for side, e := range []*expr{lower, upper} {
			if e == nil || !e.Constant() {
				continue
			}
			// The engine may round the constant to the column's type.
			limit := v.Span(e)
			slack := 1e-6 * math.Abs(limit.Lo)
			if e.Kind != algebra.KindNumber {
				slack += 0.5
			}
			if s.Null = false; side == 0 && !limit.Empty() {
				s.Lo = max(s.Lo, limit.Lo-slack)
			} else if !limit.Empty() {
				s.Hi = min(s.Hi, limit.Hi+slack)
			}
		}
	}
	for _, c := range p.Query.Where {
		side := slices.IndexFunc(c.Args, column.Equal)
		switch {
		case c.Kind != algebra.KindOperator || side < 0:
		case c.Name == "BETWEEN" && side == 0:
			within(c.Args[1], c.Args[2])
		case c.Name == "=":
			within(c.Args[1-side], c.Args[1-side])
		case c.Name == []string{">", "<"}[min(side, 1)] || c.Name == []string{">=", "<="}[min(side, 1)]:
			within(c.Args[1-side], nil)
		case slices.Contains([]string{"<", "<=", ">", ">="}, c.Name):
			within(nil, c.Args[1-side])
		}
	}
	return s
}
