package moments

import (
	"fmt"
	"maps"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
)

// variable is an aggregate's argument, which is NULL on the rows that the aggregate skips. A term is a product of
// powers of variables, in which the power 0 only asks that the variable is not NULL.
type variable struct {
	// value is a column of rows.
	value *expr
	// centred is true if its group's least value is taken off.
	centred bool
	// weight is true if it is the weight of the rows, and not an argument that the user wrote.
	weight bool
}

// Variable implements formula.Sums.
func (l *Layout) Variable(value *expr, centred bool) int {
	return l.addVariable(variable{value: l.Rows.Output(value), centred: centred || l.centreAll})
}

// Weight implements formula.Sums.
func (l *Layout) Weight(value *expr) int {
	return l.addVariable(variable{value: l.Rows.Output(value), weight: true})
}

// Centre implements formula.Sums. It returns the column of groups with the shift of a centred variable, or nil.
func (l *Layout) Centre(v int) *expr {
	if !l.variables[v].centred {
		return nil
	}

	// The shift is the same in all rows of a group, so min only carries it upward.
	shift := algebra.Aggregate("min", l.values.Output(l.groupMinimum(v)))
	if l.Units != nil {
		shift = algebra.Aggregate("min", l.Units.Output(shift))
	}
	column := l.parts.Output(shift)
	if l.HasParts() {
		column = l.Groups.Output(l.overParts("min", column))
	}
	return column
}

// Sum implements formula.Sums. It returns the column of groups with a term's sum, a formula's uncertain input.
func (l *Layout) Sum(t term) *expr {
	column := l.Moment(t)
	if l.HasParts() {
		total := l.overParts("sum", column)
		if t.Degree() == 0 {
			total = orZero(total)
		}
		column = l.Groups.Output(total)
	}

	l.terms[column.Name] = t
	return column
}

// TermOf returns the term of a column that Sum has returned.
func (l *Layout) TermOf(e *expr) (term, bool) {
	if e.Kind != algebra.KindColumn || e.Source != l.Groups.ID {
		return nil, false
	}
	t, ok := l.terms[e.Name]
	return t, ok
}

// addVariable returns the number of a variable, which it adds if it is new.
func (l *Layout) addVariable(v variable) int {
	for i, known := range l.variables {
		if known.centred == v.centred && known.weight == v.weight && known.value.Equal(v.value) {
			return i
		}
	}
	l.variables = append(l.variables, v)
	return len(l.variables) - 1
}

// Centred reports whether a variable is shifted.
func (l *Layout) Centred(v int) bool { return l.variables[v].centred }

// Source returns a variable as the user's plan has it.
func (l *Layout) Source(v int) *expr {
	return l.Rows.Query.Select[l.variables[v].value.Position()].Expr
}

// Arguments returns the variables of a term, without its weight.
func (l *Layout) Arguments(t term) []int {
	return slices.DeleteFunc(t.Variables(), func(v int) bool { return l.variables[v].weight })
}

// CountsRows reports whether a term's sum counts rows, weighted or not.
func (l *Layout) CountsRows(t term) bool {
	for v, power := range t {
		if power > 0 && !l.variables[v].weight {
			return false
		}
	}
	return true
}

// groupMinimum is the window over rows that gives a variable's least value in each row's group.
func (l *Layout) groupMinimum(v int) *expr {
	value := algebra.Double(l.variables[v].value)
	return algebra.Window{Name: "min", Args: []*expr{value}, Partition: l.rowKeys}.Expr()
}

// asNumber returns a variable as a column of values: a double, shifted if it is centred.
func (l *Layout) asNumber(v int) *expr {
	value := l.asDouble(v, l.variables[v].value)
	if l.variables[v].centred {
		value = algebra.Op("-", value, l.groupMinimum(v))
	}
	return l.values.Output(value)
}

// asWritten returns a variable as a column of values, in its own type and without a shift.
func (l *Layout) asWritten(v int) *expr { return l.values.Output(l.variables[v].value) }

// simplify returns a term with the same sum, in which no flag has a higher power than the first.
func (l *Layout) simplify(t term) term {
	simple := maps.Clone(t)
	for v, power := range t {
		if power > 1 && !l.variables[v].centred && isFlag(l.Source(v)) {
			simple[v] = 1
		}
	}
	return simple
}

// isFlag reports whether the form of an expression shows that it is 0, 1 or NULL.
func isFlag(e *expr) bool {
	switch e.Kind {
	case algebra.KindCast:
		return eligibility.IsCondition(e.Args[0]) && e.Type != "VARCHAR"
	case algebra.KindCase:
		for i := 1; i < len(e.Args); i += 2 {
			if !isFlag(e.Args[i]) {
				return false
			}
		}
		return isFlag(e.Args[len(e.Args)-1])
	}
	return e.Equal(one) || eligibility.IsZeroOrNull(e) || eligibility.IsCondition(e)
}

// RowSum returns the aggregate over values that adds up a term.
func (l *Layout) RowSum(t term) *expr {
	t = l.simplify(t)
	variables := t.Variables()
	if len(variables) == 0 {
		return algebra.Aggregate("count_star")
	}

	if v := variables[0]; len(variables) == 1 && t[v] <= 1 {
		value := l.asWritten(v)
		if t[v] == 0 {
			return algebra.Aggregate("count", value)
		}
		if !l.variables[v].centred { // In its own type, a sum of decimals is exact.
			return algebra.Aggregate("sum", value)
		}
	}

	var product *expr
	var present []*expr
	for _, v := range variables {
		if t[v] == 0 {
			present = append(present, algebra.Op("IS NOT NULL", l.asWritten(v)))
		}
		for range t[v] {
			product = multiply(product, l.asNumber(v))
		}
	}

	if product == nil {
		return algebra.Aggregate("count", algebra.When(algebra.Op("AND", present...), one))
	}
	if len(present) > 0 {
		product = algebra.When(algebra.Op("AND", present...), product)
	}
	return algebra.Aggregate("sum", product)
}

// Moment returns the column of parts that sums, over the units, the product of each unit's sums of the terms.
// For the terms a and b, that is Σab.
func (l *Layout) Moment(terms ...term) *expr {
	key := fmt.Sprint(terms)
	if column := l.momentColumns[key]; column != nil {
		return column
	}

	var sum *expr
	if l.Units == nil {
		sum = l.momentOfRows(terms)
	} else {
		sum = l.momentOfUnits(terms)
	}
	l.momentColumns[key] = l.parts.Output(sum)
	return l.momentColumns[key]
}

// momentOfRows returns the aggregate of a moment where each row is a unit, so that the terms multiply row by row.
func (l *Layout) momentOfRows(terms []term) *expr {
	product := term{}
	for _, t := range terms {
		product = product.Times(t)
	}
	return l.RowSum(product)
}

// momentOfUnits returns the aggregate of a moment where each unit's rows are summed first.
func (l *Layout) momentOfUnits(terms []term) *expr {
	var product *expr
	for _, t := range terms {
		factor := l.RowSum(t)
		if len(terms) > 1 { // The cast is written once, and not in each product.
			factor = algebra.Double(factor)
		}
		product = multiply(product, l.Units.Output(factor))
	}

	sum := algebra.Aggregate("sum", product)
	if len(terms) == 1 && terms[0].Degree() == 0 { // A count of no rows is 0, where a sum is NULL.
		sum = orZero(sum)
	}
	return sum
}

// IsMoment reports whether an expression over groups is a column that moment has returned.
func (l *Layout) IsMoment(e *expr) bool {
	if l.HasParts() {
		return false
	}
	for _, column := range l.momentColumns {
		if e.Equal(column) {
			return true
		}
	}
	return false
}

// Support returns the column of parts that counts the units in which a counting term counts any row.
func (l *Layout) Support(t term) *expr {
	if l.Units == nil {
		return l.Moment(t)
	}
	if len(t) == 0 { // Every unit has a row.
		return l.parts.Output(algebra.Aggregate("count_star"))
	}
	return l.parts.Output(countNonZero(l.Units.Output(l.RowSum(t))))
}

// NonZeroUnits returns the column of parts that counts the units in which a variable is neither 0 nor NULL.
func (l *Layout) NonZeroUnits(v int) *expr {
	if l.Units == nil && isFlag(l.Source(v)) { // Its sum is needed in any case.
		return l.parts.Output(orZero(algebra.Aggregate("sum", l.asWritten(v))))
	}

	count := countNonZero(l.asDouble(v, l.asWritten(v)))
	if l.Units != nil {
		count = countNonZero(l.Units.Output(count))
	}
	return l.parts.Output(count)
}

// overParts returns the aggregate of a column over the parts that add up to the group.
func (l *Layout) overParts(aggregate string, column *expr) *expr {
	e := algebra.Aggregate(aggregate, column)
	e.Filter = l.partFilter
	return e
}

// asDouble casts a column that holds a variable to DOUBLE, unless it is known to be one.
func (l *Layout) asDouble(v int, column *expr) *expr {
	if l.Source(v).Type == "DOUBLE" {
		return column
	}
	return algebra.Double(column)
}

func countNonZero(e *expr) *expr { return algebra.Aggregate("count", algebra.Call("nullif", e, zero)) }

func orZero(e *expr) *expr { return algebra.Op("COALESCE", e, zero) }

// multiply extends a product, which is nil while it is empty.
func multiply(product, factor *expr) *expr {
	if product == nil {
		return factor
	}
	return algebra.Op("*", product, factor)
}
