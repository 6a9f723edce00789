package bind

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// expansion restates a function of DuckDB's by others, which the methods can estimate and the servers have.
type expansion struct {
	arguments int
	// isMacro is true if DuckDB defines the function as a macro, which takes neither FILTER nor DISTINCT.
	isMacro bool
	build   func(call *algebra.Expr) *algebra.Expr
}

// expansions holds them by the function's name. Each has the value of the function, also for NULL.
var expansions = map[string]expansion{
	"weighted_avg":   {2, true, weightedMean},
	"wavg":           {2, true, weightedMean},
	"geomean":        {1, true, geometricMean},
	"geometric_mean": {1, true, geometricMean},
	"sem":            {1, false, standardError},
	"if":             {3, true, conditional},
	"fdiv":           {2, true, flooredQuotient},
	"fmod":           {2, true, flooredRemainder},
}

// expand returns a call by its expansion, or as it is if it has other arguments or clauses than that takes.
func (s *scope) expand(call *algebra.Expr) (*algebra.Expr, error) {
	x := expansions[call.Name]
	isPart := func(arg *algebra.Expr) bool { return arg.Kind == algebra.KindNamed || arg.Kind == algebra.KindSort }
	if len(call.Args) != x.arguments || slices.ContainsFunc(call.Args, isPart) {
		return call, nil
	}
	if x.isMacro && (call.Filter != nil || call.Distinct) {
		return call, nil
	}

	expanded := x.build(call)
	if slices.Equal(expanded.Args, call.Args) {
		return expanded, nil
	}
	return expanded, s.countInlined(expanded, s.depth) // It may repeat its arguments.
}

// weightedMean leaves out the weight of a row that has no value.
func weightedMean(call *algebra.Expr) *algebra.Expr {
	value, weight := call.Args[0], call.Args[1]
	counted := &algebra.Expr{
		Kind: algebra.KindCase,
		Args: []*algebra.Expr{algebra.Op("IS NOT NULL", value), weight, algebra.Integer(0)},
	}
	return algebra.Op("/", algebra.Aggregate("sum", algebra.Op("*", value, weight)), algebra.Aggregate("sum", counted))
}

func geometricMean(call *algebra.Expr) *algebra.Expr {
	return algebra.Call("exp", algebra.Aggregate("avg", algebra.Call("ln", call.Args[0])))
}

// standardError is that of the mean. DuckDB takes the population's deviation for it.
func standardError(call *algebra.Expr) *algebra.Expr {
	return algebra.Op("/", renamed(call, "stddev_pop"), algebra.Call("sqrt", renamed(call, "count")))
}

func conditional(call *algebra.Expr) *algebra.Expr {
	return &algebra.Expr{Kind: algebra.KindCase, Args: call.Args}
}

func flooredQuotient(call *algebra.Expr) *algebra.Expr {
	return algebra.Call("floor", algebra.Op("/", call.Args...))
}

func flooredRemainder(call *algebra.Expr) *algebra.Expr {
	return algebra.Op("-", call.Args[0], algebra.Op("*", call.Args[1], flooredQuotient(call)))
}

// renamed returns a call of another function with the same arguments, FILTER and DISTINCT.
func renamed(call *algebra.Expr, name string) *algebra.Expr {
	out := *call
	out.Name = name
	return &out
}

// exactly returns the aggregate that a sketch approximates, or any other call as it is. An estimate is of that value.
// The quantile is the discrete one, which like the sketches has the type of its argument.
func (b *binder) exactly(call *algebra.Expr) *algebra.Expr {
	arguments := len(call.Args)
	var exact *algebra.Expr

	switch {
	case call.Name == "approx_count_distinct" && arguments == 1 && !b.forTranslation: // Each server has its own.
		exact = renamed(call, "count")
		exact.Distinct = true
	case call.Name == "approx_quantile" && arguments == 2,
		call.Name == "reservoir_quantile" && (arguments == 2 || arguments == 3): // The third is the reservoir's size.
		exact = renamed(call, "quantile_disc")
		exact.Args = call.Args[:2]
	default:
		return call
	}

	b.replacedSketch = true
	return exact
}
