package tpch

import (
	_ "embed" // For the page.
	"html/template"
	"io"
	"math"
)

//go:embed report.html
var pageText string

var pageTemplate = template.Must(template.New("").Parse(pageText))

// page is what the template reads.
type page struct {
	Notes  []string
	Tables []pageTable
}

type pageTable struct {
	Title string
	Head  []pageEntry
	Rows  [][]pageEntry
}

type pageEntry struct {
	Text           string
	Right, Plotted bool
	// Bar is a length in percent.
	Bar float64
}

// WriteHTML writes a page that needs no other file, with bars beside the main numbers.
func (r *Report) WriteHTML(w io.Writer) error {
	p := page{Notes: r.notes}
	for _, t := range r.tables {
		p.Tables = append(p.Tables, newPageTable(t))
	}
	return pageTemplate.Execute(w, p)
}

func newPageTable(t *table) pageTable {
	out := pageTable{Title: t.title, Rows: make([][]pageEntry, len(t.rows))}
	for i, c := range t.columns {
		scale := newBarScale(t, i)

		head := pageEntry{Text: c.name, Right: c.numeric(), Plotted: c.plotted}
		if c.plotted && scale.logarithmic {
			head.Text += " (log scale)"
		}
		out.Head = append(out.Head, head)

		for j, row := range t.rows {
			out.Rows[j] = append(out.Rows[j], pageEntry{
				Text:    row[i].text,
				Right:   c.numeric(),
				Plotted: c.plotted,
				Bar:     math.Round(scale.length(row[i].number)),
			})
		}
	}
	return out
}

// barScale gives the greatest number of a column a full bar.
type barScale struct {
	greatest float64
	// logarithmic is true if no positive number is below 1 and they differ over a hundredfold. Bars then start at 1.
	logarithmic bool
}

func newBarScale(t *table, column int) barScale {
	least, greatest := math.Inf(1), 0.0
	for _, row := range t.rows {
		if x := row[column].number; x > 0 {
			least = min(least, x)
			greatest = max(greatest, x)
		}
	}
	return barScale{greatest: greatest, logarithmic: least >= 1 && greatest > 100*least}
}

// length returns that of a number's bar, in percent.
func (s barScale) length(x float64) float64 {
	switch {
	case x <= 0 || math.IsNaN(x):
		return 0
	case s.logarithmic:
		return 100 * math.Log(x) / math.Log(s.greatest)
	}
	return 100 * x / s.greatest
}
