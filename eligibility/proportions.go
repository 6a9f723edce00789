package eligibility

import (
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// This file recognises counts and proportions however they are written. These three count the same rows:
//
//	count(*) FILTER (x > 0)
//	sum(CASE WHEN x > 0 THEN 1 ELSE 0 END)
//	sum((x > 0)::INT)

// Indicator reports whether a value of a block's rows is always 0, 1 or NULL, so that its sum is a count.
func (r *Ranges) Indicator(q *algebra.Query, e *algebra.Expr) bool {
	r.addSources(q)
	if !r.isWhole(e) {
		return false
	}
	span := r.span(q, e)
	return span.Lo >= 0 && span.Hi <= 1
}

// Conditional reports whether a value is an indicator, or is set to 0 where a condition fails. The rows in which it is
// 0 are then no more behind its sum than if FILTER had dropped them.
func (r *Ranges) Conditional(q *algebra.Query, e *algebra.Expr) bool {
	_, e = splitFactor(e)
	operands := caseResults(e)
	if r.Indicator(q, e) || slices.ContainsFunc(operands, isZero) {
		return !e.Constant()
	}

	if isBinary(e, "*") {
		operands = e.Args
	}
	return slices.ContainsFunc(operands, func(operand *expr) bool { return r.Conditional(q, operand) })
}

// isBinomial decides Range.Binomial.
func (r *Ranges) isBinomial(q *algebra.Query, e *expr) bool {
	_, e = splitFactor(e)
	switch {
	case e.Kind == algebra.KindColumn:
		return r.column(e).Binomial
	case e.Kind == algebra.KindScalar && e.From.Query != nil:
		return r.Output(e.From.Query, 0).Binomial
	case isBinary(e, "+", "-") && e.Args[0].Kind == algebra.KindNumber:
		return r.isBinomial(q, e.Args[1])
	case isBinary(e, "+", "-") && e.Args[1].Kind == algebra.KindNumber:
		return r.isBinomial(q, e.Args[0])
	case r.rowSample(q) == nil || e.Distinct:
		return false
	case isBinary(e, "/"):
		_, part := splitFactor(e.Args[0])
		_, isShare := r.shareFactor(q, e)
		return isShare && r.isCount(q, part)
	case isFamily(e, algebra.FamilyMean):
		return r.aggregatesIndicator(q, e)
	}
	return r.isCount(q, e)
}

// isCount reports whether an expression is an aggregate that counts rows.
func (r *Ranges) isCount(q *algebra.Query, e *expr) bool {
	if e.Kind != algebra.KindAggregate {
		return false
	}
	info := algebra.LookupAggregate(e.Name)
	return info.Family == algebra.FamilyCount || info.Total() && r.aggregatesIndicator(q, e)
}

func (r *Ranges) aggregatesIndicator(q *algebra.Query, aggregate *expr) bool {
	return len(aggregate.Args) == 1 && r.Indicator(q, aggregate.Args[0])
}

// shareFactor reports whether a quotient divides a part of a total by that total, and returns the constant that
// multiplies this share. For 100 * sum(x) FILTER (p) / sum(x), that is 100 if x is never negative.
func (r *Ranges) shareFactor(q *algebra.Query, quotient *expr) (factor float64, ok bool) {
	partFactor, part := splitFactor(quotient.Args[0])
	wholeFactor, whole := splitFactor(quotient.Args[1])
	if !IsTotal(part) || whole.Filter != nil || whole.Distinct || wholeFactor == 0 {
		return 0, false
	}

	switch {
	case whole.Is(algebra.KindWindow, "sum") && whole.Window().AggregatesPartition(): // sum(x) / sum(sum(x)) OVER ()
		summedFactor, summed := splitFactor(whole.Args[0])
		ok = summed.Equal(part) && summedFactor != 0 && r.span(q, part).Lo >= 0
		return partFactor / (wholeFactor * summedFactor), ok
	case whole.Kind != algebra.KindAggregate:
		return 0, false
	case countsAllRows(whole):
		return partFactor / wholeFactor, r.isCount(q, part)
	case whole.Name != part.Name || len(part.Args) != 1:
		return 0, false
	}
	return partFactor / wholeFactor, restricts(part.Args[0], whole.Args[0]) && r.span(q, whole).Lo >= 0
}

// countsAllRows reports whether an aggregate is count(*), or the count of a number such as count(1).
func countsAllRows(aggregate *expr) bool {
	isNumber := func(e *expr) bool { return e.Kind == algebra.KindNumber }
	return aggregate.Name == "count_star" || aggregate.Name == "count" && all(aggregate.Args, isNumber)
}

// restricts reports whether a value is always another one, 0 or NULL.
func restricts(value, other *expr) bool {
	if value.Equal(other) {
		return true
	}
	restrictsOrIsNothing := func(result *expr) bool { return restricts(result, other) || IsZeroOrNull(result) }
	return IsCase(value) && all(caseResults(value), restrictsOrIsNothing)
}

// isWhole reports whether a value is always a whole number, or NULL.
func (r *Ranges) isWhole(e *expr) bool {
	if x, ok := number(e); ok {
		return x == math.Trunc(x)
	}

	switch {
	case IsCondition(e), e.Is(algebra.KindKeyword, "NULL"):
		return true
	case e.Kind == algebra.KindColumn && e.Type == "":
		return r.isWholeOutput(e)
	case e.Kind == algebra.KindColumn:
		return strings.HasSuffix(e.Type, "INT") || strings.HasSuffix(e.Type, "INTEGER")
	case e.Kind == algebra.KindCast, isBinary(e, "+", "-", "*", "%", "COALESCE", "ifnull", "nullif"):
		return all(e.Args, r.isWhole)
	}
	return IsCase(e) && all(caseResults(e), r.isWhole)
}

// isWholeOutput is isWhole for a column of a subquery.
func (r *Ranges) isWholeOutput(column *expr) bool {
	s := r.sources[column.Source]
	if s == nil || s.Query == nil || s.Query.Union {
		return false
	}

	output := s.Query.Select[column.Position()].Expr
	whole, known := r.wholeOutputs[output]
	if !known {
		r.addSources(s.Query)
		whole = r.isWhole(output)
		r.wholeOutputs[output] = whole
	}
	return whole
}
