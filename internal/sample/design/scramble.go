package design

import "github.com/abmq/abmq/algebra"

// The columns of a scramble and of its index.
const (
	// BlockColumn is a row's segment times Cells, plus its cell.
	BlockColumn = "abmq block"
	// ListColumn tells the two kinds of row in the index apart. It is 0 in a row for a cell.
	// In a row that lists a value of a column, it is the position of that column from 1.
	ListColumn = "abmq list"
	// CellColumn numbers a cell.
	CellColumn = "abmq cell"
	// SizesColumn lists those blocks of a cell that have rows, each as its rows times MaxSegments, plus its segment.
	SizesColumn = "abmq sizes"
)

// MaxSegments is more than any table needs.
const MaxSegments = 128

// Scramble describes a shuffled copy of a table.
//
// Each row falls at random into one of the segments, so any first few segments are a uniform sample, and one more
// makes it √2 times as large. The order within a segment means nothing to an aggregate, so there the rows are sorted
// by their cell: their values in the indexed columns. A block is one cell of one segment.
type Scramble struct {
	// Index has a row for each cell, and one for each value of each listed column.
	Index    *algebra.Table `json:"-"`
	Segments int            `json:"segments"`
	Cells    int            `json:"cells"`
	// Indexed names the columns that fix the cell.
	Indexed []string `json:"indexed,omitempty"`
	// Listed names the other columns of which the index holds every value.
	Listed []string `json:"listed,omitempty"`
	// Ranges describes every column, by its name.
	Ranges map[string]Range `json:"ranges"`
}

// Range describes a column. Min, Max and Mean hold only if it is Finite.
type Range struct {
	Finite bool    `json:"finite,omitempty"`
	Nulls  bool    `json:"nulls,omitempty"`
	Min    float64 `json:"min,omitempty"`
	Max    float64 `json:"max,omitempty"`
	Mean   float64 `json:"mean,omitempty"`
}
