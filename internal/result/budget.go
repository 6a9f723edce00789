package result

import (
	"context"
	"math"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/task"
)

const maxRows = 10_000_000

// The bytes of a row, of each of its cells, and of an estimate with its distribution.
const (
	rowBytes      = 64
	cellBytes     = 24
	estimateBytes = 360
)

// MaxRows returns how many rows of so many plain columns can fit in the memory limit at best.
func MaxRows(ctx context.Context, columns int) int64 {
	return task.Fit(ctx, rowBytes+cellBytes*int64(columns), maxRows)
}

// Budget keeps the rows of a result within the memory limit.
type Budget struct {
	rows int64
	// free is the bytes that are left, and perRow what a row takes besides its plain values.
	free, perRow int64
}

// NewBudget returns the budget for rows of these columns.
func NewBudget(ctx context.Context, columns []Column) *Budget {
	b := &Budget{free: task.Fit(ctx, 1, math.MaxInt64), perRow: rowBytes}
	for _, c := range columns {
		b.perRow += cellBytes
		if c.Estimated {
			b.perRow += estimateBytes
		}
	}
	return b
}

// Take counts a row and the distributions of its estimates, and returns an error if it is one too many.
func (b *Budget) Take(row Row, estimates ...annotation.Value) error {
	b.free -= b.perRow
	for _, v := range row.Values {
		b.free -= plain.Size(v.Plain)
	}
	for _, v := range estimates {
		b.free -= atomBytes(v.Distribution) + atomBytes(v.Selected)
	}

	if b.free < 0 || b.rows == maxRows {
		return task.OverBudget("rows in a result", b.rows, "use coarser groups or a LIMIT, or raise the memory limit")
	}

	b.rows++
	return nil
}

// atomBytes returns the memory of a distribution that lists its values, and 0 for any other.
func atomBytes(d gaussian.Distribution) int64 {
	if discrete, ok := d.(interface{ Bytes() int64 }); ok {
		return discrete.Bytes()
	}
	return 0
}
