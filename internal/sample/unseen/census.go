package unseen

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// The sizes of a group, in sampled units.
const (
	// Tiny is the size of which a sample misses more groups than it finds.
	Tiny = 2
	// Rare is the size below which a like group could have been missed: the chance is e to the minus size.
	Rare = 10
	// Small is the size below which a group's estimate is too imprecise to select or rank it by.
	Small = 30
)

// census counts a block's groups on the sample by several conditions, in one probe.
// A caller adds a counter for each condition, then runs the census, and then reads the counts.
type census struct {
	in    *Inspector
	block *algebra.Query
	// groups has a row for each of the block's, and probe counts them.
	groups *algebra.Source
	probe  *algebra.Query
	// counts is the probe's row, once it has run.
	counts []float64

	// Every check needs these: all groups, those of at most Tiny units, and those of fewer than Rare and Small.
	all, tiny, rare, small counter
}

// counter identifies one of the counts of a census.
type counter int

func (in *Inspector) newCensus(q *algebra.Query) *census {
	grouped := &algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: q.Keys, Having: keyConditions(q)}
	groups := algebra.IDsAfter(q).Subquery(grouped)
	probe := &algebra.Query{From: []*algebra.Source{groups}, Grouped: true}

	c := &census{in: in, block: q, groups: groups, probe: probe}
	c.all = c.addCounter(always)
	c.tiny = c.addCounter(c.fewerUnits(Tiny+1, always))
	c.rare = c.addCounter(c.fewerUnits(Rare, always))
	c.small = c.addCounter(c.fewerUnits(Small, always))
	return c
}

// addCounter asks for the number of groups that meet a condition.
func (c *census) addCounter(condition *expr) counter {
	return counter(c.probe.AddOutput(countWhere(condition)))
}

// run fills counts, unless it has already.
func (c *census) run() (err error) {
	if c.counts == nil {
		c.counts, err = numbers(c.in.fetch(c.probe))
	}
	return err
}

// tally returns the counts that every check needs, once the census has run.
func (c *census) tally() Tally {
	return Tally{All: c.counts[c.all], Tiny: c.counts[c.tiny], Rare: c.counts[c.rare], Small: c.counts[c.small]}
}

// fewerUnits returns the condition that fewer than so many of a group's units have a row that matches.
// It is false for a group of whole strata, which lacks none.
func (c *census) fewerUnits(size int, match *expr) *expr {
	units := c.groups.Output(c.in.countUnits(c.block, match))
	return allOf(c.groups.Output(c.partlySampled()), algebra.Op("<", units, integer(size)))
}

// smaller is fewerUnits for a total that decides on its group, where appended rows count for what they are worth.
func (c *census) smaller(size int, match *expr) *expr {
	if c.in.rowWeight(c.block) == nil {
		return c.fewerUnits(size, match)
	}

	certainRows := countWhere(allOf(match, not(c.in.isSampled(c.block))))
	worth := algebra.Op("*", algebra.Float(c.in.appended().Appended.Worth), certainRows)
	units := c.groups.Output(algebra.Op("+", c.in.countUnits(c.block, match), worth))
	return allOf(c.groups.Output(c.partlySampled()), algebra.Op("<", units, integer(size)))
}

// partlySampled returns the aggregate that tells whether a group has a row of a stratum that was not taken whole.
// A group of appended rows counts as such, unless it is known to have no old ones.
func (c *census) partlySampled() *expr {
	if c.in.rowWeight(c.block) != nil {
		hasSampledRow := algebra.Op(">", countWhere(c.in.isSampled(c.block)), zero)
		return anyOf(hasSampledRow, not(cmp.Or(c.in.OnlyNew(c.block, c.block.Keys), never)))
	}

	if len(c.in.designs) != 1 {
		return always
	}

	for _, scan := range c.block.From {
		if d := design.Of(c.in.designs, scan); d != nil && d.Numbered && hasWholeStratum(d) {
			heaviest := algebra.Aggregate("max", design.Column(scan, design.WeightColumn))
			return algebra.Op("COALESCE", algebra.Op(">", heaviest, one), always)
		}
	}
	return always
}

// anyFewerUnits returns the condition that fewer than so many of a group's units add to one of the aggregates
// in some expressions. It leaves out the aggregates that the design makes certain.
func (c *census) anyFewerUnits(size int, exprs ...*expr) *expr {
	var conditions []*expr
	for _, e := range exprs {
		walk(e, func(n *expr) {
			if n.Kind != algebra.KindAggregate {
				return
			}

			adds := c.addsTo(n)
			inputs := allOf(append(slices.Clone(n.Args), adds)...) // All that matters is what this reads.
			if !c.in.fixedByDesign(c.block, inputs) && !c.in.omitsOldRows(restricted(c.block, adds)) {
				conditions = append(conditions, c.smaller(size, adds))
			}
		})
	}
	return anyOf(conditions...)
}

// restricted returns the rows of a block that meet a further condition.
func restricted(q *algebra.Query, condition *expr) *algebra.Query {
	return &algebra.Query{From: q.From, Where: append(slices.Clone(q.Where), condition)}
}

// addsTo returns the condition on which a row adds to an aggregate.
func (c *census) addsTo(aggregate *expr) *expr {
	filter := always
	if aggregate.Filter != nil {
		filter = aggregate.Filter
	}
	if len(aggregate.Args) == 0 {
		return allOf(filter)
	}

	value := aggregate.Args[0]
	isTotal := algebra.LookupAggregate(aggregate.Name).Total()
	zeroAddsNothing := aggregate.Name != "count" && (isTotal || c.in.Conditional(c.block, value))
	if zeroAddsNothing {
		return allOf(filter, algebra.Op("<>", algebra.Double(value), zero))
	}
	return allOf(filter, algebra.Op("IS NOT NULL", value))
}
