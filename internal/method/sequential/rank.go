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

// place is a position in the query's order: a value for each sort key, and one more that breaks ties.
type place []sortValue

// sortValue is a number for an estimate, and bytes for a certain value. In either, less comes first.
type sortValue struct {
	number float64
	bytes  []byte
}

func comparePlaces(a, b place) int {
	return slices.CompareFunc(a, b, func(a, b sortValue) int {
		return cmp.Or(cmp.Compare(a.number, b.number), bytes.Compare(a.bytes, b.bytes))
	})
}

// boundPlace sets the best and the worst place of a candidate, which must be the evaluator's group.
func (s *Scan) boundPlace(v *evaluator, c *candidate) {
	for _, key := range s.order {
		best, worst := key.bound(v)
		c.best = append(c.best, best)
		c.worst = append(c.worst, worst)
		if c.width == 0 && worst.number > best.number {
			c.width = worst.number - best.number
		}
	}

	// Groups that the query's order ties may come in any order. So their keys decide, and phantoms come last.
	tieBreak := sortValue{bytes: []byte(c.key)}
	if !c.seen() {
		tieBreak.number = 1
	}
	c.best = append(c.best, tieBreak)
	c.worst = append(c.worst, tieBreak)
}

// bound returns the earliest and the latest value that the key can have in the evaluator's group.
func (k sortKey) bound(v *evaluator) (best, worst sortValue) {
	if k.estimate != nil {
		span := k.oriented(v.Span(k.estimate))
		return sortValue{number: span.Lo}, sortValue{number: span.Hi}
	}
	if !v.group.seen() {
		return sortValue{number: math.Inf(-1)}, sortValue{number: math.Inf(1)}
	}

	value := v.group.certain[k.column]
	encoded, _ := value.([]byte)
	if k.raw {
		encoded = plain.SortKey(value, k.descending, k.nullsFirst)
	}
	return sortValue{bytes: encoded}, sortValue{bytes: encoded}
}

// oriented turns a span so that less comes first, and stretches it to the end at which NULL sorts if it can be NULL.
func (k sortKey) oriented(span interval.Span) interval.Span {
	if k.descending {
		span.Lo, span.Hi = -span.Hi, -span.Lo
	}

	switch {
	case !span.Null:
		return span
	case k.nullsFirst:
		return span.Hull(interval.Point(math.Inf(-1)))
	}
	return span.Hull(interval.Point(math.Inf(1)))
}

// withinLimit drops the candidates that enough sure ones come before to fill the LIMIT and OFFSET.
func (s *Scan) withinLimit(candidates []*candidate) []*candidate {
	if s.limit == 0 {
		return nil
	}

	wanted := s.offset + s.limit
	sure := slices.DeleteFunc(slices.Clone(candidates), func(c *candidate) bool { return !c.sure })
	if wanted > float64(len(sure)) {
		return candidates
	}

	slices.SortFunc(sure, func(a, b *candidate) int { return comparePlaces(a.worst, b.worst) })
	last := sure[int(wanted)-1].worst
	return slices.DeleteFunc(candidates, func(c *candidate) bool { return comparePlaces(c.best, last) > 0 })
}

// markOverlaps makes candidates undecided if their places overlap. They must be sorted by their best places.
// One that is under half as wide as all that it overlaps becomes idle, since their rows would do more.
func markOverlaps(sorted []*candidate) {
	// Comparing widths takes quadratic time, so past this many pairs no candidate is idle.
	const mostPairs = 5_000_000

	widths := make([]float64, len(sorted))
	for i, c := range sorted {
		widths[i] = c.width
	}

	worthReading := make([]bool, len(sorted))
	reach := 0 // Every candidate from here on comes after all that have been visited.
	pairs := 0
	for i, c := range sorted {
		end := sort.Search(len(sorted), func(j int) bool { return j > i && comparePlaces(sorted[j].best, c.worst) > 0 })
		overlaps := i < reach || end > i+1
		reach = max(reach, end)

		pairs += end - i
		if pairs <= mostPairs {
			for j := i + 1; j < end; j++ {
				worthReading[i] = worthReading[i] || widths[i] >= widths[j]/2
				worthReading[j] = worthReading[j] || widths[j] >= widths[i]/2
			}
			c.idle = overlaps && !worthReading[i] && !c.undecided
		}
		c.undecided = c.undecided || overlaps
	}
}
