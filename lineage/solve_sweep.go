package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/order"
	"github.com/abmq/abmq/semiring"
)

const (
	// Rows count as independent if each holds at most largestShare of the
	// sample, and at most mostOverlap of their units serve two rows.
	largestShare = 0.05
	mostOverlap  = 0.15
	// negligibleShift is the change in a rank's mean, in standard deviations, that is too small to matter.
	negligibleShift = 0.005
)

// independentRows reports whether the rows compete for the LIMIT independently.
func (s *solver) independentRows() bool {
	w := &s.cone
	seen := make([]bool, len(s.c.Cells))
	var units, repeated float64
	for _, g := range s.c.Roots() {
		w.walkGroup(g)

		share := 0.0
		for _, cell := range w.cells {
			size := float64(s.c.Cells[cell].Size)
			units += size
			share += size / float64(s.c.Strata[s.c.Cells[cell].Stratum])
			if seen[cell] {
				repeated += size
			}
			seen[cell] = true
		}

		if len(w.thresholds) > 0 || share > largestShare {
			return false
		}
	}
	return repeated <= mostOverlap*units
}

// sweep applies the LIMIT to independent rows. An outcome is a row in one world of its table, and the sweep passes
// through all outcomes from the best on. The number of other rows that are ahead of an outcome is a sum of
// independent events, which gives its chance to be within the LIMIT.
func (s *solver) sweep() {
	s.used[swept][0] = true

	// With only certain sort keys, all outcomes of a row have the same place, and so count as one.
	byEstimate := func(sort circuit.Sort) bool { return !sort.Rank }
	onePerRow := !slices.ContainsFunc(s.outermost().Order, byEstimate)

	outcomes := s.bestOutcomes(onePerRow)
	chances, exists := s.chancesWithinLimit(outcomes)

	s.withinLimit = make([][]float64, len(s.tables))
	for i, outcome := range outcomes {
		row := outcome.Member
		if exists[row] == 0 {
			continue
		}
		if s.withinLimit[row] == nil {
			s.withinLimit[row] = s.numbers.Take(len(s.tables[row].probability))
		}

		within := s.withinLimit[row]
		if !onePerRow {
			within[outcome.World] = chances[i]
			continue
		}
		for w := range within {
			within[w] = chances[i]
		}
	}
}

// chancesWithinLimit returns the chance of each of the sorted outcomes to be within the LIMIT, and that of each row.
//
// Computing a chance is costly. It holds for the next outcomes of its row, and for others until the rank has shifted.
func (s *solver) chancesWithinLimit(outcomes []semiring.Contender) (chances, exists []float64) {
	start, end := s.sample.Window(s.outermost())
	chances = make([]float64, len(outcomes))
	exists = make([]float64, len(s.tables))
	r := rank{ahead: make([]float64, len(s.tables))}

	previous := int32(-1)
	chance := 0.0
	shift := math.Inf(1) // It bounds how far the mean of the rank has moved since the chance was computed.
	for i, outcome := range outcomes {
		row := outcome.Member
		own := r.ahead[row]
		if row != previous {
			previous = row
			shift += own
			if shift*shift > negligibleShift*negligibleShift*(1+r.variance) {
				r.set(row, 0) // A row is never ahead of itself.
				chance = r.between(start, end)
				shift = own
			}
		}

		r.set(row, min(own+outcome.Mass, 1))
		shift += outcome.Mass
		chances[i] = chance
		exists[row] += chance * outcome.Mass
	}
	return chances, exists
}

// bestOutcomes returns the best outcomes of all rows in order: so many that the LIMIT is all but surely full after
// them. A histogram of the first sort key finds where to stop, so that the others need no sorting.
func (s *solver) bestOutcomes(onePerRow bool) []semiring.Contender {
	const (
		// A bin is the leading binBits of a 32-bit prefix.
		binBits = 14
		bins    = 1 << binBits
		// The outcomes hold more rows than the LIMIT needs: by spareDeviations, and by spareRows for a small LIMIT.
		spareDeviations = 4
		spareRows       = 8
	)
	binOf := func(outcome semiring.Contender) int { return int(order.Prefix(outcome.First) >> (32 - binBits)) }

	b := s.outermost()
	_, end := s.sample.Window(b)
	enough := end + spareDeviations*math.Sqrt(end) + spareRows

	masses := make([]float64, bins)
	counts := make([]int32, bins)
	s.eachOutcome(onePerRow, func(outcome semiring.Contender) {
		bin := binOf(outcome)
		masses[bin] += outcome.Mass
		counts[bin]++
	})

	taken := 0
	count := int32(0)
	for mass := 0.0; taken < bins && mass <= enough; taken++ {
		mass += masses[taken]
		count += counts[taken]
	}

	best := make([]semiring.Contender, 0, count)
	s.eachOutcome(onePerRow, func(outcome semiring.Contender) {
		if binOf(outcome) < taken {
			best = append(best, outcome)
		}
	})

	values := func(row int32) []semiring.Vector { return s.tables[row].Values }
	return semiring.Sort(best, semiring.Ranking(s.c, b, values))
}

// eachOutcome visits each row in each world that has it. If onePerRow is set, the first of those stands for all.
func (s *solver) eachOutcome(onePerRow bool, visit func(semiring.Contender)) {
	b := s.outermost()
	for row, t := range s.tables {
		g := s.c.Roots()[row]
		standsFor := 1.0
		if b.StandsForInput >= 0 {
			standsFor = s.c.Group(g).Inputs[b.StandsForInput]
		}

		for w, times := range t.Times {
			if times == 0 {
				continue
			}
			outcome := semiring.Contender{
				First:  semiring.SortKey(s.c, g, b.Order[0], t.Values, w),
				Mass:   standsFor * t.probability[w],
				Member: int32(row),
				World:  int32(w),
			}
			if onePerRow {
				outcome.Mass = standsFor * t.chance(t.Times, 1, nil)
				visit(outcome)
				break
			}
			visit(outcome)
		}
	}
}

// dropTablesNearLimit drops the coarse tables of those screened rows that come near the LIMIT, to be solved again.
// The others keep theirs, as together their rare outcomes still take places.
func (s *solver) dropTablesNearLimit(rows []int) {
	const nearDeviations = 4

	cutoff := math.Inf(1)
	if best := s.bestOutcomes(false); len(best) > 0 {
		cutoff = best[len(best)-1].First
	}

	firstSort := s.outermost().Order[0]
	var sortKeys []float64
	for _, row := range rows {
		t := s.tables[row]
		sortKeys = sortKeys[:0]
		for w, drawn := range t.Drawn {
			if drawn > 0 {
				sortKeys = append(sortKeys, semiring.SortKey(s.c, s.c.Roots()[row], firstSort, t.Values, w))
			}
		}

		mean, deviation := stat.MeanStdDev(sortKeys, nil)
		if far := mean-nearDeviations*deviation > cutoff; !far { // NaN is not far.
			s.tables[row] = nil
		}
	}
}
