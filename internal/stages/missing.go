package stages

import (
	"cmp"
	"slices"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

// gap stands for the groups of a wide block that the sample may lack. A relation carries its gaps from one operator
// to the next. One that reads the absence of a row requires them to be empty, one that keeps only the largest totals
// closes them, and those that reach the answer are reported.
type gap struct {
	// foreseen is the block, and is set in place of all else while the query is analysed.
	foreseen *wideBlock
	// blocks holds the rows and keys of each input, and keys the values of those keys in the groups on the sample.
	blocks []*algebra.Query
	keys   []binding
	tally  unseen.Tally
	// pruned is true if the engine has left out small groups, which the tally then lacks.
	pruned bool
}

// need is what an operator asks of the groups that it reads.
type need uint8

const (
	// present groups are all in the sample.
	present need = iota
	// large groups are present, and each has enough units for a function of its estimates.
	large
)

// report tells a finding about the population.
func (x *run) report(finding *unseen.Finding) {
	if finding != nil && x.Population != nil && !x.idle() {
		x.fail(x.Population.Report(finding))
	}
}

// examine returns the finding that a gap probably has groups, or nil.
func (x *run) examine(g *gap) *unseen.Finding {
	if x.idle() {
		return nil
	}
	if g.pruned {
		x.fail(errPruned)
		return nil
	}
	if finding := g.tally.Finding(); finding != nil {
		return finding
	}

	for _, block := range g.blocks {
		reason, err := x.Population.Absent(block, g.observed)
		x.fail(err)
		if reason != "" {
			return unseen.MissingGroups(reason)
		}
	}
	return nil
}

// observed implements unseen.Observed.
func (g *gap) observed(positions []int) ([][]any, bool) {
	return each(len(g.keys[0].plain), func(group int) []any {
		return each(len(positions), func(i int) any { return g.keys[positions[i]].plain[group] })
	}), true
}

// check returns the finding that groups of these sizes do not meet the need, or nil.
func (n need) check(t unseen.Tally) *unseen.Finding {
	if n == large && t.Small > 0 {
		return unseen.SmallGroups()
	}
	if finding := t.Finding(); finding != nil {
		return finding.AsUnsound()
	}
	return nil
}

// require reports that the answer is unsound if the gaps do not meet a need.
func (x *run) require(gaps []*gap, n need) {
	x.noteDemand(gaps, n.check)
	for _, g := range gaps {
		missing := x.examine(g)
		if missing != nil {
			missing = missing.AsUnsound()
		}
		x.report(cmp.Or(n.check(g.tally), missing))
	}
}

// requireMatched is require for the optional side of an outer join. It does no harm if every row has a match.
func (x *run) requireMatched(gaps []*gap, matched []*random.Value) {
	if !slices.ContainsFunc(matched, func(m *random.Value) bool { return !m.Holds() }) {
		return
	}
	if slices.ContainsFunc(gaps, func(g *gap) bool { return x.examine(g) != nil }) {
		x.report(unseen.UnmatchedRows())
	}
}

// dependingOnGroups marks values that a missing group would change, so that they never pass for certain.
//
// A total is certain where the design fixes it. But one of new groups may lack old ones: the sum over a device's
// months, if the sample has only this month's rows of the device.
func (x *run) dependingOnGroups(values []*random.Value, over reducer, total bool) []*random.Value {
	r := over.input()
	noOldRows := sync.OnceValue(func() []*random.Value { return x.hasNoOldRows(r, over.partitioning()) })

	return each(len(values), func(i int) *random.Value {
		support := values[i].Support
		switch {
		case support.Sampled, total && (!support.OnlyNew || support.Census && len(r.gaps) == 1):
		case !total && (x.Population == nil || r.selected):
			support.Sampled = true
		case len(r.gaps) > 0:
			support.Sampled = !support.OnlyNew || noOldRows() == nil || !noOldRows()[over.firstRow(i)].Holds()
		}
		return values[i].WithSupport(support)
	})
}

// hasNoOldRows returns, for each row, whether its values of some keys rule out every group that the sample lacks.
// It returns nil if they tell nothing.
func (x *run) hasNoOldRows(r *relation, keys []*expr) []*random.Value {
	var proofs []*expr
	for _, g := range r.gaps {
		if len(g.blocks) != 1 || x.idle() {
			return nil
		}

		block := &algebra.Query{From: g.blocks[0].From, Where: g.blocks[0].Where}
		var shown []*expr
		for _, key := range keys {
			c := x.eval(r, key)
			position := slices.IndexFunc(g.keys, func(b binding) bool { return b.expr == c.key })
			if position >= 0 && !isEnum(c.typ) { // An ENUM's hash would not survive this stage.
				block.Keys = append(block.Keys, g.blocks[0].Keys[position])
				shown = append(shown, key)
			}
		}

		proof := x.Population.NoOldRows(block, shown)
		if proof == nil || len(shown) == 0 {
			return nil
		}
		proofs = append(proofs, proof)
	}
	return x.numbers(r, algebra.Double(conjunction(proofs)))
}

// coarser returns the gap of the groups that have only some of the keys, given as the block has them.
// It is nil if there are none. Their sizes are unknown, and they are taken to be large.
func (g *gap) coarser(keys []*expr) *gap {
	out := &gap{tally: unseen.Tally{All: g.tally.All}}
	for _, block := range g.blocks {
		out.blocks = append(out.blocks, &algebra.Query{From: block.From, Where: block.Where})
	}

	for position, key := range g.keys {
		if !slices.Contains(keys, key.expr) {
			continue
		}
		out.keys = append(out.keys, key)
		for i, block := range g.blocks {
			out.blocks[i].Keys = append(out.blocks[i].Keys, block.Keys[position])
		}
	}

	if len(out.keys) == 0 {
		return nil
	}
	return out
}

// coarserGaps returns the gaps of groups that add up finer ones. If a key of theirs is not one of a gap's,
// that gap stays as it is.
func coarserGaps(gaps []*gap, groups []binding) (coarser []*gap) {
	var keys []*expr
	for _, b := range groups {
		if !b.estimated {
			keys = append(keys, b.key)
		}
	}

	for _, g := range gaps {
		if c := g.coarser(keys); c != nil && len(c.keys) == len(keys) {
			g = c
		}
		if g.foreseen == nil { // The block's small groups no longer matter.
			coarser = append(coarser, g)
		}
	}
	return coarser
}

// sides returns the greater and the lesser side of an inequality, or nil for another condition.
func sides(condition *expr) (greater, lesser *expr) {
	switch {
	case condition.Kind != algebra.KindOperator:
	case condition.Name == ">", condition.Name == ">=":
		return condition.Args[0], condition.Args[1]
	case condition.Name == "<", condition.Name == "<=":
		return condition.Args[1], condition.Args[0]
	}
	return nil, nil
}

// limitedRank returns the expression that a condition keeps at or below a constant, or nil.
func limitedRank(condition *expr) (rank, limit *expr) {
	if greater, lesser := sides(condition); greater != nil && greater.Constant() {
		return lesser, greater
	}

	bounds := condition.Is(algebra.KindOperator, "=") || condition.Is(algebra.KindOperator, "BETWEEN")
	if last := len(condition.Args) - 1; bounds && condition.Args[last].Constant() {
		return condition.Args[0], condition.Args[last]
	}
	return nil, nil
}

// rankingOf returns the ranking whose first ranks a condition keeps, or nil.
func (r *relation) rankingOf(condition *expr) *ranking {
	rank, _ := limitedRank(condition)
	if rank == nil {
		return nil
	}
	c, _ := r.lookup(rank)
	return c.ranking
}

// keepsLargest reports whether a condition keeps the groups with large totals, by a threshold or by their rank.
func (x *run) keepsLargest(r *relation, condition *expr) bool {
	if r.rankingOf(condition) != nil {
		return true
	}

	greater, lesser := sides(condition)
	if greater == nil {
		return false
	}
	total, bound := x.eval(r, greater), x.operand(r, lesser)
	r.bind(greater, total)
	if bound.estimated {
		r.bind(lesser, bound)
	}
	return total.total && (!bound.estimated || bound.common)
}

// gapsAfter returns the gaps that a condition on estimates leaves, given its value.
// It reports if the condition decides on groups that are too small for that.
func (x *run) gapsAfter(r *relation, condition *expr, holds column) []*gap {
	if x.dry && !x.keepsLargest(r, condition) {
		x.noteDemand(gapsOf(r.gaps, holds.reads), noneSmall)
	}
	if x.Population == nil || x.idle() {
		return nil
	}
	if ranking := r.rankingOf(condition); ranking != nil {
		return gapsAfterRank(r.gaps, ranking)
	}
	if x.keepsLargest(r, condition) {
		return x.gapsAfterThreshold(r, condition, holds)
	}

	x.checkDeciding(r, holds.values)
	return r.gaps
}

// checkDeciding reports if an estimate of few units decides on a row that has not failed another condition.
func (x *run) checkDeciding(r *relation, values []*random.Value) {
	for i, value := range values {
		if r.rows[i].present.Holds() && value.Sampled && value.Least() < unseen.Small && !value.IsNull() {
			x.report(unseen.TooSmall())
			return
		}
	}
}

// gapsAfterRank returns what is left once only the first ranks are kept. If there is a tail of rare groups, a missing
// one would not be among those, and only a whole partition can be missing.
func gapsAfterRank(gaps []*gap, by *ranking) (left []*gap) {
	for _, g := range gaps {
		if g.tally.Rare > 0 || g.pruned {
			g = g.coarser(by.partition)
		}
		if g != nil {
			left = append(left, g)
		}
	}
	return left
}

// gapsAfterThreshold closes the gaps if the threshold is so high that no rare group can reach it. Either a total
// that is not rare has failed it, or it takes more units than a rare group has.
func (x *run) gapsAfterThreshold(r *relation, condition *expr, holds column) []*gap {
	greater, lesser := sides(condition)
	totals, bounds := x.numbers(r, greater), x.numbers(r, lesser)

	var commonFailed, rareFailed bool
	reachable := len(totals) == 0 || slices.ContainsFunc(x.Designs, (*design.Design).Stratified)
	for i, total := range totals {
		units := total.Size()
		if !holds.values[i].Holds() && total.Sampled {
			commonFailed = commonFailed || units >= unseen.Rare
			rareFailed = rareFailed || units < unseen.Rare
		}
		reachable = reachable || units > 0 && bounds[i].Point < unseen.Rare*total.Point/units
	}

	if commonFailed || !reachable {
		return nil
	}
	if rareFailed {
		x.report(unseen.TooSmall())
	}
	return r.gaps
}

// gapsAfterLimit returns the gaps that a LIMIT leaves, which keeps the places after offset up to last.
func (x *run) gapsAfterLimit(r *relation, order *window, offset, last float64) []*gap {
	if x.dry && !order.largestFirst() {
		x.noteDemand(r.gaps, func(t unseen.Tally) *unseen.Finding {
			if t.All > last && (t.Rare > 0 || order.byEstimate()) {
				return noneSmall(t)
			}
			return nil
		})
	}
	if x.Population == nil || x.idle() {
		return nil
	}

	var held, rare float64
	for _, row := range r.rows {
		held += row.present.Point
	}
	for _, g := range r.gaps {
		rare += g.tally.Rare
	}

	hasRoom := func(missed float64) bool { return offset == 0 && held+missed < last }
	switch {
	case hasRoom(unseen.Missed(rare, order.largestFirst())):
		return r.gaps
	case order.largestFirst() && held >= last:
		return nil
	}

	for _, key := range order.order {
		if key.estimated && !order.largestFirst() && !hasRoom(rare) {
			x.checkDeciding(r, key.values)
		}
	}
	for _, g := range r.gaps {
		if finding := x.examine(g); finding != nil {
			x.report(finding.UnderLimit(g.tally))
		}
	}
	return nil
}
