package ingest

import (
	"slices"
	"strings"
)

// column is a column of the table, and what is known of its text in all files.
type column struct {
	name string
	// unnamed is true if its cell in the header is empty.
	unnamed bool
	// jsonStrings is true if it holds strings of a JSON file.
	jsonStrings bool

	// padded is true once some cell had to be trimmed, and hasNullMarkers once one was such as "NA".
	// Scans trim cells and look for those markers only after that has proved necessary.
	padded, hasNullMarkers bool

	// candidates holds the readings that no value has refuted, the preferred one first. With none the column is text.
	candidates []*reading
	// seen holds the first values, and those that refuted a reading.
	seen []value
	// lastTested is the last value that the candidates were tested on. If none is left, it refuted the last of them.
	lastTested value
	tally

	// sqlType is its type in typedBy, the first file that has values for it. Both are set after the survey.
	sqlType string
	typedBy *source
}

// tally is what one scan of all files finds in a column.
type tally struct {
	// filled counts the cells that are not empty, and markedNull those among them that are null markers.
	filled, markedNull int
	// nullMarker is one of those.
	nullMarker string
	// ambiguous is a value that the first candidate and its rival read differently.
	ambiguous value
}

// value is the text of a cell, and the file that holds it.
type value struct {
	text   string
	source *source
}

// column returns the column of that name in any case, adding it if it is new.
func (l *loader) column(name string) *column {
	for _, c := range l.columns {
		if strings.EqualFold(c.name, name) {
			return c
		}
	}

	c := &column{name: name, candidates: slices.Clone(l.readings)}
	l.columns = append(l.columns, c)
	return c
}

// observe drops the candidates whose patterns do not match a value.
func (c *column) observe(v value) {
	if trimmed := strings.Trim(v.text, padding); trimmed != v.text {
		c.padded = true
		v.text = trimmed
	}

	if v.text == "" {
		return
	}
	if isMissing(v.text) {
		c.hasNullMarkers = true
		return
	}

	c.seen = append(c.seen, v)
	if !c.isText() {
		c.candidates = slices.DeleteFunc(c.candidates, func(r *reading) bool { return !r.pattern.MatchString(v.text) })
		c.lastTested = v
	}
}

// observeMisfit is observe for a value that a scan has found the first candidate not to take.
func (c *column) observeMisfit(v value) {
	// A scan also returns a value that is the column's first, or its first null marker, or its first with padding.
	otherCause := len(c.seen) == 0 || isMissing(v.text) || v.text != strings.Trim(v.text, padding)

	before := len(c.candidates)
	c.observe(v)
	if !otherCause && len(c.candidates) == before { // It matches the pattern but is out of range, as is 30 February.
		c.candidates = c.candidates[1:]
	}
}

func (c *column) isText() bool {
	return len(c.candidates) == 0
}

// rival returns the first candidate that is a rival of the preferred one, or nil.
func (c *column) rival() *reading {
	for _, r := range c.candidates {
		if r.isRivalOf(c.candidates[0]) {
			return r
		}
	}
	return nil
}

// allMatch reports whether there are values, and all those seen match.
func (c *column) allMatch(pattern cellPattern) bool {
	differs := func(v value) bool { return !pattern.MatchString(v.text) }
	return len(c.seen) > 0 && !slices.ContainsFunc(c.seen, differs)
}

// dropped reports whether the column has neither name nor values, as when each line ends with a delimiter.
func (c *column) dropped() bool {
	return c.unnamed && c.filled == 0 && c.sqlType == ""
}
