package render

import (
	_ "embed" // For the page.
	"fmt"
	"html/template"

	"github.com/abmq/abmq"
)

//go:embed page.html
var pageText string

var pageFuncs = template.FuncMap{
	"percent": func(x float64) string { return fmt.Sprintf("%.2f%%", x) },
}

var pageTemplate = template.Must(template.New("").Funcs(pageFuncs).Parse(pageText))

// mostPlotted is the most rows or cells that get a plot. The table has them all.
const mostPlotted = 300

// page is what the template reads.
type page struct {
	SQL      string
	Notes    []string
	Warnings []abmq.Warning
	Forests  []forest
	Charts   []chart
	Tables   []pageTable
	// Cut is true if some rows have no plot.
	Cut bool
}

type pageTable struct {
	Head []pageEntry
	Rows [][]pageEntry
}

type pageEntry struct {
	Text              string
	Right, Unreliable bool
}

func resultHTML(res *abmq.Result, s Style) ([]byte, error) {
	p := newPage(resultReport(res), s)
	p.Warnings = res.Warnings

	plotted := *res
	plotted.Rows = res.Rows[:min(len(res.Rows), mostPlotted)]
	for j, c := range res.Columns {
		if c.Estimated {
			p.Forests = append(p.Forests, newForest(&plotted, j))
		}
	}
	p.Cut = len(p.Forests) > 0 && len(res.Rows) > mostPlotted

	for _, promise := range res.Simultaneous {
		p.Charts = append(p.Charts, missChart(promise))
	}
	return p.bytes()
}

func comparisonHTML(c *abmq.Comparison, s Style) ([]byte, error) {
	p := newPage(comparisonReport(c), s)
	p.Warnings = c.Analytic.Warnings
	p.Cut = len(c.Cells) > mostPlotted

	for _, cell := range c.Cells[:min(len(c.Cells), mostPlotted)] {
		if drawn, ok := comparisonChart(c, cell); ok {
			p.Charts = append(p.Charts, drawn)
		}
	}
	return p.bytes()
}

func diagnosisHTML(d *abmq.Diagnosis, s Style) ([]byte, error) {
	return newPage(diagnosisReport(d), s).bytes()
}

func newPage(r report, s Style) page {
	p := page{SQL: s.SQL, Notes: r.notes}
	for _, t := range r.tables {
		p.Tables = append(p.Tables, newPageTable(t.withoutAlignment()))
	}
	return p
}

func newPageTable(t table) pageTable {
	out := pageTable{Rows: make([][]pageEntry, t.rowCount())}
	for _, c := range t {
		out.Head = append(out.Head, pageEntry{Text: c.name, Right: c.right})
		for i, text := range c.texts {
			entry := pageEntry{Text: Safe(text), Right: c.right, Unreliable: c.isUnreliable(i)}
			out.Rows[i] = append(out.Rows[i], entry)
		}
	}
	return out
}

func (p page) bytes() ([]byte, error) {
	var b buffer
	err := pageTemplate.Execute(&b, p)
	return b.bytes(), err
}
