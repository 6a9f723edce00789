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
	db := fixture.Open(t, tablesWithNulls+setup)
	for _, query := range queries {
		sameAnswer(t, db, query, query)
	}
}

func staysOpaque(t *testing.T, setup string, queries ...string) {
	t.Helper()
	db := fixture.Open(t, tablesWithNulls+setup)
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
	staysOpaque(t, "", `SELECT id FROM t QUALIFY x > 1`)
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
