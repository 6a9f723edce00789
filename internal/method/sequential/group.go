package sequential

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/numeric/interval"
)

const (
	// sumRounding bounds the relative error of floating-point sums.
	sumRounding = 1e-13
	// exactIntegers is the size below which sums of whole numbers have no such error.
	exactIntegers = 1 << 53
)

// group is what is known of a group, or in a phantom of any unseen group of a lane.
type group struct {
	*lane
	// key encodes the values of its keys.
	key string
	// certain holds the values that the engine evaluates, and is nil in a phantom.
	certain []any
	// tallies has an entry for each view.
	tallies []tally

	// quantiles, spans and estimates have an entry for each aggregate. An estimate is NaN if there is none.
	quantiles []quantileBounds
	spans     []interval.Span
	estimates []float64
	// boundedAt is the number of its lane's segments that the spans rest on.
	boundedAt int

	// excluded is true once it is surely not in the answer.
	excluded bool
}

type quantileBounds struct{ estimate, lower, upper float64 }

// tally is what has been read of one view in one group. Its Sample is of the values less the view's origin.
type tally struct {
	bounder.Sample
	// unshiftedSum is the sum of the values themselves.
	unshiftedSum float64
	// magnitude adds up the absolute sums of the batches, and fractional is true if any was not a whole number.
	// They tell how far rounding can have moved the sum.
	magnitude  float64
	fractional bool
}

// add adds one round's values.
func (t *tally) add(batch bounder.Sums, unshiftedSum float64) {
	if batch.N <= 0 {
		return
	}

	t.Sums = t.Plus(batch)
	t.Batches = append(t.Batches, batch)
	t.unshiftedSum += unshiftedSum
	t.magnitude += math.Abs(unshiftedSum)
	t.fractional = t.fractional || unshiftedSum != math.Trunc(unshiftedSum)
}

func (s *Scan) newGroup(l *lane, key string, certain []any) *group {
	n := len(s.aggregates)
	return &group{
		lane:      l,
		key:       key,
		certain:   certain,
		tallies:   make([]tally, len(s.views)),
		quantiles: make([]quantileBounds, n),
		spans:     slices.Repeat([]interval.Span{interval.Unknown}, n),
		estimates: make([]float64, n),
		boundedAt: -1,
	}
}

// seen is false for a phantom.
func (g *group) seen() bool { return g.certain != nil }

// bound narrows a group's spans by what its lane has read.
func (s *Scan) bound(g *group) {
	if g.boundedAt == g.read {
		return
	}
	g.boundedAt = g.read

	means := make([]interval.Span, len(s.views))
	for i, v := range s.views {
		t := &g.tallies[i]
		t.Fewest, t.Most = s.boundSize(g.lane, v, t)
		means[i] = s.boundMean(g.lane, v, t)
	}

	for i, a := range s.aggregates {
		span, estimate := g.boundAggregate(a, g.quantiles[i], means[a.view])

		// The bounds of all rounds hold together, so the tightest of them hold.
		lo, hi := max(span.Lo, g.spans[i].Lo), min(span.Hi, g.spans[i].Hi)
		if !g.finished() && lo <= hi {
			span.Lo, span.Hi = lo, hi
		}

		g.spans[i] = span
		g.estimates[i] = clamp(estimate, span)
	}
}

// boundSize bounds the number of a view's values in the whole group.
func (s *Scan) boundSize(l *lane, v *view, t *tally) (fewest, most float64) {
	if wholeLane := s.allRowsPass && s.groupsPerLane == 1 && v.neverNull; wholeLane {
		return l.rows(), l.rows()
	}
	return bounder.Count(t.N, l.rowsRead(), l.rows(), s.roundSurprise)
}

// boundMean bounds the mean of a view's values in the whole group. Where that is not needed it returns their range.
func (s *Scan) boundMean(l *lane, v *view, t *tally) interval.Span {
	if !v.summed || t.N == 0 || l.finished() {
		return v.span
	}

	surprise := s.roundSurprise
	if s.Bounder.Anytime {
		surprise = s.anytimeSurprise
	}

	t.Low = v.span.Lo - v.origin
	t.High = v.span.Hi - v.origin
	t.Guess = v.guess - v.origin
	lower, upper := s.Bounder.Mean(t.Sample, surprise)

	pad := sumRounding * (math.Abs(v.span.Lo) + math.Abs(v.span.Hi))
	return interval.Span{Lo: max(lower+v.origin-pad, v.span.Lo), Hi: min(upper+v.origin+pad, v.span.Hi)}
}

// boundAggregate returns an aggregate's span and estimate, given the span of its view's mean.
func (g *group) boundAggregate(
	a aggregate, quantile quantileBounds, mean interval.Span,
) (span interval.Span, estimate float64) {
	t := &g.tallies[a.view]
	size := interval.Span{Lo: t.Fewest, Hi: t.Most}
	estimatedSize := clamp(t.N*g.rows()/max(g.rowsRead(), 1), size)

	switch {
	case a.kind == kindCount:
		return size, estimatedSize
	case t.Most == 0:
		return interval.Null, math.NaN()
	case a.kind == kindSum:
		size.Lo = max(size.Lo, 1) // The sum of no values is NULL, not 0.
		span = mean.Times(size)
		estimate = t.unshiftedSum * (estimatedSize / t.N)
	case a.kind == kindMean || t.N == 0:
		span = mean
		estimate = t.unshiftedSum / t.N
	default:
		span = interval.Span{Lo: quantile.lower, Hi: quantile.upper}
		estimate = quantile.estimate
	}

	if g.finished() {
		pad := t.roundingError(a.kind, estimate)
		return interval.Span{Lo: estimate - pad, Hi: estimate + pad}, estimate
	}
	span.Null = t.Fewest == 0
	return span, estimate
}

// roundingError bounds how far an aggregate of all values can be from the engine's own answer.
// Unless all is whole numbers, the two can differ in the last digits.
func (t *tally) roundingError(kind aggregateKind, value float64) float64 {
	switch {
	case value == math.Trunc(value) && !t.fractional && t.magnitude < exactIntegers:
		return 0
	case kind == kindSum:
		return sumRounding * t.magnitude
	case kind == kindMean:
		return sumRounding * t.magnitude / t.N
	}
	return sumRounding * math.Abs(value)
}

func clamp(x float64, span interval.Span) float64 { return min(max(x, span.Lo), span.Hi) }
