package abmq

import (
	"context"
	"math"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/task"
)

const maxResultRows = 10_000_000

// The bytes of a row, of each of its cells, and of an estimate with its distribution.
const (
	rowBytes      = 64
	cellBytes     = 24
	estimateBytes = 360
)

// resultBudget keeps the rows of a result within the memory limit.
type resultBudget struct {
	rows int64
	// free is the bytes that are left, and perRow what a row takes besides its plain values.
	free, perRow int64
	// kind is that of the error.
	kind error
}

func newResultBudget(ctx context.Context, columns []Column) *resultBudget {
	b := &resultBudget{free: task.Fit(ctx, 1, math.MaxInt64), perRow: rowBytes, kind: fault.ErrData}
	for _, c := range columns {
		b.perRow += cellBytes
		if c.Estimated {
			b.perRow += estimateBytes
		}
	}
	return b
}

// take counts a row and the distributions of its estimates, and returns an error if it is one too many.
func (b *resultBudget) take(row Row, estimates ...annotation.Value) error {
	b.free -= b.perRow
	for _, v := range row.Values {
		b.free -= plain.Size(v.Plain)
	}
	for _, v := range estimates {
		b.free -= atomBytes(v.Distribution) + atomBytes(v.Selected)
	}

	if b.free < 0 || b.rows == maxResultRows {
		remedy := "use coarser groups or a LIMIT, or raise the memory limit"
		return fault.New(b.kind, "%v", task.OverBudget("rows in a result", b.rows, remedy))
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

// capped returns the user's text with a LIMIT that only a result too large to hold reaches.
// DuckDB gathers a whole result before it returns the first row, and outside its memory limit.
func (st *statement) capped(ctx context.Context) string {
	if !st.TakesLimit {
		return st.sql
	}

	columns := 1
	if q := st.Root.Query; q != nil {
		columns = len(q.Select)
	}

	most := task.Fit(ctx, rowBytes+cellBytes*int64(columns), maxResultRows)
	return syntax.WithLimit(st.sql, most+1)
}
