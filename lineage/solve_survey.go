package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// survey sorts the rows by the rule that may solve each of them without the others.
// A row that is in none of its lists is left to the joint integration.
type survey struct {
	// listed holds the first row of each shape whose worlds can be listed, and repeats the others of those shapes.
	listed  []listing
	repeats []repeat
	// sliceable holds the rows that have few cells and one threshold.
	sliceable []listing
	// large holds those that have too many worlds, and no threshold.
	large []largeRow

	// overlap is measured only under a LIMIT.
	overlap overlap
}

// joint reports whether the rows must all be solved together, as they compete for a LIMIT and are not independent.
func (s *survey) joint() bool {
	return s.overlap.coupled || s.overlap.repeated > mostOverlap*s.overlap.units
}

// repeat is a row that has the shape of an earlier one.
type repeat struct{ row, earlier int32 }

type largeRow struct {
	row   int32
	shape uint64
}

// surveyRows walks the lineage of each row once. Under a LIMIT it stops when a row shows that they are not independent.
func (s *solver) surveyRows() *survey {
	found := &survey{}
	w := &s.cone
	byShape := map[uint64]int32{}
	var cells formula.Arena[int32]

	for row := range int32(len(s.tables)) {
		w.walkGroup(s.c.Roots()[row])
		if s.outermost().Limited() {
			found.overlap.add(w)
		}
		if found.overlap.coupled || s.cancelledAt(int(row)) {
			break
		}

		if earlier, known := byShape[w.shape]; known {
			found.repeats = append(found.repeats, repeat{row: row, earlier: earlier})
			continue
		}

		worlds := s.likelyWorlds(w.cells, multinomial, rowWorlds)
		l := listing{row: row, worlds: worlds, threshold: noThreshold}
		if worlds != nil {
			l.cells = append(cells.Take(len(w.cells))[:0], w.cells...)
		}

		switch left := len(s.tables) - int(row); {
		case w.sliceable(worlds):
			l.threshold = w.thresholds[0]
			found.sliceable = append(slices.Grow(found.sliceable, left), l)
		case len(w.thresholds) > 0:
		case worlds != nil:
			found.listed = append(slices.Grow(found.listed, left), l)
			byShape[w.shape] = row
		default:
			found.large = append(found.large, largeRow{row: row, shape: w.shape})
		}
	}
	return found
}

// solveSeparately finds the table of each row that can be solved without the others.
func (s *solver) solveSeparately(rows *survey) error {
	if err := s.tabulateAll(rows.listed, enumerated); err != nil {
		return err
	}
	for _, r := range rows.repeats {
		s.share(r.row, s.tables[r.earlier])
	}

	if err := s.convolveAll(rows.large); err != nil {
		return err
	}
	if len(rows.sliceable) < fewestSliced {
		return nil
	}
	return s.slice(rows.sliceable)
}

// share gives a row the table of another that has the same shape.
func (s *solver) share(row int32, t *table) {
	s.tables[row] = t
	t.repeated = true
}

const (
	// Rows count as independent if each holds at most largestShare of the
	// sample, and at most mostOverlap of their units serve two rows.
	largestShare = 0.05
	mostOverlap  = 0.15
)

// overlap measures how much the rows have in common.
type overlap struct {
	seen []bool
	// units counts those of all rows, and repeated those that an earlier row had too.
	units, repeated float64
	// coupled is true if a row varies with a threshold, or holds a large share of the sample.
	coupled bool
}

// add takes in the row that a cone holds.
func (o *overlap) add(w *cone) {
	if o.seen == nil {
		o.seen = make([]bool, len(w.c.Cells))
	}

	share := 0.0
	for _, cell := range w.cells {
		size := float64(w.c.Cells[cell].Size)
		o.units += size
		share += size / float64(w.c.Strata[w.c.Cells[cell].Stratum])
		if o.seen[cell] {
			o.repeated += size
		}
		o.seen[cell] = true
	}
	o.coupled = o.coupled || len(w.thresholds) > 0 || share > largestShare
}
