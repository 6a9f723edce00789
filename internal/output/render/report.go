package render

import (
	"slices"
	"strings"
)

// report is what people read: tables, and then lines of text.
type report struct {
	tables []table
	notes  []string
}

// table is a list of columns of the same length.
type table []column

type column struct {
	name  string
	texts []string
	kind  columnKind
	// right aligns the texts to the right, as for numbers.
	right bool
	// unreliable, if set, marks some of the rows.
	unreliable []bool
}

// columnKind tells apart the columns that accompany an estimate.
type columnKind uint8

const (
	mainColumn columnKind = iota
	// marginColumn continues the column before it.
	marginColumn
	intervalColumn
	// barColumn draws the intervals, which takes a font of fixed width.
	barColumn
)

func (c column) isUnreliable(row int) bool {
	return c.unreliable != nil && c.unreliable[row]
}

// newTable returns rows under their header, the first. Columns from firstRight on are aligned to the right.
func newTable(rows [][]string, firstRight int) table {
	var t table
	for j, name := range rows[0] {
		c := column{name: name, right: j >= firstRight}
		for _, row := range rows[1:] {
			c.texts = append(c.texts, row[j])
		}
		t = append(t, c)
	}
	return t
}

func (t table) rowCount() int {
	if len(t) == 0 {
		return 0
	}
	return len(t[0].texts)
}

// withoutAlignment returns the table for a format that sets its own widths. It has no bars, and each margin is
// joined to its estimate.
func (t table) withoutAlignment() table {
	var out table
	for _, c := range t {
		switch c.kind {
		case mainColumn, intervalColumn:
			out = append(out, c)
		case marginColumn:
			out[len(out)-1].appendMargins(c)
		case barColumn:
		}
	}
	return out
}

func (c *column) appendMargins(margins column) {
	c.unreliable = margins.unreliable
	c.texts = slices.Clone(c.texts)
	for i, text := range margins.texts {
		c.texts[i] = strings.TrimSpace(c.texts[i] + " " + text)
	}
}
