package eligibility

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
)

// OneRowPerCluster is [OneRowPerUnit] for a cluster sample. The carrier is a scan with one row for each cluster, which
// is joined to the block's other sources by the key. It holds, for example, if those are subqueries grouped by the key.
func OneRowPerCluster(
	ctx context.Context, cat Catalog, q *algebra.Query, carrier *algebra.Source, key []*algebra.Expr,
) (bool, error) {
	rows, err := cat.EstimatedRows(ctx, carrier.Table)
	if err != nil {
		return false, err
	}

	c := NewClosure(worthwhileKeys{cat, carrier.Table, rows}, nil, q)
	if err := c.Add(ctx, carrier, slices.Concat(key, q.Keys)...); err != nil {
		return false, err
	}
	return c.completeThroughSubqueries(ctx)
}

// worthwhileKeys verifies a key only where that costs less than it saves, which is to group the sample's rows.
type worthwhileKeys struct {
	cat    Catalog
	sample *algebra.Table
	rows   int64
}

func (k worthwhileKeys) Unique(ctx context.Context, t *algebra.Table, columns []string) (bool, error) {
	if t.Name == k.sample.Name { // A copy of it, in which a cluster has many rows.
		return false, nil
	}
	if worth, err := k.cat.WorthChecking(ctx, t, k.rows); !worth {
		return false, err
	}
	return k.cat.Unique(ctx, t, columns)
}

// completeThroughSubqueries also follows the dependencies inside subqueries, and reports whether that is complete.
func (c *Closure) completeThroughSubqueries(ctx context.Context) (bool, error) {
	for _, s := range c.q.From {
		if c.determinesRow(s) {
			continue
		}

		determined, err := c.determinesRowWithin(ctx, s)
		if err != nil || !determined {
			return false, err
		}
		if err := c.Add(ctx, s); err != nil {
			return false, err
		}
	}
	return true, nil
}

// determinesRowWithin reports whether the determined outputs of a subquery determine its row.
func (c *Closure) determinesRowWithin(ctx context.Context, s *algebra.Source) (bool, error) {
	columns := c.determinedColumns(s)
	if len(columns) == 0 || s.Query == nil || s.Query.Union || len(s.Query.Free()) > 0 {
		return false, nil
	}

	var values []*expr
	for _, column := range columns {
		values = append(values, s.Query.Select[column.Position()].Expr)
	}
	inner := NewClosure(c.keys, nil, s.Query)
	if err := inner.Add(ctx, nil, values...); err != nil {
		return false, err
	}

	for _, condition := range c.q.Where {
		if window := pickedRowNumber(condition, s); window != nil && inner.determinesAll(window.Window().Partition) {
			return true, nil
		}
	}
	if s.Query.Grouped {
		return inner.determinesAll(s.Query.Keys), nil
	}
	return inner.completeThroughSubqueries(ctx)
}

// pickedRowNumber returns the subquery's row_number() that a condition equates with a number, or nil.
func pickedRowNumber(condition *expr, s *algebra.Source) *expr {
	if !isBinary(condition, "=") || !condition.Args[0].IsColumnOf(s) || condition.Args[1].Kind != algebra.KindNumber {
		return nil
	}
	if output := s.Query.Select[condition.Args[0].Position()].Expr; output.Is(algebra.KindWindow, "row_number") {
		return output
	}
	return nil
}
