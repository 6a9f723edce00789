package annotation

import (
	"fmt"
	"maps"
	"slices"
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

// variable is an aggregate's argument, NULL on the rows that the aggregate skips.
type variable struct {
	// value is the column of the rows block.
	value *expr
	// A centred variable has its group's least value taken off.
	centred, weight bool
}

// newLevel returns one level of the rewritten query, whose outputs are added on demand.
func (l *layout) newLevel(from ...*algebra.Source) *algebra.Source {
	return l.ids.Subquery(&algebra.Query{From: from})
}

func groupBy(level *algebra.Source, key *expr) *expr {
	level.Query.Keys = append(level.Query.Keys, key)
	return level.Output(key)
}

// layout builds the levels of the rewritten query below the answer.
type layout struct {
	ids *algebra.IDs
	// rows evaluates the user's expressions, and values turns them into shifted doubles.
	rows, values *algebra.Source
	// units is nil when each unit gives at most one row. parts holds the moments.
	// It is groups itself, unless each group has a part for each stratum or set of tables.
	units, parts, groups *algebra.Source
	// part numbers the part, and counted, if set, picks the parts that add up to the group.
	part, counted *expr
	// rowKeys are the group keys as columns of rows, and keys as columns of groups.
	rowKeys, keys []*expr
	variables     []variable
	centreAll     bool
	// terms gives the term of each column of groups that is a sum.
	terms   map[string]term
	moments map[string]*expr
}

// newLayout starts the levels for q. units tell each table's units apart, and
// ask for sums per unit. stratum, if set, asks for parts.
func newLayout(q *algebra.Query, units []*expr, stratum *expr, centreAll bool) *layout {
	l := &layout{ids: algebra.IDsAfter(q), centreAll: centreAll, terms: map[string]term{}, moments: map[string]*expr{}}
	l.rows = l.newLevel(q.From...)
	l.rows.Query.Where = q.Where
	l.values = l.newLevel(l.rows)
	var keys []*expr
	for _, key := range q.Keys {
		l.rowKeys, keys = append(l.rowKeys, l.rows.Output(key)), append(keys, l.values.Output(l.rows.Output(key)))
	}
	for i, unit := range units {
		units[i] = l.rows.Output(unit)
	}
	if len(units) > 1 { // Each row counts once for each set of tables, as one unit with all that share theirs.
		sets := l.newLevel()
		sets.Output(algebra.Call("unnest", algebra.Call("range", one, algebra.Number(strconv.Itoa(1<<len(units))))))
		l.values.Query.From, keys = append(l.values.Query.From, sets), append(keys, l.values.Output(sets.Column(0)))
		for i, unit := range units {
			units[i] = algebra.When(algebra.Op(">", algebra.Op("&", sets.Column(0), algebra.Number(strconv.Itoa(1<<i))), zero), unit)
		}
	} else if stratum != nil {
		keys = append(keys, l.values.Output(l.rows.Output(stratum)))
	}
	below := l.values
	level := func() *algebra.Source {
		below = l.newLevel(below)
		for i, key := range keys {
			keys[i] = groupBy(below, key)
		}
		return below
	}
	if len(units) > 0 {
		l.units = level()
		for _, unit := range units {
			groupBy(l.units, l.values.Output(unit))
		}
	}
	if len(keys) > len(q.Keys) {
		l.parts = level()
		if l.part, keys = keys[len(q.Keys)], keys[:len(q.Keys)]; len(units) > 1 {
			l.counted = algebra.Op("=", l.part, one)
		}
	}
	if l.groups, l.keys = level(), keys; l.parts == nil {
		l.parts = l.groups
	}
	return l
}

// whole returns the column of groups that aggregates a column of parts.
func (l *layout) whole(aggregate string, column *expr, orZero bool) *expr {
	if l.part == nil {
		return column
	}
	e := algebra.Aggregate(aggregate, column)
	if e.Filter = l.counted; orZero {
		e = algebra.Op("COALESCE", e, zero)
	}
	return l.groups.Output(e)
}

// Variable implements formula.Sums.
func (l *layout) Variable(value *expr, centred bool) int {
	return l.add(variable{l.rows.Output(value), centred || l.centreAll, false})
}

// Weight implements formula.Sums.
func (l *layout) Weight(value *expr) int { return l.add(variable{l.rows.Output(value), false, true}) }

// counts reports whether a term's sum counts rows, weighted or not.
func (l *layout) counts(t term) bool {
	for v, power := range t {
		if power > 0 && !l.variables[v].weight {
			return false
		}
	}
	return true
}

func (l *layout) add(v variable) int {
	i := slices.IndexFunc(l.variables, func(o variable) bool { return o.centred == v.centred && o.weight == v.weight && o.value.Equal(v.value) })
	if i < 0 {
		i, l.variables = len(l.variables), append(l.variables, v)
	}
	return i
}

func (l *layout) least(v int) *expr {
	value := algebra.Double(l.variables[v].value)
	return &expr{Kind: algebra.KindWindow, Name: "min", Args: append([]*expr{value}, l.rowKeys...)}
}

// number is a variable as a column of values: a double, shifted if centred.
func (l *layout) number(v int) *expr {
	value := algebra.Double(l.variables[v].value)
	if l.variables[v].centred {
		value = algebra.Op("-", value, l.least(v))
	}
	return l.values.Output(value)
}

// Centre is the column of groups with the shift of a centred variable.
func (l *layout) Centre(v int) *expr {
	if !l.variables[v].centred {
		return nil
	}
	shift := algebra.Aggregate("min", l.values.Output(l.least(v)))
	if l.units != nil {
		shift = algebra.Aggregate("min", l.units.Output(shift))
	}
	return l.whole("min", l.parts.Output(shift), false)
}

// rowSum is the aggregate over values that adds up a term.
func (l *layout) rowSum(t term) *expr {
	if v, ok := only(t); ok && t[v] <= 1 {
		value := l.values.Output(l.variables[v].value)
		if t[v] == 0 {
			return algebra.Aggregate("count", value)
		}
		if !l.variables[v].centred { // In its own type, a sum of decimals is exact.
			return algebra.Aggregate("sum", value)
		}
	}
	var product *expr
	var absent []*expr
	for _, v := range slices.Sorted(maps.Keys(t)) {
		if t[v] == 0 {
			absent = append(absent, algebra.Op("IS NOT NULL", l.values.Output(l.variables[v].value)))
		}
		for range t[v] {
			product = multiply(product, l.number(v))
		}
	}
	switch {
	case len(t) == 0:
		return algebra.Aggregate("count_star")
	case product == nil:
		return algebra.Aggregate("count", algebra.When(algebra.Op("AND", absent...), one))
	case len(absent) > 0:
		product = algebra.When(algebra.Op("AND", absent...), product)
	}
	return algebra.Aggregate("sum", product)
}

func only(t term) (v int, ok bool) {
	for v = range t {
		ok = len(t) == 1
	}
	return v, ok
}

func multiply(a, b *expr) *expr {
	if a == nil {
		return b
	}
	return algebra.Op("*", a, b)
}

// moment is the column of parts that sums, over units, the product of each
// unit's sums of the terms.
func (l *layout) moment(terms ...term) *expr {
	key := fmt.Sprint(terms)
	if column := l.moments[key]; column != nil {
		return column
	}
	var sum *expr
	if l.units == nil {
		product := term{}
		for _, t := range terms {
			product = product.Times(t)
		}
		sum = l.rowSum(product)
	} else {
		var product *expr
		for _, t := range terms {
			factor := l.units.Output(l.rowSum(t))
			if len(terms) > 1 {
				factor = algebra.Double(factor)
			}
			product = multiply(product, factor)
		}
		sum = algebra.Aggregate("sum", product)
		if len(terms) == 1 && terms[0].Degree() == 0 {
			sum = algebra.Op("COALESCE", sum, zero)
		}
	}
	l.moments[key] = l.parts.Output(sum)
	return l.moments[key]
}

// Sum is the column of groups with a term's sum, as a formula's uncertain input.
func (l *layout) Sum(t term) *expr {
	column := l.whole("sum", l.moment(t), t.Degree() == 0)
	l.terms[column.Name] = t
	return column
}

// support is the column of parts that counts the units with a counting term.
func (l *layout) support(t term) *expr {
	if l.units == nil {
		return l.moment(t)
	}
	return l.parts.Output(algebra.Aggregate("count", algebra.Call("nullif", l.units.Output(l.rowSum(t)), zero)))
}
