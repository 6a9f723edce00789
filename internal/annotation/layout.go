package annotation

import (
	"fmt"
	"maps"
	"slices"

	"github.com/abmq/abmq/internal/algebra"
)

// term is what one row adds to a sum: a product of powers of variables, keyed
// by variable. It is NULL where one of them is, so the power 0 counts the rows
// that have the variable, and the empty term counts all rows.
type term map[int]int

func (t term) times(o term) term {
	product := maps.Clone(t)
	for v, power := range o {
		product[v] += power
	}
	return product
}

func (t term) degree() int {
	degree := 0
	for _, power := range t {
		degree += power
	}
	return degree
}

// variable is an aggregate's argument, NULL on the rows that the aggregate skips.
type variable struct {
	// value is the column of the rows block.
	value *expr
	// A centred variable has its group's least value taken off.
	centred bool
}

// block is one level of the rewritten query, whose outputs are added on demand.
type block struct {
	source algebra.Source
}

func newBlock(id int, from ...*algebra.Source) *block {
	return &block{algebra.Source{ID: id, Query: &algebra.Query{From: from}}}
}

// index returns the position of the output e, adding it if it is new.
func (b *block) index(e *expr) int {
	q := b.source.Query
	i := slices.IndexFunc(q.Select, func(o algebra.Output) bool { return o.Expr.Equal(e) })
	if i < 0 {
		i, q.Select = len(q.Select), append(q.Select, algebra.Output{Expr: e})
	}
	return i
}

// column returns the output e as the next level sees it.
func (b *block) column(e *expr) *expr { return b.source.Column(b.index(e)) }

func (b *block) groupBy(key *expr) *expr {
	b.source.Query.Keys = append(b.source.Query.Keys, key)
	return b.column(key)
}

// layout builds the levels of the rewritten query below the answer.
type layout struct {
	// rows evaluates the user's expressions, and values turns them into shifted doubles.
	rows, values *block
	// units is nil when each unit gives at most one row.
	units, groups *block
	// rowKeys are the group keys as columns of rows, and keys as columns of groups.
	rowKeys, keys []*expr
	variables     []variable
	centreAll     bool
	// terms gives the term of each column of groups that is a sum.
	terms   map[string]term
	moments map[string]*expr
}

// newLayout starts the levels for q. A non-nil unit is the expression that
// tells units apart, and asks for sums per unit.
func newLayout(q *algebra.Query, unit *expr, centreAll bool) *layout {
	l := &layout{centreAll: centreAll, terms: map[string]term{}, moments: map[string]*expr{}}
	l.rows = newBlock(rowsID, q.From...)
	l.rows.source.Query.Where = q.Where
	l.values = newBlock(valuesID, &l.rows.source)
	l.groups = newBlock(groupsID, &l.values.source)
	if unit != nil {
		l.units = newBlock(unitsID, &l.values.source)
		l.units.groupBy(l.values.column(l.rows.column(unit)))
		l.groups = newBlock(groupsID, &l.units.source)
	}
	for _, key := range q.Keys {
		key = l.rows.column(key)
		l.rowKeys = append(l.rowKeys, key)
		key = l.values.column(key)
		if l.units != nil {
			key = l.units.groupBy(key)
		}
		l.keys = append(l.keys, l.groups.groupBy(key))
	}
	return l
}

// The IDs of the levels lie above those of any plan.
const (
	rowsID = 10_001 + iota
	valuesID
	unitsID
	groupsID
)

func (l *layout) variable(value *expr, centred bool) int {
	v := variable{l.rows.column(value), centred || l.centreAll}
	i := slices.IndexFunc(l.variables, func(o variable) bool { return o.centred == v.centred && o.value.Equal(v.value) })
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
	return l.values.column(value)
}

// centre is the column of groups with the shift of a centred variable.
func (l *layout) centre(v int) *expr {
	shift := algebra.Aggregate("min", l.values.column(l.least(v)))
	if l.units != nil {
		shift = algebra.Aggregate("min", l.units.column(shift))
	}
	return l.groups.column(shift)
}

// rowSum is the aggregate over values that adds up a term.
func (l *layout) rowSum(t term) *expr {
	if v, ok := t.only(); ok && t[v] <= 1 {
		value := l.values.column(l.variables[v].value)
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
			absent = append(absent, algebra.Op("IS NOT NULL", l.values.column(l.variables[v].value)))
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

func (t term) only() (v int, ok bool) {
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

// moment is the column of groups that sums, over units, the product of each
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
			product = product.times(t)
		}
		sum = l.rowSum(product)
	} else {
		var product *expr
		for _, t := range terms {
			factor := l.units.column(l.rowSum(t))
			if len(terms) > 1 {
				factor = algebra.Double(factor)
			}
			product = multiply(product, factor)
		}
		sum = algebra.Aggregate("sum", product)
		if len(terms) == 1 && terms[0].degree() == 0 {
			sum = algebra.Op("COALESCE", sum, zero)
		}
	}
	l.moments[key] = l.groups.column(sum)
	return l.moments[key]
}

// sum is the column of groups with a term's sum, as a formula's uncertain input.
func (l *layout) sum(t term) *expr {
	column := l.moment(t)
	l.terms[column.Name] = t
	return column
}

// total is the sum of a variable with its shift put back.
func (l *layout) total(v int) *expr {
	sum := l.sum(term{v: 1})
	if !l.variables[v].centred {
		return sum
	}
	return algebra.Op("+", algebra.Op("*", l.centre(v), l.sum(term{v: 0})), sum)
}

// support is the column of groups that counts the units with a counting term.
func (l *layout) support(t term) *expr {
	if l.units == nil {
		return l.moment(t)
	}
	return l.groups.column(algebra.Aggregate("count", algebra.Call("nullif", l.units.column(l.rowSum(t)), zero)))
}
