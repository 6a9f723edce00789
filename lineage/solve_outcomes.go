package lineage

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/numeric/order"
	"github.com/abmq/abmq/semiring"
)

// bestOutcomes returns the best outcomes of all rows in order: so many that the LIMIT is all but surely full after
// them. An outcome is a row in a world of its table that has it.
func (s *solver) bestOutcomes() []semiring.Contender {
	h := &histogram{}
	var keys []float64
	for row, t := range s.tables {
		keys = s.firstSortKeys(row, keys[:0])
		standsFor := s.standsFor(int32(row))
		for w, key := range keys {
			if t.Times[w] != 0 {
				h.add(key, standsFor*t.probability[w])
			}
		}
	}

	bins, count := h.leading(s.enoughRows())
	best := make([]semiring.Contender, 0, count)
	for row, t := range s.tables {
		keys = s.firstSortKeys(row, keys[:0])
		standsFor := s.standsFor(int32(row))
		for w, key := range keys {
			if binOf(key) < bins && t.Times[w] != 0 {
				mass := standsFor * t.probability[w]
				best = append(best, semiring.Contender{First: key, Mass: mass, Member: int32(row), World: int32(w)})
			}
		}
	}
	return s.sortOutcomes(best)
}

// bestRows is bestOutcomes for rows whose sort keys are all certain. The first outcome of each stands for all.
func (s *solver) bestRows() []semiring.Contender {
	h := &histogram{}
	rows := make([]semiring.Contender, 0, len(s.tables))
	for row, t := range s.tables {
		w := slices.IndexFunc(t.Times, func(times float64) bool { return times != 0 })
		if w < 0 {
			continue
		}

		key := semiring.SortKey(s.c, s.c.Roots()[row], s.outermost().Order[0], t.Values, w)
		mass := s.standsFor(int32(row)) * t.chance(t.Times, 1, nil)
		rows = append(rows, semiring.Contender{First: key, Mass: mass, Member: int32(row), World: int32(w)})
		h.add(key, mass)
	}

	bins, _ := h.leading(s.enoughRows())
	beyond := func(row semiring.Contender) bool { return binOf(row.First) >= bins }
	return s.sortOutcomes(slices.DeleteFunc(rows, beyond))
}

// enoughRows returns an expected number of rows after which the LIMIT is all but surely full.
func (s *solver) enoughRows() float64 {
	// They are more than the LIMIT needs: by spareDeviations, and by spareRows for a small LIMIT.
	const spareDeviations, spareRows = 4, 8

	_, end := s.sample.Window(s.outermost())
	return end + spareDeviations*math.Sqrt(end) + spareRows
}

// firstSortKeys appends a row's place under the first sort key in each world of its table.
func (s *solver) firstSortKeys(row int, keys []float64) []float64 {
	t, g, sort := s.tables[row], s.c.Roots()[row], s.outermost().Order[0]
	if sort.Rank {
		for range t.Times {
			keys = append(keys, semiring.SortKey(s.c, g, sort, nil, 0))
		}
		return keys
	}

	for w, x := range t.Values[sort.Index] {
		switch { // Only NULL is worth the call.
		case math.IsNaN(x):
			x = semiring.SortKey(s.c, g, sort, t.Values, w)
		case sort.Descending:
			x = -x
		}
		keys = append(keys, x)
	}
	return keys
}

func (s *solver) sortOutcomes(outcomes []semiring.Contender) []semiring.Contender {
	values := func(row int32) []semiring.Vector { return s.tables[row].Values }
	return semiring.Sort(outcomes, semiring.Ranking(s.c, s.outermost(), values))
}

// binBits is the number of leading bits of a sort key that make its bin.
const binBits = 14

func binOf(key float64) int { return int(order.Prefix(key) >> (32 - binBits)) }

// histogram counts outcomes by their first sort keys. It finds where the best end, so that the others need no sorting.
type histogram struct {
	masses [1 << binBits]float64
	counts [1 << binBits]int32
}

func (h *histogram) add(key, mass float64) {
	bin := binOf(key)
	h.masses[bin] += mass
	h.counts[bin]++
}

// leading returns the fewest bins from the first on that hold more than so much mass, and the outcomes in them.
func (h *histogram) leading(enough float64) (bins int, outcomes int32) {
	for mass := 0.0; bins < len(h.masses) && mass <= enough; bins++ {
		mass += h.masses[bins]
		outcomes += h.counts[bins]
	}
	return bins, outcomes
}
