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

// singleRounding bounds the relative error of the engine, which may compute in single precision.
const singleRounding = 1e-6

// rowSpan bounds an expression over the joined rows. The index gives the exact
// range of a part that it covers, and interval arithmetic does the rest.
func (p *Plan) rowSpan(ctx context.Context, e *expr) (interval.Span, error) {
	var v interval.Evaluator
	var firstErr error
	v.Known = func(part *expr) (interval.Span, bool) {
		switch {
		case p.scrambled(part):
			return p.columnSpan(part, &v), true
		case interval.IsCondition(part): // Its operands need not be numbers.
			return interval.Either, true
		}

		span, known, err := p.probePart(ctx, part)
		firstErr = cmp.Or(firstErr, err)
		return span, known
	}

	span := v.Span(e)
	return span, firstErr
}

// probePart has the engine bound an expression, if it can do so without reading the scramble:
// a constant, an expression that the index covers, or a column of a joined table.
func (p *Plan) probePart(ctx context.Context, e *expr) (span interval.Span, known bool, err error) {
	if len(columnsOf(e)) == 0 {
		span, err = p.probe(ctx, &algebra.Query{}, e)
		return span, true, err
	}
	if s := p.standInCovering(e); s != nil {
		span, err = p.probe(ctx, s.Query, e)
		return span, true, err
	}

	i := slices.IndexFunc(p.Query.From, func(source *algebra.Source) bool { return source.ID == e.Source })
	if e.Kind != algebra.KindColumn || i < 0 {
		return interval.Span{}, false, nil
	}
	span, err = p.probeJoined(ctx, p.Query.From[i], e)
	return span, true, err
}

// probeJoined bounds a column over all rows of a joined source, whether they match or not.
func (p *Plan) probeJoined(ctx context.Context, source *algebra.Source, column *expr) (interval.Span, error) {
	if lateral := source.Query != nil && len(source.Query.Free()) > 0; lateral {
		return interval.Unknown, nil
	}

	alone := *source
	alone.Left = false
	alone.On = nil
	span, err := p.probe(ctx, &algebra.Query{From: []*algebra.Source{&alone}}, column)
	span.Null = span.Null || source.Left
	return span, err
}

// probe returns the range of an expression over some rows, or Unknown if it is not a finite number in all.
func (p *Plan) probe(ctx context.Context, over *algebra.Query, e *expr) (interval.Span, error) {
	value := e
	if e.Kind != algebra.KindColumn && !e.Has(algebra.KindScalar, algebra.KindExists, algebra.KindAny) {
		value = algebra.Op("TRY", e) // It may fail on rows that the query would never give it.
	}
	number := &expr{Kind: algebra.KindCast, Name: "TRY_CAST", Type: "DOUBLE", Args: []*expr{value}}

	q := &algebra.Query{From: over.From, Where: over.Where}
	q.Select = selectList(
		algebra.Aggregate("min", number),
		algebra.Aggregate("max", number),
		algebra.Aggregate("count", number),
		algebra.Aggregate("count", value),
		algebra.Aggregate("count_star"),
	)
	answer, err := p.Run(ctx, q, true)
	if err != nil {
		return interval.Unknown, err
	}

	row := answer.Values[0]
	least, greatest := row[0], row[1]
	numbers, values, rows := row[2], row[3], row[4]
	span := interval.Span{Lo: plain.Float(least), Hi: plain.Float(greatest), Null: numbers != rows}
	switch {
	case numbers != values:
		return interval.Unknown, nil
	case least == nil:
		return interval.Null, nil
	case !span.Finite():
		return interval.Unknown, nil
	}
	return span, nil
}

// columnSpan returns a scrambled column's range in the catalog, within the query's comparisons of it with constants.
func (p *Plan) columnSpan(column *expr, v *interval.Evaluator) interval.Span {
	if !plain.Numeric(column.Type) && column.Type != "BOOLEAN" {
		return interval.Unknown
	}

	span := interval.Unknown
	if stored := p.Design.Scramble.Ranges[column.Name]; stored.Finite {
		span = interval.Span{Lo: stored.Min, Hi: stored.Max, Null: stored.Nulls}
	}

	for _, condition := range p.Query.Where {
		lower, upper := limitsOn(column, condition)
		if lower != nil && lower.Constant() {
			span.Null = false
			span.Lo = max(span.Lo, constantSpan(lower, v).Lo)
		}
		if upper != nil && upper.Constant() {
			span.Null = false
			span.Hi = min(span.Hi, constantSpan(upper, v).Hi)
		}
	}
	return span
}

// limitsOn returns the expressions between which a condition keeps a column. Either may be nil.
func limitsOn(column, condition *expr) (lower, upper *expr) {
	side := slices.IndexFunc(condition.Args, column.Equal)
	if condition.Kind != algebra.KindOperator || side < 0 {
		return nil, nil
	}

	switch condition.Name {
	case "BETWEEN":
		if side == 0 {
			return condition.Args[1], condition.Args[2]
		}
	case "=":
		return condition.Args[1-side], condition.Args[1-side]
	case ">", ">=":
		if side == 0 {
			return condition.Args[1], nil
		}
		return nil, condition.Args[0]
	case "<", "<=":
		if side == 0 {
			return nil, condition.Args[1]
		}
		return condition.Args[0], nil
	}
	return nil, nil
}

// constantSpan bounds a constant as a comparison sees it: the engine may round it to the column's type.
// NULL limits nothing.
func constantSpan(constant *expr, v *interval.Evaluator) interval.Span {
	const integerRounding = 0.5

	span := v.Span(constant)
	if span.Empty() {
		return interval.Unknown
	}

	slack := singleRounding * math.Abs(span.Lo)
	if constant.Kind != algebra.KindNumber {
		slack += integerRounding
	}
	return interval.Span{Lo: span.Lo - slack, Hi: span.Hi + slack}
}
