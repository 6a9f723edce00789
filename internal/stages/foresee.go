package stages

import (
	"context"
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// Fetching many groups only to find them too small takes a good part of the time of the plan that follows.
// The statistics of their keys, or a count, can tell in advance.

// manyGroups is the number from which it pays to count a block's groups before they are fetched.
const manyGroups = 1000

// demand is what an operator asks of the sizes of a block's groups. It returns the finding if they fall short.
type demand struct {
	block *wideBlock
	check func(unseen.Tally) *unseen.Finding
}

// foresee returns the error that the wide stage of a query would end in, if that is plain without running it.
func (p *Plan) foresee(ctx context.Context, a *analysis) error {
	for _, b := range a.blocks {
		var err error
		switch {
		case p.Population == nil && p.RowsFollow:
			err = p.foreseeNeedOfRows(ctx, b)
		case p.Population != nil && p.ExactFollows:
			err = p.foreseeSmallGroups(ctx, b, a.demands)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// noteDemand records, while the query is analysed, a check of the groups behind some gaps.
func (a *analysis) noteDemand(gaps []*gap, check func(unseen.Tally) *unseen.Finding) {
	for _, g := range gaps {
		if g.foreseen != nil {
			a.demands = append(a.demands, demand{g.foreseen, check})
		}
	}
}

// noneSmall is the demand of an operator that decides by the estimates of the groups.
func noneSmall(t unseen.Tally) *unseen.Finding {
	if t.Small > 0 {
		return unseen.TooSmall()
	}
	return nil
}

// gapsOf returns those of the analysis whose block has one of some aggregates.
func gapsOf(gaps []*gap, reads aggregates) []*gap {
	return slices.DeleteFunc(slices.Clone(gaps), func(g *gap) bool { return !reads.hasBlock(g.foreseen) })
}

// foreseeSmallGroups counts the groups of a block that may have many, and reports the demands that they fail.
func (p *Plan) foreseeSmallGroups(ctx context.Context, b *wideBlock, all []demand) error {
	in := b.inputs[0]
	keys := in.keys()
	demands := slices.DeleteFunc(slices.Clone(all), func(d demand) bool { return d.block != b })
	if b.bar != nil && len(b.bar.partition) > 0 { // The first group of a small partition is small.
		keys, demands = pick(keys, b.bar.partition, nil), []demand{{b, noneSmall}}
	}
	if len(demands) == 0 || len(b.inputs) > 1 || len(in.parameters) > 0 || len(b.correlated) > 0 {
		return nil
	}

	groups := 1.0
	for _, key := range keys {
		values, err := p.valuesOf(ctx, in, key)
		if err != nil {
			return err
		}
		groups *= float64(values)
	}
	if groups < manyGroups {
		return nil
	}

	block := &algebra.Query{From: in.rows.From, Grouped: true, Keys: keys}
	block.Where = slices.Concat(in.rows.Where, in.keyConditions())
	tally, err := p.Population.Count(block)
	for _, d := range demands {
		if finding := d.check(tally); finding != nil && err == nil {
			err = p.Population.Report(finding)
		}
	}
	return err
}

// valuesOf estimates how many values a key has. It is 1 for anything but the column of a table.
func (p *Plan) valuesOf(ctx context.Context, in *input, key *expr) (int64, error) {
	table := tableOf(in, key)
	if table == nil {
		return 1, nil
	}
	return p.Engine.EstimatedDistinct(ctx, table, []string{key.Name})
}

// tableOf returns the table of which a key is a column, or nil.
func tableOf(in *input, key *expr) *algebra.Table {
	for _, s := range in.rows.From {
		if key.IsColumnOf(s) && key.Type != "" && s.Table != nil && s.Table.Place != algebra.Absent {
			return s.Table
		}
	}
	return nil
}

// foreseeNeedOfRows leaves a query over a resampled table to a method that reads rows, if a key makes small groups.
func (p *Plan) foreseeNeedOfRows(ctx context.Context, b *wideBlock) error {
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
	return nil
}

// makesSmallGroups reports whether a key is a column of the sample that has no common value,
// or one of a joined table that has too many values for the sample's units.
func (p *Plan) makesSmallGroups(ctx context.Context, in *input, key *expr) (bool, error) {
	if in.design.Units() <= cheapUnits/unseen.Rare { // The wide stage costs no more than the statistics.
		return false, nil
	}

	if tableOf(in, key) == in.design.Table {
		const largestGroup = "SELECT coalesce(max(n), 0) FROM (SELECT count(*) AS n FROM %s GROUP BY %s)"
		query := fmt.Sprintf(largestGroup, backend.Table(in.design.Table), backend.Ident(key.Name))
		rows, err := backend.ScalarOf[int64](ctx, p.Engine, query, in.design.Table)
		return rows < 2*unseen.Small, err
	}

	values, err := p.valuesOf(ctx, in, key)
	return values*unseen.Small > in.design.Units() && values > maxLookupRows, err
}
