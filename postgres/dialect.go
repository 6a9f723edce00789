package postgres

import (
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
)

var sqlDialect = &dialect.Dialect{
	Name:        "PostgreSQL",
	Quote:       quoteName,
	Text:        quoteText,
	LongestName: 63,

	Types: map[string]string{
		"BOOLEAN": "boolean", "TINYINT": "smallint", "SMALLINT": "smallint", "INTEGER": "integer", "BIGINT": "bigint",
		"UINTEGER": "bigint", "UBIGINT": "bigint", "HUGEINT": "numeric(38,0)", "FLOAT": "real", "DOUBLE": "float8",
		"VARCHAR": "text", "UUID": "uuid", "DATE": "date", "TIME": "time",
		"TIMESTAMP": "timestamp", "TIMESTAMP WITH TIME ZONE": "timestamptz", "INTERVAL": "interval",
	},
	List:  func(element string) string { return element + "[]" },
	Items: func(numbers []string) string { return "{" + strings.Join(numbers, ",") + "}" },

	Forms: forms,
	// From the highest bits down: the partition, the page, and the row's place in the page.
	RowID: "(tableoid::bigint % 1048576 << 43) + ((ctid::text::point)[0]::bigint << 11)" +
		" + (ctid::text::point)[1]::bigint",
	Materialized: "MATERIALIZED ",
	// A plain 0 would need a cast, and so keep the query from running in parallel.
	Fence:   "\nOFFSET '0'::bigint",
	ByBytes: ` COLLATE "C"`,
}

func quoteName(name string) string { return backend.Ident(name) }

func quoteTable(t remote.Table) string { return backend.Ident(t.Schema, t.Name) }

var escapes = strings.NewReplacer("'", "''", `\`, `\\`)

// quoteText quotes a string so that no setting changes its meaning. What a backslash means in '...' depends on
// standard_conforming_strings, so a string that has one is written E'...'.
func quoteText(s string) string {
	quoted := "'" + escapes.Replace(s) + "'"
	if strings.Contains(s, `\`) {
		return "E" + quoted
	}
	return quoted
}

// roundHalfAway rounds a float as DuckDB does. PostgreSQL's own round takes a half to the even number.
func roundHalfAway(x string) string {
	return "(trunc(" + x + ") + trunc(2 * (" + x + " - trunc(" + x + "))))"
}

// forms are those that differ from the standard ones, or that only PostgreSQL has.
var forms = []dialect.Form{
	// Numbers.
	{Names: "//", Takes: "H.", SQL: "div($1, $2)"},
	{Names: "//", Takes: ".H", SQL: "div($1, $2)"},
	{Names: "nearest", Takes: ".", SQL: "round($1)"},
	{Names: "floor,ceil,ceiling,trunc", Takes: "F", SQL: "$N($1)"},
	{Names: "trunc", Takes: "N", SQL: "trunc($1::numeric)"},
	{Names: "floor,ceil,ceiling,round", Takes: "I", SQL: "$N($1::numeric)"},
	{Names: "round", Takes: "F", SQL: roundHalfAway("$1")},
	{Names: "round", Takes: "FK", SQL: "(" + roundHalfAway("($1 * 10::float8 ^ $2)") + " / 10::float8 ^ $2)"},
	// Arrays take NULL for a value, and unlike the operator they can be joined by a hash.
	{Names: "IS NOT DISTINCT FROM", Takes: "..", SQL: "(ARRAY[$1] = ARRAY[$2])"},
	{Names: "native", Takes: "T", SQL: `($1 COLLATE "default")`},

	// Text.
	{Names: "~~", Takes: "tt", SQL: "($1 LIKE $2 ESCAPE '')"},
	{Names: "!~~", Takes: "tt", SQL: "($1 NOT LIKE $2 ESCAPE '')"},
	{Names: "~~*", Takes: "tt", SQL: "($1 ILIKE $2 ESCAPE '')"},
	{Names: "!~~*", Takes: "tt", SQL: "($1 NOT ILIKE $2 ESCAPE '')"},
	{Names: "like_escape", Takes: "ttt", SQL: "($1 LIKE $2 ESCAPE $3)"},
	{Names: "not_like_escape", Takes: "ttt", SQL: "($1 NOT LIKE $2 ESCAPE $3)"},
	{Names: "concat", Takes: "t*", SQL: "concat($*)"},

	// Dates and times.
	{Names: "interval", Takes: "ii.", SQL: "(make_interval(0, $1, 0, $2) + CAST($3 || ' microseconds' AS interval))"},
	{Names: "to_days", Takes: "i", SQL: "make_interval(days => $1)"},
	{Names: "to_months", Takes: "i", SQL: "make_interval(months => $1)"},
	{Names: "to_hours", Takes: "i", SQL: "make_interval(hours => $1)"},
	{Names: "to_minutes", Takes: "i", SQL: "make_interval(mins => $1)"},
	{Names: "-", Takes: "DD", SQL: "($1 - $2)"},
	{Names: "-", Takes: "ll", SQL: "($1 - $2)"},
	{Names: "count of day", Takes: "ll", SQL: "($2::date - $1::date)"},
	{Names: "dayofweek,dow,weekday", Takes: "s", SQL: "extract(dow FROM $1)"},
	{Names: "isodow", Takes: "s", SQL: "extract(isodow FROM $1)"},
	{Names: "epoch", Takes: "Z", SQL: "extract(epoch FROM $1)"},
	{Names: "epoch", Takes: "l", SQL: "extract(epoch FROM $1)"},

	// Aggregates.
	{Names: "approx_count_distinct", Takes: ".", SQL: "count(DISTINCT $1)"},
	{Names: "ordered first,ordered arbitrary", Takes: "..", SQL: "(array_agg($1 ORDER BY $2)$A)[1]"},
	{Names: "ordered last", Takes: "..", SQL: "(array_agg($1 ORDER BY $2)$A)[count(*)$A]"},
	{Names: "ordered string_agg,ordered listagg", Takes: "tt.", SQL: "string_agg($1, $2 ORDER BY $3)$A"},
	{Names: "ordered string_agg,ordered listagg", Takes: "t.", SQL: "string_agg($1, ',' ORDER BY $2)$A"},
	{Names: "median", Takes: "C", SQL: "(trunc(percentile_cont(0.5) WITHIN GROUP (ORDER BY $1 * $S)$A)::numeric / $S)"},
	{Names: "quantile_cont", Takes: "Cd",
		SQL: "(trunc(percentile_cont($2) WITHIN GROUP (ORDER BY $1 * $S)$A)::numeric / $S)"},

	// Hashes. The server's own hash of a bigint folds its halves together first, so all values are hashed as text.
	{Names: "hash", Takes: ".*", SQL: `hashtextextended(ROW($*)::text COLLATE "C", 0)`},
	{Names: "hashed", Takes: "F", SQL: "($1 + 0)"},
	{Names: "hashed", Takes: "C", SQL: "trim_scale($1)"},
	{Names: "hashed", Takes: "V", SQL: "extract(epoch FROM justify_interval($1))"},
	{Names: "hashed", Takes: "Z", SQL: "($1 AT TIME ZONE 'UTC')"},
	{Names: "hashed", Takes: ".", SQL: "$1"},
	{Names: "xor", Takes: "UU", SQL: "($1 # $2 # (-9223372036854775807 - 1))"},
	{Names: ">>", Takes: "UP", SQL: "(($1 >> $2) + (1::bigint << (63 - $2)) - 9223372036854775807 - 1)"},
	{Names: ">>", Takes: "IK", SQL: "($1 >> $2)"},
	{Names: algebra.UniformHash, Takes: ".*",
		SQL: "(('x' || left(md5(concat_ws('|', $*)), 8))::bit(32)::bigint / 4294967296::float8)"},

	// Lists.
	{Names: "list", Takes: ".", SQL: "array_agg($1)$A"},
	{Names: "list_value", Takes: "c*", SQL: "ARRAY[$*]"},
	{Names: "[]", Takes: ".i", SQL: "($1)[$2]"},
	{Names: "list_slice", Takes: ".ii", SQL: "($1)[$2:$3]"},
	{Names: "list_sort", Takes: ".",
		SQL: "ARRAY(SELECT item FROM (SELECT $1 AS items) AS list, unnest(items) AS l(item) ORDER BY item)"},
	{Names: "list_reverse", Takes: ".",
		SQL: "ARRAY(SELECT item FROM (SELECT $1 AS items) AS list, " +
			"unnest(items) WITH ORDINALITY AS l(item, place) ORDER BY place DESC)"},
	{Names: "list_sum", Takes: ".",
		SQL: "(SELECT sum(item) FROM (SELECT $1 AS items) AS list, unnest(items) AS l(item))"},
	{Names: "unnest", Takes: ".", SQL: "unnest($1)"},
	{Names: "generate_series", Takes: "III", SQL: "ARRAY(SELECT generate_series($1, $2, $3))"},
	{Names: algebra.WeightedQuantile, Takes: ".d",
		SQL: `(SELECT coalesce(min(v) FILTER (WHERE w >= goal), max(v)) FROM (SELECT p[i][1] AS v, goal,
			sum(p[i][2]) OVER (ORDER BY p[i][1], p[i][2], i) AS w ` +
			`FROM (SELECT $1 AS p, $2 AS goal) AS pairs, generate_subscripts(p, 1) AS i) AS sums)`},
}
