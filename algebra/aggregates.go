package algebra

import "strings"

// AggregateInfo says what an aggregate function is. The zero value stands for a name that is no aggregate.
type AggregateInfo struct {
	// Name is the same for all spellings: mean and favg are both avg.
	Name   string
	Family Family
	Growth Growth
	Bounds Bounds
}

// Family groups the aggregates that the methods treat alike.
type Family uint8

// The families of aggregates.
const (
	// FamilyOther holds all that belong to none of the families below.
	FamilyOther Family = iota
	// FamilyCount counts rows.
	FamilyCount
	// FamilySum adds up its argument.
	FamilySum
	// FamilyMean is the arithmetic mean of its argument.
	FamilyMean
	// FamilyQuantile is an exact quantile of its argument.
	FamilyQuantile
	// FamilyExtreme is decided by the one row with the least or the greatest value.
	FamilyExtreme
	// FamilyPick returns the value of some one row by another criterion.
	FamilyPick
)

// Growth is how an aggregate changes when a population has more rows of the same kind.
type Growth uint8

// The kinds of growth.
const (
	// GrowthUnknown means that no rule scales a sample's value to the population.
	GrowthUnknown Growth = iota
	// GrowthNone means that the sample's value estimates the population's as it stands.
	GrowthNone
	// GrowthLinear means that the value grows in proportion to the rows.
	GrowthLinear
)

// Bounds is what is known of an aggregate's value on any rows.
type Bounds uint8

// The kinds of bounds.
const (
	// BoundsUnknown can be anything.
	BoundsUnknown Bounds = iota
	// BoundsArgument lies between the least and the greatest value of the first argument.
	BoundsArgument
	// BoundsNonNegative is at least 0.
	BoundsNonNegative
	// BoundsUnit lies from 0 to 1.
	BoundsUnit
	// BoundsSignedUnit lies from -1 to 1.
	BoundsSignedUnit
)

// aggregateTable has a row for each of DuckDB's aggregates, and of its macros that hide one.
// The first name of a row is the usual one, and the others are its synonyms.
//
// Asking the engine for them takes longer than most queries, so the table is written out.
// A test in package bind checks that it is complete.
var aggregateTable = []struct {
	names  string
	family Family
	growth Growth
	bounds Bounds
}{
	{"count", FamilyCount, GrowthLinear, BoundsNonNegative},
	{"count_star", FamilyCount, GrowthLinear, BoundsNonNegative},
	{"count_if countif", FamilyCount, GrowthLinear, BoundsNonNegative},
	{"regr_count", FamilyCount, GrowthLinear, BoundsNonNegative},
	{"sum fsum kahan_sum sumkahan", FamilySum, GrowthLinear, BoundsUnknown},
	{"avg mean favg", FamilyMean, GrowthNone, BoundsArgument},

	{"median", FamilyQuantile, GrowthNone, BoundsArgument},
	{"quantile_cont", FamilyQuantile, GrowthNone, BoundsArgument},
	{"quantile_disc quantile", FamilyQuantile, GrowthNone, BoundsArgument},

	{"min", FamilyExtreme, GrowthUnknown, BoundsArgument},
	{"max", FamilyExtreme, GrowthUnknown, BoundsArgument},
	{"arg_min argmin min_by", FamilyExtreme, GrowthUnknown, BoundsUnknown},
	{"arg_max argmax max_by", FamilyExtreme, GrowthUnknown, BoundsUnknown},
	{"mode", FamilyPick, GrowthUnknown, BoundsUnknown},
	{"first", FamilyPick, GrowthUnknown, BoundsUnknown},
	{"last", FamilyPick, GrowthUnknown, BoundsUnknown},

	{"var_pop", FamilyOther, GrowthNone, BoundsNonNegative},
	{"var_samp variance", FamilyOther, GrowthNone, BoundsNonNegative},
	{"stddev_pop", FamilyOther, GrowthNone, BoundsNonNegative},
	{"stddev_samp stddev", FamilyOther, GrowthNone, BoundsNonNegative},
	{"mad", FamilyOther, GrowthNone, BoundsNonNegative},
	{"skewness", FamilyOther, GrowthNone, BoundsUnknown},
	{"kurtosis", FamilyOther, GrowthNone, BoundsUnknown},
	{"kurtosis_pop", FamilyOther, GrowthNone, BoundsUnknown},
	{"geomean geometric_mean", FamilyOther, GrowthNone, BoundsArgument},
	{"weighted_avg wavg", FamilyOther, GrowthNone, BoundsUnknown},

	{"covar_pop", FamilyOther, GrowthNone, BoundsUnknown},
	{"covar_samp", FamilyOther, GrowthNone, BoundsUnknown},
	{"corr", FamilyOther, GrowthNone, BoundsSignedUnit},
	{"regr_slope", FamilyOther, GrowthNone, BoundsUnknown},
	{"regr_intercept", FamilyOther, GrowthNone, BoundsUnknown},
	{"regr_r2", FamilyOther, GrowthNone, BoundsUnit},
	{"regr_avgx", FamilyOther, GrowthNone, BoundsUnknown},
	{"regr_avgy", FamilyOther, GrowthNone, BoundsArgument},
	{"regr_sxx", FamilyOther, GrowthLinear, BoundsNonNegative},
	{"regr_syy", FamilyOther, GrowthLinear, BoundsNonNegative},
	{"regr_sxy", FamilyOther, GrowthLinear, BoundsUnknown},
}

// plainAggregates lists those of which nothing is known but that they are aggregates.
const plainAggregates = `any_value approx_count_distinct approx_quantile approx_top_k arbitrary
	arg_max_null arg_max_nulls_last arg_min_null arg_min_nulls_last array_agg bit_and bit_or bit_xor
	bitstring_agg bool_and bool_or combine_aggr decimal_average entropy group_concat histogram
	histogram_exact json_group_array json_group_object json_group_structure list listagg lttb product
	reservoir_quantile sem string_agg sum_no_overflow variant_group_array variant_group_object`

var aggregatesByName = indexAggregates()

func indexAggregates() map[string]AggregateInfo {
	byName := map[string]AggregateInfo{}
	for name := range strings.FieldsSeq(plainAggregates) {
		byName[name] = AggregateInfo{Name: name}
	}

	for _, row := range aggregateTable {
		names := strings.Fields(row.names)
		info := AggregateInfo{Name: names[0], Family: row.family, Growth: row.growth, Bounds: row.bounds}
		for _, name := range names {
			byName[name] = info
		}
	}
	return byName
}

// LookupAggregate returns what the aggregate of this lower-case name is.
func LookupAggregate(name string) AggregateInfo { return aggregatesByName[name] }

// IsAggregate reports whether a lower-case name is that of one of the engine's aggregates.
func IsAggregate(name string) bool { return aggregatesByName[name].Name != "" }

// Total reports whether the aggregate counts rows, or adds up its argument.
func (a AggregateInfo) Total() bool { return a.Family == FamilyCount || a.Family == FamilySum }

// IgnoresOrder reports whether the aggregate is known to be the same in any order of its rows, but for rounding.
func (a AggregateInfo) IgnoresOrder() bool {
	return a.Growth != GrowthUnknown || a.Name == "min" || a.Name == "max"
}

// Only names the aggregate that returns the value of a scalar subquery's one row. No engine has it.
const Only = "only"

// customPrefix starts the name of a user's own aggregate, which the engine does not know.
const customPrefix = "user "

// CustomAggregate returns a call of the user's own aggregate of this name.
func CustomAggregate(name string, args ...*Expr) *Expr { return Aggregate(customPrefix+name, args...) }

// Custom returns the name of the user's own aggregate that e applies, and whether it applies one.
func (e *Expr) Custom() (string, bool) {
	name, ok := strings.CutPrefix(e.Name, customPrefix)
	return name, ok && e.Kind == KindAggregate
}
