package formula

import (
	"maps"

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

// Degree returns the sum of the powers, which is 0 for a count.
func (m Monomial) Degree() int {
	degree := 0
	for _, power := range m {
		degree += power
	}
	return degree
}

// Sums supplies the sums that aggregates are made of.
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

func divide(a, b *expr) *expr { return algebra.Op("/", a, algebra.Call("nullif", b, zero)) }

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
		return algebra.Call(Excess, products, means)
	}
	return algebra.Op("-", products, means)
}

func population(o operands) *expr { return divide(o.scatter(o.y, o.x), o.n()) }
func unbiased(o operands) *expr   { return divide(o.scatter(o.y, o.x), algebra.Op("-", o.n(), one)) }
func slope(o operands) *expr      { return divide(o.scatter(o.y, o.x), o.scatter(o.x, o.x)) }
func meanOfY(o operands) *expr    { return o.mean(o.y) }

func total(o operands) *expr {
	sum := o.Sum(Monomial{o.y: 1})
	if centre := o.Centre(o.y); centre != nil {
		return algebra.Op("+", algebra.Op("*", centre, o.n()), sum)
	}
	return sum
}

func correlation(o operands) *expr {
	return divide(o.scatter(o.y, o.x), algebra.Call("sqrt", algebra.Op("*", o.scatter(o.y, o.y), o.scatter(o.x, o.x))))
}

// determination is 1 where y is constant and x is not, as the SQL standard says.
func determination(o operands) *expr {
	return algebra.Op("COALESCE", algebra.Call("pow", correlation(o), algebra.Number("2")),
		divide(o.scatter(o.x, o.x), o.scatter(o.x, o.x)))
}

func intercept(o operands) *expr {
	return algebra.Op("-", o.mean(o.y), algebra.Op("*", slope(o), o.mean(o.x)))
}

func root(variance func(operands) *expr) func(operands) *expr {
	return func(o operands) *expr { return algebra.Call("sqrt", variance(o)) }
}

// definitions spells out, under its usual name, each aggregate that is a function of sums.
var definitions = map[string]definition{
	"count_star":     {0, false, operands.n},
	"count":          {1, false, operands.n},
	"count_if":       {1, false, total},
	"sum":            {1, false, total},
	"avg":            {1, false, meanOfY},
	"var_pop":        {1, true, population},
	"var_samp":       {1, true, unbiased},
	"stddev_pop":     {1, true, root(population)},
	"stddev_samp":    {1, true, root(unbiased)},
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
	if e.Name == "count" && len(e.Args) == 0 {
		e = &expr{Kind: e.Kind, Name: "count_star", Filter: e.Filter, Weight: e.Weight}
	}
	def, ok := definitions[algebra.LookupAggregate(e.Name).Name]
	switch {
	case e.Distinct:
		return nil, fault.Unsupported(e.Name + "(DISTINCT)")
	case !ok || def.arguments != len(e.Args):
		return nil, fault.Unsupported("the aggregate " + e.Name)
	}
	if e.Weight != nil {
		sums = weighted{sums, sums.Weight(e.Weight)}
	}
	args, present := e.Args, e.Filter
	if len(args) == 0 {
		if present == nil {
			return sums.Sum(Monomial{}), nil
		}
		args = []*expr{one}
	}
	for i := 0; len(args) == 2 && i < 2; i++ {
		if isSet := algebra.Op("IS NOT NULL", args[i]); present == nil {
			present = isSet
		} else {
			present = algebra.Op("AND", present, isSet)
		}
	}
	variable := func(value *expr) int {
		if present != nil {
			value = algebra.When(present, value)
		}
		return sums.Variable(value, def.centred)
	}
	return def.build(operands{sums, variable(args[0]), variable(args[len(args)-1])}), nil
}
