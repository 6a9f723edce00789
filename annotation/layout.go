package annotation

import (
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

type (
	expr = algebra.Expr
	term = formula.Monomial
)

var (
	zero = algebra.Number("0")
	one  = algebra.Number("1")
)

// layout holds the levels of the rewritten query below the answer, which the package comment lists.
//
// A level gets a column when one is first asked of it. So the order of the requests decides the text of the SQL.
type layout struct {
	ids *algebra.IDs
	// rows evaluates the user's expressions, and values turns them into shifted doubles.
	rows, values *algebra.Source
	// units is nil when each unit gives at most one row.
	units *algebra.Source
	// parts holds the moments. It is groups itself, unless each group has a part for each stratum or set of tables.
	parts, groups *algebra.Source

	// partNumber is the column of parts that tells a group's parts apart, or nil if there are none.
	partNumber *expr
	// partFilter, if set, picks the parts that add up to the group. Otherwise all do.
	partFilter *expr
	// rowKeys are the group keys as columns of rows, and keys as columns of groups.
	rowKeys, keys []*expr

	variables []variable
	centreAll bool
	// terms gives the term of each column of groups that is a sum, by the column's name.
	terms map[string]term
	// momentColumns holds the columns that moment has returned, by the text of their terms.
	momentColumns map[string]*expr
}

// newLayout starts the levels for q. units, if given, tell each sampled table's units apart, and ask for sums per
// unit. Groups have parts if there are units of several tables, or else if stratum is set.
func newLayout(q *algebra.Query, units []*expr, stratum *expr, centreAll bool) *layout {
	l := &layout{
		ids:           algebra.IDsAfter(q),
		centreAll:     centreAll,
		terms:         map[string]term{},
		momentColumns: map[string]*expr{},
	}
	l.rows = l.newLevel(q.From...)
	l.rows.Query.Where = q.Where
	l.values = l.newLevel(l.rows)

	var keys []*expr
	for _, key := range q.Keys {
		column := l.rows.Output(key)
		l.rowKeys = append(l.rowKeys, column)
		keys = append(keys, l.values.Output(column))
	}

	var unitKeys []*expr
	for _, unit := range units {
		unitKeys = append(unitKeys, l.rows.Output(unit))
	}

	switch {
	case len(units) > 1:
		set := l.repeatForSets(len(units))
		keys = append(keys, l.values.Output(set))
		for i, unit := range unitKeys {
			unitKeys[i] = algebra.When(hasTable(set, i), unit)
		}
	case stratum != nil:
		keys = append(keys, l.values.Output(l.rows.Output(stratum)))
	}

	l.addGroupings(keys, unitKeys)
	return l
}

// repeatForSets repeats each row of values once for each non-empty set of the sampled tables, and returns the set as
// a bit mask. Within a set, the rows that share their units of its tables are then summed as one unit.
func (l *layout) repeatForSets(tables int) *expr {
	sets := l.newLevel()
	masks := algebra.Call("range", one, integer(1<<tables))
	l.values.Query.From = append(l.values.Query.From, sets)
	return sets.Output(algebra.Call("unnest", masks))
}

// hasTable is the condition that a set of sampled tables holds the numbered one.
func hasTable(set *expr, table int) *expr {
	return algebra.Op(">", algebra.Op("&", set, integer(1<<table)), zero)
}

// addGroupings stacks units, parts and groups on values. keys are columns of values: the group keys, and then the
// part's number if there are parts. unitKeys are expressions that values can select.
func (l *layout) addGroupings(keys, unitKeys []*expr) {
	below := l.values
	if len(unitKeys) > 0 {
		l.units, keys = l.newGrouping(below, keys)
		for _, unit := range unitKeys {
			groupBy(l.units, l.values.Output(unit))
		}
		below = l.units
	}

	if groupKeys := len(l.rowKeys); len(keys) > groupKeys {
		l.parts, keys = l.newGrouping(below, keys)
		l.partNumber = keys[groupKeys]
		keys = keys[:groupKeys]
		below = l.parts
	}
	if len(unitKeys) > 1 { // Every set of tables has all of the rows, so the first set alone gives the group's sums.
		l.partFilter = algebra.Op("=", l.partNumber, one)
	}

	l.groups, l.keys = l.newGrouping(below, keys)
	if l.parts == nil {
		l.parts = l.groups
	}
}

// newLevel returns a level that has no columns yet.
func (l *layout) newLevel(from ...*algebra.Source) *algebra.Source {
	return l.ids.Subquery(&algebra.Query{From: from})
}

// newGrouping returns a level that groups the one below it, and the keys as its own columns.
func (l *layout) newGrouping(below *algebra.Source, keys []*expr) (*algebra.Source, []*expr) {
	level := l.newLevel(below)
	columns := make([]*expr, len(keys))
	for i, key := range keys {
		columns[i] = groupBy(level, key)
	}
	return level, columns
}

// groupBy adds a key to a level, and returns it as a column of the level.
func groupBy(level *algebra.Source, key *expr) *expr {
	level.Query.Keys = append(level.Query.Keys, key)
	return level.Output(key)
}

func (l *layout) hasParts() bool { return l.partNumber != nil }

func integer(n int) *expr { return algebra.Number(strconv.Itoa(n)) }
