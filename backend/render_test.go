package backend_test

import (
	"database/sql"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

const tables = `
	CREATE TABLE t AS SELECT i::INT id, (i % 3)::INT g, nullif(i % 5, 4)::INT k, (i * 7 % 11 - 3)::INT x,
		['apple', 'Banana', 'it''s', NULL][1 + i % 4] AS "odd ""name" FROM range(24) r(i);
	CREATE TABLE d AS SELECT i::INT k, (i % 2)::INT y FROM range(3) r(i)`

// printed returns each row as text.
func printed(t rapid.TB, rows *sql.Rows, err error) []string {
	t.Helper()
	check(t, err)
	defer rows.Close()

	var all []string
	check(t, duckdb.EachRow(rows, func(row []any) error {
		all = append(all, fmt.Sprintf("%#v", row))
		return nil
	}))
	return all
}

// sameRows fails unless the plan of a query gives the rows that DuckDB gives for its text, in the same order.
func sameRows(t *testing.T, rt rapid.TB, db *database.DB, query string, args ...any) {
	rt.Helper()
	rows, err := db.Engine.DB.QueryContext(t.Context(), query, args...)
	want := printed(rt, rows, err)

	plan := fixture.Plan(t, db, query)
	rows, err = db.Engine.Select(t.Context(), plan, args)
	got := printed(rt, rows, err)

	if len(want) == 0 || !slices.Equal(got, want) {
		text, _ := backend.Render(plan)
		rt.Errorf("%s\nbecame %s\ngot  %v\nwant %v", query, text, got, want)
	}
}

func TestPlanGivesTheRowsOfItsSQL(t *testing.T) {
	db := fixture.Open(t, tables)
	for _, query := range []string{
		`SELECT DISTINCT g, k FROM t ORDER BY k DESC NULLS FIRST, g LIMIT 5 OFFSET 2`,
		`SELECT g, count(*), sum(DISTINCT k), min(x) FILTER (k > 1) FROM t GROUP BY g HAVING sum(id) > 84 ORDER BY 1`,
		`SELECT 5 AS five, g, count(*) FROM t GROUP BY five, g ORDER BY five, g DESC`,
		`SELECT id, y FROM t LEFT JOIN d USING (k) ORDER BY id`,
		`SELECT id, y FROM t JOIN d USING (k) WHERE x > 0 OR y = 1 ORDER BY id`,
		`SELECT id FROM t ANTI JOIN d USING (k) ORDER BY id`,
		`FROM (SELECT g FROM t UNION ALL SELECT y FROM d) ORDER BY 1`,
		`SELECT count(*) FROM (SELECT g FROM t GROUP BY g)`,
		`SELECT id, (SELECT max(y) FROM d WHERE d.k = t.k), EXISTS (FROM d WHERE d.k = t.x) FROM t ORDER BY id`,
		`SELECT id, x > ANY (SELECT k FROM d), k NOT IN (SELECT y FROM d) FROM t ORDER BY id`,
		`SELECT id, sum(x) OVER (PARTITION BY g), count(*) OVER () FROM t ORDER BY id`,
		`SELECT CASE WHEN x < 0 THEN 'low' WHEN x < 4 THEN 'it''s' END, coalesce(k, -1), x::VARCHAR FROM t ORDER BY id`,
		`SELECT x BETWEEN g AND 4, k IN (1, g), k NOT IN (0, 2), k IS NULL, NOT x > 0, [x, g][2] FROM t ORDER BY id`,
		`SELECT "odd ""name" COLLATE nocase < 'b', TRY_CAST("odd ""name" AS INT), upper("odd ""name") FROM t ORDER BY id`,
		`SELECT list_transform([x, g], lambda v: v + id)[1], struct_pack(a := x).a FROM t ORDER BY id`,
		`SELECT id, n FROM t JOIN range(3) r(n) ON n = x ORDER BY id`,
	} {
		sameRows(t, t, db, query)
	}
}

// Parentheses are left out where that is safe, which any wrong choice shows in some value.
func TestArithmeticKeepsItsGrouping(t *testing.T) {
	db := fixture.Open(t, tables)

	var draw func(rt *rapid.T, depth int) string
	draw = func(rt *rapid.T, depth int) string {
		if depth == 0 {
			return rapid.SampledFrom([]string{"x", "g", "k", "2", "(-3)", "(-x)"}).Draw(rt, "operand")
		}
		operator := rapid.SampledFrom([]string{"*", "-", "+", "/"}).Draw(rt, "operator")
		left := draw(rt, depth-1)
		right := draw(rt, rapid.IntRange(0, depth-1).Draw(rt, "depth"))
		return "(" + left + " " + operator + " " + right + ")"
	}

	seeded.Check(t, 40, func(rt *rapid.T) {
		sameRows(t, rt, db, fmt.Sprintf("SELECT %s, %s < %s FROM t ORDER BY id", draw(rt, 3), draw(rt, 2), draw(rt, 2)))
	})
}

func TestParametersKeepTheirValues(t *testing.T) {
	db := fixture.Open(t, tables)
	sameRows(t, t, db, `SELECT id, ? FROM t WHERE x > ? ORDER BY id LIMIT ?`, "it's", 2, 3)
	sameRows(t, t, db, `SELECT id FROM t WHERE x > $2 AND g = $1 AND k <> $2 ORDER BY id`, 1, 2)
	sameRows(t, t, db, `SELECT id FROM t WHERE x BETWEEN $low AND $high ORDER BY id`,
		sql.Named("high", 5), sql.Named("low", 2))

	// A rewritten plan takes only the arguments that it still uses.
	plan := *fixture.Plan(t, db, `SELECT id FROM t WHERE x > ? ORDER BY id LIMIT ?`)
	plan.Where = nil

	if _, params := backend.Render(&plan); !slices.Equal(params, []string{"2"}) {
		t.Errorf("got the parameters %v, want only the second", params)
	}
	rows, err := db.Engine.Select(t.Context(), &plan, []any{100, 3})
	if got := printed(t, rows, err); len(got) != 3 {
		t.Errorf("got %v, want three rows", got)
	}
}

func TestReachingFindsTheValueAtAWeight(t *testing.T) {
	engine := open(t, "")
	pair := func(value, weight string) *algebra.Expr {
		return algebra.Call("list_value", algebra.Number(value), algebra.Number(weight))
	}
	pairs := algebra.Call("list_value", pair("30", "4"), pair("10", "1"), pair("20", "2"))

	for goal, want := range map[string]int{"1": 10, "2": 20, "3": 20, "4": 30, "7": 30} {
		reaching := algebra.Call(algebra.WeightedQuantile, pairs, algebra.Number(goal))
		text, _ := backend.Render(&algebra.Query{Select: []algebra.Output{{Expr: reaching}}})
		if got := scalar(t, engine, text); got != want {
			t.Errorf("the weight %s is reached at %d, want %d", goal, got, want)
		}
	}
}
