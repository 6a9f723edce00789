package ingest

import (
	"cmp"
	"context"
	"strconv"
)

// A scan is one query of aggregates. These come first, and are of the whole source.
const (
	allRowsAggregate = iota
	emptyRowsAggregate
	totalRowsAggregate
	sourceAggregates
)

// These follow for each untyped field. The first two count cells. Each of the others gives one cell, or NULL.
const (
	filledAggregate = iota
	markedNullAggregate
	nullMarkerAggregate
	ambiguousAggregate
	// misfitAggregate gives a cell that the column has something to learn from.
	misfitAggregate
	fieldAggregates
)

// totalLabel matches the first cell of a row that probably sums up others.
const totalLabel = `^(?i:(grand |sub)?totals?|sum):?$`

// scan tests all rows of a source against each column's first candidate and its rival. It reports whether it found a
// misfit, after which the tallies are out of date.
func (l *loader) scan(ctx context.Context, s *source) (misfit bool, err error) {
	fields := s.untypedFields()
	list := s.sourceAggregatesSQL()
	for _, f := range fields {
		list = append(list, s.fieldAggregatesSQL(f)...)
	}

	rows, err := l.selectFrom(ctx, s, list, 1)
	if err != nil {
		return false, err
	}
	row := rows[0]

	s.rows = parseCount(row[allRowsAggregate])
	s.emptyRows = parseCount(row[emptyRowsAggregate])
	s.totalRows = parseCount(row[totalRowsAggregate])

	for i, f := range fields {
		found := row[sourceAggregates+i*fieldAggregates:]
		f.addToTally(found, s)

		if text := found[misfitAggregate]; text != "" {
			f.observeMisfit(value{text: text, source: s})
			misfit = true
		}
	}
	return misfit, nil
}

// addToTally adds the aggregates of one source's field.
func (t *tally) addToTally(found []string, s *source) {
	t.filled += parseCount(found[filledAggregate])
	t.markedNull += parseCount(found[markedNullAggregate])
	t.nullMarker = cmp.Or(t.nullMarker, found[nullMarkerAggregate])
	if t.ambiguous.text == "" {
		t.ambiguous = value{text: found[ambiguousAggregate], source: s}
	}
}

func parseCount(text string) int {
	n, _ := strconv.Atoi(text) // A count is never anything else.
	return n
}

func (s *source) sourceAggregatesSQL() []string {
	countIf := func(condition string) string { return "count(CASE WHEN " + condition + " THEN 1 END)" }

	list := []string{
		allRowsAggregate:   "count(*)",
		emptyRowsAggregate: countIf(s.emptyRowSQL()),
		totalRowsAggregate: "0",
	}
	if s.delimited() {
		list[totalRowsAggregate] = countIf("regexp_matches(" + s.fields[0].ref + ", '" + totalLabel + "')")
	}
	return list
}

func (s *source) fieldAggregatesSQL(f field) []string {
	countCells := func(condition string) string { return "count(CASE WHEN " + condition + " THEN " + f.ref + " END)" }
	someCell := func(condition string) string { return "min(CASE WHEN " + condition + " THEN " + f.ref + " END)" }

	list := []string{
		filledAggregate:     "count(" + f.ref + ")",
		markedNullAggregate: "0",
		nullMarkerAggregate: "NULL",
		ambiguousAggregate:  "NULL",
		misfitAggregate:     "NULL",
	}
	if f.isText() { // All that is left to learn is whether it needs trimming.
		if s.delimited() && !f.padded {
			list[misfitAggregate] = someCell(f.ref + " <> " + f.trimmedSQL())
		}
		return list
	}

	first := f.candidates[0]
	fits := first.fitsSQL(f.ref)
	if len(f.seen) == 0 {
		fits = "false" // The column has something to learn from any value.
	} else if rival := f.rival(); rival != nil {
		fits += " AND " + rival.fitsSQL(f.ref)
		list[ambiguousAggregate] = someCell(first.convertSQL(f.ref) + " <> " + rival.convertSQL(f.ref))
	}

	if f.hasNullMarkers {
		isMarker := "list_contains(" + stringsSQL(nullMarkers) + ", " + f.ref + ")"
		list[markedNullAggregate] = countCells(isMarker)
		list[nullMarkerAggregate] = someCell(isMarker)
		fits += " OR " + isMarker
	}

	list[misfitAggregate] = someCell("NOT (" + fits + ")")
	return list
}
