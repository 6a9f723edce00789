package tests

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// skewedTable makes t(g, k, x) with so many rows, groups and keys, of unequal sizes.
func skewedTable(rows, groups, keys, salt int) string {
	return fmt.Sprintf(`CREATE MACRO u(i, j) AS (hash(hash(i * 4 + j + %d)) %% 100003 + 0.5) / 100003;
		CREATE TABLE t AS SELECT floor(%d * u(i, 1) ** 1.5)::INT AS g, floor(%d * u(i, 2) ** 2)::INT AS k,
			CASE WHEN i %% 50 > 0 THEN round(-100 * ln(u(i, 3)), 2) END AS x FROM range(%d) r(i);
		CREATE TABLE d AS SELECT i AS k, i %% 3 AS y FROM range(%[3]d + 5) r(i)`, salt<<24, groups, keys, rows)
}

// disagreements judges every cell by its numbers alone, not by the comparison's own verdict.
// It allows for the noise of so many trials, four standard errors of it, beside the usual tolerances.
// A longer simulation measures that noise better, but the analytic method's points are no finer for it.
func disagreements(c *abmq.Comparison, trials int) (found []string) {
	for _, cell := range c.Cells {
		if math.Abs(cell.AnalyticExists-cell.SimulatedExists) > 0.02+2/math.Sqrt(float64(trials)) {
			found = append(found, fmt.Sprintf("row %v exists with %v, simulated %v", cell.Key, cell.AnalyticExists, cell.SimulatedExists))
		}

		a, s := cell.Analytic, cell.Simulated
		if a == nil || s == nil {
			continue
		}
		if !sameEstimate(a.Value, s.Value) || cell.SimulatedExists >= 0.3 && !sameMoments(a, s, c.Trials, trials) {
			found = append(found, fmt.Sprintf("row %v has %s, simulated %s", cell.Key, show(a), show(s)))
		}
	}
	return found
}

func sameEstimate(a, s *float64) bool {
	if a == nil || s == nil {
		return a == s
	}
	return math.Abs(*a-*s) <= 1e-9*max(math.Abs(*s), 1)
}

// sameMoments compares the mean and standard error with those of the replicates, of which so many were drawn.
func sameMoments(a, s *abmq.Estimate, drawn, trials int) bool {
	replicates := slices.DeleteFunc(slices.Clone(s.Replicates), math.IsNaN)
	if len(replicates) == 0 || a.Mean == nil {
		return len(replicates) == 0 && a.Mean == nil
	}
	mean, stdError := stat.PopMeanStdDev(replicates, nil)

	n := float64(len(replicates)) * float64(trials) / float64(drawn)
	noise := 4 / math.Sqrt(n)
	if spreadNoise := 0.8 * math.Sqrt((stat.ExKurtosis(replicates, nil)+2)/(4*n)); spreadNoise > 0.1 {
		return true // A handful of trials decide the simulated moments.
	} else if spreadNoise > 0 {
		noise = max(noise, 5*spreadNoise)
	}

	return math.Abs(*a.Mean-mean) <= (0.1+noise)*stdError+1e-9 && math.Abs(*a.StdError-stdError) <= (0.05+noise)*stdError+1e-9
}

func TestLongRandomNestedQueriesAgreeWithNaiveBootstrap(t *testing.T) {
	compareAtRandom(t, 2, abmq.Naive, 600)
}

func TestLongRandomNestedQueriesAgreeWithOnePass(t *testing.T) {
	compareAtRandom(t, 30, abmq.OnDemand, 4000)
}

func compareAtRandom(t *testing.T, queryCount int, method abmq.Method, trials int) {
	seeded.Check(t, queryCount, func(rt *rapid.T) {
		size := func(name string, sizes ...int) int { return rapid.SampledFrom(sizes).Draw(rt, name) }
		rows, groups, keys := size("rows", 300, 60, 1000), size("groups", 3, 12, 60), size("keys", 150, 5, 30)
		db := openWith(t, skewedTable(rows, groups, keys, rapid.IntRange(1, 99).Draw(rt, "salt")))
		query := seeded.Nested(rt, 100)
		c, err := db.Compare(t.Context(), query, abmq.Resample("t"), abmq.WithMethod(method), abmq.Trials(trials))
		if err == nil && method == abmq.OnDemand && len(disagreements(c, trials)) > 0 { // It may have missed a rare event that decides a spread.
			c, err = db.Compare(t.Context(), query, abmq.Resample("t"), abmq.WithMethod(method), abmq.Trials(25*trials))
		}
		if err != nil {
			rt.Fatalf("%s: %v", query, err)
		}
		if found := disagreements(c, trials); len(found) > 0 {
			rt.Errorf("%s: %v", query, found)
		}
	})
}

// The largest group leaves the top two in about one resample of a hundred, which a pilot of a few worlds rarely meets.
func TestRareJumpIsNotPrunedAway(t *testing.T) {
	db := openWith(t, skewedTable(1000, 60, 150, 51))
	for _, condition := range []string{
		`g IN (SELECT g FROM t GROUP BY g ORDER BY sum(x) DESC, g LIMIT 2)`,
		`EXISTS (FROM d WHERE d.k = 0 AND 4300 < (SELECT sum(x) FROM t s WHERE s.g = 0))`,
	} {
		query := `SELECT count(*) FROM t WHERE g = 0 AND ` + condition
		c, err := db.Compare(t.Context(), query, abmq.Resample("t"), abmq.WithMethod(abmq.OnDemand), abmq.Trials(20_000), abmq.Quantiles(0.003))
		if err != nil {
			t.Fatal(err)
		}
		if a, s := c.Cells[0].Analytic, c.Cells[0].Simulated; a.Quantiles[0].Value != 0 || s.Quantiles[0].Value != 0 {
			t.Errorf("%s: got %s, simulated %s; both should be 0 in some resamples", query, show(a), show(s))
		}
	}
}

func TestEachConditionNamesItsRule(t *testing.T) {
	db := openWith(t, skewedTable(6000, 4, 9000, 1))
	for query, want := range map[string][]string{
		`SELECT g, sum(x) FROM t GROUP BY g HAVING avg(x) > 100`:                                {"DBPTIME", "integrated over the groups"},
		`SELECT g, sum(x) FROM t GROUP BY g HAVING avg(x) > 0`:                                  {"DBPTIME", "decided by the ranges"},
		`SELECT count(*) FROM t WHERE x > (SELECT avg(x) FROM t)`:                               {"DBPTIME", "threshold slices"},
		`SELECT k, sum(x) FROM t GROUP BY k HAVING count(*) > 2`:                                {"DBPTIME", "truncated normal mixture"},
		`SELECT count(DISTINCT k) FROM t WHERE x > (SELECT avg(x) FROM t)`:                      {"eligible", "pruned"},
		`SELECT k FROM t GROUP BY k HAVING sum(x) > (SELECT 3 * avg(x) FROM t)`:                 {"DBPTIME", "threshold slices"},
		`SELECT sum(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.k = t.k)`:               {"eligible: group by () does not determine", "summed cumulants"},
		`SELECT count(*) FROM d WHERE NOT EXISTS (FROM t WHERE t.k = d.k)`:                      {"eligible", "convolved counts"},
		`SELECT k, sum(x) FROM t GROUP BY k ORDER BY 2 DESC LIMIT 3`:                            {"DBPTIME", "ranks of independent rows"},
		`SELECT sum(x) FROM t WHERE x > 1 AND EXISTS (FROM t s WHERE s.k = t.k AND s.x > 1)`:    {"DBPTIME", "containment joins: subquery_1"},
		`SELECT sum(x) FROM t WHERE x > 1 AND EXISTS (FROM t s WHERE s.k = t.k AND s.x > 2)`:    {"eligible"},
		`SELECT sum(x) FROM t JOIN d ON g = y AND d.k < 9 WHERE x > (SELECT avg(x) FROM t)`:     {"ineligible: group by () may get one unit of t with several rows of d"},
		`SELECT d.k, sum(x) FROM t JOIN d ON g = y AND d.k < 9 GROUP BY 1 HAVING avg(x) > 1000`: {"DBPTIME"},
	} {
		e, err := db.ExplainAnalyze(t.Context(), query, abmq.Resample("t"))
		if err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		if text := e.Verdict + "\n" + strings.Join(e.Conditions, "\n"); !strings.HasPrefix(text, want[0]) || !strings.Contains(text, want[len(want)-1]) {
			t.Errorf("%s: want %q in\n%s", query, want, text)
		}
	}
}

// The occupancy formulas: a key of k rows is missed with probability (1 - k/n)^n.
func TestDistinctCountMatchesOccupancyFormulas(t *testing.T) {
	const n = 3000
	db := openWith(t, skewedTable(n, 1, 2000, 2))
	var sizes []float64
	for _, row := range mustQuery(t, db, `SELECT count(*)::DOUBLE FROM t GROUP BY k`, abmq.WithMethod(abmq.Exact)).Rows {
		sizes = append(sizes, row.Values[0].Plain.(float64))
	}
	miss := func(k float64) float64 { return math.Pow(1-k/n, n) }
	var mean, variance float64
	for i, a := range sizes {
		mean, variance = mean+1-miss(a), variance+miss(a)*(1-miss(a))
		for _, b := range sizes[:i] {
			variance += 2 * (miss(a+b) - miss(a)*miss(b))
		}
	}
	e := mustQuery(t, db, `SELECT count(DISTINCT k) FROM t`, abmq.Resample("t")).Rows[0].Values[0].Estimate
	expectNear(t, "mean", e.Mean, mean, 0.01*math.Sqrt(variance))
	expectNear(t, "standard error", e.StdError, math.Sqrt(variance), 0.005*math.Sqrt(variance))
	if e.Reliable {
		t.Error("a count that resamples centre far from is marked reliable")
	}
}

// Groups that SQL prunes still take places under a LIMIT.
func TestPruningRareGroupsKeepsTheLikelyOnes(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT hash(i + 1) % 60000 AS k, 1 + hash(hash(i + 1)) % 50 AS x FROM range(30000) r(i)`)
	for _, query := range []string{
		`SELECT k, sum(x) FROM t WHERE k IN (SELECT k FROM t GROUP BY k HAVING sum(x) > 250) GROUP BY k ORDER BY k LIMIT 40`,
		`SELECT k, sum(x) FROM t GROUP BY k HAVING sum(x) > 250`,
	} {
		all := map[any]float64{}
		for _, row := range mustQuery(t, db, query, abmq.Resample("t"), abmq.MinExists(0)).Rows {
			all[row.Values[0].Plain] = row.Exists
		}
		pruned := mustQuery(t, db, query, abmq.Resample("t")).Rows
		for _, row := range pruned {
			expectNear(t, query, &row.Exists, all[row.Values[0].Plain], 0.015)
			delete(all, row.Values[0].Plain)
		}
		for key, exists := range all {
			if exists > 0.015 || len(pruned) == 0 {
				t.Fatalf("%s: row %v, which exists with %v, is missing", query, key, exists)
			}
		}
	}
}

// With the ballast, a query is large enough to take its estimates and order from the circuit, unchecked.
func TestNestedEstimatesEqualDuckDB(t *testing.T) {
	db := openWith(t, shop+`CREATE TABLE ballast AS FROM range(200000)`)
	for _, query := range []string{
		`SELECT shop, count(DISTINCT day), count(DISTINCT "Kind Of") FILTER (qty > 2), avg(price) FROM sales GROUP BY 1 ORDER BY 4 DESC`,
		`SELECT "Kind Of", sum(qty) / sum(sum(qty)) OVER () FROM sales GROUP BY 1 ORDER BY 1 NULLS FIRST`,
		`SELECT day, count(*) n FROM sales WHERE price > (SELECT avg(amount) / 5 FROM big) GROUP BY 1 ORDER BY n DESC, day LIMIT 4 OFFSET 2`,
		`SELECT region, count(id), coalesce(sum(price), 0) FROM shops LEFT JOIN sales USING (shop) GROUP BY 1 ORDER BY 1`,
		`SELECT region, (SELECT avg(qty) FROM sales WHERE shop = shops.shop) FROM shops ORDER BY 2 NULLS FIRST`,
		`SELECT shop, count(*), (SELECT count(*) FROM sales WHERE shop = staff.shop) FROM staff GROUP BY 1 ORDER BY 1`,
		`SELECT id, price - avg(price) OVER (PARTITION BY shop) FROM sales WHERE id BETWEEN 1 AND 9 ORDER BY id`,
		`SELECT 'all' AS part, sum(qty) FROM sales UNION ALL SELECT 'big', sum(amount) FROM big UNION ALL SELECT 'none', 0 ORDER BY 1`,
		`WITH daily AS (SELECT day, sum(price) p FROM sales GROUP BY 1) SELECT count(*), stddev(p), median(p) FROM daily WHERE p > (SELECT avg(p) FROM daily)`,
		`SELECT count(*) FROM sales WHERE (shop, qty) IN (SELECT shop, qty + 1 FROM sales WHERE price > 98)`,
		`SELECT sum(CASE WHEN price > (SELECT quantile_cont(price, 0.9) FROM sales) THEN qty END), round(avg(price), 1) FROM sales`,
		`SELECT shop, CASE WHEN sum(qty) > 1500 THEN abs(avg(price) - 50) ELSE greatest(count(*), 301) END FROM sales GROUP BY 1 ORDER BY 1`,
		`SELECT count(*) FROM shops WHERE EXISTS (SELECT 1 FROM sales WHERE shop = shops.shop GROUP BY day HAVING sum(qty) > 65)`,
		`SELECT name FROM staff WHERE shop IN (SELECT shop FROM sales WHERE price > 99.5) ORDER BY 1`,
	} {
		expectEqualsExact(t, db, query)
		expectEqualsExact(t, db, strings.Replace(query, "FROM sales", "FROM (FROM sales WHERE EXISTS (FROM ballast)) sales", 1))
	}
}

func TestCollationsAndNaNAreRefusedNotMisread(t *testing.T) {
	db := openWith(t, `CREATE TABLE t(name TEXT COLLATE NOCASE, x DOUBLE);
		INSERT INTO t SELECT ['a', 'A', 'b'][1 + i % 3], CASE WHEN i = 0 THEN 'NaN'::DOUBLE ELSE i END FROM range(150000) r(i)`)
	for _, query := range []string{`SELECT count(DISTINCT name) FROM t`, `SELECT count(*) FROM t WHERE x > (SELECT avg(x) FROM t)`} {
		if res, err := db.Query(t.Context(), query, abmq.Resample("t"), abmq.WithMethod(abmq.Analytic)); err == nil || !strings.Contains(err.Error(), "collations, NaN") {
			t.Errorf("%s: got %v, %v", query, res, err)
		}
	}
}

// The table spans several row groups, so that the engine's threads return its rows in no fixed order.
// Its values are whole numbers, whose sums do not depend on that order.
func TestAnalyticResultsIgnoreSeedAndThreads(t *testing.T) {
	path := filepath.Join(t.TempDir(), "test.duckdb")
	execute(t, path, `CREATE TABLE t AS SELECT i, hash(i) % 3 AS g, hash(i + 1) % 300 AS k, (hash(i + 2) % 500)::INT AS x FROM range(500000) r(i)`)
	queries := []string{
		`SELECT g, sum(x), avg(x) FROM t GROUP BY g ORDER BY g`,
		`WITH u AS (FROM t WHERE i % 150 = 0) SELECT g, sum(x), median(x) FROM u WHERE x > (SELECT avg(x) FROM u s WHERE s.k = u.k) GROUP BY g ORDER BY g`,
		`SELECT k, sum(x) FROM t WHERE i % 150 = 0 GROUP BY k ORDER BY 2 DESC, 1 LIMIT 3`,
	}

	want := analyticAnswers(t, path, 1, queries)
	for _, threads := range []int{2, 5} {
		for i, got := range analyticAnswers(t, path, threads, queries) {
			if !reflect.DeepEqual(got, want[i]) {
				t.Errorf("%s: got %s on %d threads, and %s on one", queries[i],
					show(got[0].Values[1].Estimate), threads, show(want[i][0].Values[1].Estimate))
			}
		}
	}
}

// analyticAnswers gives both the engine and Go so many threads, and takes that number as the seed.
func analyticAnswers(t *testing.T, path string, threads int, queries []string) (answers [][]abmq.Row) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))

	inFile(t, path, "SELECT 1", func(db *abmq.DB) {
		if got := mustQuery(t, db, `SELECT current_setting('threads')`).Rows[0].Values[0].Plain; got != int64(threads) {
			t.Fatalf("the engine has %v threads, want %d", got, threads)
		}
		for _, query := range queries {
			res := mustQuery(t, db, query, abmq.Resample("t"), abmq.WithMethod(abmq.Analytic), abmq.Seed(int64(threads)))
			answers = append(answers, res.Rows)
		}
	}, abmq.Threads(threads))
	return answers
}

// The two halves have equal means in the table, so every sample whose interval excludes the corner is wrong.
func TestLongValuesNearACornerAreNotTrusted(t *testing.T) {
	const even, odd = "avg(x) FILTER (i % 2 = 0)", "avg(x) FILTER (i % 2 = 1)"
	db := openInMemory(t, `CREATE TABLE t AS SELECT i, hash(i // 2) % 100 AS x FROM range(40000) r(i)`)
	flat := strings.NewReplacer("$a", even, "$b", odd).Replace(`SELECT abs($a - $b) AS c, greatest($a - $b, 0), CASE WHEN $a < $b THEN $b - $a ELSE 0 END,
		abs($a + $b), least($a, 90), CASE WHEN $a > 10 THEN $b END, 'plain' FROM t`)
	queries := []string{
		flat,
		"SELECT avg(x), avg(x), avg(x), avg(x), avg(x), avg(x), 'straight' FROM t UNION ALL " + flat + " ORDER BY 7",
		"WITH f AS (" + flat + ") SELECT 2 * (SELECT c FROM f), * EXCLUDE (c) FROM f",
	}
	trusted := 0
	for seed := range int64(60) {
		mustSample(t, db, abmq.SampleSpec{Table: "t", Name: fmt.Sprint("s", seed), Rate: 0.02, Seed: seed + 1})
		method := []abmq.Method{abmq.Analytic, abmq.OnDemand}[seed%2]
		res, err := db.Query(t.Context(), queries[seed%3], abmq.WithSample(fmt.Sprint("s", seed)), abmq.WithMethod(method))
		if err != nil {
			t.Fatal(err)
		}
		for i, v := range res.Rows[0].Values[:6] {
			if i >= 3 && !v.Estimate.Reliable {
				t.Errorf("seed %d: column %d is far from its corner, but not trusted: %v", seed, i, res.Warnings)
			} else if i < 3 && v.Estimate.Reliable {
				trusted++
			}
		}
	}
	if trusted > 2 { // One sample in 200 is 2.8 standard errors off, and shows in two columns.
		t.Errorf("%d values at a corner were trusted", trusted)
	}
}

func TestQuantilesNeedRowsOnBothSides(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT -ln((hash(i + 1) % 100003 + 0.5) / 100003) AS x FROM range(2000) r(i)`)
	for _, method := range []abmq.Method{abmq.Analytic, abmq.OnDemand} {
		res, err := db.Query(t.Context(), `SELECT median(x), quantile_cont(x, 0.995), quantile_disc(x, ?), (SELECT quantile_cont(x, 0.998) FROM t) / avg(x) FROM t`,
			abmq.Resample("t"), abmq.WithMethod(method), abmq.Args(0.004))
		if err != nil {
			t.Fatal(err)
		}
		for i, v := range res.Rows[0].Values {
			if v.Estimate.Reliable != (i == 0) {
				t.Errorf("%s, column %d: reliable is %v", method, i, v.Estimate.Reliable)
			}
		}
		if !slices.ContainsFunc(res.Warnings, func(w abmq.Warning) bool { return w.Code == "few_rows" && strings.HasPrefix(w.Message, "in 3 of 4") }) {
			t.Errorf("%s: got the warnings %v", method, res.Warnings)
		}
	}
}

func TestLimitThatNoResampleFeelsNeedsOnlyMoments(t *testing.T) {
	db := openWith(t, skewedTable(3000, 6, 400, 3))
	for query, flat := range map[string]bool{
		`SELECT g, avg(x) FROM t GROUP BY g ORDER BY 2 DESC LIMIT 6`:     true,
		`SELECT g, avg(x) FROM t GROUP BY g ORDER BY g LIMIT 1000`:       true,
		`SELECT g, sum(x) FROM t GROUP BY g ORDER BY g DESC LIMIT 3`:     true,
		`SELECT g, avg(x) FROM t GROUP BY g ORDER BY 2 DESC LIMIT 5`:     false,
		`SELECT g, sum(x) FROM t GROUP BY g ORDER BY g LIMIT 2 OFFSET 1`: true,
		`SELECT k, count(*) FROM t GROUP BY k ORDER BY k DESC LIMIT 8`:   false,
	} {
		shown, err := db.ExplainAnalyze(t.Context(), query, abmq.Resample("t"))
		if err != nil {
			t.Fatal(err)
		}
		if slices.Equal(shown.Rules, []string{"moments"}) != flat {
			t.Errorf("%s: the rules are %v", query, shown.Rules)
		}
		c, err := db.Compare(t.Context(), query, abmq.Resample("t"), abmq.WithMethod(abmq.OnDemand), abmq.Trials(4000))
		if err != nil {
			t.Fatal(err)
		}
		if found := disagreements(c, 4000); len(found) > 0 || flat && len(c.Analytic.Rows) != len(c.Simulated.Rows) {
			t.Errorf("%s: %d rows beside %d, and %v", query, len(c.Analytic.Rows), len(c.Simulated.Rows), found)
		}
	}
	const unordered = `SELECT g, avg(x) FROM t GROUP BY g LIMIT `
	if res, err := db.Query(t.Context(), unordered+"6", abmq.Resample("t"), abmq.WithMethod(abmq.Analytic)); err != nil || len(res.Rows) != 6 {
		t.Errorf("room for all groups: got %v, %v", res, err)
	}
	if _, err := db.Query(t.Context(), unordered+"5", abmq.Resample("t"), abmq.WithMethod(abmq.Analytic)); !errors.Is(err, abmq.ErrUnsupported) {
		t.Errorf("an arbitrary choice among groups: got %v", err)
	}
}
