package stages

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/quantile"
	"github.com/abmq/abmq/internal/stages/random"
)

// grouping makes the groups of a wide block from the cells of its inputs.
type grouping struct {
	x     *run
	block *wideBlock

	// parameters holds those of each input, as they are in this run's model.
	parameters map[*parameter]*solvedParameter
	// thresholdReads holds the aggregates that their thresholds read.
	thresholdReads aggregates
	selected       bool

	cells []inputCell
	// members holds the cells of each group.
	members [][]int
	// pruned is true if groups that cannot reach the bar have been dropped.
	pruned bool

	// The terms of one group share these.
	levels map[*quantile.Group][]*random.Value
	noise  map[noiseSource][2]*random.Value
}

// inputCell is a cell that has rows of an input.
type inputCell struct {
	*cell
	input *boundInput
	// lookupRows holds the row of each lookup that its rows match, or noRow. present is the condition that all are.
	lookupRows []int
	present    *random.Value
}

// cellColumn stands for the number of a row's inputCell.
var cellColumn = (&algebra.Source{ID: termSource}).Column(-1)

// noSupport is that of an aggregate of no sampled row.
var noSupport = random.Support{Hits: math.Inf(1), Related: math.Inf(1), Tail: math.Inf(1), Sampled: true}

// wideGroups returns the groups of a wide block that meet its certain conditions of HAVING, and the other conditions.
func (x *run) wideGroups(q *algebra.Query, outer *relation) (*relation, []*expr) {
	b := x.wideBlock(q)
	if b == nil || x.failed() {
		return x.failedGroups(q), nil
	}

	g := &grouping{
		x:          x,
		block:      b,
		parameters: map[*parameter]*solvedParameter{},
		levels:     map[*quantile.Group][]*random.Value{},
		noise:      map[noiseSource][2]*random.Value{},
	}
	g.solveParameters()
	if x.dry && !slices.Contains(x.analysis.blocks, b) {
		x.analysis.blocks = append(x.analysis.blocks, b)
	}

	groups, having := g.form(outer)
	groups = g.dropHopeless(groups)
	if len(q.Keys) > 0 {
		g.setPresence(groups)
	}
	g.bindAggregates(groups)
	g.noteThresholds()
	return groups, having
}

// failedGroups returns no groups, with the bindings that the block's later clauses need.
func (x *run) failedGroups(q *algebra.Query) *relation {
	r := &relation{}
	for _, key := range q.Keys {
		r.bind(key, column{})
	}
	for _, e := range nodesOf(q, algebra.KindAggregate) {
		r.bind(e, nulls(0))
	}
	return r
}

// form gathers the cells into groups, and keeps those that meet the certain conditions of HAVING.
func (g *grouping) form(outer *relation) (groups *relation, having []*expr) {
	x, q := g.x, g.block.query

	cells := g.cellRows()
	if outer != nil {
		cells = x.innerJoin(outer, cells, g.block.correlated)
	}
	groups, members := x.formGroups(q, cells, outer)

	numbers, _ := cells.lookup(cellColumn)
	for _, rows := range members {
		g.members = append(g.members, each(len(rows), func(i int) int { return int(numbers.plain[rows[i]].(int64)) }))
	}

	groups.bind(cellColumn, integers(upTo(len(members))))
	if len(q.Keys) > 0 && len(g.parameters) > 0 {
		groups = groups.where(each(len(members), g.hasRows))
	}
	for _, condition := range q.Having {
		if !condition.HasAggregate() && x.isCertain(groups, condition) {
			groups = groups.where(x.numbers(groups, condition))
		} else {
			having = append(having, condition)
		}
	}

	kept, _ := groups.lookup(cellColumn)
	g.members = each(len(groups.rows), func(i int) []int { return g.members[kept.plain[i].(int64)] })
	return groups, having
}

// hasRows is false for a group that has no row at the thresholds' estimates.
// Moments do not tell the chance that a small one has rows in a resample.
func (g *grouping) hasRows(group int) *random.Value {
	if len(g.thresholdReads) > 0 && g.x.rowsAreCheap() && g.unitsOf(group) < unseen.Small && !g.isEmptyByFar(group) {
		g.x.leaveToRows("few rows of a group pass a threshold")
	}
	if len(g.passing(group)) == 0 {
		return random.False
	}
	return random.True
}

// isEmptyByFar reports whether a group has no row at the threshold's estimate, nor at any of its other scores.
func (g *grouping) isEmptyByFar(group int) bool {
	for _, i := range g.members[group] {
		c := g.cells[i]
		for _, slot := range c.input.movedSlots {
			if c.Total(slot) != 0 {
				return false
			}
		}
		if c.passes(c.input) || len(c.input.movedSlots) == 0 {
			return false
		}
	}
	return true
}

// passing returns the cells of a group whose rows meet the uncertain conditions on the sample.
func (g *grouping) passing(group int) (cells []inputCell) {
	for _, i := range g.members[group] {
		if c := g.cells[i]; c.passes(c.input) {
			cells = append(cells, c)
		}
	}
	return cells
}

// cellRows returns a row for each cell of each input, with the block's keys.
func (g *grouping) cellRows() *relation {
	x, keys := g.x, g.block.keys
	pieces := each(len(keys), func(int) []column { return []column{{}} })

	for _, b := range x.bound[g.block] {
		x.fetchCells(b.scan)
		if x.failed() {
			g.cells = nil
			return &relation{bindings: each(len(keys), func(i int) binding { return binding{expr: keys[i]} })}
		}

		first := len(g.cells)
		for _, c := range b.scan.cells {
			if c.serves(b) {
				g.addCell(b, c)
			}
		}
		for i, position := range b.keyColumns {
			values := each(len(g.cells)-first, func(c int) any { return g.cells[first+c].keys[position] })
			pieces[i] = append(pieces[i], column{typ: b.scan.types[position], plain: values})
		}
	}

	r := &relation{rows: slices.Repeat([]row{sureRow}, len(g.cells))}
	for i, key := range keys {
		c := x.concat(pieces[i])
		c.key = key
		r.bind(key, c)
	}
	r.bind(cellColumn, integers(upTo(len(g.cells))))
	return r
}

// setPresence gives each group the condition that a resample has it, and the relation its gap.
func (g *grouping) setPresence(groups *relation) {
	var tally unseen.Tally
	for i := range g.members {
		var sure []*random.Cell
		present, miss := random.False, 1.0
		for _, c := range g.passing(i) {
			if c.present == random.True {
				sure = append(sure, &c.Cell)
			} else {
				miss = min(miss, c.MissChance())
				present = random.Or(present, random.And(c.present, g.x.model.Drawn([]*random.Cell{&c.Cell})))
			}
		}
		if len(sure) > 0 {
			drawn := g.x.model.Drawn(sure)
			miss = 1 - g.x.model.Chance(drawn)
			present = random.Or(present, drawn)
		}

		groups.rows[i].present, groups.rows[i].drawn = present, 1-miss
		tally.Add(g.unitsOf(i))
	}

	groups.selected = g.selected
	switch {
	case g.x.dry:
		groups.gaps = []*gap{{foreseen: g.block}}
	case g.x.Population != nil && !g.x.failed():
		groups.gaps = g.gaps(groups, tally)
	}
}

// unitsOf counts the sampled units of a group. It is infinite if the sample has all of its rows.
func (g *grouping) unitsOf(group int) (units float64) {
	cells := g.passing(group)
	for _, c := range cells {
		units += c.Sampled(c.Scan.Units)
	}

	mayLackOldRows := func(c inputCell) bool { return !c.onlyNew() }
	onlyAppended := !slices.ContainsFunc(cells, inputCell.hasOldRows)
	if units > 0 || onlyAppended && slices.ContainsFunc(cells, mayLackOldRows) {
		return units
	}
	return math.Inf(1)
}

// gaps returns that of the block, or none if every group is sure to be in the sample.
func (g *grouping) gaps(groups *relation, tally unseen.Tally) []*gap {
	q := g.block.query
	found := &gap{tally: tally, pruned: g.pruned}

	// Where rows are joined to a parameter, only that tells which values a key may have.
	var positions []int
	for i, key := range q.Keys {
		if !slices.ContainsFunc(g.block.inputs, func(in *input) bool { return in.parameterDecides(i) }) {
			c, _ := groups.lookup(key)
			found.keys = append(found.keys, binding{key, c})
			positions = append(positions, i)
		}
	}

	complete := true
	for _, b := range g.x.bound[g.block] {
		block := &algebra.Query{From: b.rows.From, Keys: pick(b.keys(), positions, nil)}
		for _, condition := range slices.Concat(b.rows.Where, b.keyConditions()) {
			if condition.Constant() || readsOnly(condition, b.rows.From...) {
				block.Where = append(block.Where, condition)
			}
		}
		if len(positions) > 0 {
			found.blocks = append(found.blocks, block)
		}

		found.pruned = found.pruned || b.scan.pruned
		complete = complete && len(b.parameters) == 0 && g.x.Population.GroupsAreStrata(block)
	}

	if complete {
		return nil
	}
	return []*gap{found}
}

// parameterDecides reports whether the numbered key comes from a parameter, or is what the rows are joined to one by.
func (in *input) parameterDecides(key int) bool {
	e := in.keys()[key]
	return slices.ContainsFunc(in.parameters, func(pm *parameter) bool {
		joinedBy := func(match *expr) bool { return pm.join == innerJoin && match.Args[0].Equal(e) }
		return reads(e, pm.standIn) || slices.ContainsFunc(pm.matches, joinedBy)
	})
}

// keyConditions returns the conditions of HAVING that read only the keys, over the input's rows.
func (in *input) keyConditions() (conditions []*expr) {
	q, keys := in.block.query, in.keys()
	for _, condition := range q.Having {
		if !condition.HasAggregate() && !hasSubquery(condition) {
			conditions = append(conditions, condition.OverGroups(q.Keys, func(i int) *expr { return keys[i] }, nil))
		}
	}
	return conditions
}

// bindAggregates evaluates the block's aggregates in each group.
func (g *grouping) bindAggregates(groups *relation) {
	x := g.x
	terms := &relation{rows: groups.rows}

	for _, a := range g.block.aggregates {
		t := traits{reads: g.thresholdReads.and(aggregates{a}), total: algebra.LookupAggregate(a.expr.Name).Total()}
		if x.idle() {
			groups.bind(a.expr, estimates(nulls(len(groups.rows)).values, t))
			continue
		}

		var values []*random.Value
		if !x.isIndependent(a, x.bound[g.block][0]) {
			for _, term := range a.terms {
				if _, known := terms.lookup(termColumn(term)); !known {
					terms.bind(termColumn(term), estimates(g.termTotals(term), traits{}))
				}
			}
			values = x.eval(terms, a.formula).values
		}
		if a.quantile != nil {
			values = g.quantileValues(a, values)
		}
		groups.bind(a.expr, estimates(values, t))
	}
}
