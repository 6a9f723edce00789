package design

import "github.com/abmq/abmq/algebra"

// The columns of a scramble and of its index.
const (
	// BlockColumn is a row's segment times Cells, plus its cell.
	BlockColumn = "abmq block"
	// ListColumn is 0 in the index's row for a cell, and else the position from 1 of the column whose value it lists.
	ListColumn = "abmq list"
	// CellColumn numbers a cell, and SizesColumn lists its blocks that have rows: each one's rows times MostSegments, plus its segment.
	CellColumn  = "abmq cell"
	SizesColumn = "abmq sizes"
)

// MostSegments is more than any table needs.
const MostSegments = 128

// Scramble describes a shuffled copy of a table. Each row falls at random into
// one of the segments, so that any first few are a uniform sample, each √2 times
// the last. Order within a segment means nothing to an aggregate, so its rows are sorted by
// their cell: their values in the indexed columns. A block is one cell of one segment.
type Scramble struct {
	Index    *algebra.Table `json:"-"`
	Segments int            `json:"segments"`
	Cells    int            `json:"cells"`
	Indexed  []string       `json:"indexed,omitempty"`
	// Listed names the other columns of which the index holds every value.
	Listed []string         `json:"listed,omitempty"`
	Ranges map[string]Range `json:"ranges"`
}

// Range describes a column. Its figures hold only if it is Finite.
type Range struct {
	Finite bool    `json:"finite,omitempty"`
	Nulls  bool    `json:"nulls,omitempty"`
	Min    float64 `json:"min,omitempty"`
	Max    float64 `json:"max,omitempty"`
	Mean   float64 `json:"mean,omitempty"`
}
