package tests

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

// userEvents has 16,000 events of about 2,000 users, among whom one is NULL. A user's plan never changes.
const userEvents = draws + `
CREATE TABLE people AS SELECT i AS id, i % 2 AS arm FROM range(2100) r(i);
CREATE TABLE ev AS SELECT i AS nr, nullif(floor(2000 * u(i, 'u') ** 1.3)::BIGINT, 1500) AS who,
	TIMESTAMP '2025-01-01' + to_minutes(5 * i) AS ts, ['view', 'cart', 'buy'][1 + floor(3 * u(i, 'k') ** 2.5)::INT] AS kind,
	'd' || floor(2 * u(i, 'd'))::INT AS device, 'p' || coalesce(who % 3 = 0, false) AS plan, round(20 * u(i, 'x'), 2) AS x, 10 AS w
	FROM range(16000) r(i);`

// perCluster holds totals that add up over users, whatever they do within one.
var perCluster = []string{
	`SELECT count(*) FILTER (gap IS NULL OR gap > INTERVAL 3 DAY) FROM (SELECT ts - lag(ts) OVER (PARTITION BY who ORDER BY ts) gap FROM ev)`,
	`WITH a AS (SELECT who, ts, coalesce(ts - lag(ts) OVER (PARTITION BY who ORDER BY ts) > INTERVAL 3 DAY, true)::INT AS starts FROM ev),
		b AS (SELECT who, sum(starts) OVER (PARTITION BY who ORDER BY ts) AS visit FROM a)
		SELECT count(*), sum(n * n) FROM (SELECT who, visit, count(*) n FROM b GROUP BY ALL)`,
	`SELECT kind, count(*) FROM (SELECT kind, lead(kind) OVER (PARTITION BY device, who ORDER BY ts) AS next FROM ev) WHERE next = 'view' GROUP BY 1 ORDER BY 1`,
	`SELECT device, count(*) FROM (SELECT device FROM ev QUALIFY row_number() OVER (PARTITION BY who ORDER BY ts) = 1) GROUP BY 1 ORDER BY 1`,
	`SELECT count(*) FROM (SELECT device FROM ev QUALIFY row_number() OVER (PARTITION BY who, kind ORDER BY ts) = 1)`,
	`SELECT sum(x) FROM (SELECT DISTINCT ON (who) x FROM ev ORDER BY who, ts DESC)`,
	`SELECT d, count(*) FROM (SELECT DISTINCT who, first_value(device) OVER (PARTITION BY who ORDER BY ts) d FROM ev) GROUP BY 1 ORDER BY 1`,
	`SELECT count(*) FROM (SELECT p.id FROM ev JOIN people p ON p.id = who QUALIFY rank() OVER (PARTITION BY p.id ORDER BY kind) = 1)`,

	`SELECT count(*) FROM (SELECT who FROM ev WHERE kind = 'buy' INTERSECT SELECT who FROM ev WHERE kind = 'cart')`,
	`SELECT count(*) FROM (SELECT id FROM people WHERE arm = 1 INTERSECT SELECT who FROM ev WHERE kind = 'cart')`,
	`SELECT d, count(*) FROM (SELECT device d, who FROM ev EXCEPT SELECT device, who FROM ev WHERE kind = 'buy') GROUP BY 1 ORDER BY 1`,
	`SELECT count(*) FROM (SELECT who FROM ev WHERE kind = 'view' EXCEPT ALL SELECT who FROM ev WHERE kind = 'buy')`,
	`SELECT count(*) FROM (SELECT who FROM ev WHERE kind = 'buy' UNION SELECT who FROM ev WHERE kind = 'cart' EXCEPT SELECT who FROM ev WHERE x < 1)`,
	`SELECT count(DISTINCT who), sum(v) FROM (SELECT who, x v FROM ev WHERE kind = 'buy' UNION ALL SELECT who, 3 FROM ev WHERE kind = 'cart')`,
	`SELECT sum(v) FROM (SELECT x - lag(x, 1, 0) OVER (PARTITION BY who ORDER BY ts) v FROM ev UNION ALL SELECT max(x) FROM ev GROUP BY who)`,
	`SELECT sum(v) FROM (SELECT max(x) OVER (PARTITION BY who) v FROM ev UNION ALL SELECT 0 FROM people)`,

	`WITH a AS (SELECT DISTINCT who FROM ev WHERE kind = 'buy'), b AS (SELECT DISTINCT who FROM ev WHERE kind = 'cart')
		SELECT count(*), count(a.who), count(*) FILTER (a.who IS NULL) FROM a FULL JOIN b ON a.who = b.who`,
	`WITH a AS (FROM ev WHERE kind = 'buy'), b AS (FROM ev WHERE kind = 'cart')
		SELECT count(DISTINCT coalesce(b.who, a.who)), count(DISTINCT b.who), sum(a.x) FROM a FULL JOIN b ON a.who = b.who AND a.ts > b.ts`,
	`WITH n AS (SELECT who, kind, count(*) n FROM ev GROUP BY ALL) SELECT count(*), sum(m) FROM (SELECT who, max(coalesce(a.n, b.n, c.n)) m
		FROM (FROM n WHERE kind = 'buy') a FULL JOIN (FROM n WHERE kind = 'cart') b USING (who) FULL JOIN (FROM n WHERE n > 9) c USING (who) GROUP BY 1)`,
	`SELECT count(DISTINCT a.who), count(DISTINCT b.who) FROM ev a LEFT JOIN ev b ON a.who = b.who AND b.kind = 'buy' AND b.ts > a.ts WHERE a.kind = 'cart'`,
	`WITH a AS (SELECT who, min(ts) t FROM ev WHERE kind = 'view' GROUP BY 1) SELECT count(DISTINCT a.who), count(DISTINCT b.who)
		FROM a LEFT JOIN (SELECT who, ts FROM ev WHERE kind = 'buy') b ON a.who = b.who AND b.ts > t`,
	`SELECT count(*) FROM ev a JOIN ev b USING (who) WHERE a.kind = 'cart' AND b.kind = 'buy'`,

	`SELECT device, count(DISTINCT CASE WHEN kind = 'buy' THEN who END), count(DISTINCT if(x < 5, who, NULL)), count(DISTINCT who) FILTER (x > 15),
		count(DISTINCT who), count(*), count(*) FILTER (x > 3), count_if(x > 9), sum(x) FILTER (kind = 'buy') FROM ev GROUP BY 1 ORDER BY 1`,
	`SELECT count(DISTINCT (who, ts::DATE)), count(DISTINCT who || '/' || kind), count(DISTINCT CASE WHEN x > 9 THEN (kind, who) END) FROM ev`,
	`SELECT count(DISTINCT (who, kind)), count(DISTINCT if(x < 5, who, NULL)), regr_sxx(x, x) FROM ev`,
	`SELECT count(DISTINCT buyer) FROM (SELECT if(lag(kind) OVER (PARTITION BY who ORDER BY ts) = 'cart', who, NULL) buyer FROM ev)`,
	`SELECT count(*), sum(s) FROM (SELECT who, arm, sum(x) s FROM ev JOIN people ON id = who GROUP BY ALL)`,
	`SELECT count(*), sum(s) FROM (SELECT who, device, sum(x) s FROM ev GROUP BY ALL)`,
}

// cellsInAnswer returns the estimates of an answer, row after row.
func cellsInAnswer(res *abmq.Result) (all []*abmq.Estimate) {
	for _, row := range res.Rows {
		for _, v := range row.Values {
			if v.Estimate != nil && row.InAnswer {
				all = append(all, v.Estimate)
			}
		}
	}
	return all
}

// With the weight 10, a total is 10 times the engine's own. Its variance follows from the totals that the engine
// finds in each cluster alone, here in a table of only a few.
func TestWorkWithinAClusterIsCertain(t *testing.T) {
	const users = 6
	few := openWith(t, userEvents+`DELETE FROM ev WHERE coalesce(who, 100) NOT BETWEEN 100 AND 105 OR who = 100`)
	mustDeclare(t, few, abmq.DeclareSpec{Table: "ev", Weight: "w", Cluster: []string{"who"}})

	raw := openRaw(t)
	raw.SetMaxOpenConns(1)
	if _, err := raw.Exec(userEvents + `CREATE TABLE every AS FROM ev WHERE coalesce(who, 100) BETWEEN 100 AND 105; DROP TABLE ev;
		CREATE VIEW ev AS FROM every WHERE who IS NOT DISTINCT FROM nullif(getvariable('who'), 100)`); err != nil {
		t.Fatal(err)
	}

	for _, query := range perCluster {
		if strings.Contains(query, "ORDER BY 1") || strings.Contains(query, "regr_sxx") {
			continue
		}
		got := cellsInAnswer(mustQuery(t, few, query, abmq.WithMethod(abmq.Analytic)))

		sums, squares := make([]float64, len(got)), make([]float64, len(got))
		for who := 100; who < 100+users; who++ {
			if _, err := raw.Exec("SET VARIABLE who = ?", who); err != nil {
				t.Fatal(err)
			}
			totals := make([]any, len(got))
			for i := range totals {
				totals[i] = new(float64)
			}
			if err := raw.QueryRow("SELECT coalesce(COLUMNS(*)::DOUBLE, 0) FROM (" + query + ")").Scan(totals...); err != nil {
				t.Fatal(query, err)
			}
			for i, total := range totals {
				x := *total.(*float64)
				sums[i] += x
				squares[i] += x * x
			}
		}

		for i, e := range got {
			variance := (squares[i] - sums[i]*sums[i]/users) * users / (users - 1)
			expectNear(t, query, e.Value, 10*sums[i], 1e-7)
			expectNear(t, query+": standard error", e.StdError, 10*math.Sqrt(variance), 1e-6)
		}
	}
}

func TestWorkWithinAClusterIsEstimatedOnEveryDesign(t *testing.T) {
	db := openWith(t, userEvents)
	for _, strata := range [][]string{nil, {"plan"}} {
		mustSample(t, db, abmq.SampleSpec{Table: "ev", Name: "s", Rate: 0.3, Seed: 1, Cluster: []string{"who"}, Stratify: strata})
		for _, query := range perCluster {
			if res := expectHonest(t, db, query); res.Method != abmq.Analytic {
				t.Errorf("strata %v: %s: got the %s method because %s", strata, query, res.Method, res.Reason)
			}
		}
		if err := db.DropSample(t.Context(), "s"); err != nil {
			t.Fatal(err)
		}
	}
}

// A cluster that a resample draws twice must count as two, also in a window or a set operation.
func TestLongWorkWithinAClusterAgreesWithSimulation(t *testing.T) {
	db := openWith(t, userEvents)
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Name: "s", Rate: 0.2, Seed: 2, Cluster: []string{"who"}, Stratify: []string{"plan"}})

	for _, query := range perCluster {
		analytic := cellsInAnswer(mustQuery(t, db, query, abmq.WithSample("s"), abmq.WithMethod(abmq.Analytic)))
		for method, trials := range map[abmq.Method]int{abmq.OnDemand: 2000, abmq.Naive: 60} {
			simulated := cellsInAnswer(mustQuery(t, db, query, abmq.WithSample("s"), abmq.WithMethod(method), abmq.Trials(trials)))
			for i, a := range analytic {
				noise := 4 / math.Sqrt(2*float64(trials))
				expectNear(t, query, simulated[i].Value, *a.Value, 1e-9*math.Abs(*a.Value))
				expectNear(t, query+": "+string(method), simulated[i].StdError, *a.StdError, noise**a.StdError+1e-6)
			}
		}
	}
}

func TestLongWorkWithinAClusterCoversTheTruth(t *testing.T) {
	spec := abmq.SampleSpec{Table: "ev", Rate: 0.15, Cluster: []string{"who"}}
	expectCoverage(t, openWith(t, userEvents), spec, 20, perCluster...)
}

func TestWorkAcrossClustersIsRefused(t *testing.T) {
	db := openWith(t, userEvents)
	mustDeclare(t, db, abmq.DeclareSpec{Table: "ev", Weight: "w", Cluster: []string{"who"}})

	for _, query := range []string{
		`SELECT avg(d) FROM (SELECT x - lag(x) OVER (PARTITION BY device ORDER BY ts) d FROM ev)`,
		`SELECT avg(s) FROM (SELECT sum(x) OVER (ORDER BY ts) s FROM ev)`,
		`SELECT avg(s) FROM (SELECT avg(x) OVER (PARTITION BY plan ROWS 3 PRECEDING) s FROM ev)`,
		`SELECT count(*) FROM (SELECT x FROM ev WHERE kind = 'buy' INTERSECT ALL SELECT x FROM ev WHERE kind = 'cart')`,
		`SELECT count(*) FROM (SELECT id FROM people EXCEPT SELECT who FROM ev)`,
		`SELECT count(*) FROM (SELECT who FROM ev EXCEPT SELECT nr FROM ev)`,
		`SELECT count(*) FROM ev FULL JOIN people ON id = who`,
		`SELECT count(*) FROM ev a FULL JOIN ev b ON a.who = b.nr`,
	} {
		for _, method := range []abmq.Method{abmq.Analytic, abmq.Naive} {
			if _, err := db.Query(t.Context(), query, abmq.WithMethod(method)); !errors.Is(err, abmq.ErrUnsupported) {
				t.Errorf("%s, by the %s method: got %v, want a refusal", query, method, err)
			}
		}
	}

	for _, value := range []string{"coalesce(who, 0)", "CASE WHEN x > 9 THEN who ELSE nr END", "who || '1' || nr", "(device, kind)"} {
		query := "SELECT count(DISTINCT " + value + ") FROM ev"
		if res, err := db.Query(t.Context(), query); err == nil && !warns(res, "biased") {
			t.Errorf("%s: got no warning of bias, but %v", query, res.Warnings)
		}
	}
}

func TestClustersAreCountedAboveAnEstimatedThreshold(t *testing.T) {
	db := openWith(t, userEvents)
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Rate: 0.2, Seed: 1, Cluster: []string{"who"}})

	const query = `SELECT count(DISTINCT who), sum(x) FROM ev WHERE x > (SELECT avg(x) FROM ev)`
	if res := expectHonest(t, db, query); res.Method != abmq.Analytic {
		t.Errorf("got the %s method because %s", res.Method, res.Reason)
	}
}

func TestWindowOverRowsOfUnequalWeights(t *testing.T) {
	db := openWith(t, userEvents+`UPDATE ev SET w = 1 + nr % 3, x = x + 5 * (nr % 3); DELETE FROM ev WHERE nr >= 600`)
	mustDeclare(t, db, abmq.DeclareSpec{Table: "ev", Weight: "w", Stratify: []string{"device"}})

	const query = `SELECT count(*) FROM (SELECT x, avg(x) OVER (PARTITION BY device) m FROM ev) WHERE x > m`
	want := cellsInAnswer(mustQuery(t, db, `SELECT count(*) FROM ev e WHERE x > (SELECT avg(x) FROM ev WHERE device = e.device)`))
	for _, method := range []abmq.Method{abmq.Analytic, abmq.Naive} {
		got := cellsInAnswer(mustQuery(t, db, query, abmq.WithMethod(method), abmq.Trials(10)))
		expectNear(t, string(method), got[0].Value, *want[0].Value, 1e-9)
	}
}

// partlyExact holds queries with a subquery that no sample of rows estimates.
var partlyExact = []string{
	`SELECT device, count(*) FROM ev WHERE ts >= (SELECT max(ts) FROM ev) - INTERVAL 7 DAY GROUP BY 1`,
	`SELECT avg(x) FROM ev WHERE ts::DATE > (SELECT max(ts::DATE) - 5 FROM ev)`,
	`WITH last AS (SELECT max(ts) t FROM ev) SELECT kind, sum(x) FROM ev, last WHERE ts > t - INTERVAL 20 DAY GROUP BY 1`,
	`WITH last AS (SELECT device, max(ts) t FROM ev GROUP BY 1) SELECT device, count(*) FROM ev JOIN last USING (device) WHERE ts > t - INTERVAL 9 DAY GROUP BY 1`,
	`SELECT kind, count(*) / (SELECT count(DISTINCT ts::DATE) FROM ev) FROM ev GROUP BY 1`,
	`SELECT count(*) FROM ev WHERE who IN (SELECT DISTINCT who FROM ev WHERE kind = 'buy' AND x > 15)`,
	`SELECT sum(x) FROM ev WHERE device = (SELECT device FROM ev ORDER BY ts DESC LIMIT 1)`,
	`SELECT sum(x) FROM ev WHERE device = (SELECT arg_max(device, nr) FROM ev) AND ts < (SELECT min(ts) FROM ev) + INTERVAL 30 DAY`,
	`SELECT CASE WHEN ts > (SELECT max(ts) FROM ev) - INTERVAL 9 DAY THEN 'now' ELSE 'before' END p, avg(x) FROM ev GROUP BY p ORDER BY p`,
	`SELECT x > (SELECT avg(x) FROM ev), count(*) FROM ev GROUP BY 1`,
	`SELECT count(*) FROM ev WHERE x > (SELECT avg(x) FROM ev WHERE ts > (SELECT max(ts) FROM ev) - INTERVAL 30 DAY)`,
}

// exactParts counts the subqueries that explain reports as exact.
func exactParts(t *testing.T, db *abmq.DB, query string, opts ...abmq.Option) int {
	t.Helper()
	e, err := db.Explain(t.Context(), query, opts...)
	if err != nil {
		t.Fatal(query, err)
	}
	return len(slices.DeleteFunc(e.Properties, func(line string) bool { return !strings.Contains(line, "is exact") }))
}

func TestInestimableSubqueryReadsTheTable(t *testing.T) {
	db := openWith(t, userEvents)
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Name: "rows", Rate: 0.2, Seed: 1})

	for _, query := range partlyExact {
		expectTrusted(t, db, query)
		if got, want := exactParts(t, db, query), 1+strings.Count(query, "arg_max"); got != want {
			t.Errorf("%s: %d subqueries are exact, want %d", query, got, want)
		}
	}
	if exactParts(t, db, partlyExact[0], abmq.Resample("ev")) > 0 {
		t.Error("a subquery of a resampled table is exact")
	}

	// Nothing would be left to estimate, or the exact part would be most of the work.
	expectExact(t, db, `SELECT t FROM (SELECT max(ts) t FROM ev) CROSS JOIN people`, "")
	expectExact(t, db, `SELECT count_if(ts - t < INTERVAL 1 DAY) FROM ev JOIN (SELECT who, min(ts) t FROM ev GROUP BY 1) USING (who)`, "")
	expectExact(t, db, `SELECT sum(x) / (SELECT count(DISTINCT who) FROM ev) FROM ev`, "DISTINCT")

	// A sample that needs no exact part is preferred, though it is the smaller.
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Name: "users", Rate: 0.15, Seed: 1, Cluster: []string{"who"}})
	if res := mustQuery(t, db, partlyExact[5]); len(res.Samples) != 1 || res.Samples[0].Name != "users" {
		t.Errorf("got the samples %v, want users", res.Samples)
	}

	// So is one that holds the query's groups whole. The other would first have to run, to find them too small.
	e, err := db.Explain(t.Context(), `SELECT avg(n) FROM (SELECT who, count(*) n FROM ev GROUP BY 1)`)
	if err != nil || !strings.Contains(e.Candidates[0], "on users") {
		t.Errorf("got %v and %v, want the sample users first", e, err)
	}
}

func TestDeclaredSampleHasNoExactPart(t *testing.T) {
	db := openWith(t, userEvents+`DELETE FROM ev WHERE nr >= 600`)
	mustDeclare(t, db, abmq.DeclareSpec{Table: "ev", Weight: "w"})

	res, err := db.Query(t.Context(), partlyExact[0], abmq.Trials(10))
	if err == nil && !warns(res, "not_smooth") {
		t.Errorf("the maximum of a declared sample is taken for exact: %v", res.Warnings)
	}
}

func TestLongPartlyExactQueriesCoverTheTruth(t *testing.T) {
	expectCoverage(t, openWith(t, userEvents), abmq.SampleSpec{Table: "ev", Rate: 0.2}, 30, partlyExact...)
}
