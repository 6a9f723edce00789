package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

const (
	// negligibleShift is the change in a rank's mean, in standard deviations, that is too small to matter.
	negligibleShift = 0.005
	almostSure      = 0.995
)

// sweep applies the LIMIT to independent rows. An outcome is a row in one world of its table, and the sweep passes
// through all outcomes from the best on. The number of other rows that are ahead of an outcome is a sum of
// independent events, which gives its chance to be within the LIMIT.
func (s *solver) sweep() error {
	s.used[swept][0] = true

	// With only certain sort keys, all outcomes of a row have the same place, and so count as one.
	byEstimate := func(sort circuit.Sort) bool { return !sort.Rank }
	onePerRow := !slices.ContainsFunc(s.outermost().Order, byEstimate)

	var outcomes []semiring.Contender
	if onePerRow {
		outcomes = s.bestRows()
	} else {
		outcomes = s.bestOutcomes()
	}
	if s.c.ChancePerKept > 0 && s.thinningMatters(outcomes) {
		return ErrThinned
	}
	chances, exists := s.chancesWithinLimit(outcomes)

	s.sweptChance = exists
	for row := range exists {
		exists[row] /= s.standsFor(int32(row))
	}

	s.withinLimit = make([][]float64, len(s.tables))
	for i, outcome := range outcomes {
		row := outcome.Member
		if exists[row] == 0 {
			continue
		}
		if s.withinLimit[row] == nil {
			s.withinLimit[row] = s.memory.numbers.Take(len(s.tables[row].probability))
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
	return nil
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
			if shiftMatters(shift, r.variance, start == 0 && chance > almostSure) {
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

// shiftMatters reports whether a shift of the mean of a rank could change the chance to be within the LIMIT.
// Where that is almost sure, the rank has under a tenth of its greatest density at the LIMIT.
func shiftMatters(shift, variance float64, isAlmostSure bool) bool {
	const flatter = 10

	scale := 1 + variance
	if isAlmostSure {
		scale = max(scale, flatter*flatter*variance)
	}
	return shift*shift > negligibleShift*negligibleShift*scale
}

// dropTablesNearLimit drops the coarse tables of those screened rows that come near the LIMIT, to be solved again.
// The others keep theirs, as together their rare outcomes still take places.
func (s *solver) dropTablesNearLimit(rows []int) {
	const nearDeviations = 4

	cutoff := math.Inf(1)
	if best := s.bestOutcomes(); len(best) > 0 {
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
