package sequential

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/output/plain"
)

// place is a bound on one sort key of a group.
type place struct {
	x     float64
	bytes []byte
}

func comparePlaces(a, b []place) int {
	return slices.CompareFunc(a, b, func(a, b place) int { return cmp.Or(cmp.Compare(a.x, b.x), bytes.Compare(a.bytes, b.bytes)) })
}

// candidate is a group that may be in the answer.
type candidate struct {
	*group
	// sure is true if it exists and passes HAVING.
	sure bool
	// best and worst bound its place in the order. width is that of its first estimate there.
	best, worst []place
	width       float64
	// open is true if something about it is undecided, and idle if only wider groups are to blame.
	open, idle bool
}

// judge returns the candidates in the order of their best places, as they would be with spans so many times narrower.
func (s *Scan) judge(groups []*group, shrink float64) []*candidate {
	v := s.newEvaluator(shrink)
	var all []*candidate
	for _, g := range groups {
		v.group = g
		c, out := &candidate{group: g, sure: g.certain != nil}, false
		for _, condition := range s.Query.Having {
			span := v.Span(condition)
			out, c.sure = out || span.Fails(), c.sure && span.True()
		}
		if !out {
			s.place(v, c)
			all = append(all, c)
		}
	}
	all = s.withinLimit(all)
	for _, c := range all {
		v.group = c.group
		c.open = !c.sure || !s.shown(v)
	}
	slices.SortFunc(all, func(a, b *candidate) int { return comparePlaces(a.best, b.best) })
	markOverlaps(all)
	return all
}

// place bounds a candidate's place. Groups that the query's order ties may come in any, so their names decide.
func (s *Scan) place(v *evaluator, c *candidate) {
	for _, key := range s.order {
		best, worst := place{x: math.Inf(-1)}, place{x: math.Inf(1)}
		if key.estimate == nil && c.certain != nil {
			text, _ := c.certain[key.column].([]byte)
			if key.raw {
				text = plain.SortKey(c.certain[key.column], key.descending, key.nullsFirst)
			}
			best, worst = place{bytes: text}, place{bytes: text}
		} else if key.estimate != nil {
			span, null := v.Span(key.estimate), interval.Point(math.Inf(1))
			if key.descending {
				span.Lo, span.Hi = -span.Hi, -span.Lo
			}
			if key.nullsFirst {
				null = interval.Point(math.Inf(-1))
			}
			if span.Null {
				span = span.Hull(null)
			}
			best.x, worst.x = span.Lo, span.Hi
		}
		if c.best, c.worst = append(c.best, best), append(c.worst, worst); c.width == 0 && worst.x > best.x {
			c.width = worst.x - best.x
		}
	}
	last := place{bytes: []byte(c.name)}
	if c.certain == nil {
		last.x = 1
	}
	c.best, c.worst = append(c.best, last), append(c.worst, last)
}

// withinLimit drops the candidates that enough sure ones come before.
func (s *Scan) withinLimit(all []*candidate) []*candidate {
	sure := slices.DeleteFunc(slices.Clone(all), func(c *candidate) bool { return !c.sure })
	if s.limit == 0 {
		return nil
	} else if s.offset+s.limit > float64(len(sure)) {
		return all
	}
	slices.SortFunc(sure, func(a, b *candidate) int { return comparePlaces(a.worst, b.worst) })
	last := sure[int(s.offset+s.limit)-1].worst
	return slices.DeleteFunc(all, func(c *candidate) bool { return comparePlaces(c.best, last) > 0 })
}

// markOverlaps opens the candidates whose places overlap. One that is under half
// as wide as all that it overlaps stays idle, since their rows would do more.
func markOverlaps(sorted []*candidate) {
	// Past mostPairs, every overlap counts against both candidates.
	const mostPairs = 5_000_000
	blamed, widths := make([]bool, len(sorted)), make([]float64, len(sorted))
	for i, c := range sorted {
		widths[i] = c.width
	}
	reach, pairs := 0, 0
	for i, c := range sorted {
		end := sort.Search(len(sorted), func(j int) bool { return j > i && comparePlaces(sorted[j].best, c.worst) > 0 })
		overlapped := i < reach || end > i+1
		reach, pairs = max(reach, end), pairs+end-i
		for j := i + 1; j < end && pairs <= mostPairs; j++ {
			blamed[i], blamed[j] = blamed[i] || widths[i] >= widths[j]/2, blamed[j] || widths[j] >= widths[i]/2
		}
		c.idle = overlapped && !blamed[i] && !c.open && pairs <= mostPairs
		c.open = c.open || overlapped
	}
}

// shown reports whether a group's outputs are settled.
func (s *Scan) shown(v *evaluator) bool {
	for _, condition := range s.thresholds {
		if span := v.Span(condition); !span.True() && !span.Fails() {
			return false
		}
	}
	for _, t := range v.tallies {
		if t.N*v.shrink < s.Rows && !v.finished() {
			return false
		}
	}
	for _, o := range s.outputs {
		if o.estimate == nil {
			continue
		}
		if span := v.Span(o.estimate); !span.Empty() && (span.Null || !span.Finite() || !s.precise(span, s.estimate(v.group, o.estimate))) {
			return false
		}
	}
	return true
}

func (s *Scan) estimate(g *group, e *expr) float64 {
	s.points.group = g
	if span := s.points.Span(e); span.Finite() && !span.Empty() {
		return span.Lo + (span.Hi-span.Lo)/2
	}
	return math.NaN()
}

// precise reports whether an estimate meets either limit on the error. A relative error is of the estimate and of the truth.
func (s *Scan) precise(span interval.Span, x float64) bool {
	half := (span.Hi - span.Lo) / 2
	relative := half <= s.Relative*math.Abs(x) && span.Hi-x <= s.Relative*math.Abs(span.Hi) && x-span.Lo <= s.Relative*math.Abs(span.Lo) &&
		(span.Lo > 0 || span.Hi < 0)
	return !math.IsNaN(x) && (s.Relative == 0 && s.Absolute == 0 || half <= s.Absolute || relative)
}
