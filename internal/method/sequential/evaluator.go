package sequential

import (
	"math"

	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/output/plain"
)

// evaluator bounds the query's expressions in one group at a time.
type evaluator struct {
	interval.Evaluator
	scan  *Scan
	group *group
	// shrink is the factor by which to narrow each aggregate's span about its estimate.
	// At 1 the span is as it stands, and at +Inf it is the estimate.
	shrink float64
}

func (s *Scan) newEvaluator(shrink float64) *evaluator {
	v := &evaluator{scan: s, shrink: shrink}
	v.Known = v.leafSpan
	return v
}

func (v *evaluator) leafSpan(e *expr) (span interval.Span, isLeaf bool) {
	if i, ok := v.scan.aggregateOf[e]; ok {
		return v.aggregateSpan(i), true
	}
	if column, ok := v.scan.certainOf[e]; ok {
		return v.certainSpan(e, column), true
	}
	return interval.Unknown, false
}

func (v *evaluator) aggregateSpan(i int) interval.Span {
	span, x := v.group.spans[i], v.group.estimates[i]
	switch {
	case math.IsNaN(x) && math.IsInf(v.shrink, 1):
		return interval.Null
	case math.IsNaN(x) || v.shrink == 1:
		return span
	}
	return interval.Span{Lo: x - (x-span.Lo)/v.shrink, Hi: x + (span.Hi-x)/v.shrink}
}

// certainSpan returns the value that the engine gave for an expression.
// A phantom has none, but can take that of a constant from any group that has been seen.
func (v *evaluator) certainSpan(e *expr, column int) interval.Span {
	g := v.group
	if !g.seen() {
		if len(v.scan.groups) == 0 || len(columnsOf(e)) > 0 {
			return interval.Unknown
		}
		g = v.scan.groups[0]
	}

	if g.certain[column] == nil {
		return interval.Null
	}
	x := plain.Float(g.certain[column])
	if math.IsNaN(x) {
		return interval.Unknown
	}
	return interval.Point(x)
}

// estimate returns an expression's value at a group's estimates, or NaN if it has no finite one.
func (s *Scan) estimate(g *group, e *expr) float64 {
	s.atEstimates.group = g
	if span := s.atEstimates.Span(e); span.Finite() && !span.Empty() {
		return span.Lo + (span.Hi-span.Lo)/2
	}
	return math.NaN()
}
