package algebra

import "strings"

func set(names string) map[string]bool {
	out := map[string]bool{}
	for name := range strings.FieldsSeq(names) {
		out[name] = true
	}
	return out
}

// aggregates holds DuckDB's aggregate functions, and its macros that hide one.
// Asking the engine takes longer than most queries; a test keeps the lists true.
var aggregates = set(`any_value approx_count_distinct approx_quantile approx_top_k arbitrary arg_max
	arg_max_null arg_max_nulls_last arg_min arg_min_null arg_min_nulls_last argmax argmin array_agg avg
	bit_and bit_or bit_xor bitstring_agg bool_and bool_or combine_aggr corr count count_if count_star
	countif covar_pop covar_samp decimal_average entropy favg first fsum group_concat histogram
	histogram_exact kahan_sum kurtosis kurtosis_pop last list listagg lttb mad max max_by mean median min
	min_by mode product quantile quantile_cont quantile_disc regr_avgx regr_avgy regr_count regr_intercept
	regr_r2 regr_slope regr_sxx regr_sxy regr_syy reservoir_quantile sem skewness stddev stddev_pop
	stddev_samp string_agg sum sum_no_overflow sumkahan var_pop var_samp variance variant_group_object
	geomean geometric_mean weighted_avg wavg json_group_array json_group_object json_group_structure
	variant_group_array`)

// volatile holds the functions whose value changes from call to call. A plan
// may repeat an expression, so it cannot hold them.
var volatile = set(`uuidv4 sleep_ms setseed current_connection_id gen_random_uuid nextval uuid uuidv7
	vector_type write_log setval stats random current_query current_query_id current_transaction_id currval`)

// generators holds the functions that change the number of rows.
var generators = set(`unnest unlist generate_subscripts regexp_split_to_table`)

// indirect holds the functions that read a table named in a string, or write.
var indirect = set(`query query_table json_execute_serialized_sql histogram histogram_values
	dbgen dsdgen nextval setval`)
