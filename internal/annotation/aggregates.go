package annotation

import (
	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/eligibility"
	"github.com/abmq/abmq/internal/formula"
)

type expr = algebra.Expr

// operands gives an aggregate's definition its sums. Variables y and x are the
// first and the last argument, over the rows where both are present.
type operands struct {
	*layout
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

func (o operands) n() *expr { return o.sum(term{o.y: 0}) }

func (o operands) mean(v int) *expr {
	mean := divide(o.sum(term{v: 1}), o.n())
	if o.variables[v].centred {
		return algebra.Op("+", o.centre(v), mean)
	}
	return mean
}

// scatter is the sum of products of two variables about their means.
func (o operands) scatter(a, b int) *expr {
	products := o.sum(term{a: 1}.times(term{b: 1}))
	means := algebra.Op("*", o.sum(term{a: 1}), divide(o.sum(term{b: 1}), o.n()))
	if a == b {
		return algebra.Call(formula.Excess, products, means)
	}
	return algebra.Op("-", products, means)
}

func population(o operands) *expr { return divide(o.scatter(o.y, o.x), o.n()) }
func unbiased(o operands) *expr   { return divide(o.scatter(o.y, o.x), algebra.Op("-", o.n(), one)) }
func slope(o operands) *expr      { return divide(o.scatter(o.y, o.x), o.scatter(o.x, o.x)) }
func total(o operands) *expr      { return o.total(o.y) }
func meanOfY(o operands) *expr    { return o.mean(o.y) }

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

// definitions holds every aggregate that has an analytic form.
var definitions = map[string]definition{
	"count_star":     {0, false, operands.n},
	"count":          {1, false, operands.n},
	"count_if":       {1, false, total},
	"countif":        {1, false, total},
	"sum":            {1, false, total},
	"fsum":           {1, false, total},
	"kahan_sum":      {1, false, total},
	"sumkahan":       {1, false, total},
	"avg":            {1, false, meanOfY},
	"mean":           {1, false, meanOfY},
	"favg":           {1, false, meanOfY},
	"var_pop":        {1, true, population},
	"var_samp":       {1, true, unbiased},
	"variance":       {1, true, unbiased},
	"stddev_pop":     {1, true, root(population)},
	"stddev_samp":    {1, true, root(unbiased)},
	"stddev":         {1, true, root(unbiased)},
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

// lower returns an aggregate as an expression over the group's sums.
func (l *layout) lower(e *expr) (*expr, error) {
	if e.Name == "count" && len(e.Args) == 0 {
		e = &expr{Kind: e.Kind, Name: "count_star", Filter: e.Filter}
	}
	def, ok := definitions[e.Name]
	switch {
	case e.Distinct:
		return nil, eligibility.Refusal(e.Name + "(DISTINCT)")
	case !ok || def.arguments != len(e.Args):
		return nil, eligibility.Refusal("the aggregate " + e.Name)
	}
	args, present := e.Args, e.Filter
	if len(args) == 0 {
		if present == nil {
			return l.sum(term{}), nil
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
		return l.variable(value, def.centred)
	}
	return def.build(operands{l, variable(args[0]), variable(args[len(args)-1])}), nil
}
