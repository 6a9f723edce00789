package tests

import (
	"errors"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

const shopMacros = `
CREATE MACRO net(amount, tax := 0.2) AS amount * (1 - tax);
CREATE MACRO share_of(condition) AS count(*) FILTER (condition) / count(*);
CREATE MACRO region_of(store) AS (SELECT min(region) FROM shops WHERE shop = store);`

// restatedQueries are written with constructs that the binder restates.
var restatedQueries = []string{
	`PIVOT sales ON "Kind Of" IN ('a', 'b') USING avg(price), count(*) AS n GROUP BY shop ORDER BY shop`,
	`PIVOT (SELECT shop, qty % 2 AS odd, price FROM sales) ON odd USING sum(price) ORDER BY shop`,
	`WITH s AS (FROM sales), p AS (PIVOT s ON "Kind Of" USING sum(qty) GROUP BY shop) SELECT shop, a / b FROM p ORDER BY 1`,
	`SELECT shop, weighted_avg(price, qty), geomean(qty), sem(price) FROM sales GROUP BY 1 ORDER BY 1`,
	`SELECT shop, sum(net(price)), avg(net(qty, tax := 0.5)), share_of(qty > 4) FROM sales GROUP BY 1 ORDER BY 1`,
	`SELECT shop, grouping(shop), sum(qty) FROM sales GROUP BY ROLLUP (shop) ORDER BY 1`,
	`SELECT count(*) FROM sales WHERE region_of(sales.shop) = 'north'`,
	`SELECT avg(qty) FROM sales s, shops p WHERE s.shop = p.shop AND qty > 5 OR p.shop = s.shop AND region = 'north'`,
	`SELECT quantile_cont(price::DOUBLE, [0.25, 0.5])[2], percentile_disc(0.3) WITHIN GROUP (ORDER BY id DESC) FROM sales`,
}

func TestRestatedQueriesAgreeWithTheExactAnswerAndTheBootstrap(t *testing.T) {
	const trials = 30
	db := openWith(t, shop+shopMacros)
	for _, query := range restatedQueries {
		expectEqualsExact(t, db, query)

		comparison, err := db.Compare(t.Context(), query, abmq.Resample("sales"), abmq.Trials(trials))
		if err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		if found := disagreements(comparison, trials); len(found) > 0 {
			t.Errorf("%s: %v", query, found)
		}
	}

	// The naive method resamples the user's text, and so cannot reach into this macro.
	expectEqualsExact(t, db, `SELECT shop, sum(qty) / total() FROM sales GROUP BY 1 ORDER BY 1`)

	mustSample(t, db, abmq.SampleSpec{Table: "sales", Rate: 0.5})
	for _, query := range restatedQueries {
		if res := expectHonest(t, db, query); res.Method != abmq.Analytic {
			t.Errorf("%s: got the %s method because %s", query, res.Method, res.Reason)
		}
	}
}

func namesOfColumns(res *abmq.Result) []string {
	var names []string
	for _, column := range res.Columns {
		names = append(names, column.Name)
	}
	return names
}

func TestPivotWithoutAListHasTheColumnsThatDuckDBFinds(t *testing.T) {
	path := filepath.Join(t.TempDir(), "test.duckdb")
	execute(t, path, shop)
	db, err := abmq.Open(t.Context(), path) // It is read-only.
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })

	raw := openRaw(t)
	if _, err := raw.Exec(shop); err != nil {
		t.Fatal(err)
	}

	for _, query := range []string{
		`pivot sales /* ON day */ on "Kind Of" group by shop;`,
		`PIVOT sales ON id % 12, shop > 0, "Kind Of" IN ('b') USING sum(qty) AS q GROUP BY day LIMIT 2`,
		`PIVOT_WIDER staff JOIN shops ON staff.shop = shops.shop ON name || '''s' USING count(*) GROUP BY region`,
		`PIVOT staff ON name IN (SELECT name FROM staff WHERE shop > 0 ORDER BY name DESC)`,
		`WITH a(n, k) AS (SELECT name, shop FROM staff), b AS (FROM a WHERE k > 0) PIVOT b ON n`,
		`FROM (WITH c AS (FROM staff WHERE shop = 1) PIVOT c ON name)`,
		`WITH a AS MATERIALIZED (FROM staff) PIVOT (PIVOT a ON name) ON x USING sum(y)`,
		`FROM shops PIVOT (count(*) FOR region IN ('east')) p JOIN (PIVOT staff ON name) q ON p.shop = q.shop`,
		`PIVOT (FROM range(3) r(i), staff) ON i`,
	} {
		rows, err := raw.Query(query)
		if err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		want, _ := rows.Columns()
		count := 0
		for rows.Next() {
			count++
		}
		_ = rows.Close()

		res := mustQuery(t, db, query)
		if got := namesOfColumns(res); !slices.Equal(got, want) || len(res.Rows) != count {
			t.Errorf("%s: got %d rows of %q, want %d of %q", query, len(res.Rows), got, count, want)
		}
	}

	for query, kind := range map[string]error{
		`PIVOT sales ON nothing`:                         abmq.ErrName,
		`PIVOT (FROM sales WHERE id < 0) ON shop`:        abmq.ErrData,
		`PIVOT range(20000) ON range`:                    abmq.ErrUnsupported,
		`PIVOT read_csv('` + path + `.csv') ON column0`:  abmq.ErrDenied,
		`CREATE TABLE wide AS PIVOT staff ON name`:       abmq.ErrSyntax,
		`PIVOT staff ON name; DELETE FROM staff`:         abmq.ErrSyntax,
		`PIVOT (SELECT nextval('ids') AS n) ON n`:        abmq.ErrUnsupported,
		`PIVOT staff ON name USING count(*) GROUP BY on`: abmq.ErrSyntax,
	} {
		if _, err := db.Query(t.Context(), query); !errors.Is(err, kind) {
			t.Errorf("%s: got %v, want %v", query, err, kind)
		}
	}
}

func TestPivotKeepsAValueThatTheSampleLacks(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT if(i = 7, 'rare', 'common') AS kind FROM range(20000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.01})

	res := expectHonest(t, db, `PIVOT t ON kind`)
	if got := namesOfColumns(res); !slices.Equal(got, []string{"common", "rare"}) {
		t.Errorf("got the columns %q", got)
	}
}

func TestSketchesAndListsAreEstimatedAsSingleExactAggregates(t *testing.T) {
	const (
		query = `SELECT shop, approx_quantile(id, [0.25, 0.75]) AS p, quantile_cont(id, [0.5]),
			reservoir_quantile(id, 0.1) FROM sales GROUP BY 1 ORDER BY 1`
		singles = `SELECT shop, quantile_disc(id, 0.25), quantile_disc(id, 0.75), quantile_cont(id, 0.5),
			quantile_disc(id, 0.1) FROM sales GROUP BY 1 ORDER BY 1`
	)
	db := openWith(t, shop)
	mustSample(t, db, abmq.SampleSpec{Table: "sales", Rate: 0.5})

	exact := namesOfColumns(mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)))
	if len(exact) != 4 || exact[1] != "p" {
		t.Fatalf("the exact answer has the columns %q", exact)
	}
	want := []string{"shop", "p[1]", "p[2]", exact[2] + "[1]", exact[3]}

	for _, method := range []abmq.Method{abmq.Analytic, abmq.OnDemand, abmq.Naive} {
		for _, opts := range [][]abmq.Option{nil, {abmq.Resample("sales")}} {
			opts = append(opts, abmq.WithMethod(method), abmq.Trials(10))
			res := mustQuery(t, db, query, opts...)
			if got := namesOfColumns(res); !slices.Equal(got, want) {
				t.Errorf("%s: got the columns %q, want %q", method, got, want)
			}
			if !reflect.DeepEqual(res.Rows, mustQuery(t, db, singles, opts...).Rows) {
				t.Errorf("%s: the estimates differ from those of the single quantiles", method)
			}
		}
	}

	if comparison, err := db.Compare(t.Context(), query, abmq.Trials(10)); err != nil || len(comparison.Cells) != 12 {
		t.Errorf("comparing gave %v, %v", comparison, err)
	}
}

func TestWhatPicksRowsInOrderIsNotEstimatedFromSampledRows(t *testing.T) {
	db := openWith(t, shop)
	mustSample(t, db, abmq.SampleSpec{Table: "sales", Rate: 0.5})

	for _, query := range []string{
		`SELECT shop, first(price ORDER BY day, id) FROM sales GROUP BY 1`,
		`SELECT length(string_agg(DISTINCT day::VARCHAR ORDER BY day::VARCHAR)) FROM sales`,
		`SELECT avg(q) FROM (SELECT last(qty ORDER BY id) q, count(DISTINCT shop) FROM sales GROUP BY day)`,
		`SELECT avg(price - p) FROM (SELECT price, lag(price IGNORE NULLS) OVER (ORDER BY id) p FROM sales)`,
		`SELECT count(*) FROM (SELECT id FROM sales EXCEPT SELECT id + 1 FROM sales)`,
		`SELECT count(*) FROM (SELECT id FROM sales INTERSECT ALL SELECT id + 1 FROM sales)`,
		`SELECT count(*) FROM (SELECT DISTINCT ON (id // 2) id FROM sales)`,
		`SELECT count(*) FROM sales FULL JOIN range(900) r(id) USING (id)`,
		`SELECT approx_count_distinct(id // 2) FROM sales`,
	} {
		if res := mustQuery(t, db, query); res.Method != abmq.Exact {
			t.Errorf("%s: got the %s method", query, res.Method)
		}
	}
}

func TestGuaranteesAreRefusedForFullJoinsAndSetOperations(t *testing.T) {
	db := openWith(t, shop)
	mustSample(t, db, abmq.SampleSpec{Table: "sales", Scramble: true})

	for _, query := range []string{
		`SELECT count(*) FROM sales FULL JOIN shops USING (shop)`,
		`SELECT count(*) FROM (SELECT qty FROM sales EXCEPT ALL SELECT shop FROM shops)`,
		`SELECT shop, count(*) FROM sales GROUP BY ROLLUP (shop)`,
		`SELECT shop, count(*) FROM sales GROUP BY 1 QUALIFY rank() OVER (ORDER BY count(*)) = 1`,
	} {
		_, err := db.Query(t.Context(), query, abmq.WithMethod(abmq.Guaranteed))
		if !errors.Is(err, abmq.ErrUnsupported) || strings.Contains(err.Error(), "cannot express") {
			t.Errorf("%s: got %v", query, err)
		}
	}
}
