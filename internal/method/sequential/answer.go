package sequential

import (
	"math"

	"github.com/abmq/abmq/internal/numeric/interval"
)

// Answer is what a scan knows so far.
type Answer struct {
	// Types holds that of each output that is not estimated.
	Types []string
	// Rows starts with those that the present estimates put in the answer, in order.
	Rows []Row
	// Unseen is the most rows of a group that has not been seen and may belong, or 0.
	Unseen float64
}

// Row is a group that may be in the answer.
type Row struct {
	InAnswer bool
	// Undecided is true if its place in the answer is, or one of its values.
	Undecided bool
	Values    []Value
}

// Value is an output. Plain is set unless it is estimated. A number is NaN where there is none.
type Value struct {
	Plain                  any
	Estimate, Lower, Upper float64
}

// Answer returns the answer after the last round.
func (s *Scan) Answer() Answer {
	answer := Answer{Types: make([]string, len(s.outputs))}
	for i, o := range s.outputs {
		if o.estimate == nil {
			answer.Types[i] = s.types[o.columns[0]]
		}
	}

	answer.Unseen = s.largestUnseen()
	answer.Rows = s.answerRows()
	return answer
}

// largestUnseen returns the most rows of any unseen group that may be in the answer.
func (s *Scan) largestUnseen() float64 {
	isCandidate := map[*group]bool{}
	for _, c := range s.candidates {
		if !c.seen() {
			isCandidate[c.group] = true
		}
	}

	largest := 0.0
	for _, l := range s.lanes {
		ignored := !l.finished() && s.ignoresUnseen(l)
		if !isCandidate[l.phantom] && !ignored {
			continue
		}

		s.bound(l.phantom)
		for _, t := range l.phantom.tallies {
			largest = max(largest, t.Most)
		}
	}
	return largest
}

// answerRows returns the rows that the estimates put in the answer, and then the others that may yet enter it.
func (s *Scan) answerRows() []Row {
	var seen []*group
	undecided := map[*group]bool{}
	for _, c := range s.candidates {
		undecided[c.group] = c.undecided
		if c.seen() {
			seen = append(seen, c.group)
		}
	}

	chosen := s.candidates
	if !s.Settled {
		chosen = s.findCandidates(seen, math.Inf(1))
	}
	skipped := int(min(s.offset, float64(len(chosen))))

	var rows []Row
	v := s.newEvaluator(1)
	for _, c := range chosen[skipped:] {
		rows = append(rows, Row{InAnswer: true, Undecided: undecided[c.group], Values: s.values(v, c.group)})
		delete(undecided, c.group)
	}
	for _, g := range seen {
		if undecided[g] {
			rows = append(rows, Row{Undecided: true, Values: s.values(v, g)})
		}
	}
	return rows
}

// values returns a group's outputs.
func (s *Scan) values(v *evaluator, g *group) []Value {
	v.group = g
	values := make([]Value, len(s.outputs))
	for i, o := range s.outputs {
		if o.estimate != nil {
			values[i] = s.estimatedValue(v, o.estimate)
		} else {
			values[i].Plain = o.certainValue(v)
		}
	}
	return values
}

func (s *Scan) estimatedValue(v *evaluator, e *expr) Value {
	// A group that has been read to its end is shown as exact, unless arithmetic has magnified its rounding errors.
	const negligible = 100 * sumRounding

	span := v.Span(e)
	estimate := s.estimate(v.group, e)
	if v.group.finished() && span.Hi-span.Lo <= negligible*math.Abs(estimate) {
		span = interval.Point(estimate)
	}
	return Value{Estimate: clamp(estimate, span), Lower: span.Lo, Upper: span.Hi}
}

// certainValue returns the value that the conditions choose in the evaluator's group, or nil while they are undecided.
func (o output) certainValue(v *evaluator) any {
	for i, condition := range o.conditions {
		span := v.Span(condition)
		if span.Fails() {
			continue
		}
		if !span.True() {
			return nil
		}
		return v.group.certain[o.columns[i]]
	}
	return v.group.certain[o.columns[len(o.conditions)]]
}
