package ingest

import (
	"context"
	"strings"
)

// twoDigitYear matches dates such as 1/2/24, whose parts could be in any order.
var twoDigitYear = anchored(
	`\d\d?/\d\d?/\d\d` + anyTime + `|\d\d[-.]\d\d[-.]\d\d` + anyTime + `|\d\d?-` + monthName + `-\d\d`)

// chooseTypes gives each column its type after the survey, and writes the notes.
func (l *loader) chooseTypes(ctx context.Context) error {
	for _, s := range l.sources {
		l.noteRows(s)
	}
	for _, c := range l.columns {
		if c.filled == c.markedNull { // No value tells its type.
			c.candidates = nil
		}
	}

	marks := l.evidentDecimalMarks()
	for _, c := range l.columns {
		if err := l.resolveAmbiguity(ctx, c, marks); err != nil {
			return err
		}
		l.noteColumn(ctx, c)
	}

	for _, s := range l.sources {
		if err := s.reconcileTypes(); err != nil {
			return err
		}
		l.noteAbsentColumns(s)
	}
	return nil
}

// decimalMarks says which decimal marks are in use.
type decimalMarks struct{ point, comma bool }

// evidentDecimalMarks returns the marks of the columns that can be read with only one of the two.
func (l *loader) evidentDecimalMarks() decimalMarks {
	var marks decimalMarks
	for _, c := range l.columns {
		if c.isText() || c.candidates[0].option != decimalOption || c.rival() != nil {
			continue
		}

		if c.candidates[0].setting == "." {
			marks.point = true
		} else {
			marks.comma = true
		}
	}
	return marks
}

// resolveAmbiguity chooses between rival readings that differ on some value, or asks for the option that does.
func (l *loader) resolveAmbiguity(ctx context.Context, c *column, marks decimalMarks) error {
	if c.isText() && l.opt.DateFormat == "" && !c.jsonStrings && c.allMatch(twoDigitYear) {
		return dataError("%s is a date with a two-digit year; "+
			"give the order of its parts, as in --date-format '%%d/%%m/%%y'", c.cite(ctx, c.seen[0]))
	}

	rival := c.rival()
	switch {
	case rival == nil, c.ambiguous.text == "":
		return nil
	case rival.option == dateFormatOption:
		return c.dateOrderError(ctx, rival)
	}

	// The readings with a point are listed first, so the rival is the one with a comma.
	switch guessDecimalMark(c.ambiguous, marks) {
	case ".":
		return nil
	case ",":
		c.candidates = []*reading{rival}
		return nil
	}
	return dataError("%s may have a decimal mark or a thousands separator; "+
		"name the decimal mark with --decimal '%s' or --decimal '%s'",
		c.cite(ctx, c.ambiguous), c.candidates[0].setting, rival.setting)
}

// dateOrderError offers both formats, with the separator that the file has.
func (c *column) dateOrderError(ctx context.Context, rival *reading) error {
	text := c.ambiguous.text
	separator := string(text[strings.IndexAny(text, "-/.")])
	format := func(r *reading) string { return strings.ReplaceAll(r.setting, "/", separator) }

	return dataError("%s may have the day or the month first; give --date-format '%s' or --date-format '%s'",
		c.cite(ctx, c.ambiguous), format(c.candidates[0]), format(rival))
}

// guessDecimalMark returns the mark for a value such as 1,234, from those of other columns and from its file's
// delimiter. It returns "" if they do not tell.
func guessDecimalMark(v value, marks decimalMarks) string {
	delimiter := ","
	if v.source.delimited() {
		delimiter = v.source.layout.delimiter
	}

	// Files with a decimal comma are as a rule delimited by semicolons, and hardly ever by commas.
	fileSuggestsPoint := delimiter == "," || delimiter != ";" && strings.Contains(v.text, ".")
	switch {
	case !marks.comma && (marks.point || fileSuggestsPoint):
		return "."
	case marks.comma && !marks.point && delimiter != ",":
		return ","
	}
	return ""
}

// reconcileTypes gives a type to each column of the source that has none yet, and checks that the others have the
// same kind of value here as in the earlier files.
func (s *source) reconcileTypes() error {
	for _, f := range s.fields {
		here := f.typeInFile()
		if here == "" {
			continue
		}

		if f.sqlType == "" {
			f.sqlType = here
			f.typedBy = s
		}
		if typeFamily(f.sqlType) != typeFamily(here) {
			return dataError("column %q is %s in %s but %s in %s: "+
				"make the files agree, or load them as separate tables",
				f.name, f.sqlType, f.typedBy.name, here, s.name)
		}
	}
	return nil
}

// typeInFile returns the type that the field is read as, or "" if it has no values.
func (f field) typeInFile() string {
	switch {
	case f.storedType != "":
		return f.storedType
	case f.filled == 0:
		return ""
	case f.isText():
		return "VARCHAR"
	}
	return f.candidates[0].sqlType
}
