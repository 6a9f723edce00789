package spark

import (
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
)

var sqlDialect = &dialect.Dialect{
	Name:        "Spark",
	Quote:       quoteName,
	Text:        quoteText,
	LongestName: 255,

	Types: map[string]string{
		"BOOLEAN": "BOOLEAN", "TINYINT": "TINYINT", "SMALLINT": "SMALLINT", "INTEGER": "INT", "BIGINT": "BIGINT",
		"UINTEGER": "BIGINT", "UBIGINT": "BIGINT", "HUGEINT": "DECIMAL(38,0)", "FLOAT": "FLOAT", "DOUBLE": "DOUBLE",
		"VARCHAR": "STRING", "DATE": "DATE", "TIMESTAMP": "TIMESTAMP_NTZ", "TIMESTAMP WITH TIME ZONE": "TIMESTAMP_LTZ",
	},
	List:  func(element string) string { return "ARRAY<" + element + ">" },
	Items: func(numbers []string) string { return strings.Join(numbers, ",") },

	Forms: forms,
	RowID: "monotonically_increasing_id()",
}

func quoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

func quoteTable(t remote.Table) string { return quoteName(t.Schema) + "." + quoteName(t.Name) }

var escapes = strings.NewReplacer(`\`, `\\`, `'`, `\'`)

func quoteText(s string) string { return "'" + escapes.Replace(s) + "'" }

// likePattern is the pattern of a LIKE in which, as in DuckDB, a backslash stands for itself.
const likePattern = `replace($2, '\\', '\\\\')`

// Spark's own floor and ceil of a double give a BIGINT, which cannot hold them all.
const (
	floor = "CASE WHEN rint($1) > $1 THEN rint($1) - 1 ELSE rint($1) END"
	ceil  = "CASE WHEN rint($1) < $1 THEN rint($1) + 1 ELSE rint($1) END"
)

// forms are those that differ from the standard ones, or that only Spark has.
var forms = []dialect.Form{
	// Numbers.
	{Names: "//", Takes: "II", SQL: "($1 DIV $2)"},
	{Names: "%,mod", Takes: "Fd", SQL: "($1 % $2)"},
	{Names: "nearest", Takes: "F", SQL: "rint($1)"},
	{Names: "nearest,round", Takes: ".", SQL: "round($1)"},
	{Names: "floor", Takes: "F", SQL: floor},
	{Names: "ceil,ceiling", Takes: "F", SQL: ceil},
	{Names: "trunc", Takes: "F", SQL: "CASE WHEN $1 < 0 THEN " + ceil + " ELSE " + floor + " END"},
	{Names: "trunc", Takes: "N", SQL: "($1 - $1 % 1)"},
	{Names: "round", Takes: "FK", SQL: "(round($1 * power(10, $2)) / power(10, $2))"},
	{Names: "log2", Takes: "d",
		SQL: "CASE WHEN $1 < 0 THEN double('NaN') WHEN $1 = 0 THEN double('-Infinity') ELSE log2($1) END"},
	{Names: "items", Takes: ".", SQL: "split($1, ',')"},

	// Text.
	{Names: "~~", Takes: "tt", SQL: "($1 LIKE " + likePattern + ")"},
	{Names: "!~~", Takes: "tt", SQL: "($1 NOT LIKE " + likePattern + ")"},
	{Names: "~~*", Takes: "tt", SQL: "($1 ILIKE " + likePattern + ")"},
	{Names: "!~~*", Takes: "tt", SQL: "($1 NOT ILIKE " + likePattern + ")"},
	{Names: "concat", Takes: "t*", SQL: "concat_ws('', $*)"},

	// Dates and times.
	{Names: "interval", Takes: "ii.", SQL: "make_interval(0, $1, 0, $2, 0, 0, CAST($3 AS DECIMAL(18,0)) * 0.000001)"},
	{Names: "to_days", Takes: "i", SQL: "make_interval(0, 0, 0, $1)"},
	{Names: "to_months", Takes: "i", SQL: "make_interval(0, $1)"},
	{Names: "to_hours", Takes: "i", SQL: "make_interval(0, 0, 0, 0, $1)"},
	{Names: "to_minutes", Takes: "i", SQL: "make_interval(0, 0, 0, 0, 0, $1)"},
	{Names: "-", Takes: "DD", SQL: "datediff($1, $2)"},
	{Names: "count of day", Takes: "ll", SQL: "datediff(CAST($2 AS DATE), CAST($1 AS DATE))"},
	{Names: "dayofweek,dow,weekday", Takes: "s", SQL: "(dayofweek($1) - 1)"},
	{Names: "isodow", Takes: "s", SQL: "(weekday($1) + 1)"},
	{Names: "epoch", Takes: "Z", SQL: "(unix_micros($1) / 1e6)"},
	{Names: "epoch", Takes: "l", SQL: "(timestampdiff(MICROSECOND, TIMESTAMP_NTZ '1970-01-01 00:00:00', $1) / 1e6)"},

	// Aggregates. A sum of integers is a BIGINT here, and could overflow.
	{Names: "sum", Takes: "I", SQL: "sum(CAST($1 AS DECIMAL(38,0)))$A"},
	{Names: "avg,mean,favg", Takes: "I", SQL: "avg($1)$A"},
	{Names: "approx_count_distinct", Takes: ".", SQL: "approx_count_distinct($1)"},
	{Names: "corr", Takes: "dd",
		SQL: "try_divide(covar_pop($1, $2)$A, sqrt(regr_sxx($1, $2)$A * regr_syy($1, $2)$A) / regr_count($1, $2)$A)"},
	{Names: "median", Takes: "C", SQL: "(CAST(CAST(percentile($1 * $S, 0.5)$A AS BIGINT) AS DECIMAL(19,0)) / $S)"},
	{Names: "quantile_cont", Takes: "Cd",
		SQL: "(CAST(CAST(percentile($1 * $S, $2)$A AS BIGINT) AS DECIMAL(19,0)) / $S)"},

	// Hashes. Spark's skips NULL, which would make (NULL, 1) and (1, NULL) alike.
	{Names: "hash", Takes: ".*", SQL: "xxhash64($*)"},
	{Names: "hashed", Takes: "F", SQL: "$1 + 0, $1 IS NULL"},
	{Names: "hashed", Takes: "X", SQL: "to_json(array($1))"},
	{Names: "hashed", Takes: ".", SQL: "$1, $1 IS NULL"},
	{Names: "xor", Takes: "UU", SQL: "($1 ^ $2 ^ (-9223372036854775807 - 1))"},
	{Names: ">>", Takes: "UP", SQL: "(shiftright($1, $2) + shiftleft(1L, 63 - $2) - 9223372036854775807 - 1)"},
	{Names: ">>", Takes: "IK", SQL: "shiftright($1, $2)"},
	{Names: algebra.UniformHash, Takes: ".*",
		SQL: "(CAST(conv(left(md5(concat_ws('|', $*)), 8), 16, 10) AS DOUBLE) / 4294967296)"},

	// Lists.
	{Names: "list", Takes: ".", SQL: "collect_list($1)$A"},
	{Names: "list_value", Takes: "c*", SQL: "array($*)"},
	{Names: "[]", Takes: ".i", SQL: "get($1, $2 - 1)"},
	{Names: "list_slice", Takes: ".ii", SQL: "slice($1, $2, $3 - $2 + 1)"},
	{Names: "list_sort", Takes: ".", SQL: "sort_array($1)"},
	{Names: "list_reverse", Takes: ".", SQL: "reverse($1)"},
	{Names: "list_sum", Takes: ".", SQL: "aggregate($1, 0D, (a, b) -> a + b)"},
	{Names: "unnest", Takes: ".", SQL: "explode($1)"},
	{Names: "generate_series", Takes: "III", SQL: "sequence($1, $2, $3)"},
	{Names: algebra.WeightedQuantile, Takes: ".d", SQL: `aggregate(sort_array($1), array(double(NULL), 0D, $2),
			(a, b) -> CASE WHEN a[0] IS NOT NULL AND a[1] >= a[2] THEN a ELSE array(b[0], a[1] + b[1], a[2]) END)[0]`},
}
