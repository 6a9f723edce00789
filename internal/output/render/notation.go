package render

import (
	"slices"

	"github.com/abmq/abmq"
)

// notation is how a format writes the parts of a comparison or a diagnosis.
type notation struct {
	name   func(string) string
	value  func(abmq.Value, abmq.Column) string
	number func(x, stdError *float64) string
	share  func(*float64) string
}

var forPeople = notation{
	name:   func(name string) string { return name },
	value:  plainText,
	number: formatToError,
	share:  formatPercent,
}

var forCSV = notation{
	name:   escapeFormula,
	value:  csvValue,
	number: func(x, _ *float64) string { return csvNumber(x) },
	share:  csvNumber,
}

// keyColumns returns the columns that identify a row: those that are not estimated.
func keyColumns(columns []abmq.Column) []abmq.Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c abmq.Column) bool { return c.Estimated })
}

// keyHeader writes the names of the key columns.
func (n notation) keyHeader(columns []abmq.Column) []string {
	var names []string
	for _, c := range keyColumns(columns) {
		names = append(names, n.name(c.Name))
	}
	return names
}

// cellLabel writes what identifies a cell: its row's value in each key column, and then its own column's name.
func (n notation) cellLabel(key []abmq.Value, name string, columns []abmq.Column) []string {
	var texts []string
	for i, c := range keyColumns(columns) {
		texts = append(texts, n.value(key[i], c))
	}
	return append(texts, n.name(name))
}
