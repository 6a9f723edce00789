package sequential

import (
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
)

const (
	// cheapToFilter is the most rows that the engine may as well read and filter by the query's own conditions.
	cheapToFilter = 1 << 20
	// A run is one cell's blocks in consecutive segments. It is packed in
	// one integer, with its first block above runShift bits that hold its last.
	runShift = 32
)

// selection is the blocks that a round reads.
type selection struct {
	first, last int
	// list has a row for each of the blocks. It is nil if the query's own conditions pick them from first to last.
	list *algebra.Source
}

// selectBlocks selects each lane's blocks up to its target: from its start, or else those not yet read.
func (b *Blocks) selectBlocks(lanes []*lane, fromStart bool, ids *algebra.IDs) selection {
	s := selection{first: len(b.rowsBefore)}
	var runs []byte // Each follows a comma.
	wanted := 0.0
	for _, l := range lanes {
		if l.target == l.read {
			continue
		}

		from := l.read
		if fromStart {
			from = 0
		}
		wanted += l.rowsBefore[l.target] - l.rowsBefore[from]

		for _, cell := range l.cells {
			first, last := b.block(from, cell), b.block(l.target-1, cell)
			s.first = min(s.first, first)
			s.last = max(s.last, last)
			runs = append(runs, ',')
			runs = strconv.AppendInt(runs, int64(first)<<runShift|int64(last), 10)
		}
	}
	if runs == nil {
		return s
	}

	// While all lanes are in step, any other block in the range is of a cell that the query's conditions reject.
	between := b.rowsBefore[s.last+1] - b.rowsBefore[s.first]
	if between > wanted && (!inStep(lanes) || between > cheapToFilter) {
		s.list = b.blockList(string(runs[1:]), ids)
	}
	return s
}

// inStep reports whether all lanes go from the same segment to the same segment.
func inStep(lanes []*lane) bool {
	return !slices.ContainsFunc(lanes, func(l *lane) bool {
		return l.read != lanes[0].read || l.target != lanes[0].target
	})
}

// blockList returns a source with a row for each block of some runs, which are set apart by commas.
// The engine skips row groups by a join with it, but would be slow to plan as many ranges.
func (b *Blocks) blockList(runs string, ids *algebra.IDs) *algebra.Source {
	eachRun := ids.Subquery(&algebra.Query{})
	run := eachRun.Output(algebra.Call("unnest", algebra.Cast(algebra.Text("["+runs+"]"), "BIGINT[]")))
	first := algebra.Op(">>", run, integer(runShift))
	last := algebra.Op("&", run, integer(math.MaxInt32))

	eachBlock := ids.Subquery(&algebra.Query{From: []*algebra.Source{eachRun}})
	block := eachBlock.Output(algebra.Call("unnest", algebra.Call("generate_series", first, last, integer(b.cells))))

	list := ids.Subquery(&algebra.Query{From: []*algebra.Source{eachBlock}})
	list.Output(algebra.Cast(block, "INTEGER"))
	return list
}
