package moments

import (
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

// Layout holds the levels of the rewritten query below the answer, which the package comment lists.
//
// A level gets a column when one is first asked of it. So the order of the requests decides the text of the SQL.
type Layout struct {
	ids *algebra.IDs
	// Rows evaluates the user's expressions, and values turns them into shifted doubles.
	Rows, values *algebra.Source
	// Units is nil when each unit gives at most one row.
	Units *algebra.Source
	// parts holds the moments. It is groups itself, unless each group has a part for each stratum or set of tables.
	parts, Groups *algebra.Source

	// PartNumber is the column of parts that tells a group's parts apart, or nil if there are none.
	PartNumber *expr
	// partFilter, if set, picks the parts that add up to the group. Otherwise all do.
	partFilter *expr
	// rowKeys are the group keys as columns of rows, and Keys as columns of Groups.
	rowKeys, Keys []*expr

	variables []variable
	centreAll bool
	// terms gives the term of each column of groups that is a sum, by the column's name.
	terms map[string]term
	// momentColumns holds the columns that moment has returned, by the text of their terms.
	momentColumns map[string]*expr
}

// NewLayout starts the levels for q. units, if given, tell each sampled table's units apart, and ask for sums per
// unit. Groups have parts if there are units of several tables, or else if stratum is set.
func NewLayout(q *algebra.Query, units []*expr, stratum *expr, centreAll bool) *Layout {
	l := &Layout{
		ids:           algebra.IDsAfter(q),
		centreAll:     centreAll,
		terms:         map[string]term{},
		momentColumns: map[string]*expr{},
	}
	l.Rows = l.NewLevel(q.From...)
	l.Rows.Query.Where = q.Where
	l.values = l.NewLevel(l.Rows)

	var keys []*expr
	for _, key := range q.Keys {
		column := l.Rows.Output(key)
		l.rowKeys = append(l.rowKeys, column)
		keys = append(keys, l.values.Output(column))
	}

	var unitKeys []*expr
	for _, unit := range units {
		unitKeys = append(unitKeys, l.Rows.Output(unit))
	}

	switch {
	case len(units) > 1:
		set := l.repeatForSets(len(units))
		keys = append(keys, l.values.Output(set))
		for i, unit := range unitKeys {
			unitKeys[i] = algebra.When(hasTable(set, i), unit)
		}
	case stratum != nil:
		keys = append(keys, l.values.Output(l.Rows.Output(stratum)))
	}

	l.addGroupings(keys, unitKeys)
	return l
}

// repeatForSets repeats each row of values once for each non-empty set of the sampled tables, and returns the set as
// a bit mask. Within a set, the rows that share their units of its tables are then summed as one unit.
func (l *Layout) repeatForSets(tables int) *expr {
	sets := l.NewLevel()
	masks := algebra.Call("range", one, algebra.Integer(1<<tables))
	l.values.Query.From = append(l.values.Query.From, sets)
	return sets.Output(algebra.Call("unnest", masks))
}

// hasTable is the condition that a set of sampled tables holds the numbered one.
func hasTable(set *expr, table int) *expr {
	return algebra.Op(">", algebra.Op("&", set, algebra.Integer(1<<table)), zero)
}

// addGroupings stacks units, parts and groups on values. keys are columns of values: the group keys, and then the
// part's number if there are parts. unitKeys are expressions that values can select.
func (l *Layout) addGroupings(keys, unitKeys []*expr) {
	below := l.values
	if len(unitKeys) > 0 {
		l.Units, keys = l.newGrouping(below, keys)
		for _, unit := range unitKeys {
			groupBy(l.Units, l.values.Output(unit))
		}
		below = l.Units
	}

	if groupKeys := len(l.rowKeys); len(keys) > groupKeys {
		l.parts, keys = l.newGrouping(below, keys)
		l.PartNumber = keys[groupKeys]
		keys = keys[:groupKeys]
		below = l.parts
	}
	if len(unitKeys) > 1 { // Every set of tables has all of the rows, so the first set alone gives the group's sums.
		l.partFilter = algebra.Op("=", l.PartNumber, one)
	}

	l.Groups, l.Keys = l.newGrouping(below, keys)
	if l.parts == nil {
		l.parts = l.Groups
	}
}

// NewLevel returns a level that has no columns yet.
func (l *Layout) NewLevel(from ...*algebra.Source) *algebra.Source {
	return l.ids.Subquery(&algebra.Query{From: from})
}

// newGrouping returns a level that groups the one below it, and the keys as its own columns.
func (l *Layout) newGrouping(below *algebra.Source, keys []*expr) (*algebra.Source, []*expr) {
	level := l.NewLevel(below)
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

// HasParts reports whether each group has a part for each stratum or set of tables.
func (l *Layout) HasParts() bool { return l.PartNumber != nil }
