package tpch

import (
	"encoding/json"
	"io"
	"strings"

	"github.com/abmq/abmq/internal/output/render"
)

// Report holds the tables that experiments filled, and notes on how they were measured.
type Report struct {
	tables []*table
	notes  []string
}

func (r *Report) addTable(title string, columns ...column) *table {
	t := &table{title: title, columns: columns}
	r.tables = append(r.tables, t)
	return t
}

func (r *Report) addNote(note string) {
	r.notes = append(r.notes, note)
}

// Empty reports whether there is no table, as when the first experiment failed at its start.
func (r *Report) Empty() bool {
	return len(r.tables) == 0
}

// WriteText writes each table under its title, aligned for a terminal, and then the notes.
func (r *Report) WriteText(w io.Writer) error {
	var b strings.Builder
	for _, t := range r.tables {
		b.WriteString(t.title + "\n\n" + t.grid() + "\n")
	}
	b.WriteString(strings.Join(r.notes, "\n") + "\n")

	_, err := io.WriteString(w, b.String())
	return err
}

// grid aligns the table's text, with the numbers to the right.
func (t *table) grid() string {
	lines := [][]string{t.header()}
	for _, row := range t.rows {
		line := make([]string, len(row))
		for i, e := range row {
			line[i] = e.text
		}
		lines = append(lines, line)
	}

	right := make([]bool, len(t.columns))
	for i, c := range t.columns {
		right[i] = c.numeric()
	}
	return render.Grid(lines, right)
}

// WriteJSON writes one line of JSON. Numbers keep all their digits, and what was not measured is null:
//
//	{"tables":[{"title":"Times","columns":["query","ms"],"rows":[["Q1",2.5],["Q2",null]]}],"notes":["..."]}
func (r *Report) WriteJSON(w io.Writer) error {
	type jsonTable struct {
		Title   string    `json:"title"`
		Columns []string  `json:"columns"`
		Rows    [][]entry `json:"rows"`
	}
	type jsonReport struct {
		Tables []jsonTable `json:"tables"`
		Notes  []string    `json:"notes"`
	}

	tables := make([]jsonTable, len(r.tables))
	for i, t := range r.tables {
		tables[i] = jsonTable{Title: t.title, Columns: t.header(), Rows: t.rows}
	}
	return json.NewEncoder(w).Encode(jsonReport{Tables: tables, Notes: r.notes})
}
