package ingest

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	leadingZero = regexp.MustCompile(`^0\d+$`)
	// dateName matches the name of a column that probably holds dates.
	dateName = regexp.MustCompile(`(?i)(^|[^a-z])(date|day|time)([^a-z]|$)`)
	// serialDate matches the number of days by which a spreadsheet stores a date from 1982 to 2036.
	serialDate = anchored(`[34]\d{4}(\.\d+)?`)
)

func (l *loader) note(format string, args ...any) {
	l.notes = append(l.notes, fmt.Sprintf(format, args...))
}

// count writes "1 row" or "2 rows".
func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func (l *loader) noteRows(s *source) {
	if s.delimited() && s.rows == s.emptyRows {
		l.note("%s has a header but no rows", s.name)
	}
	if s.emptyRows > 0 {
		l.note("%s: skipped %s", s.name, count(s.emptyRows, "empty row"))
	}
	if s.totalRows > 0 {
		l.note("%s: loaded %s that may hold totals, as the first cell says; delete such rows or sums will count twice",
			s.name, count(s.totalRows, "row"))
	}
}

func (l *loader) noteOtherFiles(sets []fileSet) {
	for _, set := range sets {
		if len(set.others) > 0 {
			l.note("left out what is not Parquet: %s, such as %s", count(len(set.others), "file"), set.others[0])
		}
	}
}

func (l *loader) noteAbsentColumns(s *source) {
	present := map[*column]bool{}
	for _, f := range s.fields {
		present[f.column] = true
	}

	var absent []string
	for _, c := range l.columns {
		if !present[c] && !c.dropped() && !s.has(c.name) {
			absent = append(absent, c.name)
		}
	}
	if len(absent) > 0 {
		l.note("%s lacks the columns %q, which are NULL in its rows", s.name, absent)
	}
}

func (l *loader) noteColumn(ctx context.Context, c *column) {
	switch {
	case !c.isText():
		l.noteConversion(c)
	case c.mostlyTyped():
		l.note("column %q is kept as text: %s", c.name, c.whyText(ctx))
	}
}

func (l *loader) noteConversion(c *column) {
	if c.markedNull > 0 {
		l.note("column %q: read %s such as %q as NULL", c.name, count(c.markedNull, "cell"), c.nullMarker)
	}
	if description := c.candidates[0].description; description != "" {
		longest := slices.MaxFunc(c.seen, func(a, b value) int { return len(a.text) - len(b.text) })
		l.note("column %q: read values such as %q as %s", c.name, longest.text, description)
	}
	if dateName.MatchString(c.name) && c.allMatch(serialDate) {
		l.note("column %q: read %q as a number; "+
			"if it is a spreadsheet's date, format the column as dates and save again", c.name, c.seen[0].text)
	}
}

// mostlyTyped reports whether at least half of the values seen look like numbers or dates, so that a user would not
// expect text.
func (c *column) mostlyTyped() bool {
	typed := 0
	for _, v := range c.seen {
		if looksTyped(v.text) {
			typed++
		}
	}
	return typed > 0 && 2*typed >= len(c.seen)
}

// whyText explains what refuted the column's last candidate.
func (c *column) whyText(ctx context.Context) string {
	text := c.lastTested.text
	numeric := decorated.MatchString(text) && !strings.ContainsAny(text[1:], "-/") // Else it is like a date.

	switch {
	case leadingZero.MatchString(text):
		return fmt.Sprintf("codes such as %q have leading zeros", text)
	case c.jsonStrings && numeric:
		return fmt.Sprintf("values such as %q are JSON strings", text)
	}
	return c.cite(ctx, c.lastTested) +
		" is not a plain number or date like the rest; correct it, or give --decimal or --date-format"
}
