package render

import (
	_ "embed" // For the page.
	"fmt"
	"html/template"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq"
)

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New("").Funcs(template.FuncMap{"percent": func(x float64) string { return fmt.Sprintf("%.2f%%", x) }}).Parse(pageText))

// mostPlotted is the most rows or cells that get a plot. The table has them all.
const mostPlotted = 300

type page struct {
	SQL      string
	Notes    []string
	Warnings []abmq.Warning
	Forests  []forest
	Charts   []chart
	Tables   [][][]htmlCell
	// Cut is true if some rows have no plot.
	Cut bool
}

// forest plots the intervals of a column.
type forest struct {
	Name, Level string
	Ticks       []tick
	Rows        []forestRow
	Uncertain   bool
}

type forestRow struct {
	Label, Value, Interval, Existence string
	Doubted                           bool
	Whisker                           whisker
	// Shape outlines the distribution, and Exists is in percent.
	Shape  string
	Exists float64
}

// chart is steps with a curve over them. Either may be missing.
type chart struct {
	Title, Caption, Steps, Curve string
	Ticks                        []tick
}

type htmlCell struct {
	Text           string
	Right, Doubted bool
}

func newPage(r report, s Style) page {
	p := page{SQL: s.SQL, Notes: r.notes}
	for _, t := range r.tables {
		rows := make([][]htmlCell, t.rows()+1)
		for _, c := range t.flowing() {
			rows[0] = append(rows[0], htmlCell{Text: c.name, Right: c.right})
			for i, cell := range c.cells {
				rows[i+1] = append(rows[i+1], htmlCell{Safe(cell), c.right, c.doubted != nil && c.doubted[i]})
			}
		}
		p.Tables = append(p.Tables, rows)
	}
	return p
}

func (p page) bytes() ([]byte, error) {
	var b buffer
	err := pageTemplate.Execute(&b, p)
	return b.bytes(), err
}

func diagnosisHTML(d *abmq.Diagnosis, s Style) ([]byte, error) {
	return newPage(diagnosisReport(d), s).bytes()
}

func resultHTML(res *abmq.Result, s Style) ([]byte, error) {
	p := newPage(resultReport(res), s)
	p.Warnings = res.Warnings
	top := *res
	top.Rows = res.Rows[:min(len(res.Rows), mostPlotted)]
	for j, c := range res.Columns {
		if c.Estimated {
			p.Forests, p.Cut = append(p.Forests, newForest(&top, j)), len(res.Rows) > mostPlotted
		}
	}
	for _, promise := range res.Simultaneous {
		p.Charts = append(p.Charts, missChart(promise))
	}
	return p.bytes()
}

func newForest(res *abmq.Result, j int) forest {
	f := forest{Name: res.Columns[j].Name, Level: intervalHeader(res)}
	scale, drawn := newAxis(res, j)
	if drawn {
		f.Ticks = scale.ticks()
	}
	for _, row := range res.Rows {
		var keys []string
		for i, c := range res.Columns {
			if !c.Estimated {
				keys = append(keys, Safe(shown(row.Values[i], c)))
			}
		}
		e := row.Values[j].Estimate
		out := forestRow{Label: strings.Join(keys, ", "), Interval: Interval(e), Existence: existence(row), Doubted: !e.Reliable, Exists: 100 * row.Exists}
		if out.Value = margin(e); row.InAnswer {
			out.Value = Value(e) + " " + out.Value
		}
		if drawn {
			out.Whisker = scale.whisker(e)
		}
		if own, ok := spanOf(e); ok {
			masses := own.masses(e)
			out.Shape = outline(masses, slices.Max(masses), false)
		}
		f.Rows, f.Uncertain = append(f.Rows, out), f.Uncertain || out.Existence != ""
	}
	return f
}

// missChart plots the chance that at least so many intervals miss.
func missChart(s abmq.Simultaneous) chart {
	const mostSteps, least = 200, 1e-4
	var tail []float64
	for k, left := 0, 1.0; k < len(s.Misses) && (left > least || k <= int(s.Of-s.AtLeast)+1); k++ {
		tail, left = append(tail, max(left, 0)), left-s.Misses[k]
	}
	var steps []float64
	for i := range min(len(tail), mostSteps) {
		steps = append(steps, tail[i*len(tail)/min(len(tail), mostSteps)])
	}
	whole := func(t tick) bool { return strings.Contains(strings.TrimSuffix(t.Label, ".0"), ".") }
	return chart{
		Title: "Misses of " + s.Column, Steps: outline(steps, 1, true), Ticks: slices.DeleteFunc(axis{-0.5, float64(len(tail)) - 0.5}.ticks(), whole),
		Caption: fmt.Sprintf("The chance, from 0 to 100%%, that at least so many miss. The promise allows %.0f.", math.Floor(s.Of-s.AtLeast)),
	}
}

func comparisonHTML(c *abmq.Comparison, s Style) ([]byte, error) {
	p := newPage(comparisonReport(c), s)
	p.Warnings, p.Cut = c.Analytic.Warnings, len(c.Cells) > mostPlotted
	for _, cell := range c.Cells[:min(len(c.Cells), mostPlotted)] {
		if cell.Analytic == nil || cell.Simulated == nil {
			continue
		}
		scale, ok := spanOf(cell.Analytic, cell.Simulated)
		if !ok || math.IsNaN(cell.Analytic.Quantile(0.5)) {
			continue
		}
		curve, steps := scale.masses(cell.Analytic), scale.histogram(cell.Simulated)
		top := max(slices.Max(curve), slices.Max(steps))
		p.Charts = append(p.Charts, chart{
			Title: Safe(strings.Join(append(forPeople.key(cell.Key, c.Analytic.Columns), cell.Column), ", ")), Ticks: scale.ticks(),
			Steps: outline(steps, top, true), Curve: outline(curve, top, false),
			Caption: fmt.Sprintf("Analytic curve, %d %s trials: they %s.", c.Trials, c.Simulated.Method, map[bool]string{true: "agree", false: "differ"}[cell.Agrees]),
		})
	}
	return p.bytes()
}
