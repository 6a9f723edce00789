package render

import (
	"regexp"
	"slices"
	"strings"
)

// report is what people read: tables, and then lines of text.
type report struct {
	tables []table
	notes  []string
}

type table []column

type column struct {
	name  string
	cells []string
	right bool
	// attached continues the column before it.
	attached bool
	// doubted, if set, marks the cells that are unreliable.
	doubted []bool
	// rank is 0 for a column that must stay.
	rank int
}

// tableOf returns rows under their header, the first. Columns from firstRight on are aligned to the right.
func tableOf(rows [][]string, firstRight int) (t table) {
	for j, name := range rows[0] {
		c := column{name: name, right: j >= firstRight}
		for _, row := range rows[1:] {
			c.cells = append(c.cells, row[j])
		}
		t = append(t, c)
	}
	return t
}

func (t table) rows() int {
	if len(t) == 0 {
		return 0
	}
	return len(t[0].cells)
}

// oneLine makes text safe for a cell.
func oneLine(text string) string { return strings.ReplaceAll(Safe(text), "\n", `\n`) }

// flowing returns the table for a format that sets its own widths: without bars, and with attached columns joined.
func (t table) flowing() (out table) {
	for _, c := range t {
		if last := len(out) - 1; c.attached {
			out[last].cells, out[last].doubted = slices.Clone(out[last].cells), c.doubted
			for i, cell := range c.cells {
				out[last].cells[i] = strings.TrimSpace(out[last].cells[i] + " " + cell)
			}
		} else if c.rank != barRank {
			out = append(out, c)
		}
	}
	return out
}

// markup matches what Markdown or its HTML could take for more than text.
var markup = regexp.MustCompile("[\\\\|<>&*_`~$]|\\]\\(|\\]\\[|^[#=+]")

func (r report) markdown(Style) []byte {
	escape := func(text string) string {
		return markup.ReplaceAllStringFunc(oneLine(text), func(found string) string { return found[:len(found)-1] + `\` + found[len(found)-1:] })
	}
	var b buffer
	for _, t := range r.tables {
		t = t.flowing()
		line := func(cell func(column) string) {
			for _, c := range t {
				b.add("| " + cell(c) + " ")
			}
			b.add("|\n")
		}
		line(func(c column) string { return escape(c.name) })
		line(func(c column) string { return map[bool]string{false: "---", true: "---:"}[c.right] })
		for i := range t.rows() {
			line(func(c column) string { return escape(c.cells[i]) })
		}
		b.add("\n")
	}
	for i, note := range r.notes {
		b.add(strings.Repeat("\n", min(i, 1)) + escape(strings.TrimSpace(note)) + "\n")
	}
	return b.bytes()
}
