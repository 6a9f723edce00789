package stages

import (
	"maps"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/stages/random"
)

// group makes the groups of a narrow block, and binds its keys and aggregates.
func (x *run) group(q *algebra.Query, r, outer *relation) *relation {
	groups, members := x.formGroups(q, r, outer)
	if len(q.Keys) > 0 {
		for i, rows := range members {
			groups.rows[i].present, groups.rows[i].drawn = anyPresent(r, rows)
		}
		groups.selected = r.selected
	}

	onlyAddsTotals := true
	for _, e := range nodesOf(q, algebra.KindAggregate) {
		c := x.aggregate(e, &groupReducer{x: x, rows: r, keys: q.Keys, members: members})
		groups.bind(e, c)
		onlyAddsTotals = onlyAddsTotals && c.total
	}

	// A sum of totals is the total of the rows, however they are grouped. Any other aggregate needs every group.
	switch {
	case !onlyAddsTotals || r.selected:
		x.require(r.gaps, large)
	case len(q.Keys) > 0:
		groups.gaps = coarserGaps(r.gaps, groups.bindings)
	}
	x.aggregatesGroups = true
	return groups
}

// formGroups returns a sure row for each group with its keys and outer values, and the rows of each group.
// A block without keys has one group for each outer row.
func (x *run) formGroups(q *algebra.Query, r, outer *relation) (groups *relation, members [][]int) {
	if outer == nil {
		outer = &relation{rows: []row{sureRow}}
	}

	if len(q.Keys) == 0 {
		members = make([][]int, len(outer.rows))
		for i, row := range r.rows {
			members[row.owner] = append(members[row.owner], i)
		}
		return outer.pick(upTo(len(outer.rows))), members
	}

	keys := each(len(q.Keys), func(i int) column { return x.comparable(x.eval(r, q.Keys[i])) })
	members = r.partition(keys)
	firsts := firstRows(members)

	groups = outer.pick(each(len(firsts), func(i int) int { return r.rows[firsts[i]].owner }))
	for i, key := range q.Keys {
		groups.bind(key, keys[i].pick(firsts))
	}
	return groups, members
}

// anyPresent returns the condition that one of some rows is present, and the greatest chance that one is drawn.
func anyPresent(r *relation, rows []int) (present *random.Value, drawn float64) {
	present = random.False
	for _, i := range rows {
		present = random.Or(present, r.rows[i].present)
		drawn = max(drawn, r.rows[i].drawn)
	}
	return present, drawn
}

// nodesOf returns the aggregates or the windows of a block, each once.
func nodesOf(q *algebra.Query, kind algebra.Kind) (nodes []*expr) {
	for e := range q.Expressions() {
		if e.Kind == kind && !slices.ContainsFunc(nodes, e.Equal) {
			nodes = append(nodes, e)
		}
	}
	return nodes
}

// reducer applies a function to each of some sets of rows: the groups of a block, or the frames of a window.
type reducer interface {
	// input returns the rows, and results counts the sets.
	input() *relation
	results() int
	// sum adds up the values that are not NULL in each set.
	sum(values []*random.Value) []*random.Value
	// sets returns the rows that each set may have, if those are the same in all resamples but for their presence.
	sets() [][]int
	// partitioning returns the keys that all rows of a set agree in, and firstRow one of those rows.
	partitioning() []*expr
	firstRow(set int) int
}

type groupReducer struct {
	x       *run
	rows    *relation
	keys    []*expr
	members [][]int
}

func (g *groupReducer) input() *relation      { return g.rows }
func (g *groupReducer) results() int          { return len(g.members) }
func (g *groupReducer) sets() [][]int         { return g.members }
func (g *groupReducer) partitioning() []*expr { return g.keys }
func (g *groupReducer) firstRow(set int) int  { return g.members[set][0] }

func (g *groupReducer) sum(values []*random.Value) []*random.Value {
	return each(len(g.members), func(i int) *random.Value {
		return g.x.model.Total(presentValues(g.rows, values, g.members[i]))
	})
}

// aggregate applies an aggregate function to rows of the narrow stage.
func (x *run) aggregate(e *expr, over reducer) column {
	info := algebra.LookupAggregate(e.Name)
	if e.Distinct || e.Weight != nil {
		x.unsupported(e.Name + "(DISTINCT) of groups of sampled rows")
		return nulls(over.results())
	}
	if q, ok := formula.AsQuantile(e); ok {
		return x.orderStatistic(info, q, over)
	}

	sums := &symbolicSums{}
	lowered, err := formula.Lower(e, sums)
	if err != nil {
		x.fail(err)
		return nulls(over.results())
	}

	rows := over.input()
	variables := each(len(sums.variables), func(i int) column { return x.operand(rows, sums.variables[i].value) })
	terms := &relation{rows: make([]row, over.results())}
	var t traits
	for i, term := range sums.terms {
		totals := over.sum(x.termValues(term, variables, len(rows.rows)))
		terms.bind(termColumn(i), estimates(countOrSum(term, totals), traits{}))
	}
	for _, v := range variables {
		t.reads = t.reads.and(v.reads)
	}

	t.total = info.Family == algebra.FamilySum && variables[0].total
	return estimates(x.dependingOnGroups(x.eval(terms, lowered).values, over, t.total), t)
}

// termValues returns what each row adds to the sum of a term.
func (x *run) termValues(term formula.Monomial, variables []column, rows int) []*random.Value {
	return each(rows, func(i int) *random.Value {
		product := random.True
		for _, v := range slices.Sorted(maps.Keys(term)) {
			value := variables[v].values[i]
			if term[v] == 0 {
				product = random.IfNotNull(value, product)
			}
			for range term[v] {
				product = random.Times(product, value)
			}
		}
		return product
	})
}

// countOrSum makes a count of nothing 0, where a sum is NULL.
func countOrSum(term formula.Monomial, totals []*random.Value) []*random.Value {
	if term.Degree() > 0 {
		return totals
	}
	return each(len(totals), func(i int) *random.Value { return random.Coalesce(totals[i], random.False) })
}

// orderStatistic applies min, max or a quantile.
func (x *run) orderStatistic(info algebra.AggregateInfo, q formula.Quantile, over reducer) column {
	r := over.input()
	c := x.eval(r, q.Value)
	extreme := info.Family == algebra.FamilyExtreme
	if !c.estimated && extreme {
		return x.certainExtreme(c, info.Name == "max", over)
	}

	values := x.asNumbers(c)
	share := x.share(q.Share)
	results := forEachSet(over.sets(), func(rows []int) *random.Value {
		candidates := each(len(rows), func(i int) *random.Value {
			return random.Choose(r.rows[rows[i]].present, values[rows[i]], random.Null)
		})
		if extreme {
			return x.model.Extreme(candidates, info.Name == "max")
		}
		return x.model.QuantileOf(candidates, share, q.Discrete)
	})

	t := traits{reads: c.reads, picked: extreme, total: info.Name == "max" && c.total && isPivoted(q.Value)}
	return estimates(x.dependingOnGroups(results, over, t.total), t)
}

// isPivoted reports whether a value is taken only where a condition holds, as in max(CASE WHEN k = 1 THEN n END).
func isPivoted(value *expr) bool { return value.Kind == algebra.KindCase }

// forEachSet applies a function to each set. It does so once for a run of sets that are the same slice.
func forEachSet[T any](sets [][]int, f func(rows []int) T) []T {
	results := make([]T, len(sets))
	for i, rows := range sets {
		if i > 0 && len(rows) > 0 && len(rows) == len(sets[i-1]) && &rows[0] == &sets[i-1][0] {
			results[i] = results[i-1]
		} else {
			results[i] = f(rows)
		}
	}
	return results
}

// certainExtreme returns the least or the greatest of some keys.
func (x *run) certainExtreme(c column, greatest bool, over reducer) column {
	ranks := x.ranks(c)
	best := forEachSet(over.sets(), func(rows []int) int {
		winner := noRow
		for _, i := range rows {
			if !over.input().rows[i].present.Always() {
				x.fail(needsRows("an estimate decides which keys there are"))
			}
			if c.plain[i] != nil && (winner == noRow || (ranks[i].Point > ranks[winner].Point) == greatest) {
				winner = i
			}
		}
		return winner
	})
	return column{typ: c.typ, plain: pick(c.plain, best, nil)}
}

// share returns that of a quantile.
func (x *run) share(e *expr) float64 {
	share := x.numbers(&relation{rows: []row{sureRow}}, e)[0].Point
	if x.dry && math.IsNaN(share) { // The engine has not been asked.
		return 0.5
	}
	if !(share >= 0 && share <= 1) {
		x.unsupported("a quantile at a share outside 0 to 1")
		return 0.5
	}
	return share
}
