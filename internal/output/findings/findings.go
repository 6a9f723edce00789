// Package findings holds the tables that experiments fill, and writes them as text, JSON or a page with plots.
package findings

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"

	"github.com/abmq/abmq/internal/output/render"
)

// Report is the tables of one run.
type Report struct {
	Notes  []string
	Tables []*Table
}

// Table is the outcome of one experiment.
type Table struct {
	Title   string
	Columns []Column
	rows    [][]cell
}

// Column holds text, or numbers if it has a Format. A plotted one gets a bar for each row.
type Column struct {
	Name, Format string
	Plotted      bool
}

// Text returns a column of text.
func Text(name string) Column { return Column{Name: name} }

// Number returns a column of numbers.
func Number(name, format string) Column { return Column{Name: name, Format: format} }

// Plot returns a column of numbers that is plotted.
func Plot(name, format string) Column { return Column{name, format, true} }

// cell has the number NaN if it holds text, or nothing.
type cell struct {
	text   string
	number float64
}

// Table adds one.
func (r *Report) Table(title string, columns ...Column) *Table {
	r.Tables = append(r.Tables, &Table{Title: title, Columns: columns})
	return r.Tables[len(r.Tables)-1]
}

// Add fills a row's columns of each kind in order. Those left over, and NaN, stay empty.
func (t *Table) Add(texts []string, numbers ...float64) {
	row := make([]cell, len(t.Columns))
	for i, c := range t.Columns {
		if row[i].number = math.NaN(); c.Format == "" && len(texts) > 0 {
			row[i].text, texts = texts[0], texts[1:]
		} else if c.Format != "" && len(numbers) > 0 {
			if x := numbers[0]; !math.IsNaN(x - x) {
				row[i] = cell{fmt.Sprintf(c.Format, x), x}
			}
			numbers = numbers[1:]
		}
	}
	t.rows = append(t.rows, row)
}

// Formats holds the ways to write a report.
var Formats = map[string]func(*Report) ([]byte, error){"table": (*Report).text, "json": (*Report).json, "html": (*Report).html}

func (r *Report) text() ([]byte, error) {
	var b strings.Builder
	for _, t := range r.Tables {
		rows, right := make([][]string, len(t.rows)+1), []bool{}
		for i, c := range t.Columns {
			rows[0], right = append(rows[0], c.Name), append(right, c.Format != "")
			for j, row := range t.rows {
				rows[j+1] = append(rows[j+1], row[i].text)
			}
		}
		b.WriteString(t.Title + "\n\n" + render.Grid(rows, right) + "\n")
	}
	return []byte(b.String() + strings.Join(r.Notes, "\n") + "\n"), nil
}

func (c cell) MarshalJSON() ([]byte, error) {
	if !math.IsNaN(c.number) {
		return json.Marshal(c.number)
	} else if c.text == "" {
		return []byte("null"), nil
	}
	return json.Marshal(c.text)
}

func (r *Report) json() ([]byte, error) {
	type table struct {
		Title   string   `json:"title"`
		Columns []string `json:"columns"`
		Rows    [][]cell `json:"rows"`
	}
	tables := make([]table, len(r.Tables))
	for i, t := range r.Tables {
		tables[i] = table{Title: t.Title, Rows: t.rows}
		for _, c := range t.Columns {
			tables[i].Columns = append(tables[i].Columns, c.Name)
		}
	}
	data, err := json.Marshal(struct {
		Tables []table  `json:"tables"`
		Notes  []string `json:"notes"`
	}{tables, r.Notes})
	return append(data, '\n'), err
}
