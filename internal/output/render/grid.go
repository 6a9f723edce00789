package render

import (
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"
)

const (
	bold, dim, yellow = "1", "2", "33"
	// narrowest is the least width to which text is cut.
	narrowest = 12
)

func (s Style) paint(code, text string) string {
	if !s.Color || strings.TrimSpace(text) == "" {
		return text
	}
	return "\x1b[" + code + "m" + text + "\x1b[0m"
}

// Grid aligns rows of text under their header, the first row. Columns marked in right are aligned to the right.
func Grid(rows [][]string, right []bool) string {
	t := tableOf(rows, 0)
	for j := range t {
		t[j].right = right[j]
	}

	var b buffer
	t.text(&b, Style{})
	return string(b.bytes())
}

func (r report) text(s Style) []byte {
	var b buffer
	for _, t := range r.tables {
		t.text(&b, s)
		b.add("\n")
	}
	for i, note := range r.notes {
		if note = oneLine(note); i == len(r.notes)-1 {
			note = s.paint(dim, note)
		}
		b.add(note + "\n")
	}
	return b.bytes()
}

// measured is a column as it is printed.
type measured struct {
	column
	width int
}

func (c measured) gap() string { return map[bool]string{false: "  ", true: " "}[c.attached] }

func totalWidth(columns []measured) (total int) {
	for _, c := range columns {
		total += len(c.gap()) + c.width
	}
	return total - 2
}

// fit drops the optional columns, and then cuts text, until the table is within a width. Numbers are never cut.
func fit(columns []measured, width int) (_ []measured, fits bool) {
	columns = slices.Clone(columns)
	for rank := barRank; rank <= intervalRank && totalWidth(columns) > width; rank++ {
		columns = slices.DeleteFunc(columns, func(c measured) bool { return c.rank == rank })
	}
	least := make([]int, len(columns))
	for j, c := range columns {
		least[j] = min(c.width, narrowest)
		for i := 0; (c.right || c.attached) && i < len(c.cells); i++ {
			least[j] = max(least[j], runewidth.StringWidth(oneLine(c.cells[i])))
		}
	}
	for excess := totalWidth(columns) - width; excess > 0; {
		widest := 0
		for j, c := range columns {
			if c.width-least[j] > columns[widest].width-least[widest] {
				widest = j
			}
		}
		cut := min(excess, (columns[widest].width-least[widest]+7)/8)
		if columns[widest].width, excess = columns[widest].width-cut, excess-cut; cut == 0 {
			return nil, false
		}
	}
	return columns, true
}

func (t table) text(b *buffer, s Style) {
	var columns []measured
	for _, c := range t {
		m := measured{c, runewidth.StringWidth(oneLine(c.name))}
		for _, cell := range c.cells {
			m.width = max(m.width, runewidth.StringWidth(oneLine(cell)))
		}
		if m.width > 0 || !m.attached {
			columns = append(columns, m)
		}
	}
	if s.Width > 0 {
		var fits bool
		if columns, fits = fit(columns, s.Width); !fits {
			t.flowing().records(b, s)
			return
		}
	}
	line := func(cell func(c measured) (text, code string)) {
		var line strings.Builder
		for j, c := range columns {
			text, code := cell(c)
			text = runewidth.Truncate(oneLine(text), c.width, "…")
			padding := strings.Repeat(" ", max(c.width-runewidth.StringWidth(text), 0))
			if code != "" {
				text = s.paint(code, text)
			}
			if j > 0 {
				line.WriteString(c.gap())
			}
			line.WriteString(map[bool]string{false: text + padding, true: padding + text}[c.right])
		}
		b.add(strings.TrimRight(line.String(), " ") + "\n")
	}
	line(func(c measured) (string, string) { return c.name, bold })
	line(func(c measured) (string, string) { return strings.Repeat("-", c.width), dim })
	for i := range t.rows() {
		line(func(c measured) (string, string) {
			if c.doubted != nil && c.doubted[i] {
				return c.cells[i], yellow
			}
			return c.cells[i], map[bool]string{true: dim}[c.rank == barRank]
		})
	}
}

// records writes each row as a list, for a table that is too wide.
func (t table) records(b *buffer, s Style) {
	width := 0
	for _, c := range t {
		width = min(max(width, runewidth.StringWidth(oneLine(c.name))), max(s.Width/2, 1))
	}
	for i := range t.rows() {
		b.add(strings.Repeat("\n", min(i, 1)))
		for _, c := range t {
			if c.cells[i] != "" {
				b.add(s.paint(bold, runewidth.FillLeft(runewidth.Truncate(oneLine(c.name), width, "…"), width)) + "  " + oneLine(c.cells[i]) + "\n")
			}
		}
	}
}
