package formula

import (
	"slices"
	"strings"
)

func named(names string) func(aggregate string) bool {
	list := strings.Fields(names)
	return func(aggregate string) bool { return slices.Contains(list, aggregate) }
}

const (
	countNames = "count count_star count_if countif regr_count "
	meanNames  = "avg mean favg "
)

// The kinds of aggregate, each as the test of a name.
var (
	// Count counts rows.
	Count = named(countNames)
	// Total counts rows, or adds up its argument.
	Total = named(countNames + "sum fsum kahan_sum sumkahan")
	// Mean averages its argument.
	Mean = named(meanNames)
	// Within lies between the least and the greatest value of its first argument.
	Within = named(meanNames + "median quantile quantile_cont quantile_disc min max regr_avgy geomean geometric_mean")
	// Spread is never negative.
	Spread = named("var_pop var_samp variance stddev stddev_pop stddev_samp regr_sxx regr_syy mad")
	// Extreme is decided by the one row with the least or the greatest value.
	Extreme = named("min max arg_min arg_max argmin argmax min_by max_by")
)
