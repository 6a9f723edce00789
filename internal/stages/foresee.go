package stages

import (
	"context"
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// checkGroupSizes leaves a query over a resampled table to a method that reads rows, if the statistics of a key show
// that its groups are small. The wide stage would take as long as that method's own scan, and show no more.
func (p *Plan) checkGroupSizes(ctx context.Context) error {
	if p.Population != nil || !p.RowsFollow {
		return nil
	}

	for _, b := range p.root.blocks {
		for _, in := range b.inputs {
			for _, key := range in.keys() {
				small, err := p.makesSmallGroups(ctx, in, key)
				if err != nil {
					return err
				}
				if small {
					return needsRows("the groups of " + key.Name + " are small")
				}
			}
		}
	}
	return nil
}

// makesSmallGroups reports whether a key is a column of the sample that has no common value,
// or one of a joined table that has too many values for the sample's units.
func (p *Plan) makesSmallGroups(ctx context.Context, in *input, key *expr) (bool, error) {
	if in.design.Units() <= cheapUnits/unseen.Rare { // The wide stage costs no more than the statistics.
		return false, nil
	}

	for _, s := range in.rows.From {
		switch {
		case !key.IsColumnOf(s) || s.Table == nil || key.Type == "":
		case s.Table == in.design.Table:
			const largestGroup = "SELECT coalesce(max(n), 0) FROM (SELECT count(*) AS n FROM %s GROUP BY %s)"
			query := fmt.Sprintf(largestGroup, backend.Table(s.Table), backend.Ident(key.Name))
			rows, err := backend.Scalar[int64](ctx, p.Engine, query)
			return rows < 2*unseen.Small, err
		case s.Table.Place != algebra.Absent:
			values, err := p.Engine.EstimatedDistinct(ctx, s.Table, []string{key.Name})
			return values*unseen.Small > in.design.Units() && values > maxLookupRows, err
		}
	}
	return false, nil
}
