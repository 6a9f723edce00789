package rewrite_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// t and orders are the samples. t and d have NULLs in each column, equal rows, and keys that the other lacks.
// In orders, customer k has k rows of value 1, so that the sum in a resample is about Poisson with mean k.
const data = `
	CREATE TABLE t AS SELECT nullif(i % 4, 3) AS g, nullif(i * 5 % 7, 6) AS k, nullif(i * i % 11, 4) AS x
		FROM range(30) r(i), range(2) copies(c) WHERE c = 0 OR i % 3 = 0;
	CREATE TABLE d AS FROM (VALUES (1, 10), (1, 10), (2, 20), (3, NULL), (5, 20), (8, 30), (NULL, 40)) v(k, y);
	CREATE TABLE orders AS SELECT nullif(k, 45) AS k, 1 AS x FROM range(1, 61) a(k), range(60) b(i) WHERE i < k`

// cases lists, for each rule, queries on which it must fire.
var cases = map[string][]string{
	"factor_disjunction": {
		"SELECT x, y FROM t, d WHERE t.k = d.k AND x > 2 AND g = 1 OR y > 10 AND d.k = t.k OR (t.k = d.k AND g IS NULL)",
		"SELECT * FROM t WHERE g = 1 AND x > 2 OR g = 1",
		"SELECT count(*) FROM t WHERE k > 0 AND (g < 2 AND x > 0 AND k = 1 OR x > 0 AND k = 5 AND g < 2)",
	},
	"distinct_to_group_by": {
		"SELECT DISTINCT g, x % 2 FROM t",
		"SELECT DISTINCT k FROM t ORDER BY k DESC NULLS FIRST LIMIT 3 OFFSET 1",
		"SELECT k FROM t UNION SELECT k FROM d",
	},
	"drop_needless_distinct": {
		"SELECT 'a', k, sum(x) FROM t GROUP BY k UNION SELECT 'b', g, sum(x) FROM t GROUP BY g",
		"SELECT 'a', sum(x) FROM t UNION SELECT 'b', sum(x) FROM t UNION SELECT 'c', count(*) FROM d",
	},
	"merge_into_grouped_subquery": {
		"SELECT k, n / 2 FROM (SELECT k, count(x) n FROM t WHERE g > 0 GROUP BY k HAVING sum(x) > 4) WHERE n < 4",
		"SELECT s FROM (SELECT sum(x) s FROM t WHERE x < 0) WHERE s IS NULL",
	},
	"thin_unlikely_groups": {
		"SELECT k, sum(x) FROM orders GROUP BY k HAVING sum(x) > 40 ORDER BY k LIMIT 8",
	},
	"prune_unlikely_groups": {
		"SELECT k, sum(x) FROM orders GROUP BY k HAVING sum(x) > 40",
		"SELECT k, count(*) FROM orders GROUP BY k HAVING count(*) >= 40 ORDER BY 2 LIMIT 8",
		"SELECT k, count(*) FROM orders WHERE k IN (SELECT k FROM orders GROUP BY k HAVING sum(x) > 40) GROUP BY k",
	},
	"window_to_subquery": {
		"SELECT k, x / sum(x) OVER (PARTITION BY k), count(*) OVER () FROM t",
		"SELECT count(DISTINCT x) OVER (PARTITION BY g, k % 2), sum(x) FILTER (k > 2) OVER (PARTITION BY g) FROM t",
		"SELECT g, sum(x) / sum(sum(x)) OVER () FROM t GROUP BY g HAVING count(*) > 9",
	},
	"distinct_rows_to_groups": {
		"SELECT DISTINCT g FROM t GROUP BY g, k",
		"SELECT DISTINCT count(x) n FROM t GROUP BY k ORDER BY n LIMIT 2",
	},
	"distinct_aggregate_to_groups": {
		"SELECT g, count(DISTINCT k), sum(DISTINCT x), sum(x), count(*) FROM t GROUP BY g",
		"SELECT count(DISTINCT k) FILTER (x > 3), count(*) FILTER (g = 1), quantile_cont(DISTINCT x, 0.4) FROM t",
		"SELECT count(DISTINCT k), count(*) FROM t WHERE x < 0",
		"SELECT k + 1 FROM t GROUP BY k HAVING count(DISTINCT x) > 2",
	},
	"split_outer_join": {
		"SELECT k, y, x FROM d FULL JOIN t USING (k) WHERE y IS NULL OR y < 40",
		"SELECT count(*), count(x), sum(y) FROM t FULL JOIN d ON t.k = d.k AND x > 2",
		`SELECT * FROM (SELECT k, sum(x) s FROM t WHERE g = 0 GROUP BY k)
			FULL JOIN (SELECT k, count(*) n FROM t WHERE x = 9 GROUP BY k) USING (k)`,
		"SELECT d.k, y, x FROM d LEFT JOIN t ON t.k = d.k AND x > 2",
		"SELECT y, count(x), count(*) FROM t RIGHT JOIN d USING (k) WHERE y < 40 AND (x IS NULL OR x > 1) GROUP BY y",
		`SELECT y, a.x, b.n FROM d LEFT JOIN t a USING (k)
			LEFT JOIN (SELECT g, count(*) n FROM t GROUP BY g) b ON b.g = a.g`,
	},
	"subquery_to_aggregate": {
		"SELECT * FROM d WHERE k IN (SELECT k FROM t)",
		"SELECT * FROM d WHERE k NOT IN (SELECT k FROM t)",
		"SELECT k, k IN (SELECT k FROM t), k IN (SELECT k FROM t WHERE k > 1) FROM d",
		"SELECT k, k IN (SELECT k FROM t WHERE false) FROM d",
		"SELECT k, k > ALL (SELECT g FROM t WHERE x = 9), k < ANY (SELECT x FROM t WHERE t.k = d.k) FROM d",
		"SELECT * FROM d WHERE (k, y // 10) IN (SELECT k, g FROM t)",
		"SELECT * FROM d WHERE k IN (SELECT k FROM t GROUP BY k HAVING count(x) > 4)",
		"SELECT * FROM d WHERE k IN (SELECT k FROM t GROUP BY k HAVING count(x) < 5)",
		"SELECT * FROM d WHERE k IN (SELECT k FROM t GROUP BY k ORDER BY sum(x), k LIMIT 3)",
		"SELECT k, EXISTS (FROM t WHERE t.k = d.k) FROM d",
		"SELECT k, EXISTS (SELECT sum(x) FROM t WHERE t.k = d.k HAVING count(x) < 5) FROM d",
		"SELECT k, (SELECT sum(x) FROM t WHERE t.k = d.k GROUP BY t.k) FROM d",
	},
}

// workbench rewrites queries over the data, and runs them.
type workbench struct {
	db      *database.DB
	options rewrite.Options
}

func newWorkbench(t *testing.T) workbench {
	db := fixture.Open(t, data)
	samples := algebra.Sampled{fixture.Table(t, db, "t"), fixture.Table(t, db, "orders")}
	return workbench{db, rewrite.Options{Sampled: samples, RowSampled: samples, MinExists: 0.01}}
}

// rows returns DuckDB's answer, each row as text, with numbers rounded to nine digits.
func (w workbench) rows(t rapid.TB, sql string) []string {
	t.Helper()
	result, err := w.db.Engine.DB.Query(sql)
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	defer result.Close()

	columns, _ := result.Columns()
	values := make([]any, len(columns))
	pointers := make([]any, len(columns))
	for i := range values {
		pointers[i] = &values[i]
	}

	var rows []string
	for result.Next() {
		if err := result.Scan(pointers...); err != nil {
			t.Fatalf("%s: %v", sql, err)
		}
		for i, value := range values {
			if number, ok := value.(float64); ok {
				values[i] = fmt.Sprintf("%.9g", number)
			}
		}
		rows = append(rows, fmt.Sprint(values))
	}
	if err := result.Err(); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return rows
}

// render returns the SQL of a plan. DuckDB lacks algebra.Only, but on one row it is the same as max.
func render(q *algebra.Query) string {
	sql, _ := backend.Render(q.Replace(func(e *algebra.Expr) *algebra.Expr {
		if e.Is(algebra.KindAggregate, algebra.Only) {
			return algebra.Aggregate("max", e.Args...)
		}
		return nil
	}))
	return sql
}

// snapshot returns all that a plan holds.
func snapshot(t rapid.TB, q *algebra.Query) string {
	text, err := json.Marshal(q)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return string(text)
}

// check compares each form of a query with DuckDB's answer to its text. It returns the rules that fired.
func (w workbench) check(t rapid.TB, query string, statement *bind.Statement) []string {
	plan := statement.Root.Query
	before := snapshot(t, plan)
	forms, err := rewrite.Apply(plan, w.options)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	if snapshot(t, plan) != before {
		t.Errorf("%s: the rules changed their input", query)
	}

	want := slices.Sorted(slices.Values(w.rows(t, query)))
	fired := statement.Rules
	for _, form := range forms {
		got := w.rows(t, render(form.Query))
		slices.Sort(got)

		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s\nafter %v is\n%s\n(-want +got):\n%s", query, form.Rules, render(form.Query), diff)
		}
		fired = slices.Concat(fired, form.Rules)
	}
	return fired
}

func (w workbench) bind(t *testing.T, query string) *bind.Statement {
	t.Helper()
	statement, err := bind.Select(t.Context(), w.db.Engine, query, nil)
	if err != nil || statement.Root.Query == nil {
		t.Fatalf("%s has no plan (%v)", query, err)
	}
	return statement
}

func TestEachRuleFiresAndKeepsTheAnswer(t *testing.T) {
	w := newWorkbench(t)

	for _, rule := range rewrite.RuleNames() {
		t.Run(rule, func(t *testing.T) {
			if len(cases[rule]) == 0 {
				t.Error("the rule has no case")
			}
			for _, query := range cases[rule] {
				if fired := w.check(t, query, w.bind(t, query)); !slices.Contains(fired, rule) {
					t.Errorf("%s: only %v fired", query, fired)
				}
			}
		})
	}
}

// A block that aggregates without keys has one row, also when the rules leave it with no aggregate.
func TestBlockWithoutAggregatesKeepsItsOneRow(t *testing.T) {
	w := newWorkbench(t)
	for _, query := range []string{
		"SELECT k, EXISTS (SELECT sum(x) FROM t WHERE t.k = d.k) FROM d",
		"SELECT count(*) FROM t, (SELECT 1 FROM (SELECT sum(k) FROM d))",
	} {
		w.check(t, query, w.bind(t, query))
	}
}

func TestRandomQueriesKeepTheirAnswers(t *testing.T) {
	w := newWorkbench(t)
	seeded.Check(t, 40, func(r *rapid.T) {
		query := seeded.Nested(r, 4)
		w.check(r, query, w.bind(t, query))
	})
}

// The binder never hands out a block that a canonical rule would change, so this test builds its own.
func TestCanonicalizeKeepsItsInput(t *testing.T) {
	w := newWorkbench(t)
	groups := fixture.Plan(t, w.db, "SELECT k, count(*) FROM t GROUP BY k HAVING sum(x) > 0")
	rows := fixture.Plan(t, w.db, "SELECT k, x FROM t")

	for _, inner := range []*algebra.Query{groups, rows} {
		source := algebra.IDsAfter(inner).Subquery(inner)
		q := &algebra.Query{
			From:     []*algebra.Source{source},
			Where:    []*algebra.Expr{algebra.Op(">", source.Column(1), algebra.Number("1"))},
			Select:   []algebra.Output{{Expr: source.Column(0)}},
			Distinct: inner == rows,
		}

		before := snapshot(t, q)
		if _, fired := rewrite.Canonicalize(q); len(fired) == 0 || snapshot(t, q) != before {
			t.Errorf("%v fired, and the input is now\n%s", fired, render(q))
		}
	}
}

// poissonAbove returns the chance that a Poisson variable exceeds a threshold.
func poissonAbove(mean float64, threshold int) float64 {
	term := math.Exp(-mean)
	atMost := term
	for n := 1; n <= threshold; n++ {
		term *= mean / float64(n)
		atMost += term
	}
	return 1 - atMost
}

// A group that fails HAVING in the sample can pass it in a resample, so equal answers on the sample are not enough.
func TestPruningKeepsEveryLikelyGroup(t *testing.T) {
	const threshold = 40
	w := newWorkbench(t)

	for _, limit := range []string{"", "ORDER BY 1 LIMIT 5"} {
		query := fmt.Sprintf("SELECT count(*) FROM orders GROUP BY k HAVING sum(x) > %d %s", threshold, limit)
		forms, err := rewrite.Apply(fixture.Plan(t, w.db, query), w.options)
		if err != nil || !forms[0].Pruned || forms[0].Thinned != (limit != "") {
			t.Fatalf("%s: got %+v, %v", query, forms, err)
		}

		candidates := forms[0].Query.Clone()
		candidates.Having = nil
		candidates.Limit = nil
		kept := w.rows(t, render(candidates))

		for size := 1; size <= 60; size++ {
			chance := poissonAbove(float64(size), threshold)
			isKept := slices.Contains(kept, fmt.Sprint([]int{size}))

			dropsLikely := !isKept && chance >= w.options.MinExists
			keepsHopeless := isKept && chance < 1e-6
			if dropsLikely || keepsHopeless {
				t.Errorf("%s: a group of %d rows has the chance %g, and kept is %v", query, size, chance, isKept)
			}
		}
	}
}
