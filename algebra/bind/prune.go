package bind

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// pruneEnclosures returns the plan without the outputs that nothing reads, in the blocks of b.enclosures.
// Each was put around a FROM clause before it was known which columns are needed, and so selects them all.
func (b *binder) pruneEnclosures(q *algebra.Query) (*algebra.Query, error) {
	for _, id := range slices.Backward(b.enclosures) { // A later one may read an earlier one.
		if err := b.ctx.Err(); err != nil {
			return nil, err
		}

		var read []int
		q = q.Replace(func(e *algebra.Expr) *algebra.Expr {
			if e.Kind != algebra.KindColumn || e.Source != id {
				return nil
			}

			if !slices.Contains(read, e.Position()) {
				read = append(read, e.Position())
			}
			column := *e
			column.Name = algebra.ColumnName(slices.Index(read, e.Position()))
			return &column
		})
		keepOutputs(q, id, read)
	}
	return q, nil
}

// keepOutputs leaves only the outputs at these positions in the block of a source, wherever that occurs in q.
func keepOutputs(q *algebra.Query, id int, positions []int) {
	for source := range q.Sources() {
		if source.Query == nil {
			continue
		}
		if source.ID != id {
			keepOutputs(source.Query, id, positions)
			continue
		}

		kept := make([]algebra.Output, len(positions))
		for i, position := range positions {
			kept[i] = source.Query.Select[position]
		}
		source.Query.Select = kept
	}
}
