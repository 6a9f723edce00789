package dialect

const (
	nan = "CAST('NaN' AS $D)"
	inf = "CAST('Infinity' AS $D)"
	// logarithm starts a form, which goes on with the call for a positive number.
	logarithm = "CASE WHEN $1 < 0 THEN " + nan + " WHEN $1 = 0 THEN -" + inf + " ELSE "
)

// standard holds the forms that PostgreSQL and Spark share. Of those with one name, the first that fits is used.
var standard = []Form{
	// Numbers. Where a server would raise an error or give NULL, DuckDB gives NaN or an infinity.
	{"+,-,*", "NN", "($1 $N $2)"},
	{"+,-,*", "nn", "($1 $N $2)"},
	{"+,-", "n", "($N $1)"},
	{"/", "nk", "($1 / $2)"},
	{"quotient", "nn", "($1 / $2)"},
	{"/", "nn", "CASE WHEN $2 = 0 THEN $1 * " + inf + " ELSE $1 / $2 END"},
	{"%,mod", "NN", "($1 % $2)"},
	{"//", "nn", "($1 / $2)"},
	{"**,^,pow,power", "dK", "power($1, $2)"},
	{"**,^,pow,power", "dd", "CASE WHEN $1 < 0 AND $2 <> floor($2) THEN " + nan +
		" WHEN $1 = 0 AND $2 < 0 THEN " + inf + " ELSE power($1, $2) END"},
	{"&,|", "II", "($1 $N $2)"},
	{"abs,sign", "N", "$N($1)"},
	{"abs,sign,cbrt,sin,cos,tan,atan,degrees,radians", "d", "$N($1)"},
	{"atan2", "dd", "atan2($1, $2)"},
	{"sqrt", "d", "CASE WHEN $1 < 0 THEN " + nan + " ELSE sqrt($1) END"},
	{"exp", "d", "CASE WHEN $1 < -745 THEN 0 WHEN $1 BETWEEN 709.78 AND " + inf + " THEN " + inf + " ELSE exp($1) END"},
	{"ln", "d", logarithm + "ln($1) END"},
	{"log,log10", "d", logarithm + "log10($1) END"},
	{"log2", "d", logarithm + "ln($1) / ln(CAST(2 AS $D)) END"},
	{"floor,ceil,ceiling,round", "N", "$N($1)"},
	{"round", "Ni", "round($1, $2)"},
	{"isnan", "d", "($1 = " + nan + ")"},
	{"isinf", "d", "(abs($1) = " + inf + ")"},
	{"isfinite", "d", "(abs($1) < " + inf + ")"},
	{"greatest,least", "r", "$1"},
	{"greatest,least", "r*", "$N($*)"},
	{"nullif", "cc", "nullif($1, $2)"},
	{"IS DISTINCT FROM,IS NOT DISTINCT FROM", "..", "($1 $N $2)"},
	{"native,items", ".", "$1"},

	// Text.
	{"||", "tt", "($1 || $2)"},
	{"lower,lcase", "t", "lower($1)"},
	{"upper,ucase", "t", "upper($1)"},
	{"length,len,char_length,character_length", "T", "length($1)"},
	{"strlen", "T", "octet_length($1)"},
	{"trim,ltrim,rtrim,md5", "T", "$N($1)"},
	{"trim", "Tt", "trim(BOTH $2 FROM $1)"},
	{"ltrim", "Tt", "trim(LEADING $2 FROM $1)"},
	{"rtrim", "Tt", "trim(TRAILING $2 FROM $1)"},
	{"substring,substr", "TP", "substr($1, $2)"},
	{"substring,substr", "TPK", "substr($1, $2, $3)"},
	{"left,right,repeat", "TK", "$N($1, $2)"},
	{"lpad,rpad", "TKt", "$N($1, $2, $3)"},
	{"replace", "Ttt", "replace($1, $2, $3)"},
	{"split_part", "TtP", "split_part($1, $2, $3)"},
	{"position,strpos,instr", "Tt", "position($2 IN $1)"},
	{"contains", "Tt", "(position($2 IN $1) > 0)"},
	{"starts_with,prefix,^@", "Tt", "(left($1, length($2)) = $2)"},
	{"ends_with,suffix", "Tt", "(right($1, length($2)) = $2)"},

	// Dates and times.
	{"+,-", "DI", "($1 $N CAST($2 AS INTEGER))"},
	{"+", "ID", "($2 + CAST($1 AS INTEGER))"},
	{"+,-", "rV", "($1 $N $2)"},
	{"+", "Vr", "($2 + $1)"},
	{"year,quarter,month,day,hour,minute,week", "s", "extract($N FROM $1)"},
	{"dayofmonth", "s", "extract(day FROM $1)"},
	{"weekofyear", "s", "extract(week FROM $1)"},
	{"dayofyear,doy", "s", "extract(doy FROM $1)"},
	{"second", "s", "floor(extract(second FROM $1))"},
	{"start of year", "s", "date_trunc('year', $1)"},
	{"start of quarter", "s", "date_trunc('quarter', $1)"},
	{"start of month", "s", "date_trunc('month', $1)"},
	{"start of week", "s", "date_trunc('week', $1)"},
	{"start of day", "s", "date_trunc('day', $1)"},
	{"start of hour", "l", "date_trunc('hour', $1)"},
	{"start of minute", "l", "date_trunc('minute', $1)"},
	{"count of year", "ll", "(extract(year FROM $2) - extract(year FROM $1))"},
	{"count of month", "ll", "(12 * (extract(year FROM $2) - extract(year FROM $1))" +
		" + extract(month FROM $2) - extract(month FROM $1))"},
	{"make_date", "iii", "make_date($1, $2, $3)"},

	// Aggregates.
	{"count_star,count", "", "count(*)$A"},
	{"count", ".", "count($1)$A"},
	{"count distinct", ".", "count(DISTINCT $1)"},
	{"count_if,countif", "b", "sum(CAST($1 AS INTEGER))$A"},
	{"sum", "B", "sum(CAST($1 AS INTEGER))$A"},
	{"sum", "N", "sum($1)$A"},
	{"sum,fsum,kahan_sum,sumkahan", "d", "sum($1)$A"},
	{"avg,mean,favg", "N", "(CAST(sum($1)$A AS $D) / nullif(count($1)$A, 0))"},
	{"avg,mean,favg", "d", "avg($1)$A"},
	{"sum distinct", "N", "sum(DISTINCT $1)"},
	{"sum distinct,avg distinct", "d", "$N(DISTINCT $1)"},
	{"bool_and,min", "B", "bool_and($1)$A"},
	{"bool_or,max", "B", "bool_or($1)$A"},
	{"min,max", ".", "$N($1)$A"},
	{"var_pop,var_samp,variance,stddev,stddev_pop,stddev_samp", "d", "$N($1)$A"},
	{"covar_pop,covar_samp,corr,regr_slope,regr_intercept,regr_r2," +
		"regr_count,regr_avgx,regr_avgy,regr_sxx,regr_syy,regr_sxy", "dd", "$N($1, $2)$A"},
	{"median", "d", "percentile_cont(0.5) WITHIN GROUP (ORDER BY $1)$A"},
	{"quantile_cont", "dd", "percentile_cont($2) WITHIN GROUP (ORDER BY $1)$A"},
	{"quantile,quantile_disc", ".d", "percentile_disc($2) WITHIN GROUP (ORDER BY $1)$A"},

	// Windows.
	{"row_number,rank,dense_rank,percent_rank,cume_dist", "", "$N()$A"},
	{"ntile", "P", "ntile($1)$A"},
	{"lag,lead,first_value,last_value", ".", "$N($1)$A"},
	{"lag,lead,nth_value", ".P", "$N($1, $2)$A"},
	{"lag,lead", ".Pr", "$N($1, $2, $3)$A"},
}
