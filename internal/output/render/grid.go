package render

import (
	"strings"

	"github.com/mattn/go-runewidth"
)

// Grid aligns rows of text under their header, the first row. Columns marked in right are aligned to the right.
func Grid(rows [][]string, right []bool) string {
	t := newTable(rows, 0)
	for j := range t {
		t[j].right = right[j]
	}

	var b buffer
	t.writeText(&b, Style{})
	return string(b.bytes())
}

// text writes the report for a terminal. The last note is the footer, which is dimmed.
func (r report) text(s Style) []byte {
	var b buffer
	for _, t := range r.tables {
		t.writeText(&b, s)
		b.add("\n")
	}

	for i, note := range r.notes {
		note = oneLine(note)
		if i == len(r.notes)-1 {
			note = s.paint(dim, note)
		}
		b.add(note + "\n")
	}
	return b.bytes()
}

// writeText writes a grid, or else records if no grid fits in the style's width.
func (t table) writeText(b *buffer, s Style) {
	g, fits := newGrid(t).fit(s.Width)
	if !fits {
		t.withoutAlignment().writeRecords(b, s)
		return
	}

	b.add(g.line(s, func(c gridColumn) (string, color) { return c.name, bold }))
	b.add(g.line(s, func(c gridColumn) (string, color) { return strings.Repeat("-", c.width), dim }))
	for i := range t.rowCount() {
		b.add(g.line(s, func(c gridColumn) (string, color) { return c.texts[i], c.colorOf(i) }))
	}
}

func (c column) colorOf(row int) color {
	switch {
	case c.isUnreliable(row):
		return yellow
	case c.kind == barColumn:
		return dim
	}
	return noColor
}

// line returns one line of the grid, given what each column has in it.
func (g grid) line(s Style, content func(gridColumn) (string, color)) string {
	var line strings.Builder
	for j, c := range g {
		if j > 0 {
			line.WriteString(c.gap())
		}

		text, ink := content(c)
		text = truncate(text, c.width)
		padding := strings.Repeat(" ", max(c.width-runewidth.StringWidth(withPlainBars(text)), 0))
		if c.right {
			line.WriteString(padding + s.paint(ink, text))
		} else {
			line.WriteString(s.paint(ink, text) + padding)
		}
	}
	return strings.TrimRight(line.String(), " ") + "\n"
}

// writeRecords writes each row as a list of names and values. The names take at most half of the style's width.
func (t table) writeRecords(b *buffer, s Style) {
	width := 0
	for _, c := range t {
		width = max(width, lineWidth(c.name))
	}
	width = min(width, max(s.Width/2, 1))

	for i := range t.rowCount() {
		if i > 0 {
			b.add("\n")
		}
		for _, c := range t {
			if c.texts[i] != "" {
				name := runewidth.FillLeft(truncate(c.name, width), width)
				b.add(s.paint(bold, name) + columnGap + oneLine(c.texts[i]) + "\n")
			}
		}
	}
}
