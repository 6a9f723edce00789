package formula

import (
	"maps"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

type expr = algebra.Expr

// Monomial is what one row adds to a sum: a product of powers of variables,
// keyed by variable. It is NULL where one of them is, so the power 0 counts the
// rows that have the variable, and the empty monomial counts all rows.
type Monomial map[int]int

// Times returns the product.
func (m Monomial) Times(o Monomial) Monomial {
	product := maps.Clone(m)
	for v, power := range o {
		product[v] += power
	}
	return product
}

// Variables returns those of the monomial, in their order.
func (m Monomial) Variables() []int { return slices.Sorted(maps.Keys(m)) }

// Degree returns the sum of the powers, which is 0 for a count.
func (m Monomial) Degree() int {
	degree := 0
	for _, power := range m {
		degree += power
	}
	return degree
}

// Sums supplies the sums that aggregates are made of. It may number them in the order in which they are asked for.
type Sums interface {
	// Variable numbers a value of the rows. centred asks for it to be shifted towards 0.
	Variable(value *algebra.Expr, centred bool) int
	// Weight numbers a value that weights the rows, and is never shifted.
	Weight(value *algebra.Expr) int
	// Sum returns the sum of a monomial over a group. Unless it is a count, a sum of nothing is NULL.
	Sum(m Monomial) *algebra.Expr
	// Centre returns the shift of a variable, or nil if it has none.
	Centre(variable int) *algebra.Expr
}

// operands gives an aggregate's definition its sums. Variables y and x are the
// first and the last argument, over the rows where both are present.
type operands struct {
	Sums
	y, x int
}

// definition is how an aggregate follows from sums.
type definition struct {
	arguments int
	// centred aggregates lose all precision unless their arguments are shifted towards 0.
	centred bool
	build   func(o operands) *expr
}

var (
	zero = algebra.Number("0")
	one  = algebra.Number("1")
)

// divide is NULL where b is 0.
func divide(a, b *expr) *expr { return algebra.Op("/", a, algebra.Call("nullif", b, zero)) }

// n counts the rows that have the arguments.
func (o operands) n() *expr { return o.Sum(Monomial{o.y: 0}) }

func (o operands) mean(v int) *expr {
	mean := divide(o.Sum(Monomial{v: 1}), o.n())
	if centre := o.Centre(v); centre != nil {
		return algebra.Op("+", centre, mean)
	}
	return mean
}

// scatter is the sum of products of two variables about their means.
func (o operands) scatter(a, b int) *expr {
	products := o.Sum(Monomial{a: 1}.Times(Monomial{b: 1}))
	means := algebra.Op("*", o.Sum(Monomial{a: 1}), divide(o.Sum(Monomial{b: 1}), o.n()))
	if a == b {
		return algebra.Call(excessName, products, means)
	}
	return algebra.Op("-", products, means)
}

// population and unbiased are covariances, and so variances where there is one argument.
func population(o operands) *expr { return divide(o.scatter(o.y, o.x), o.n()) }
func unbiased(o operands) *expr   { return divide(o.scatter(o.y, o.x), algebra.Op("-", o.n(), one)) }

func slope(o operands) *expr   { return divide(o.scatter(o.y, o.x), o.scatter(o.x, o.x)) }
func meanOfY(o operands) *expr { return o.mean(o.y) }

func total(o operands) *expr {
	sum := o.Sum(Monomial{o.y: 1})
	if centre := o.Centre(o.y); centre != nil {
		return algebra.Op("+", algebra.Op("*", centre, o.n()), sum)
	}
	return sum
}

func correlation(o operands) *expr {
	joint := o.scatter(o.y, o.x)
	separate := algebra.Op("*", o.scatter(o.y, o.y), o.scatter(o.x, o.x))
	return divide(joint, algebra.Call("sqrt", separate))
}

// determination is 1 where y is constant and x is not, as the SQL standard says.
func determination(o operands) *expr {
	squared := algebra.Call("pow", correlation(o), algebra.Number("2"))
	oneIfXVaries := divide(o.scatter(o.x, o.x), o.scatter(o.x, o.x))
	return algebra.Op("COALESCE", squared, oneIfXVaries)
}

func intercept(o operands) *expr {
	return algebra.Op("-", o.mean(o.y), algebra.Op("*", slope(o), o.mean(o.x)))
}

func squareRoot(variance func(operands) *expr) func(operands) *expr {
	return func(o operands) *expr { return algebra.Call("sqrt", variance(o)) }
}

// definitions holds each aggregate that is a function of sums, under its usual name.
// What else is known of an aggregate, and its other names, are in the table of algebra.LookupAggregate.
var definitions = map[string]definition{
	"count_star":     {0, false, operands.n},
	"count":          {1, false, operands.n},
	"count_if":       {1, false, total},
	"sum":            {1, false, total},
	"avg":            {1, false, meanOfY},
	"var_pop":        {1, true, population},
	"var_samp":       {1, true, unbiased},
	"stddev_pop":     {1, true, squareRoot(population)},
	"stddev_samp":    {1, true, squareRoot(unbiased)},
	"covar_pop":      {2, true, population},
	"covar_samp":     {2, true, unbiased},
	"corr":           {2, true, correlation},
	"regr_slope":     {2, true, slope},
	"regr_intercept": {2, true, intercept},
	"regr_r2":        {2, true, determination},
	"regr_count":     {2, false, operands.n},
	"regr_avgy":      {2, false, meanOfY},
	"regr_avgx":      {2, false, func(o operands) *expr { return o.mean(o.x) }},
	"regr_sxx":       {2, true, func(o operands) *expr { return o.scatter(o.x, o.x) }},
	"regr_syy":       {2, true, func(o operands) *expr { return o.scatter(o.y, o.y) }},
	"regr_sxy":       {2, true, func(o operands) *expr { return o.scatter(o.y, o.x) }},
}

// Lower returns an aggregate as an expression over the group's sums.
func Lower(e *algebra.Expr, sums Sums) (*algebra.Expr, error) {
	def, err := definitionOf(e)
	if err != nil {
		return nil, err
	}
	if e.Weight != nil {
		sums = weightedSums{sums, sums.Weight(e.Weight)}
	}

	args := e.Args
	counted := countedRows(e)
	if len(args) == 0 {
		if counted == nil {
			return sums.Sum(Monomial{}), nil
		}
		args = []*expr{one}
	}

	variable := func(value *expr) int {
		if counted != nil {
			value = algebra.When(counted, value)
		}
		return sums.Variable(value, def.centred)
	}
	y := variable(args[0])
	x := variable(args[len(args)-1])
	return def.build(operands{sums, y, x}), nil
}

func definitionOf(e *expr) (definition, error) {
	if e.Name == "count" && len(e.Args) == 0 {
		return definitions["count_star"], nil
	}

	def, ok := definitions[algebra.LookupAggregate(e.Name).Name]
	switch {
	case e.Distinct:
		return def, fault.Unsupported(e.Name + "(DISTINCT)")
	case !ok || def.arguments != len(e.Args):
		return def, fault.Unsupported("the aggregate " + e.Name)
	}
	return def, nil
}

// countedRows returns the condition for a row to count in an aggregate, or nil if there is none:
// the FILTER, and that neither of two arguments is NULL.
func countedRows(e *expr) *expr {
	condition := e.Filter
	if len(e.Args) != 2 {
		return condition
	}

	for _, arg := range e.Args {
		present := algebra.Op("IS NOT NULL", arg)
		if condition == nil {
			condition = present
		} else {
			condition = algebra.Op("AND", condition, present)
		}
	}
	return condition
}

// weightedSums multiplies each row by a variable.
type weightedSums struct {
	Sums
	weight int
}

func (w weightedSums) Sum(m Monomial) *expr {
	sum := w.Sums.Sum(m.Times(Monomial{w.weight: 1}))
	if m.Degree() == 0 { // A count of nothing is 0, though it is now a sum of weights.
		return algebra.Op("COALESCE", sum, zero)
	}
	return sum
}
