package syntax

import "strings"

func set(names string) map[string]bool {
	out := map[string]bool{}
	for name := range strings.FieldsSeq(names) {
		out[name] = true
	}
	return out
}

// Volatile holds the functions whose value changes from call to call. A plan
// may repeat an expression, so it cannot hold them.
var Volatile = set(`uuidv4 sleep_ms setseed current_connection_id gen_random_uuid nextval uuid uuidv7
	vector_type write_log setval stats random current_query current_query_id current_transaction_id currval`)

// Generators holds the functions that change the number of rows.
var Generators = set(`unnest unlist generate_subscripts regexp_split_to_table`)

// Indirect holds the functions that read a table named in a string, or write.
var Indirect = set(`query query_table json_execute_serialized_sql histogram histogram_values
	dbgen dsdgen nextval setval`)
