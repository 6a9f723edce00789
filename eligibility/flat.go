package eligibility

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
)

type expr = algebra.Expr

// Flat reports whether the plan is one aggregating block that scans each sampled table once. If so, it returns those
// scans in the order of the tables.
func Flat(q *algebra.Query, sampled algebra.Sampled) (scans []*algebra.Source, flat bool) {
	limitsGroups := len(q.Keys) > 0 && q.Limited()
	if !q.Grouped || q.Distinct || q.Has(algebra.KindWindow) || limitsGroups {
		return nil, false
	}

	scans = make([]*algebra.Source, len(sampled))
	for s := range q.Sources() {
		if !sampled.Reads(s) {
			continue
		}

		i := slices.Index(sampled, s.Table)
		if i < 0 || s.Left || scans[i] != nil { // A subquery, the optional side of a join, or a second scan.
			return nil, false
		}
		scans[i] = s
	}
	return scans, !slices.Contains(scans, nil)
}

// Catalog verifies keys, and tells what doing so would cost.
type Catalog interface {
	Keys
	// EstimatedRows returns about how many rows a table has.
	EstimatedRows(ctx context.Context, t *algebra.Table) (int64, error)
	// WorthChecking notes that a key of t would have spared grouping so many rows, and reports whether checking
	// one has become the cheaper course.
	WorthChecking(ctx context.Context, t *algebra.Table, spared int64) (bool, error)
}

// OneRowPerUnit reports whether a sampled row gives at most one joined row in each group, which is Definition 9 of
// the paper. It answers false, unproved, if a table's key would cost more to check than it saves.
func OneRowPerUnit(ctx context.Context, cat Catalog, q *algebra.Query, scan *algebra.Source) (bool, error) {
	for _, s := range q.From {
		if s == scan || s.Table == nil {
			continue
		}

		rows, err := cat.EstimatedRows(ctx, scan.Table)
		if err != nil {
			return false, err
		}
		if worth, err := cat.WorthChecking(ctx, s.Table, rows); !worth {
			return false, err
		}
	}

	c := NewClosure(cat, nil, q)
	err := c.addRowThenValues(ctx, scan, q.Keys)
	return c.Complete(), err
}
