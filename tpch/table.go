package tpch

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// missing is a number that was not measured. It leaves its place in a table empty.
var missing = math.NaN()

// table is an outcome of an experiment.
type table struct {
	title   string
	columns []column
	rows    [][]entry
}

// column holds text, or numbers if it has a format.
type column struct {
	name string
	// format writes a number, as in fmt.Sprintf.
	format string
	// plotted gives each number a bar on the HTML page.
	plotted bool
}

func textColumn(name string) column {
	return column{name: name}
}

func numberColumn(name, format string) column {
	return column{name: name, format: format}
}

func plotColumn(name, format string) column {
	return column{name: name, format: format, plotted: true}
}

func (c column) numeric() bool {
	return c.format != ""
}

// entry is what a row has in a column. Its number is missing if it holds text, or nothing.
type entry struct {
	text   string
	number float64
}

// MarshalJSON writes a number with all its digits, and null for nothing.
func (e entry) MarshalJSON() ([]byte, error) {
	switch {
	case !math.IsNaN(e.number):
		return json.Marshal(e.number)
	case e.text != "":
		return json.Marshal(e.text)
	}
	return []byte("null"), nil
}

// addRow fills the text columns with the texts, and the numeric ones with the numbers, each from left to right.
// Columns that are left over stay empty, as do those of numbers that are not finite.
func (t *table) addRow(texts []string, numbers ...float64) {
	row := make([]entry, len(t.columns))
	for i, c := range t.columns {
		row[i].number = missing

		switch {
		case !c.numeric() && len(texts) > 0:
			row[i].text = texts[0]
			texts = texts[1:]
		case c.numeric() && len(numbers) > 0:
			if x := numbers[0]; formula.Finite(x) {
				row[i] = entry{text: fmt.Sprintf(c.format, x), number: x}
			}
			numbers = numbers[1:]
		}
	}
	t.rows = append(t.rows, row)
}

func (t *table) header() []string {
	var names []string
	for _, c := range t.columns {
		names = append(names, c.name)
	}
	return names
}

// queryLabel names a query in a table: Q6.
func queryLabel(number int) string {
	return fmt.Sprint("Q", number)
}
