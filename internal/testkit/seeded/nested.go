package seeded

import (
	"fmt"

	"pgregory.net/rapid"
)

// Nested draws a SELECT over t(g, k, x), which is resampled, and d(k, y), given a usual value of x.
// Every column but the first is estimated, and the first tells the rows apart.
func Nested(t *rapid.T, typical int) string { return queries{t, typical}.query() }

type queries struct {
	*rapid.T
	typical int
}

func (q queries) one(choices ...string) string { return rapid.SampledFrom(choices).Draw(q.T, "choice") }

func (q queries) aggregate(x string) string {
	call := q.one(
		"sum(%s)", "avg(%s)", "count(%s)", "count(DISTINCT %s)",
		"median(%s)", "quantile_disc(%s, 0.7)", "var_pop(%s)",
	)
	return fmt.Sprintf(call, x)
}

func (q queries) condition() string {
	compare := q.one(">", "<", ">=", "<=")
	peers := q.one("true", "s.k = t.k", "s.g = t.g", "s.k <> t.k", "s.k = t.k AND s.x > t.x")

	return q.one(
		"true",
		fmt.Sprintf("x %s (SELECT %s FROM t s WHERE %s)", compare, q.one("avg(x)", "median(x)", "sum(x) / 3"), peers),
		fmt.Sprintf("%s EXISTS (FROM t s WHERE %s AND s.x %s %d)", q.one("", "NOT"), peers, compare, q.typical),
		fmt.Sprintf("k %s IN (SELECT k FROM t WHERE x %s %d)", q.one("", "NOT"), compare, q.typical),
		fmt.Sprintf("k %s IN (SELECT k FROM t GROUP BY k HAVING %s)",
			q.one("", "NOT"), q.one("count(*) > 1", fmt.Sprint("avg(x) > ", q.typical))),
		fmt.Sprintf("x %s %s (SELECT x FROM t s WHERE s.k = t.k + 1)", compare, q.one("ANY", "ALL")),
		"g IN (SELECT g FROM t GROUP BY g ORDER BY sum(x) DESC, g LIMIT 2)",
	)
}

func (q queries) query() string {
	where := q.condition()
	if rapid.IntRange(0, 3).Draw(q.T, "more") == 0 {
		where += q.one(" AND ", " OR ") + q.condition()
	}
	rows := "(FROM t WHERE " + where + ") t"

	tail := q.one(
		"", "", "HAVING count(*) > 1", "HAVING sum(x) > (SELECT sum(x) / 4 FROM t)",
		"ORDER BY 2 DESC, 1 LIMIT 2", "ORDER BY 2, 1 LIMIT 1 OFFSET 1",
	)

	return q.one(
		fmt.Sprintf("SELECT 0, %s, %s FROM %s", q.aggregate("x"), q.aggregate("k"), rows),
		fmt.Sprintf("SELECT g, %s FROM %s GROUP BY g %s", q.aggregate("x"), rows, tail),
		fmt.Sprintf("SELECT y, %s FROM %s JOIN d USING (k) GROUP BY y %s", q.aggregate("x"), rows, tail),
		fmt.Sprintf("SELECT y, %s FROM d LEFT JOIN %s USING (k) GROUP BY y %s", q.aggregate("x"), rows, tail),
		fmt.Sprintf("SELECT 0, %s FROM (SELECT %s AS v FROM %s GROUP BY k)",
			q.one("avg(v)", "sum(v * v)", "median(v)", "count(*)"), q.aggregate("x"), rows),
		fmt.Sprintf("SELECT g, sum(x) / nullif(sum(sum(x)) OVER (%s), 0) FROM %s GROUP BY g",
			q.one("", "PARTITION BY g % 2"), rows),
		fmt.Sprintf("SELECT g, sum(x) FROM (SELECT g, x FROM %s "+
			"UNION ALL SELECT g, count(*) FROM t GROUP BY g UNION ALL SELECT 0, 3) GROUP BY g", rows),
		fmt.Sprintf("SELECT t.g, sum(t.x - s.x) FROM %s JOIN t s USING (k) GROUP BY 1", rows),
		fmt.Sprintf("SELECT DISTINCT g FROM %s", rows),
	)
}
