package tests

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// oddKeys adds keys of the types that the narrow stage must compare, sort or hand back to DuckDB.
const oddKeys = `
CREATE TYPE size AS ENUM ('small', 'medium', 'large');
CREATE OR REPLACE TABLE events AS SELECT *,
	(['large', 'small', 'medium'])[event_id % 3 + 1]::size AS size,
	(['it''s', 'a"b', '', '\N', 'é'])[event_id % 5 + 1] AS label,
	(event_id % 4 / 4)::DECIMAL(5, 2) AS fraction,
	to_days((event_id % 3)::INT) AS wait,
	1e9 + event_id % 7 AS far
FROM events;
CREATE TABLE makers AS FROM (VALUES ('ios', 'A', 2.5), ('android', 'G', 0.5), ('watch', 'A', 1)) t(device, maker, rate);
CREATE TABLE firms AS SELECT 'A' AS maker;`

func TestTwoStagesEqualDuckDBOnTheSample(t *testing.T) {
	db := openWith(t, seeded.Events(6000)+oddKeys)
	for _, query := range []string{
		// Keys of many types.
		`SELECT size, lag(size) OVER w, sum(count(*)) OVER w FROM events GROUP BY 1 WINDOW w AS (ORDER BY size)`,
		`SELECT upper(label) || '!', count(*) / sum(count(*)) OVER () FROM events GROUP BY label`,
		`SELECT fraction * 2, avg(latency_ms) - lag(avg(latency_ms)) OVER (ORDER BY fraction DESC) FROM events GROUP BY fraction`,
		`SELECT DATE '2025-01-01' + wait, sum(count(*)) OVER (ORDER BY wait) FROM events GROUP BY wait`,
		`SELECT label, count(*) FROM events e WHERE latency_ms > (SELECT avg(latency_ms) FROM events WHERE label = e.label) GROUP BY 1`,
		`SELECT size, avg(latency_ms) FROM events JOIN (SELECT size, median(latency_ms) m FROM events GROUP BY 1) USING (size)
			WHERE latency_ms < m GROUP BY 1`,

		// The NULL device matches no row of a subquery, and sorts where the query says.
		`SELECT device, count(*) FILTER (latency_ms > (SELECT avg(latency_ms) FROM events WHERE device = e.device))
			FROM events e GROUP BY 1`,
		`SELECT device, sum(count(*)) OVER (ORDER BY device NULLS FIRST) FROM events GROUP BY 1`,
		`WITH g AS (SELECT device, count(*) n FROM events GROUP BY 1) SELECT a.device, a.n / b.n FROM g a LEFT JOIN g b USING (device)`,
		`SELECT device, grouping(device), count(*) FROM events GROUP BY ROLLUP (device)`,

		// A column may have the name of its table.
		`WITH m AS (SELECT month(ts) m, count(*) n FROM events GROUP BY 1)
			SELECT m, (SELECT sum(n) FROM m earlier WHERE earlier.m <= m.m) FROM m`,

		// Tables without a sample, joined to the groups.
		`SELECT maker, sum(n * rate) FROM (SELECT device, count(*) n FROM events GROUP BY 1) JOIN makers USING (device) GROUP BY 1`,
		`SELECT device, coalesce(n, 0) FROM makers LEFT JOIN (SELECT device, count(*) n FROM events GROUP BY 1) USING (device)`,

		`SELECT maker, sum(latency_ms * rate) / (SELECT sum(latency_ms) FROM events WHERE status = 200)
			FROM makers JOIN events USING (device) WHERE rate < 2 GROUP BY 1`,
		`SELECT device, count(*) / (SELECT count(*) FROM events JOIN makers USING (device) JOIN firms USING (maker))
			FROM events GROUP BY 1`,

		// Frames, offsets and limits.
		`SELECT month(ts), avg(count(*)) OVER (ORDER BY month(ts) ROWS BETWEEN 3 PRECEDING AND 1 PRECEDING) FROM events GROUP BY 1`,
		`WITH g AS (SELECT date_trunc('month', ts) m, sum(revenue) r FROM events GROUP BY 1)
			SELECT m, sum(r) OVER (ORDER BY m DESC RANGE BETWEEN INTERVAL 1 MONTH PRECEDING AND CURRENT ROW) FROM g`,
		`SELECT kind, count(*) n FROM events GROUP BY 1 ORDER BY n DESC LIMIT 2 OFFSET 1`,
		`SELECT kind, count(*) n FROM events GROUP BY 1 ORDER BY n LIMIT 1`,
		`SELECT DISTINCT kind, sum(count(*)) OVER (PARTITION BY kind) FROM events GROUP BY kind, status`,
		`SELECT 'all', count(*) FROM events WHERE status > 200 UNION SELECT 'ios', count(*) FROM events WHERE device = 'ios'`,

		// Aggregates of groups.
		`SELECT month(d), sum(n), sum(s) / sum(n) FROM (SELECT ts::DATE d, user_id, count(*) n, sum(latency_ms) s FROM events
			WHERE status > 200 GROUP BY 1, 2) WHERE user_id % 2 = 0 GROUP BY 1 HAVING sum(n) > 5`,
		`SELECT sum(n), sum(s) FROM (SELECT count(*) n, sum(revenue) s FROM events GROUP BY user_id)`,
		`SELECT sum(n) FROM (SELECT count(*) n FROM events WHERE status = 0 GROUP BY kind)`,
		`SELECT sum(n) FROM (SELECT round(count(*), -2) n FROM events GROUP BY kind)`,
		`SELECT sum(n) FROM (SELECT count(*) n FROM events GROUP BY kind) WHERE n > 1400`,
		`SELECT max(n), min(n), stddev(n), count(*) FILTER (n > 1400) FROM (SELECT count(*) n FROM events GROUP BY kind)`,
		`WITH g AS (SELECT kind, count(*) n FROM events GROUP BY 1) SELECT kind, n FROM g WHERE n = (SELECT max(n) FROM g)`,
		`SELECT kind, avg(far) - avg(avg(far)) OVER (), stddev(status) / sum(stddev(status)) OVER () FROM events GROUP BY 1`,
	} {
		t.Run(query, func(t *testing.T) {
			expectTwoStages(t, db, query, abmq.Resample("events"))
			exact := mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))
			expectSameValues(t, mustQuery(t, db, query, abmq.Resample("events")), exact)
		})
	}
}

func expectTwoStages(t *testing.T, db *abmq.DB, query string, opts ...abmq.Option) {
	t.Helper()
	if tried := attempts(t, db, query, opts...); !strings.HasPrefix(tried[len(tried)-1], "analytic by two stages") {
		t.Errorf("%s: the attempts are %q", query, tried)
	}
}

func TestParametersReachBothStages(t *testing.T) {
	const query = `SELECT kind || ?, ? * count(*) / sum(count(*)) OVER () FROM events WHERE status >= ? GROUP BY kind
		ORDER BY count(*) DESC LIMIT ?`

	db := openWith(t, seeded.Events(6000))
	args := abmq.Args("'s", 100, 404, 2)
	expectTwoStages(t, db, query, args, abmq.Resample("events"))
	expectSameValues(t, mustQuery(t, db, query, args, abmq.Resample("events")),
		mustQuery(t, db, query, args, abmq.WithMethod(abmq.Exact)))
}

// The squares of values near 1e9 have no digits left for a variance of 4.
func TestTwoStagesKeepTheDigitsOfLargeValues(t *testing.T) {
	const query = `SELECT kind, avg(%[1]s) - lag(avg(%[1]s), 1, avg(%[1]s) - 1) OVER (ORDER BY kind) FROM events
		GROUP BY 1 ORDER BY 1 OFFSET 1`

	db := openWith(t, seeded.Events(6000)+oddKeys)
	near := mustQuery(t, db, fmt.Sprintf(query, "far - 1e9"), abmq.Resample("events"))
	for i, row := range mustQuery(t, db, fmt.Sprintf(query, "far"), abmq.Resample("events")).Rows {
		want := *near.Rows[i].Values[1].Estimate.StdError
		expectNear(t, "the standard error", row.Values[1].Estimate.StdError, want, 1e-6*want)
	}
}

// The engine keeps a fixed number of the best groups. With a thousand that are level, that is too few.
func TestTopGroupsSurvivePruning(t *testing.T) {
	const query = `SELECT k, count(*) FROM t GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 3`

	for name, key := range map[string]string{"steep": "floor(1000 * (i / 60000) ** 6)", "level": "i % 600 + i // 59900"} {
		t.Run(name, func(t *testing.T) {
			db := openWith(t, `CREATE TABLE t AS SELECT (`+key+`)::INT AS k FROM range(60000) r(i)`)
			res := mustQuery(t, db, query, abmq.Resample("t"), abmq.MinExists(0))
			expectTwoStages(t, db, query, abmq.Resample("t"))
			expectSameValues(t, res, mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)))

			var places float64
			for _, row := range res.Rows {
				places += row.Exists
			}
			expectNear(t, "the sum of the rows' chances", &places, 3, 0.01)
			if many := len(res.Rows) > 410; many != (name == "level") {
				t.Errorf("%d rows can take a place", len(res.Rows))
			}
		})
	}
}

// The engine keeps the best few hundred groups, and the join may drop them all.
func TestTopGroupsSurviveAJoinBeforeTheLimit(t *testing.T) {
	const query = `SELECT k, n FROM (SELECT k, count(*) n FROM t GROUP BY 1) JOIN names USING (k) WHERE name >= %d
		ORDER BY n DESC, k LIMIT 3`

	db := openWith(t, `CREATE TABLE t AS SELECT k FROM range(500) r(k), range(40 + 4000 // (k + 1) + (500 - k) // 5);
		CREATE TABLE names AS SELECT k, k AS name FROM range(500) r(k)`)
	for _, least := range []int{0, 2, 400, 450} {
		query := fmt.Sprintf(query, least)
		res := mustQuery(t, db, query, abmq.Resample("t"), abmq.MinExists(0))
		expectTwoStages(t, db, query, abmq.Resample("t"))
		expectSameValues(t, res, mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)))

		if last := slices.ContainsFunc(res.Rows, func(r abmq.Row) bool { return r.Values[0].Plain.(int64) > 410 }); last != (least > 2) {
			t.Errorf("from %d on: whether a late group can take a place is %v", least, last)
		}
	}
}

func TestSharesOfTheTopGroupsCountThoseLeftOut(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT floor(2000 * (i / 60000) ** 6)::INT AS k, i % 7 AS x FROM range(60000) r(i)`)
	const shares = `SELECT k, sum(x) / sum(sum(x)) OVER () AS part, count(*) / sum(count(*)) OVER () AS n FROM t GROUP BY 1 `
	all := mustQuery(t, db, shares+`ORDER BY 1`, abmq.Resample("t"))

	for _, ending := range []string{`ORDER BY sum(x) DESC LIMIT 2`, `ORDER BY n DESC LIMIT 2`, `QUALIFY rank() OVER (ORDER BY count(*) DESC) < 3 ORDER BY k`} {
		top := mustQuery(t, db, shares+ending, abmq.Resample("t"))
		expectSameValues(t, top, mustQuery(t, db, shares+ending, abmq.WithMethod(abmq.Exact)))
		for i, e := range cellsInAnswer(top) {
			want := *cellsInAnswer(all)[i].StdError
			expectNear(t, ending+": the standard error", e.StdError, want, 1e-9*want)
		}
	}
}

// A share of the total has the same error whether the scan keeps the rows without a match, or a second one reads them.
func TestAJoinedBlockSharesItsScanWithTheTotal(t *testing.T) {
	const query = `SELECT maker, count(*) / (SELECT count(latency_ms) FROM events) FROM events JOIN makers ON %s GROUP BY 1 ORDER BY 1`

	db := openWith(t, seeded.Events(6000)+oddKeys)
	shared := cellsInAnswer(mustQuery(t, db, fmt.Sprintf(query, "events.device = makers.device"), abmq.Resample("events")))
	apart := cellsInAnswer(mustQuery(t, db, fmt.Sprintf(query, "events.device || '' = makers.device || ''"), abmq.Resample("events")))
	for i, e := range apart {
		expectNear(t, "the standard error", shared[i].StdError, *e.StdError, 1e-9)
	}
}

// Half of the resamples have a mean just below 3, and count the third of all rows that equal it.
func TestRowsThatTieNearAThresholdMoveTogether(t *testing.T) {
	const query = `SELECT count(*) FROM t WHERE x > (SELECT avg(x) FROM t)`

	db := openWith(t, `CREATE TABLE t AS SELECT 2 + i % 3 AS x FROM range(9000) r(i)`)
	expectTwoStages(t, db, query, abmq.Resample("t"))

	e := mustQuery(t, db, query, abmq.Resample("t")).Rows[0].Values[0].Estimate
	expectNear(t, "the standard error", e.StdError, 1500, 75)
	expectNear(t, "the mean", e.Mean, 4500, 350)
}

// All columns are nearly equal. No value reads the first outputs together with the last, which needs draws.
func TestOtherOutputsDoNotChangeADistribution(t *testing.T) {
	const query = `SELECT %s abs(sum(a) - sum(b)) / count(*) OVER () FROM t GROUP BY k ORDER BY k`

	db := openWith(t, `CREATE TABLE t AS SELECT i % 2 AS k, i % 101 AS x, x + i % 3 AS y, x + i % 5 - 1 AS a, x + 1 AS b
		FROM range(6000) r(i)`)
	alone := cellsInAnswer(mustQuery(t, db, fmt.Sprintf(query, ""), abmq.Resample("t")))
	beside := mustQuery(t, db, fmt.Sprintf(query, "sum(x) + sum(a), sum(y) + sum(b),"), abmq.Resample("t"))
	for i, row := range beside.Rows {
		want := *alone[i].StdError
		expectNear(t, "the standard error", row.Values[2].Estimate.StdError, want, 0.05*want)
	}
}

// The sample's mean of the group 0 is one standard error short of the threshold.
func TestALimitWithRoomKeepsTheGroupsThatOnlyResamplesPass(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i % 2 AS k, 9 * k + i // 2 % 2 AS x FROM range(5000) r(i)`)
	res := mustQuery(t, db, `SELECT k, count(*) FROM t GROUP BY k HAVING avg(x) > 0.51 ORDER BY 2 LIMIT 5`, abmq.Resample("t"))
	if len(res.Rows) != 2 {
		t.Fatalf("got %d rows, want 2", len(res.Rows))
	}
	expectNear(t, "the chance of the group 0", &res.Rows[1].Exists, 0.159, 0.01)
}

func TestTwoStagesKnowWhenAGroupMayBeMissing(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i, if(i < 3, 0, 1 + floor(5 * sqrt(hash(i) % 1000 / 1000))) AS k, i % 10 AS x
		FROM range(40000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.1, Seed: 1})

	// The sample lacks the group 0, which would shift these.
	for _, query := range []string{
		`SELECT k, count(*) - lag(count(*)) OVER (ORDER BY k) FROM t GROUP BY 1`,
		`SELECT k, rank() OVER (ORDER BY avg(x)) FROM t GROUP BY 1`,
		`SELECT avg(n) FROM (SELECT count(*) n FROM t GROUP BY k)`,
		`SELECT k, count(*) FROM t GROUP BY 1 ORDER BY 2 LIMIT 1`,
		`SELECT k, n FROM range(6) r(k) LEFT JOIN (SELECT k, count(*) n FROM t GROUP BY 1) USING (k)`,
	} {
		if res := mustQuery(t, db, query); res.Method != abmq.Exact {
			t.Errorf("%s: got an estimate with %v", query, res.Warnings)
		}
	}

	// It adds little to a total, and is not among the largest.
	for query, listsAll := range map[string]bool{
		`SELECT k, sum(count(*)) OVER (ORDER BY k) FROM t GROUP BY 1`:  true,
		`SELECT k, count(*) FROM t GROUP BY 1 ORDER BY 2 DESC LIMIT 2`: false,
	} {
		res := mustQuery(t, db, query)
		if res.Method != abmq.Analytic || warns(res, "missing_groups") != listsAll {
			t.Errorf("%s: got the %s method with %v", query, res.Method, res.Warnings)
		}
	}
}

func TestManySmallGroupsAreAnsweredExactly(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT floor(3000 * (hash(i) % 9973 / 9973) ** 3)::INT AS k, i % 3 AS j, i % 11 AS x
		FROM range(200000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.1, Seed: 1})

	for _, query := range []string{
		`SELECT k, count(*) FROM t GROUP BY 1 HAVING count(*) > 100 ORDER BY 1`,
		`SELECT k, avg(x) FROM t GROUP BY 1 HAVING avg(x) > 5 ORDER BY 1`,
		`SELECT k, count(*) FROM t GROUP BY 1 ORDER BY 1 DESC LIMIT 5`,
		`SELECT k, lag(count(*)) OVER (ORDER BY k) FROM t GROUP BY 1 ORDER BY 1`,
		`SELECT k, j, count(*) n FROM t GROUP BY 1, 2 QUALIFY rank() OVER (PARTITION BY k ORDER BY n DESC) = 1 ORDER BY 1, 2`,
		`SELECT count(*) FROM t own WHERE x > (SELECT avg(x) FROM t WHERE k = own.k)`,
	} {
		expectFallback(t, db, query, "sample")
	}

	// The same keys are fine where only the large groups matter.
	for _, query := range []string{
		`SELECT k, count(*) FROM t GROUP BY 1 HAVING count(*) > 2000`,
		`SELECT k, avg(x) FROM t GROUP BY 1 HAVING count(*) > 2000 ORDER BY 2 LIMIT 2`,
		`SELECT k, lag(count(*)) OVER (ORDER BY k) FROM t WHERE k < 5 GROUP BY 1`,
		`SELECT k, j, count(*) n FROM t GROUP BY 1, 2 QUALIFY rank() OVER (PARTITION BY j ORDER BY n DESC) = 1`,
	} {
		expectTwoStages(t, db, query)
	}
}

func TestSimultaneousIntervalsOfAWindowAreWider(t *testing.T) {
	const query = `SELECT month(ts), count(*) / lag(count(*), 1, 1000) OVER (ORDER BY month(ts)) FROM events GROUP BY 1 ORDER BY 1`

	db := openWith(t, seeded.Events(6000))
	alone := cellsInAnswer(mustQuery(t, db, query, abmq.Resample("events")))
	together := cellsInAnswer(mustQuery(t, db, query, abmq.Resample("events"), abmq.AtLeastShare(1)))

	// Six independent intervals widen by 1.34, and Bonferroni's bound is 1.35.
	for i, e := range together {
		if ratio := (*e.Upper - *e.Lower) / (*alone[i].Upper - *alone[i].Lower); math.Abs(ratio-1.3) > 0.1 {
			t.Errorf("the interval of row %d widens by %v", i, ratio)
		}
	}
	if len(together) != 6 {
		t.Errorf("got %d cells", len(together))
	}
}
