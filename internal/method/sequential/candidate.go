package sequential

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/numeric/interval"
)

// candidate is a group that may be in the answer.
type candidate struct {
	*group
	// sure is true if it exists and passes HAVING.
	sure bool
	// best and worst bound its place in the order. width is that of the first sort key that leaves it uncertain.
	best, worst place
	width       float64
	// undecided is true if its presence, its place or one of its outputs is.
	undecided bool
	// idle is true if only its place is undecided, and only because of groups with much wider bounds.
	idle bool
}

// findCandidates returns those among some groups, in the order of their best places.
// They are as they would be with spans shrink times narrower.
func (s *Scan) findCandidates(groups []*group, shrink float64) []*candidate {
	v := s.newEvaluator(shrink)
	var candidates []*candidate
	for _, g := range groups {
		v.group = g
		passes, fails := s.testHaving(v)
		if fails {
			continue
		}

		c := &candidate{group: g, sure: passes && g.seen()}
		s.boundPlace(v, c)
		candidates = append(candidates, c)
	}
	candidates = s.withinLimit(candidates)

	for _, c := range candidates {
		v.group = c.group
		c.undecided = !c.sure || !s.outputsSettled(v)
	}

	slices.SortFunc(candidates, func(a, b *candidate) int { return comparePlaces(a.best, b.best) })
	markOverlaps(candidates)
	return candidates
}

// testHaving reports whether the evaluator's group surely passes HAVING, and whether it surely fails.
func (s *Scan) testHaving(v *evaluator) (passes, fails bool) {
	passes = true
	for _, condition := range s.Query.Having {
		span := v.Span(condition)
		if span.Fails() {
			return false, true
		}
		passes = passes && span.True()
	}
	return passes, false
}

// outputsSettled reports whether the evaluator's group has decided each CASE, and has enough rows and precision.
func (s *Scan) outputsSettled(v *evaluator) bool {
	for _, condition := range s.caseConditions {
		if span := v.Span(condition); !span.True() && !span.Fails() {
			return false
		}
	}

	g := v.group
	for i := range g.tallies {
		if g.tallies[i].N*v.shrink < s.Rows && !g.finished() {
			return false
		}
	}

	for _, o := range s.outputs {
		if o.estimate == nil {
			continue
		}

		span := v.Span(o.estimate)
		if span.Empty() { // It is surely NULL.
			continue
		}
		if span.Null || !span.Finite() || !s.precise(span, s.estimate(g, o.estimate)) {
			return false
		}
	}
	return true
}

// precise reports whether an estimate meets either limit on the error, if there is any.
func (s *Scan) precise(span interval.Span, estimate float64) bool {
	if math.IsNaN(estimate) {
		return false
	}

	halfWidth := (span.Hi - span.Lo) / 2
	if unlimited := s.Relative == 0 && s.Absolute == 0; unlimited || halfWidth <= s.Absolute {
		return true
	}

	// A relative error must hold as a share of the estimate, and of the truth wherever in the span that lies.
	ofEstimate := halfWidth <= s.Relative*math.Abs(estimate)
	ofHighest := span.Hi-estimate <= s.Relative*math.Abs(span.Hi)
	ofLowest := estimate-span.Lo <= s.Relative*math.Abs(span.Lo)
	excludesZero := span.Lo > 0 || span.Hi < 0
	return ofEstimate && ofHighest && ofLowest && excludesZero
}
