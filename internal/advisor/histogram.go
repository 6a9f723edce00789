package advisor

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// A first look at a table takes one row in glanceDivisor from its start, and at least glanceRows.
const (
	glanceRows    = 200_000
	glanceDivisor = 50
)

// histogram counts a block's groups by their size, the smallest first.
type histogram []bin

type bin struct{ size, groups float64 }

// scaled returns the histogram with each size multiplied by a factor, up to a limit.
func (h histogram) scaled(factor, limit float64) histogram {
	scaled := slices.Clone(h)
	for i := range scaled {
		scaled[i].size = min(factor*scaled[i].size, limit)
	}
	return scaled
}

func (h histogram) groups() (groups float64) {
	for _, b := range h {
		groups += b.groups
	}
	return groups
}

func (h histogram) total() (size float64) {
	for _, b := range h {
		size += b.size * b.groups
	}
	return size
}

// medianOfSampled returns the median size among the groups that a sample would have, if the sizes are its expected
// units. It has one in ten of the groups of size 0.1.
func (h histogram) medianOfSampled() float64 {
	sampled := h.scaled(1, 1)
	rest := sampled.total() / 2
	for i, b := range sampled {
		rest -= b.size * b.groups
		if rest < 0 {
			return h[i].size
		}
	}
	return 0
}

// groupSizes returns the rows of each group of a block in the whole tables, which takes about as long as the query.
//
// It spares that scan if the first rows of the table t alone give every group enough. The sizes are then only known to
// be ample. A rare value among the first rows shows as a small group, and so leads to the full count.
func groupSizes(
	ctx context.Context, q *planner.Query, block *algebra.Query, t *algebra.Table, enough float64,
) (histogram, error) {
	const toAmple = 2.0 * result.MinUnits / unseen.Small

	rows, err := q.Engine.EstimatedRows(ctx, t)
	if err != nil {
		return nil, err
	}
	if scanOf(block, t) != nil && len(block.From) == 1 && len(block.Where)+len(block.Keys) == 0 {
		return histogram{{size: float64(rows), groups: 1}}, nil
	}

	if glance := glanceAt(t, rows); glance != t {
		sizes, err := countGroups(ctx, q, block.WithTables([]*algebra.Table{t}, []*algebra.Table{glance}))
		if err == nil && len(sizes) > 0 && sizes[0].size >= enough {
			return sizes.scaled(toAmple, float64(rows)), nil
		}
	}
	return countGroups(ctx, q, block)
}

// glanceAt returns the first rows of a table that has so many, or the table itself if those would be most of it.
func glanceAt(t *algebra.Table, rows int64) *algebra.Table {
	first := max(glanceRows, rows/glanceDivisor)
	if first > rows/2 {
		return t
	}

	glance := *t
	glance.Place = algebra.Inline
	glance.View = fmt.Sprintf("SELECT * FROM %s LIMIT %d", backend.Table(t), first)
	return &glance
}

// countGroups has the engine count a block's groups by their rows. Queries that group the same rows share the count.
func countGroups(ctx context.Context, q *planner.Query, block *algebra.Query) (histogram, error) {
	count := algebra.Aggregate("count_star")
	sizes := &algebra.Query{
		From:    block.From,
		Where:   block.Where,
		Grouped: true,
		Keys:    block.Keys,
		Select:  []algebra.Output{{Expr: count}},
	}

	ids := map[int]int{}
	for i, source := range sizes.AllSources() {
		ids[source.ID] = i + 1
	}
	sizes = sizes.Renumbered(ids)

	groups := algebra.IDsAfter(sizes).Subquery(sizes)
	probe := &algebra.Query{
		From:    []*algebra.Source{groups},
		Grouped: true,
		Keys:    []*algebra.Expr{groups.Column(0)},
		Select:  []algebra.Output{{Expr: groups.Column(0)}, {Expr: count}},
	}

	text, _ := q.Render(probe)
	return backend.Remember(ctx, q.Engine, "sizes of "+text, func() (histogram, error) {
		return readHistogram(ctx, q, probe)
	})
}

func readHistogram(ctx context.Context, q *planner.Query, probe *algebra.Query) (histogram, error) {
	rows, err := q.Engine.Select(ctx, probe, q.Settings.Args)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var h histogram
	for rows.Next() {
		var b bin
		if err := rows.Scan(&b.size, &b.groups); err != nil {
			return nil, err
		}
		if b.size > 0 { // A block without keys has its one group even without rows.
			h = append(h, b)
		}
	}

	slices.SortFunc(h, func(a, b bin) int { return cmp.Compare(a.size, b.size) })
	return h, rows.Err()
}
