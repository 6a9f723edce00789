package tests

import (
	"database/sql"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

// openWith returns a writable database prepared by the statements.
func openWith(t testing.TB, statements string) *abmq.DB {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.duckdb")
	execute(t, path, statements)
	db, err := abmq.Open(t.Context(), path, abmq.Writable(), abmq.AllowFiles())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := db.Close(); err != nil {
			t.Error(err)
		}
	})
	return db
}

func mustQuery(t testing.TB, db *abmq.DB, query string, opts ...abmq.Option) *abmq.Result {
	t.Helper()
	res, err := db.Query(t.Context(), query, opts...)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return res
}

const shop = `
CREATE TABLE sales AS SELECT i AS id, i % 3 AS shop, ['a', 'b', NULL][1 + (hash(i, 1) // 7 % 3)::INT] AS "Kind Of",
	CASE WHEN i % 11 > 0 THEN (hash(hash(i + 1)) % 1000 / 10)::DECIMAL(9, 2) END AS price,
	(1 + hash(hash(i + 5000)) % 9)::INT AS qty, DATE '2024-01-01' + (i % 90)::INT AS day, {'x': i % 2} AS s, [i % 4, 7] AS l
FROM range(900) t(i);
CREATE TABLE shops AS FROM (VALUES (0, 'north'), (1, 'south'), (5, 'east')) t(shop, region);
CREATE TABLE staff AS FROM (VALUES (0, 'x'), (0, 'y'), (0, 'z'), (1, 'x'), (2, 'y'), (2, 'y')) t(shop, name);
CREATE SCHEMA other;
CREATE TABLE other.sales AS SELECT 1 AS shop, 2 AS bonus;
CREATE VIEW big(store, amount) AS SELECT shop, price * qty FROM sales WHERE qty > 2;
CREATE MACRO total() AS (SELECT sum(qty) FROM sales);`

// flatQueries must each be estimated analytically, with DuckDB's own answer as the estimate.
var flatQueries = []string{
	`SELECT count(*), count(price), sum(price), avg(qty) FROM sales`,
	`SELECT SHOP, Sum(Qty) AS n FROM Main.SALES GROUP BY sales.shop ORDER BY N DESC`,
	`SELECT "kind of", avg(price) FROM sales GROUP BY ALL ORDER BY 1 NULLS FIRST`,
	`SELECT month(day) AS m, sum(qty) q, q / count(*) FROM sales WHERE m < 3 GROUP BY m ORDER BY ALL`,
	`SELECT store, sum(amount) FROM big GROUP BY 1 ORDER BY 1`,
	`WITH c(a, b) AS (SELECT shop, qty FROM sales), d AS (FROM c WHERE b > 1) SELECT a, avg(b) FROM d GROUP BY a ORDER BY a`,
	`SELECT a, n / m FROM (SELECT shop a, sum(price) n, sum(qty) m FROM sales GROUP BY 1) WHERE a > 0 ORDER BY a`,
	`SELECT * EXCLUDE (m) FROM (SELECT shop, sum(price) n, count(*) m FROM sales GROUP BY 1) ORDER BY shop`,
	`SELECT shop, region, sum(qty) FROM sales JOIN shops USING (shop) GROUP BY ALL ORDER BY 1`,
	`SELECT region, count(*) FROM sales NATURAL LEFT JOIN shops GROUP BY 1 ORDER BY 1`,
	`SELECT shop, count(region), count(*) FROM shops RIGHT JOIN sales USING (shop) GROUP BY 1 ORDER BY 1`,
	`SELECT count(one) FROM sales LEFT JOIN (SELECT shop, 1 AS one FROM shops WHERE shop > 0) USING (shop)`,
	`SELECT name, count(*), avg(price), stddev(qty) FROM sales JOIN staff USING (shop) GROUP BY 1 ORDER BY 1`,
	`SELECT count(*), sum(price) FROM sales s, staff WHERE s.shop = staff.shop`,
	`SELECT sum(qty * bonus) FROM sales JOIN other.sales o ON o.shop = main.sales.shop`,
	`SELECT sum(qty) FROM sales SEMI JOIN staff ON staff.shop = sales.shop AND name = 'y'`,
	`SELECT sum(qty) FROM sales ANTI JOIN shops USING (shop)`,
	`SELECT sum(qty) FROM sales, (SELECT 1 FROM (SELECT sum(shop) FROM shops))`,
	`SELECT sum(qty) FROM sales WHERE shop IN (SELECT 1 UNION SELECT max(shop) OVER () - 5 FROM shops)`,
	`SELECT avg(qty) FROM sales s WHERE NOT EXISTS (SELECT 1 FROM shops WHERE shop = s.shop) OR qty > (SELECT count(*) FROM staff)`,
	`SELECT shop, (SELECT count(*) FROM staff WHERE staff.shop = sales.shop) n, sum(qty) / (SELECT count(*) FROM shops) FROM sales GROUP BY shop ORDER BY 1`,
	`SELECT r, sum(qty) FROM sales, range(2) t(r) WHERE qty > 4 * r GROUP BY r ORDER BY r`,
	`SELECT sum(qty) FILTER (WHERE price > 50), count(*) FILTER (shop = 1), count_if(qty > 3), avg(CASE shop WHEN 1 THEN qty END) FROM sales`,
	`SELECT var_pop(price), var_samp(price), stddev_pop(qty), covar_pop(price, qty), covar_samp(price, id), corr(price, qty) FROM sales`,
	`SELECT regr_slope(price, qty), regr_intercept(price, qty), regr_sxx(price, qty), regr_avgx(price, qty), regr_count(price, qty) FROM sales`,
	`SELECT exp(avg(ln(qty))), sqrt(sum(qty)) - log(2, count(*)), -avg(qty) ** 2, coalesce(sum(price), 0) / nullif(count(*), 0) FROM sales`,
	`SELECT round(avg(price), 3), sum(price)::INT FROM sales`,
	`SELECT shop, CASE WHEN shop = 1 THEN sum(qty) ELSE avg(price) * (shop + 1) END FROM sales GROUP BY 1 HAVING shop < 2 ORDER BY 1`,
	`SELECT s.x, sum(l[1] + list_transform(l, lambda v: v + qty)[2] + len(l[1:1])) FROM sales GROUP BY 1 ORDER BY 1`,
	`SELECT 'it''s' AS c, 7, count(*) FROM sales WHERE "Kind Of".upper() LIKE 'A%' AND day BETWEEN DATE '2024-01-05' AND DATE '2024-01-01' + INTERVAL 2 MONTH AND qty NOT IN (1, -2) GROUP BY 1, 2`,
	`SELECT DISTINCT shop FROM sales ORDER BY shop`,
	`SELECT sum(qty::HUGEINT * 100000000000000000000), avg(price::DECIMAL(38, 10)) FROM sales LIMIT 1`,
}

func TestEstimatesEqualDuckDB(t *testing.T) {
	db := openWith(t, shop)
	for _, query := range flatQueries {
		expectEqualsExact(t, db, query)
	}
}

// expectEqualsExact checks the analytic answer's names, order and estimates, with sales resampled.
func expectEqualsExact(t *testing.T, db *abmq.DB, query string) {
	t.Helper()
	want := mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))
	got, err := db.Query(t.Context(), query, abmq.Resample("sales"), abmq.WithMethod(abmq.Analytic))
	if err == nil {
		got.Rows = slices.DeleteFunc(got.Rows, func(row abmq.Row) bool { return !row.InAnswer })
	}
	if err != nil || len(got.Rows) != len(want.Rows) {
		t.Errorf("%s: got %v, %v; want %d rows", query, got, err, len(want.Rows))
		return
	}
	for j, column := range got.Columns {
		if column.Name != want.Columns[j].Name || !column.Estimated && column.Type != want.Columns[j].Type {
			t.Errorf("%s: got the column %v, want %v", query, column, want.Columns[j])
		}
		for i, row := range got.Rows {
			exact := want.Rows[i].Values[j].Plain
			if !column.Estimated && !reflect.DeepEqual(row.Values[j].Plain, exact) {
				t.Errorf("%s: row %d has %v, want %v", query, i, row.Values[j].Plain, exact)
			}
			if column.Estimated && (exact != nil || row.Values[j].Estimate.Value != nil) {
				value, _ := strconv.ParseFloat(fmt.Sprint(exact), 64)
				expectNear(t, query, row.Values[j].Estimate.Value, value, 1e-9*math.Abs(value))
			}
		}
	}
}

func expectNear(t testing.TB, what string, got *float64, want, tolerance float64) {
	t.Helper()
	if got == nil {
		t.Errorf("%s: got NULL, want %v", what, want)
	} else if !(math.Abs(*got-want) <= tolerance) {
		t.Errorf("%s: got %v, want %v within %v", what, *got, want, tolerance)
	}
}

func TestLongFlatQueriesAgreeWithSimulation(t *testing.T) {
	db := openWith(t, shop)
	for i, query := range []string{
		`SELECT name, count(*), avg(price), stddev(qty), sum(price) / sum(qty) FROM sales JOIN staff USING (shop) GROUP BY 1`,
		`SELECT corr(price, qty), regr_slope(price, id), regr_intercept(price, qty), var_samp(price), covar_pop(price, qty),
			exp(avg(ln(qty))), sum(qty) FILTER (price > 80) / count(*), sum(exp(price / 15)) FROM sales`,
		`SELECT id // 8, count(*), sum(price), avg(qty) FROM sales WHERE id < 27 GROUP BY 1`,
		`SELECT qty, count(*), avg(price) FROM sales GROUP BY 1 HAVING count(*) > 100`,
		`SELECT shop, sum(qty), avg(price) FROM sales GROUP BY 1 HAVING sum(qty) BETWEEN 1450 AND 1600 AND avg(price) > 48`,
	} {
		opts := []abmq.Option{abmq.Resample("sales"), abmq.WithMethod(abmq.OnDemand), abmq.Trials(10_000)}
		if i == 0 { // One pass is much faster, and other tests show it equal to the naive bootstrap.
			opts = append(opts, abmq.WithMethod(abmq.Naive), abmq.Trials(2000))
		}
		c, err := db.Compare(t.Context(), query, opts...)
		if err != nil || len(c.Cells) == 0 {
			t.Fatalf("%s: %v, %v", query, c, err)
		}
		for _, cell := range c.Cells {
			if !cell.Agrees {
				a, s := cell.Analytic, cell.Simulated
				t.Errorf("%v %s: analytic %v ± %v %v, naive %v ± %v %v",
					cell.Key, cell.Column, *a.Mean, *a.StdError, a.Quantiles, *s.Mean, *s.StdError, s.Quantiles)
			}
		}
	}
}

func TestHavingOnACountIsBinomial(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS FROM (VALUES ('b', 5), ('a', 4), ('a', 3)) v(kind, qty)`)
	res := mustQuery(t, db, `SELECT kind, count(*) FROM t GROUP BY 1 HAVING count(*) >= 2 ORDER BY 1 DESC`, abmq.Resample("t"), abmq.WithMethod(abmq.Analytic))
	a, b := res.Rows[0], res.Rows[1]
	if res.Method != abmq.Analytic || !a.InAnswer || b.InAnswer || b.Values[1].Estimate.Value != nil {
		t.Errorf("want a in the answer, then b outside it: %+v", res)
	}
	expectNear(t, "a exists", &a.Exists, 20.0/27, 1e-12)
	expectNear(t, "b exists", &b.Exists, 7.0/27, 1e-12)
	expectNear(t, "a's count", a.Values[1].Estimate.Mean, 48.0/20, 1e-12)
	expectNear(t, "b's count", b.Values[1].Estimate.Mean, 15.0/7, 1e-12)
}

func TestHardValues(t *testing.T) {
	db := openWith(t, `
		CREATE TABLE t AS SELECT i, i % 2 AS bit, 1e12 + i % 2 AS huge, 0.1::DOUBLE AS fixed, NULL::INT AS nothing, 0 AS zero,
			i AS rowid FROM range(400) r(i);
		CREATE TABLE empty(x INT);
		CREATE TABLE twice AS FROM range(2) r(copy)`)
	null := math.NaN()
	for _, c := range []struct {
		query              string
		estimate, stdError float64
	}{
		{`SELECT avg(huge) FROM t`, 1e12 + 0.5, 0.025},
		{`SELECT avg(huge) FROM t, twice`, 1e12 + 0.5, 0.025},
		{`SELECT sum(huge) FROM t`, 4e14 + 200, 10},
		{`SELECT avg(huge * (i < 200)::INT + bit * (i >= 200)::INT) FROM t GROUP BY i < 200 ORDER BY 1 DESC`, 1e12 + 0.5, 0.5 / math.Sqrt(200)},
		{`SELECT regr_slope(huge, bit) FROM t`, 1, 0},
		{`SELECT avg(fixed) FROM t`, 0.1, 0},
		{`SELECT stddev(fixed) FROM t`, 0, 0},
		{`SELECT count(*) FROM t`, 400, 0},
		{`SELECT count(nothing) FROM t`, 0, 0},
		{`SELECT sum(nothing) FROM t`, null, null},
		{`SELECT corr(fixed, i) FROM t`, null, null},
		{`SELECT sum(i) / sum(zero) FROM t`, null, null},
		{`SELECT avg(i) FROM t WHERE i < 0`, null, null},
		{`SELECT count(*) FROM t WHERE i < 0`, 0, 0},
		{`SELECT avg(i) FROM t WHERE i = 7 GROUP BY bit`, 7, 0},
		{`SELECT count(*) FROM empty`, 0, 0},
		{`SELECT var_samp(x) FROM empty`, null, null},
	} {
		e := mustQuery(t, db, c.query, abmq.Resample("t", "empty"), abmq.WithMethod(abmq.Analytic)).Rows[0].Values[0].Estimate
		if math.IsNaN(c.estimate) {
			if e.Value != nil || e.Mean != nil || e.StdError != nil || e.Lower != nil || e.Reliable {
				t.Errorf("%s: got %+v, want NULL throughout", c.query, e)
			}
			continue
		}
		expectNear(t, c.query, e.Value, c.estimate, 1e-15*c.estimate)
		expectNear(t, c.query+": standard error", e.StdError, c.stdError, 1e-9)
	}

	shifted := mustQuery(t, db, `SELECT stddev(1e12 + i % 3), stddev(i % 3) FROM t`, abmq.Resample("t")).Rows[0].Values
	expectNear(t, "shifted stddev", shifted[0].Estimate.Value, *shifted[1].Estimate.Value, 1e-12)
	expectNear(t, "its standard error", shifted[0].Estimate.StdError, *shifted[1].Estimate.StdError, 1e-12)
}

func TestRefusalsNameTheConstruct(t *testing.T) {
	db := openWith(t, shop)
	for query, construct := range map[string]string{
		`SELECT max(qty) FROM sales`:                                                                                "max",
		`SELECT count(*) FROM sales WHERE qty > (SELECT min(qty) FROM sales)`:                                       "min",
		`SELECT quantile_cont(qty, 1.0) FROM sales`:                                                                 "extreme",
		`SELECT shop FROM sales GROUP BY 1 HAVING sum(qty) = 1500`:                                                  "equality on an estimate",
		`SELECT shop FROM sales GROUP BY 1 HAVING count(*) IN (300, 4)`:                                             "equality on an estimate",
		`SELECT n, count(*) FROM (SELECT count(*) n FROM sales GROUP BY day) GROUP BY n`:                            "grouping by an estimate",
		`SELECT shop, sum(qty) FROM sales GROUP BY 1 ORDER BY max(qty) LIMIT 1`:                                     "max",
		`SELECT sum(q) FROM (SELECT qty q FROM sales EXCEPT SELECT 1)`:                                              "EXCEPT",
		`SELECT sum(qty) FROM (FROM sales LIMIT 5)`:                                                                 "LIMIT without ORDER BY",
		`SELECT count(*) FROM sales, query_table('sales')`:                                                          "query_table",
		`SELECT sum(qty) FROM sales WHERE random() < 0.5`:                                                           "random",
		`SELECT floor(avg(qty)) FROM sales`:                                                                         "floor",
		`SELECT CASE WHEN sum(qty) > 3 THEN 'many' END FROM sales`:                                                  "not a number",
		`SELECT avg(day) FROM sales`:                                                                                "not numbers",
		`SELECT mode(qty) FROM sales`:                                                                               "mode",
		`SELECT count(*) FROM shops, LATERAL (SELECT sum(qty) FROM sales WHERE shop = shops.shop)`:                  "lateral",
		`SELECT count(*) FROM (SELECT count(*) n FROM sales GROUP BY day) WHERE EXISTS (FROM shops WHERE shop < n)`: "correlated with an estimate",
	} {
		_, err := db.Query(t.Context(), query, abmq.Resample("sales"), abmq.WithMethod(abmq.Analytic))
		if !errors.Is(err, abmq.ErrUnsupported) || !strings.Contains(err.Error(), construct) {
			t.Errorf("%s: got %v, want a refusal that names %q", query, err, construct)
		}
	}
}

func TestFaultsShowTheirPlace(t *testing.T) {
	db := openWith(t, shop)
	for _, c := range []struct {
		query string
		kind  error
		shows string
	}{
		{"SELECT sum(qty)\nFROM sales WHERE AND", abmq.ErrSyntax, "^"},
		{`SELECT sum(qtty) FROM sales`, abmq.ErrName, "^"},
		{`SELECT sum(qty) FROM sails`, abmq.ErrName, "^"},
		{`SELECT sum(nosuch(qty)) FROM sales`, abmq.ErrName, "^"},
		{`DELETE FROM sales`, abmq.ErrSyntax, "SELECT"},
		{`SELECT 1; DROP TABLE sales`, abmq.ErrSyntax, "SELECT"},
		{`SELECT 1; SELECT 2`, abmq.ErrSyntax, "one SELECT"},
		{`WITH d AS (DELETE FROM sales RETURNING *) SELECT count(*) FROM d`, abmq.ErrSyntax, "SELECT"},
		{`WITH d AS (UPDATE sales SET qty = 0 RETURNING *) FROM d`, abmq.ErrSyntax, "SELECT"},
		{`WITH d AS (INSERT INTO sales FROM sales RETURNING *) FROM d`, abmq.ErrSyntax, "SELECT"},
		{`WITH d AS (TRUNCATE sales) SELECT 1`, abmq.ErrSyntax, ""},
		{`WITH d AS (MERGE INTO sales USING shops USING (shop) WHEN MATCHED THEN DELETE RETURNING *) FROM d`, abmq.ErrSyntax, ""},
		{`WITH d AS (COPY sales TO 'copy.csv') FROM d`, abmq.ErrSyntax, ""},
		{`SELECT sum(qty) FROM sales WHERE id > ?`, abmq.ErrOption, "parameters"},
	} {
		for _, opt := range []abmq.Option{abmq.Resample("sales"), abmq.WithMethod(abmq.Exact)} {
			if _, err := db.Query(t.Context(), c.query, opt); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.shows) {
				t.Errorf("%s: got %v, want %v with %q", c.query, err, c.kind, c.shows)
			}
		}
	}
	if _, err := db.Query(t.Context(), `FROM query('FROM dbgen(sf = 0.001)')`); !errors.Is(err, abmq.ErrData) {
		t.Errorf("a function that writes: got %v, want a refusal", err)
	}
	if left := mustQuery(t, db, `SELECT count(*) FROM sales`).Rows[0].Values[0].Plain; left != int64(900) {
		t.Errorf("%v rows are left, want 900", left)
	}
}

func TestParameters(t *testing.T) {
	db := openWith(t, shop)
	for query, args := range map[string][]any{
		`SELECT count(*) * ? FROM (SELECT id, ? AS unused FROM sales) WHERE id < ?`: {2, "x", 50},
		`SELECT count(*) + $n FROM sales WHERE id < $n`:                             {sql.Named("n", 50)},
	} {
		res := mustQuery(t, db, query, abmq.Args(args...), abmq.Resample("sales"), abmq.WithMethod(abmq.Analytic))
		expectNear(t, query, res.Rows[0].Values[0].Estimate.Value, 100, 0)
	}
}
