package bind_test

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

const tablesWithNulls = `
	CREATE TABLE t AS SELECT i::INT id, nullif(i % 4, 3)::INT g, nullif(i % 5, 4)::INT k,
		nullif(i * 7 % 11 - 3, 2)::INT x, ['ios', 'Web', 'it''s', NULL, 'ios', 'tv', 'Web'][1 + i % 7] AS s
		FROM range(40) r(i);
	CREATE TABLE d AS FROM (VALUES (1, 10), (2, 20), (2, 21), (7, 70), (NULL, 80)) v(k, y);
	CREATE TABLE e AS FROM (VALUES (0, 'a'), (7, 'b'), (9, 'c'), (NULL, 'd')) v(k, z);`

// open returns the tables and what the setup adds, in a view that knows its macros.
func open(t *testing.T, setup string) *database.DB {
	t.Helper()
	pool := fixture.Open(t, tablesWithNulls+setup).Engine.DB
	db, err := database.Wrap(t.Context(), pool, duckdb.Config{})
	if err != nil {
		t.Fatal(err)
	}

	view, err := db.View(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return view
}

// answer is a result as text. Numbers are rounded, since a plan may add them in another order.
type answer struct{ names, types, rows []string }

func readAnswer(t *testing.T, query string, rows *sql.Rows, err error) answer {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	defer rows.Close()

	var a answer
	columns, _ := rows.ColumnTypes()
	for _, c := range columns {
		a.names = append(a.names, c.Name())
		a.types = append(a.types, c.DatabaseTypeName())
	}

	err = duckdb.EachRow(rows, func(row []any) error {
		var text strings.Builder
		for _, value := range row {
			if number, ok := value.(float64); ok {
				value = fmt.Sprintf("%.9g", number)
			}
			fmt.Fprint(&text, value, "|")
		}
		a.rows = append(a.rows, text.String())
		return nil
	})
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return a
}

// sameAnswer fails unless a query has a plan without opaque parts, which gives what DuckDB gives for the reference.
// The order of rows counts if the reference ends with a comment that says so.
func sameAnswer(t *testing.T, db *database.DB, query, reference string) {
	t.Helper()
	rows, err := db.Engine.DB.QueryContext(t.Context(), reference)
	want := readAnswer(t, reference, rows, err)

	plan := fixture.Plan(t, db, query)
	if tree := backend.Tree(&algebra.Source{Query: plan}); strings.Contains(tree, "opaque") {
		t.Errorf("%s is partly opaque:\n%s", query, tree)
	}
	text, _ := backend.Render(plan)
	rows, err = db.Engine.DB.QueryContext(t.Context(), text)
	got := readAnswer(t, query+"\nbecame "+text, rows, err)

	if !strings.HasSuffix(reference, "-- ordered") {
		slices.Sort(got.rows)
		slices.Sort(want.rows)
	}
	if len(want.rows) == 0 || !slices.Equal(got.rows, want.rows) || !slices.Equal(got.types, want.types) {
		t.Fatalf("%s\nbecame %s\ngot  %v %v\nwant %v %v", query, text, got.types, got.rows, want.types, want.rows)
	}

	for i, output := range plan.Select {
		if query == reference && output.Name != "" && output.Name != want.names[i] {
			t.Errorf("%s: column %d is named %s, want %s", query, i, output.Name, want.names[i])
		}
	}
}

func sameAnswers(t *testing.T, setup string, queries ...string) {
	t.Helper()
	db := open(t, setup)
	for _, query := range queries {
		sameAnswer(t, db, query, query)
	}
}

func staysOpaque(t *testing.T, setup string, queries ...string) {
	t.Helper()
	db := open(t, setup)
	for _, query := range queries {
		stmt, err := bind.Select(t.Context(), db.Engine, query, nil)
		if err != nil || stmt.Root.Opaque == nil {
			t.Errorf("%s is not opaque (%v)", query, err)
		}
	}
}

func TestQualifyAndDistinctOn(t *testing.T) {
	sameAnswers(t, "",
		`SELECT g, id FROM t QUALIFY row_number() OVER (PARTITION BY g ORDER BY x, id) <= 2`,
		`SELECT g, k, count(*) n FROM t GROUP BY 1, 2 QUALIFY rank() OVER (PARTITION BY g ORDER BY sum(x) DESC) = 1`,
		`SELECT g, sum(x) v, rank() OVER w r FROM t GROUP BY g WINDOW w AS (ORDER BY v) QUALIFY r < 4 AND count(x) > 8`,
		`SELECT id, -x AS x FROM t QUALIFY rank() OVER (ORDER BY x) <= 3`,
		`SELECT DISTINCT g FROM t QUALIFY x > avg(x) OVER () ORDER BY g DESC NULLS FIRST LIMIT 3 -- ordered`,
		`SELECT 5 five, id FROM t QUALIFY lag(x) OVER (ORDER BY id) > k ORDER BY -x, id LIMIT 4 OFFSET 1 -- ordered`,
		`SELECT id FROM t QUALIFY rank() OVER (ORDER BY id) < (SELECT max(y) FROM d WHERE d.k = t.k)`,
		`SELECT g + 1 FROM t GROUP BY g + 1 HAVING min(id) > 0 QUALIFY rank() OVER (ORDER BY g + 1) < 3 AND g + 1 > 2`,
		`SELECT 1 one FROM t QUALIFY sum(count(*)) OVER () > 1`,
		`SELECT s, count(*) FROM (FROM t QUALIFY row_number() OVER (PARTITION BY k ORDER BY id) = 1) GROUP BY s`,
		`SELECT DISTINCT ON (g) g, x, id FROM t ORDER BY g, x DESC, id -- ordered`,
		`SELECT DISTINCT ON (1, k % 2) s AS g, id FROM t ORDER BY id DESC LIMIT 5 -- ordered`,
		`SELECT DISTINCT ON (g) g, k, sum(x) v FROM t GROUP BY g, k ORDER BY v DESC, k, g -- ordered`,
		`SELECT DISTINCT ON (r) id, rank() OVER (ORDER BY g) r FROM t ORDER BY id`,
		`SELECT DISTINCT ON (g) id FROM t QUALIFY rank() OVER (ORDER BY x) > 9 ORDER BY id`,
	)
	staysOpaque(t, "", `SELECT id FROM t QUALIFY x > 1`, `SELECT g FROM t GROUP BY ALL QUALIFY rank() OVER () = 1`)
}

func TestGroupingSets(t *testing.T) {
	sameAnswers(t, "",
		`SELECT g, s, count(*), sum(x) FROM t GROUP BY ROLLUP (g, s)`,
		`SELECT g, s, grouping(g), grouping_id(s, g), sum(g), count(DISTINCT s) FROM t GROUP BY CUBE (g, s)`,
		`SELECT g, k, s, avg(x) FROM t GROUP BY g, GROUPING SETS ((k), (s), (), ())`,
		`SELECT coalesce(s, 'all') s, sum(x) / count(*) m FROM t GROUP BY ROLLUP (s) HAVING s IS NULL OR m > 2`,
		`SELECT g % 2 h, count(*) FROM t GROUP BY ROLLUP (h) ORDER BY grouping(h) DESC, 1 LIMIT 3 -- ordered`,
		`SELECT g, k FROM t GROUP BY CUBE (1, 2)`,
		`SELECT g, count(*) FROM t WHERE id < 0 GROUP BY ROLLUP (g)`,
		`SELECT g, grouping(g), count(*) FROM t GROUP BY g`,
		`SELECT g, sum(x) / sum(sum(x)) OVER (PARTITION BY grouping(g)) FROM t GROUP BY ROLLUP (g)`,
		`SELECT g, k FROM t GROUP BY ROLLUP (g, k) QUALIFY rank() OVER (PARTITION BY g ORDER BY sum(id) DESC) <= 2`,
		`SELECT k, y, sum(x) FROM t LEFT JOIN d USING (k) WHERE id IN (SELECT id FROM t WHERE x > 0) GROUP BY CUBE (k, y)`,
		`SELECT k + 1, j, c, count(*) FROM (SELECT k, k + 1 j, 'c' c FROM t WHERE x > 0) GROUP BY CUBE (k, j, c)`,
		`SELECT k, (SELECT max(y) FROM d WHERE d.k = t.k), count(*) FROM t GROUP BY ROLLUP (k)`,
		`SELECT g, sum(n) FROM (SELECT g, k, count(*) n FROM t GROUP BY ALL) GROUP BY ROLLUP (g)`,
		`SELECT DISTINCT count(*) FROM t GROUP BY ROLLUP ((g, k), s)`,
		`SELECT k, count(*) FROM t FULL JOIN d USING (k) GROUP BY ROLLUP (k)`,
		`SELECT 1 one FROM t GROUP BY ()`,
	)
	staysOpaque(t, "",
		`SELECT count(*) FROM t GROUP BY CUBE (id, g, k, x, s, id + 1, id + 2)`,
		`SELECT 'a' c, count(*) FROM t GROUP BY ROLLUP (c)`,
		`SELECT grouping(k) FROM t GROUP BY ROLLUP (g)`,
		`SELECT k FROM t GROUP BY ROLLUP (g)`,
	)
}

func TestFullJoinsAndSetOperations(t *testing.T) {
	sameAnswers(t, "",
		`FROM t FULL JOIN d ON t.k = d.k AND x > 0`,
		`SELECT *, k, d.k, e.k FROM d FULL JOIN e USING (k)`,
		`FROM d NATURAL FULL JOIN e WHERE k > 1`,
		`FROM t FULL JOIN d USING (k) FULL JOIN e USING (k)`,
		`FROM t FULL JOIN d USING (k) LEFT JOIN e USING (k)`,
		`FROM t RIGHT JOIN d USING (k) JOIN e USING (k)`,
		`FROM t RIGHT JOIN d USING (k) FULL JOIN e USING (k)`,
		`FROM t, d FULL JOIN e USING (k) WHERE id < 2`,
		`FROM (SELECT k, 1 one FROM t WHERE x > 5) FULL JOIN (SELECT k, count(*) n FROM d GROUP BY k) USING (k)`,
		`SELECT k FROM t EXCEPT SELECT k FROM d`,
		`SELECT k FROM t EXCEPT ALL SELECT k FROM d EXCEPT ALL SELECT k FROM e`,
		`SELECT k FROM t EXCEPT (SELECT k FROM d EXCEPT SELECT 2)`,
		`SELECT k FROM t INTERSECT SELECT k FROM d ORDER BY k DESC LIMIT 2 -- ordered`,
		`SELECT count(*) FROM (SELECT k FROM t INTERSECT ALL SELECT k FROM d UNION ALL SELECT 1)`,
		`FROM d UNION ALL BY NAME SELECT z, k AS "K" FROM e`,
		`SELECT g, count(*) n FROM t GROUP BY g UNION BY NAME SELECT count(*) n FROM t ORDER BY n, g -- ordered`,
	)
}

func TestPivot(t *testing.T) {
	many := "1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 99, '03', NULL"
	sameAnswers(t, "",
		`PIVOT t ON s IN ('ios', 'it''s', tv, NULL, 'none' AS "not there") USING sum(x) GROUP BY g ORDER BY g -- ordered`,
		`PIVOT (SELECT g, k, s FROM t WHERE x > 0) ON k IN (1, '2', '03', -1), s IN ('ios' AS i, '', 'Web')`,
		`PIVOT t ON k IN (0, 1) USING sum(x) AS total, count(*), coalesce(avg(x), 0), count(DISTINCT s) GROUP BY "G", s`,
		`PIVOT t ON k IN (0, 1) USING first(s ORDER BY x DESC, id) AS top GROUP BY g`,
		`PIVOT (SELECT k::DOUBLE k, x FROM t) ON k IN (1, 2.0, 0.0) USING median(x)`,
		`PIVOT (SELECT g, k FROM t) ON (k > 1) IN (true, false)`,
		`PIVOT (SELECT g, DATE '2020-01-01' + k AS day FROM t) ON day IN (DATE '2020-01-01', '2020-01-02', '2020-1-3')`,
		`PIVOT (SELECT g, nullif(id, 0) id, x FROM t WHERE id < 5) ON id IN (`+many+`) USING count(x)`,
		`FROM (SELECT g, s FROM t) PIVOT (count(*) FOR s IN ('g', 'ios', 'IOS'))`,
		`FROM t PIVOT (sum(x) AS a, avg(x) FOR s IN ('ios', 'tv') k IN (1, 2) GROUP BY g) p(h, first)`,
		`FROM (SELECT k, g, s FROM t) PIVOT (count(*) FOR (k, g) IN ((1, 1), (2, NULL) AS z))`,
		`SELECT g, p.ios / tv FROM (PIVOT t ON s IN (ios, tv) USING sum(id) GROUP BY g) p WHERE tv > 20`,
		`PIVOT (SELECT k, x AS value FROM t) ON k IN (1) USING sum(value), max(value + 0.5)::INT`,
		`PIVOT (SELECT g, '' AS s FROM t) ON s IN ('') USING count(*) AS n`,
		`PIVOT (SELECT g, k, '' AS s FROM t) ON s IN (''), k IN (1)`,
		`PIVOT d JOIN e USING (k) ON z IN ('b') USING sum(y)`,
		`PIVOT (SELECT g, k, count(*) n FROM t GROUP BY ALL) ON k IN (1, 2) USING max(n)`,
	)
	staysOpaque(t, "",
		`PIVOT t ON k IN (1) USING sum(x) FILTER (x > 0)`,
		`PIVOT t ON k IN (1) USING sum(x) / count(*)`,
		`PIVOT t ON k IN (1e0) USING sum(x)`,
	)
}

func TestUnpivot(t *testing.T) {
	sameAnswers(t, "",
		`UNPIVOT t ON "G", k AS key INTO NAME what VALUE amount`,
		`FROM t UNPIVOT INCLUDE NULLS (v FOR n IN (x, k))`,
		`UNPIVOT (SELECT s, sum(x) total, avg(x) mean FROM t GROUP BY s) ON COLUMNS(* EXCLUDE s)`,
		`SELECT name, sum(value) total FROM (UNPIVOT (FROM t WHERE id > 3) ON g, k, x) GROUP BY name`,
	)
	staysOpaque(t, "", `UNPIVOT t ON k + 1`)
}

func TestAggregatesThatAreFormulas(t *testing.T) {
	sameAnswers(t, "",
		`SELECT id % 13, weighted_avg(x, k), wavg(x * 1.5, g), geomean(k + 1), geometric_mean(x) FROM t GROUP BY 1`,
		`SELECT id % 30, sem(x), sem(x) FILTER (k > 1), sem(DISTINCT k) FROM t GROUP BY 1`,
		`SELECT wavg(x, k), geomean(x), sem(x) FROM t WHERE id < 0`,
		`SELECT if(x > 0, k, 0.5), fdiv(x, k), fmod(x, 3), fmod(x, k) FROM t`,
	)
}

func TestOrderInsideAggregatesAndIgnoreNulls(t *testing.T) {
	sameAnswers(t, "",
		`SELECT g, first(s ORDER BY x DESC NULLS FIRST, id), last(x ORDER BY id) FILTER (k > 0) FROM t GROUP BY g`,
		`SELECT string_agg(s, '>' ORDER BY -id), list(DISTINCT k ORDER BY k), sum(x ORDER BY id) FROM t`,
		`SELECT lag(x IGNORE NULLS) OVER w, lag(x) OVER w, last_value(k IGNORE NULLS) OVER w FROM t
			WINDOW w AS (ORDER BY id)`,
	)
}

func TestQuantilesFromTheTop(t *testing.T) {
	var outputs []string
	for _, share := range []string{"0", "0.05", "0.25", ".3", "0.333", "0.5", "0.975", "1"} {
		outputs = append(outputs, strings.ReplaceAll(`percentile_disc(P) WITHIN GROUP (ORDER BY id DESC),
			percentile_cont(P) WITHIN GROUP (ORDER BY x DESC), quantile_cont(id, -P), quantile_disc(id, -P),
			percentile_disc(P) WITHIN GROUP (ORDER BY s DESC)`, "P)", share+")"))
	}
	selected := "SELECT " + strings.Join(outputs, ", ")
	sameAnswers(t, "", selected+" FROM t", selected+" FROM t GROUP BY g", selected+" FROM t GROUP BY id % 7")
	staysOpaque(t, "", `SELECT quantile_cont(x, [-0.5, 0.5]) FROM t`)
}

func TestListsOfQuantilesAreTakenApart(t *testing.T) {
	db := open(t, "")
	const lists = `(SELECT id % 9 AS h, quantile_cont(x, [0.25, 0.5, 0.9]) FILTER (id % 9 > 0) AS p FROM t GROUP BY h)`

	for _, query := range []string{
		`SELECT quantile_cont(x, [0.5, 0.9])[2], list_extract(quantile_disc(x, [0.5, 0.9]), -2) FROM t`,
		`SELECT percentile_disc([0.25, 0.5]) WITHIN GROUP (ORDER BY id DESC)[1] FROM t`,
		`SELECT h, p[3] - p[1] FROM ` + lists + ` ORDER BY p DESC, h -- ordered`,
		`SELECT y, p[2] FROM d LEFT JOIN (FROM ` + lists + ` WHERE h > 1 LIMIT 50) ON h = k`,
		`SELECT y, p[-1] FROM d FULL JOIN (SELECT p, h FROM ` + lists + `, e) ON h = k`,
		`SELECT count(*) FROM t WHERE x > (SELECT quantile_cont(x, [0.25, 0.75]) FROM t)[2]`,
		`SELECT count(*) FROM (SELECT x, k, (SELECT quantile_cont(x, [0.25, 0.75]) FROM t) q FROM t)
			WHERE x > q[1] AND k OR x > q[2] AND NOT k`,
	} {
		sameAnswer(t, db, query, query)
		if text, _ := backend.Render(fixture.Plan(t, db, query)); strings.Contains(text, "list_value") {
			t.Errorf("%s still has a list: %s", query, text)
		}
	}

	for query, reference := range map[string]string{
		`FROM ` + lists + ` ORDER BY ALL`: `SELECT h, p[1], p[2], p[3] FROM ` + lists + ` ORDER BY ALL -- ordered`,
		`SELECT g, quantile_cont(x, [0.5, 1]) p, p[2] FROM t GROUP BY g QUALIFY rank() OVER (ORDER BY p[1]) < 3`: `
			SELECT g, median(x) m, max(x)::DOUBLE, max(x)::DOUBLE FROM t GROUP BY g QUALIFY rank() OVER (ORDER BY m) < 3`,
		`SELECT quantile_disc(x, [0, 1]) FROM t GROUP BY ROLLUP (g)`: `SELECT min(x), max(x) FROM t GROUP BY ROLLUP (g)`,
		`SELECT approx_quantile(x, [0.1, 0.7]), reservoir_quantile(x, 0.5, 9), approx_count_distinct(id) FROM t`: `
			SELECT quantile_disc(x, 0.1), quantile_disc(x, 0.7), quantile_disc(x, 0.5), count(DISTINCT id) FROM t`,
	} {
		sameAnswer(t, db, query, reference)
	}

	sameAnswers(t, "",
		`SELECT p IS NULL, list_sum(p), p[4], p[0], p[h] FROM `+lists,
		`SELECT DISTINCT p FROM `+lists,
		`SELECT p FROM `+lists+` UNION ALL SELECT [1]`,
	)
}

const macros = `
	CREATE MACRO plus(a, b := 2 + 3, "c d" := 'it''s (a, b) = c') AS a + b + length("c d");
	CREATE MACRO twice(x) AS plus(x, b := x, "c d" := '');
	CREATE MACRO swap(k, x) AS k - 2 * x;
	CREATE MACRO pick(a) AS a, (a, b) AS a * b, (a, b, c DOUBLE, d DECIMAL(9, 2) := 1.5) AS c * d;
	CREATE MACRO typed(a INT) AS 1, (a VARCHAR) AS 2;
	CREATE MACRO rate(c) AS count(*) FILTER (c) / count(*);
	CREATE MACRO total(v) AS sum(v);
	CREATE MACRO best(key) AS (SELECT max(y) FROM d WHERE d.k = key);
	CREATE MACRO rows_of(n) AS TABLE FROM range(n);
	CREATE MACRO shifted(l, n) AS list_transform(l, lambda v: v + n);
	CREATE MACRO member(r) AS r.a;
	CREATE MACRO seven() AS 7;
	CREATE MACRO noise(a) AS a + random();
	CREATE SCHEMA other; CREATE MACRO other.abs(a) AS 0;
	CREATE VIEW doubled AS SELECT twice(x) AS x FROM t;`

func TestMacrosAreInlined(t *testing.T) {
	sameAnswers(t, macros,
		`SELECT plus(x), PLUS(x, k), plus(b := x, a := k), twice(twice(k)), swap(x, k), x.twice(), seven() FROM t`,
		`SELECT pick(x), pick(x, k), pick(x, k, g), pick(x, k, d := 2, c := 1) FROM t`,
		`SELECT twice(g), rate(x > 0), total(x) x FROM t GROUP BY twice(g) HAVING total(x) > 15 AND twice(x) > 38`,
		`SELECT id, best(g), best(t.k + 1), best((SELECT min(g) + 1 FROM t)) FROM t`,
		`SELECT k, (SELECT total(y) FROM d WHERE twice(d.k) = t.k) FROM t`,
		`SELECT shifted([x, 1], k), list_transform([x], lambda w: twice(w)), member(struct_pack(a := x)) FROM t`,
		`WITH d AS (SELECT 1 k, 5 y) SELECT best(1)`,
		`SELECT sum(x) FROM doubled`,
	)
	staysOpaque(t, macros,
		`SELECT noise(x) FROM t`,
		`SELECT typed(x) FROM t`,
		`SELECT rows_of(x) FROM t`,
		`SELECT abs(x) FROM t`,
		`SELECT best(d.k) FROM d`,
		`SELECT id FROM t WHERE best(k) > 10`,
		`SELECT v FROM (SELECT x AS v FROM t) WHERE shifted([1], v)[1] > 2`,
		`SELECT twice(x, x) FROM t`,
		`SELECT total(x) FILTER (x > 0) FROM t`,
	)
}
