package sequential

import (
	"math"
	"slices"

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

// Value is an output. Plain is set unless it is estimated. A figure is NaN where there is none.
type Value struct {
	Plain                  any
	Estimate, Lower, Upper float64
}

// Answer returns the answer after the last round.
func (s *Scan) Answer() Answer {
	out := Answer{Types: make([]string, len(s.outputs))}
	for i, o := range s.outputs {
		if o.estimate == nil {
			out.Types[i] = s.types[o.columns[0]]
		}
	}
	var seen []*group
	open := map[*group]bool{}
	for _, c := range s.candidates {
		if open[c.group] = c.open; c.certain != nil {
			seen = append(seen, c.group)
		}
	}
	for _, l := range s.lanes {
		if _, candidate := open[l.phantom]; candidate || !l.finished() && s.excuses(l) {
			s.bound(l.phantom)
			for _, t := range l.phantom.tallies {
				out.Unseen = max(out.Unseen, t.Most)
			}
		}
	}
	chosen, v := s.candidates, s.newEvaluator(1)
	if !s.Settled {
		chosen = s.judge(seen, math.Inf(1))
	}
	for _, c := range chosen[int(min(s.offset, float64(len(chosen)))):] {
		out.Rows = append(out.Rows, Row{true, open[c.group], s.values(v, c.group)})
		delete(open, c.group)
	}
	for _, g := range seen {
		if open[g] {
			out.Rows = append(out.Rows, Row{false, true, s.values(v, g)})
		}
	}
	return out
}

func (s *Scan) values(v *evaluator, g *group) []Value {
	v.group = g
	values := make([]Value, len(s.outputs))
	for i, o := range s.outputs {
		if o.estimate != nil {
			span, x := v.Span(o.estimate), s.estimate(g, o.estimate)
			if g.finished() && span.Hi-span.Lo <= 100*rounding*math.Abs(x) {
				span = interval.Point(x)
			}
			values[i] = Value{Estimate: min(max(x, span.Lo), span.Hi), Lower: span.Lo, Upper: span.Hi}
			continue
		}
		branch := slices.IndexFunc(o.conditions, func(condition *expr) bool { return !v.Span(condition).Fails() })
		if branch < 0 {
			values[i].Plain = g.certain[o.columns[len(o.conditions)]]
		} else if v.Span(o.conditions[branch]).True() {
			values[i].Plain = g.certain[o.columns[branch]]
		}
	}
	return values
}
