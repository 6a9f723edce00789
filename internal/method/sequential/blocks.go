package sequential

import (
	"context"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

// Blocks is a scramble's index of blocks. It never changes.
type Blocks struct {
	segments, cells int
	// before holds the rows before each block, and then all.
	before []float64
}

// ReadBlocks reads the index.
func ReadBlocks(ctx context.Context, s *design.Scramble, run func(context.Context, *algebra.Query, bool) (*Rows, error)) (*Blocks, error) {
	damaged := fault.New(fault.ErrData, "the index of the scramble is damaged: run `abmq sample refresh`")
	if s.Index == nil {
		return nil, damaged
	}
	scan := new(algebra.IDs).Scan(s.Index)
	rows, err := run(ctx, &algebra.Query{
		From: []*algebra.Source{scan}, Where: []*expr{algebra.Op("=", design.Column(scan, design.ListColumn), whole(0))},
		Select: []algebra.Output{{Expr: design.Column(scan, design.SizesColumn)}}, Order: []algebra.Order{{Expr: design.Column(scan, design.CellColumn)}},
	}, false)
	if err != nil {
		return nil, err
	}
	b := &Blocks{s.Segments, s.Cells, make([]float64, s.Segments*s.Cells+1)}
	for cell, row := range rows.Values {
		sizes, _ := row[0].([]any)
		for _, size := range sizes {
			n, _ := size.(int64)
			segment := int(n % design.MostSegments)
			if n <= 0 || segment >= s.Segments || len(rows.Values) != s.Cells {
				return nil, damaged
			}
			b.before[segment*s.Cells+cell+1] = float64(n / design.MostSegments)
		}
	}
	for i := range b.before[1:] {
		b.before[i+1] += b.before[i]
	}
	return b, nil
}

func whole(n int) *expr { return algebra.Number(strconv.Itoa(n)) }

func (b *Blocks) size(block int) float64 { return b.before[block+1] - b.before[block] }

// lane is some cells that are read together.
type lane struct {
	cells []int
	// before holds its rows before each segment, and then all.
	before []float64
	// read counts the segments that have been, and target those that will be after this round.
	read, target int
	groups       int
	phantom      *group
}

// lane returns that of a list of cells.
func (b *Blocks) lane(list any) *lane {
	l := &lane{before: make([]float64, b.segments+1)}
	cells, _ := list.([]any)
	for _, cell := range cells {
		number, _ := cell.(int32)
		l.cells = append(l.cells, int(number))
	}
	slices.Sort(l.cells)
	for segment := range b.segments {
		l.before[segment+1] = l.before[segment]
		for _, cell := range l.cells {
			l.before[segment+1] += b.size(segment*b.cells + cell)
		}
	}
	return l
}

func (l *lane) rows() float64  { return l.before[len(l.before)-1] }
func (l *lane) finished() bool { return l.before[l.read] == l.rows() }

// aim sets the target to the first segment by which the lane has so many rows.
func (l *lane) aim(rows float64) {
	l.target, _ = slices.BinarySearch(l.before, min(rows, l.rows()))
}

// selection is the blocks that a round reads.
type selection struct {
	first, last int
	// list is nil if the query's own conditions pick the blocks between those. Else it has a row for each.
	list *algebra.Source
}

// choose selects each lane's blocks up to its target: all of them, or those not yet read.
func (b *Blocks) choose(lanes []*lane, all bool, ids *algebra.IDs) selection {
	const cheapToFilter = 1 << 20
	s, alike, rows := selection{first: len(b.before)}, true, 0.0
	var runs []byte // Each has its first block in the high half, and its last in the low.
	for _, l := range lanes {
		from := l.read
		if alike = alike && l.read == lanes[0].read && l.target == lanes[0].target; all {
			from = 0
		}
		if l.target == l.read || len(l.cells) == 0 {
			continue
		}
		rows += l.before[l.target] - l.before[from]
		for _, cell := range l.cells {
			start, end := from*b.cells+cell, (l.target-1)*b.cells+cell
			s.first, s.last = min(s.first, start), max(s.last, end)
			runs = strconv.AppendInt(append(runs, ','), int64(start)<<32|int64(end), 10)
		}
	}
	if runs == nil {
		return s
	}
	// The engine skips row groups by a join, but is slow to plan many ranges.
	if between := b.before[s.last+1] - b.before[s.first]; between > rows && (!alike || between > cheapToFilter) {
		each := ids.Subquery(&algebra.Query{})
		run := each.Output(algebra.Call("unnest", algebra.Cast(algebra.Text("["+string(runs[1:])+"]"), "BIGINT[]")))
		series := ids.Subquery(&algebra.Query{From: []*algebra.Source{each}})
		block := series.Output(algebra.Call("unnest", algebra.Call("generate_series", algebra.Op(">>", run, whole(32)), algebra.Op("&", run, whole(1<<31-1)), whole(b.cells))))
		s.list = ids.Subquery(&algebra.Query{From: []*algebra.Source{series}})
		s.list.Output(algebra.Cast(block, "INTEGER"))
	}
	return s
}
