package findings

import (
	"bytes"
	_ "embed" // For the page.
	"html/template"
	"math"
)

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New("").Parse(pageText))

type pageCell struct {
	Text           string
	Right, Plotted bool
	// Bar is a length in percent.
	Bar float64
}

type pageTable struct {
	Title string
	Head  []pageCell
	Rows  [][]pageCell
}

func (r *Report) html() ([]byte, error) {
	page := struct {
		Notes  []string
		Tables []pageTable
	}{Notes: r.Notes}
	for _, t := range r.Tables {
		out := pageTable{Title: t.Title, Rows: make([][]pageCell, len(t.rows))}
		for i, c := range t.Columns {
			length, logarithmic := t.scale(i)
			if c.Plotted && logarithmic {
				c.Name += " (log scale)"
			}
			out.Head = append(out.Head, pageCell{Text: c.Name, Right: c.Format != "", Plotted: c.Plotted})
			for j, row := range t.rows {
				out.Rows[j] = append(out.Rows[j], pageCell{row[i].text, c.Format != "", c.Plotted, math.Round(length(row[i].number))})
			}
		}
		page.Tables = append(page.Tables, out)
	}
	var b bytes.Buffer
	err := pageTemplate.Execute(&b, page)
	return b.Bytes(), err
}

// scale returns the length of a number's bar in a column. It is logarithmic, from 1, for numbers from 1 that differ a hundredfold.
func (t *Table) scale(column int) (length func(float64) float64, logarithmic bool) {
	least, most := math.Inf(1), 0.0
	for _, row := range t.rows {
		if x := row[column].number; x > 0 {
			least, most = min(least, x), max(most, x)
		}
	}
	logarithmic = least >= 1 && most > 100*least
	return func(x float64) float64 {
		if !(x > 0) {
			return 0
		} else if logarithmic {
			return 100 * math.Log(x) / math.Log(most)
		}
		return 100 * x / most
	}, logarithmic
}
