package resample

import "github.com/abmq/abmq/algebra"

// Outcome is what the trials returned.
type Outcome struct {
	Columns []algebra.Column
	// Estimated marks the columns whose values were collected. One that varies
	// but is not numeric identifies a row instead.
	Estimated []bool
	// Rows holds the sample's own answer in its order, then the others as they appeared.
	Rows []*Row
}

// Row is an output row, followed through the trials. Its slices have one entry for each column.
type Row struct {
	// InAnswer is true when the query on the sample itself returns the row.
	InAnswer bool
	// Seen counts the trials that returned the row.
	Seen int
	// Ambiguous is true when some answer had several rows with this key,
	// which were then matched by their order.
	Ambiguous bool
	// Plain holds the values of the columns that are not estimated.
	Plain []any
	// Estimates holds the values on the sample itself, and NaN where there is none.
	Estimates []float64
	// Replicates holds the value in each trial up to its last, with NaN where it is not finite or the row is absent.
	Replicates [][]float64
	// OnAppended holds the values on the appended rows alone. It is nil unless those give the row.
	OnAppended []float64
}
