package sequential

import (
	"context"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

// Blocks is a scramble's index of blocks. It never changes.
type Blocks struct {
	segments, cells int
	// rowsBefore holds the rows before each block, and then all rows.
	rowsBefore []float64
}

// ReadBlocks reads the index.
func ReadBlocks(ctx context.Context, s *design.Scramble, run Runner) (*Blocks, error) {
	damaged := fault.New(fault.ErrData, "the index of the scramble is damaged: run `abmq sample refresh`")
	if s.Index == nil {
		return nil, damaged
	}

	index := new(algebra.IDs).Scan(s.Index)
	answer, err := run(ctx, &algebra.Query{
		From:   []*algebra.Source{index},
		Where:  []*expr{inList(index, 0)},
		Select: selectList(design.Column(index, design.SizesColumn)),
		Order:  []algebra.Order{{Expr: design.Column(index, design.CellColumn)}},
	}, false)
	if err != nil {
		return nil, err
	}

	b := &Blocks{segments: s.Segments, cells: s.Cells, rowsBefore: make([]float64, s.Segments*s.Cells+1)}
	for cell, row := range answer.Values {
		entries, _ := row[0].([]any)
		for _, entry := range entries {
			packed, _ := entry.(int64) // See design.SizesColumn.
			segment := int(packed % design.MaxSegments)
			if packed <= 0 || segment >= s.Segments || len(answer.Values) != s.Cells {
				return nil, damaged
			}
			b.rowsBefore[b.block(segment, cell)+1] = float64(packed / design.MaxSegments)
		}
	}

	// So far each entry is the size of one block.
	for i := range b.rowsBefore[1:] {
		b.rowsBefore[i+1] += b.rowsBefore[i]
	}
	return b, nil
}

// block returns the number of a block, by which the scramble is sorted.
func (b *Blocks) block(segment, cell int) int { return segment*b.cells + cell }

func (b *Blocks) size(block int) float64 { return b.rowsBefore[block+1] - b.rowsBefore[block] }
