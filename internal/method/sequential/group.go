package sequential

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/output/plain"
)

// rounding bounds the relative error of floating-point sums.
const rounding = 1e-13

// group is what is known of a group, or of any unseen group of a lane.
type group struct {
	*lane
	name string
	// certain holds the values that the engine evaluates, and is nil in a phantom.
	certain []any
	tallies []tally
	// quantiles, spans and estimates are by aggregate. An estimate is NaN if there is none.
	quantiles [][3]float64
	spans     []interval.Span
	estimates []float64
	// bounded is the segments of its lane that the spans rest on.
	bounded int
	// out is true once it is surely not in the answer.
	out bool
}

// tally is a group's view.
type tally struct {
	bounder.Sample
	// total is the sum without the origin taken off, and gross that of the batches' sizes.
	total, gross float64
	fractional   bool
}

func (s *Scan) newGroup(l *lane, name string, certain []any) *group {
	n := len(s.aggregates)
	return &group{
		lane: l, name: name, certain: certain, tallies: make([]tally, len(s.views)), bounded: -1,
		quantiles: make([][3]float64, n), spans: slices.Repeat([]interval.Span{interval.Unknown}, n), estimates: make([]float64, n),
	}
}

// bound narrows a group's spans by what its lane has read.
func (s *Scan) bound(g *group) {
	if g.bounded == g.read {
		return
	}
	g.bounded = g.read
	read, means := g.before[g.read], make([]interval.Span, len(s.views))
	for i, v := range s.views {
		t := &g.tallies[i]
		if t.Fewest, t.Most = bounder.Count(t.N, read, g.rows(), s.eachRound); s.pure && s.perLane == 1 && v.total {
			t.Fewest, t.Most = g.rows(), g.rows()
		}
		if means[i] = v.span; v.summed && t.N > 0 && !g.finished() {
			t.Low, t.High, t.Guess = v.span.Lo-v.origin, v.span.Hi-v.origin, v.guess-v.origin
			surprise := s.eachRound
			if s.Bounder.Anytime {
				surprise = s.allRounds
			}
			lower, upper := s.Bounder.Mean(t.Sample, surprise)
			pad := rounding * (math.Abs(v.span.Lo) + math.Abs(v.span.Hi))
			means[i].Lo, means[i].Hi = max(lower+v.origin-pad, v.span.Lo), min(upper+v.origin+pad, v.span.Hi)
		}
	}
	for i, a := range s.aggregates {
		span, estimate := g.aggregate(a, i, means[a.view])
		if was := g.spans[i]; !g.finished() && max(span.Lo, was.Lo) <= min(span.Hi, was.Hi) {
			span.Lo, span.Hi = max(span.Lo, was.Lo), min(span.Hi, was.Hi)
		}
		g.spans[i], g.estimates[i] = span, min(max(estimate, span.Lo), span.Hi)
	}
}

// aggregate returns the span and the estimate of the numbered one, given the span of its view's mean.
func (g *group) aggregate(a aggregate, i int, means interval.Span) (span interval.Span, estimate float64) {
	t := &g.tallies[a.view]
	counts := interval.Span{Lo: t.Fewest, Hi: t.Most}
	size := min(max(t.N*g.rows()/max(g.before[g.read], 1), t.Fewest), t.Most)
	switch {
	case a.kind == count:
		return counts, size
	case t.Most == 0:
		return interval.Null, math.NaN()
	case a.kind == sum:
		counts.Lo = max(counts.Lo, 1)
		span, estimate = means.Times(counts), t.total*(size/t.N)
	case a.kind == mean || t.N == 0:
		span, estimate = means, t.total/t.N
	default:
		span, estimate = interval.Span{Lo: g.quantiles[i][1], Hi: g.quantiles[i][2]}, g.quantiles[i][0]
	}
	if span.Null = t.Fewest == 0; !g.finished() {
		return span, estimate
	}
	// Unless all is whole numbers, the engine's own answer could differ in the last digits.
	pad := rounding * math.Abs(estimate)
	switch a.kind {
	case sum:
		pad = rounding * t.gross
	case mean:
		pad = rounding * t.gross / t.N
	}
	if estimate == math.Trunc(estimate) && !t.fractional && t.gross < 1<<53 {
		pad = 0
	}
	return interval.Span{Lo: estimate - pad, Hi: estimate + pad}, estimate
}

// evaluator bounds the query's expressions in one group at a time.
type evaluator struct {
	interval.Evaluator
	*group
	// shrink is the factor by which to narrow each aggregate's span about its estimate. At +Inf it is the estimate.
	shrink float64
}

func (s *Scan) newEvaluator(shrink float64) *evaluator {
	v := &evaluator{shrink: shrink}
	v.Known = func(e *expr) (interval.Span, bool) {
		if i, ok := s.leaves[e]; ok {
			span, x := v.spans[i], v.estimates[i]
			switch {
			case math.IsNaN(x) && math.IsInf(shrink, 1):
				return interval.Null, true
			case math.IsNaN(x) || shrink == 1:
				return span, true
			}
			return interval.Span{Lo: x - (x-span.Lo)/shrink, Hi: x + (span.Hi-x)/shrink}, true
		}
		column, ok := s.figures[e]
		values := v.certain
		if ok && values == nil && len(s.groups) > 0 && len(columnsOf(e)) == 0 {
			values = s.groups[0].certain
		}
		switch {
		case !ok || values == nil || math.IsNaN(plain.Float(values[column])) && values[column] != nil:
			return interval.Unknown, ok
		case values[column] == nil:
			return interval.Null, true
		}
		return interval.Point(plain.Float(values[column])), true
	}
	return v
}
