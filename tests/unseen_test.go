package tests

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

// draws defines a uniform and a normal value for each row and salt.
const draws = `
CREATE TEMP MACRO u(i, s) AS (hash(i::VARCHAR || '/' || s) % 1000000007 + 0.5) / 1000000007.0;
CREATE TEMP MACRO z(i, s) AS sqrt(-2 * ln(u(i, s || 'a'))) * cos(2 * pi() * u(i, s || 'b'));`

// expectHonest holds an answer against the exact one: no false or silently missing row, and no reliable cell far out.
func expectHonest(t *testing.T, db *abmq.DB, query string, opts ...abmq.Option) *abmq.Result {
	t.Helper()
	res := mustQuery(t, db, query, opts...)
	if fault := new(truthTrial).compare(res, mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)), false); fault != "" {
		t.Errorf("%s: %s, with %v", query, fault, res.Warnings)
	}
	return res
}

func expectExact(t *testing.T, db *abmq.DB, query, reason string) {
	t.Helper()
	if res := mustQuery(t, db, query); res.Method != abmq.Exact || !strings.Contains(res.Reason, reason) {
		t.Errorf("%s: got the %s method because %q, want the exact one because %q", query, res.Method, res.Reason, reason)
	}
}

// expectTrusted checks that a query is estimated rightly, and without any warning.
func expectTrusted(t *testing.T, db *abmq.DB, query string) {
	t.Helper()
	if res := expectHonest(t, db, query); res.Method != abmq.Analytic || len(res.Warnings) > 0 {
		t.Errorf("%s: got the %s method with %v", query, res.Method, res.Warnings)
	}
}

// expectCoverage checks that the reliable cells of some queries hold the truth in 93% of so many samples, within binomial error.
func expectCoverage(t *testing.T, db *abmq.DB, spec abmq.SampleSpec, samples int64, queries ...string) {
	t.Helper()
	truths, trials := make([]*abmq.Result, len(queries)), make([]truthTrial, len(queries))
	for i, query := range queries {
		truths[i] = mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))
	}

	spec.Name = "drawn"
	for spec.Seed = 1; spec.Seed <= samples; spec.Seed++ {
		mustSample(t, db, spec)
		for i, query := range queries {
			for _, opts := range [][]abmq.Option{nil, {abmq.WithSample(spec.Name)}} {
				if res := mustQuery(t, db, query, opts...); res.Method != abmq.Exact {
					if fault := trials[i].compare(res, truths[i], false); fault != "" {
						t.Errorf("seed %d: %s: %s", spec.Seed, query, fault)
					}
				}
			}
		}
		if err := db.DropSample(t.Context(), spec.Name); err != nil {
			t.Fatal(err)
		}
	}

	for i, trial := range trials {
		cells := float64(trial.reliable)
		t.Logf("%s: %d of %d reliable cells hold the truth", queries[i], trial.covered, trial.reliable)
		if float64(trial.covered) < 0.93*cells-2*math.Sqrt(2*0.93*0.07*cells) { // Each cell may be counted twice.
			t.Errorf("%s: only %d of %d reliable cells hold the truth", queries[i], trial.covered, trial.reliable)
		}
	}
}

func TestJoinedSubqueryDoesNotLoseKeys(t *testing.T) {
	db := openWith(t, draws+`CREATE TABLE tx AS SELECT 'c' || i % 8 country, if(u(i, 'k') < .0003, 'refund', 'sale') kind, 1 + u(i, 'a') amount FROM range(200000) t(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "tx", Name: "s", Rate: 0.05, Seed: 1})
	const with = `WITH a AS (SELECT country, sum(amount) total FROM tx GROUP BY 1), r AS (SELECT DISTINCT country FROM tx WHERE kind = '%s') SELECT %s`

	for final, reason := range map[string]string{
		`country, total FROM a JOIN r USING (country)`:                                         "at most two rows of most groups",
		`a.country, total FROM a LEFT JOIN r ON a.country = r.country WHERE r.country IS NULL`: "outer join",
		`a.country, r.country IS NOT NULL, total FROM a LEFT JOIN r ON a.country = r.country`:  "outer join",
		`a.country, r.country, total FROM r RIGHT JOIN a ON a.country = r.country`:             "outer join",
	} {
		expectExact(t, db, fmt.Sprintf(with, "refund", final), reason)
		expectHonest(t, db, fmt.Sprintf(with, "refund", final), abmq.WithSample("s"))
	}
	expectTrusted(t, db, fmt.Sprintf(with, "sale", `country, total FROM a JOIN r USING (country)`))
	expectTrusted(t, db, fmt.Sprintf(with, "sale", `a.country, r.country IS NOT NULL, total FROM a LEFT JOIN r ON a.country = r.country`))
}

const (
	chargebacks = draws + `CREATE TABLE tx AS SELECT 'c' || i % 5 country, if(u(i, 'k') < .0005, 'chargeback', 'sale') kind,
		if(kind = 'sale', 10, 2000) * (1 + u(i, 'a')) amount FROM range(200000) t(i)`
	netRevenue = `WITH s AS (SELECT country, sum(amount) gross FROM tx WHERE kind = 'sale' GROUP BY 1),
		c AS (SELECT country, sum(amount) lost FROM tx WHERE kind = 'chargeback' GROUP BY 1)
		SELECT s.country, gross - coalesce(lost, 0) FROM s LEFT JOIN c USING (country)`
)

func TestAbsentKeyIsNoCertainZero(t *testing.T) {
	db := openWith(t, chargebacks)
	mustSample(t, db, abmq.SampleSpec{Table: "tx", Name: "s", Rate: 0.05, Seed: 1})
	expectExact(t, db, netRevenue, "outer join")
	expectHonest(t, db, netRevenue, abmq.WithSample("s"))
	expectHonest(t, db, `SELECT country, sum(amount) - (SELECT coalesce(sum(amount), 0) FROM tx c WHERE c.country = tx.country AND kind = 'chargeback')
		FROM tx WHERE kind = 'sale' GROUP BY 1`)
	expectHonest(t, db, `SELECT country, sum(amount) FILTER (kind = 'sale') - coalesce(sum(amount) FILTER (kind = 'chargeback'), 0) FROM tx GROUP BY 1`)

	for _, query := range []string{
		`SELECT country, sum(if(kind = 'sale', amount, 0)) - sum(CASE WHEN kind = 'chargeback' THEN amount ELSE 0 END) FROM tx GROUP BY 1`,
		`SELECT country, median(amount), sum(amount) - 2 * sum(amount * (kind = 'chargeback')::INT) FROM tx GROUP BY 1`,
		`SELECT country, sum(amount) - sum(greatest(amount - 100, 0)) * 2 FROM tx GROUP BY 1`,
		`SELECT country, sum(v) FROM (SELECT country, amount v FROM tx WHERE kind = 'sale' UNION ALL SELECT country, -amount FROM tx WHERE kind <> 'sale') GROUP BY 1`,
	} {
		for _, row := range expectHonest(t, db, query, abmq.WithSample("s")).Rows {
			if e := row.Values[len(row.Values)-1].Estimate; e.Reliable && row.Values[0].Plain == "c3" {
				t.Errorf("%s: %s is reliable without a sampled chargeback", query, show(e))
			}
		}
	}
	expectTrusted(t, db, `SELECT side, count(*) FROM (SELECT 'low' side FROM tx WHERE amount < 15 UNION ALL SELECT 'high' FROM tx WHERE amount >= 15) GROUP BY 1`)
}

const (
	tiers = draws + `CREATE TABLE orders AS SELECT tier, u(i, 'r') < if(tier = 'free', .002, .3) refunded, if(tier = 'free', 10, 100) * (1 + u(i, 'a')) amount
		FROM (SELECT i, CASE WHEN i < 3000 THEN 'ent' WHEN i < 9000 THEN 'pro' ELSE 'free' END tier FROM range(300000) t(i));
		CREATE TABLE plans AS FROM (VALUES ('ent', true), ('pro', true), ('free', false)) v(tier, paid)`
	refunds = `SELECT count(*), avg(amount), quantile_cont(amount, 0.15) FROM orders WHERE refunded`
)

func TestHeavyStratumWithoutAMatchIsNoCertainZero(t *testing.T) {
	db := openWith(t, tiers)
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Rate: 0.01, Stratify: []string{"tier"}, Seed: 58})

	for _, query := range []string{
		refunds,
		`SELECT count(*), avg(amount) FROM orders WHERE refunded`,
		`SELECT count(*) FILTER (refunded), count_if(refunded), avg(refunded::INT), sum(CASE WHEN refunded THEN amount ELSE 0 END) FROM orders`,
		`SELECT count(*) FROM orders WHERE NOT refunded`,
		`SELECT count(*) FROM orders WHERE amount > (SELECT avg(amount) FROM orders WHERE refunded)`,
		`SELECT avg(amount) FROM (FROM orders WHERE refunded AND amount < 150 UNION ALL FROM orders WHERE refunded AND amount >= 150)`,
	} {
		res := expectHonest(t, db, query)
		for _, v := range res.Rows[0].Values {
			if v.Estimate != nil && v.Estimate.Reliable {
				t.Errorf("%s: %s is reliable", query, show(v.Estimate))
			}
		}
	}
	for _, query := range []string{`SELECT tier, avg(amount) FROM orders WHERE refunded GROUP BY 1`, `SELECT tier, refunded, count(*) FROM orders GROUP BY 1, 2`} {
		if res := expectHonest(t, db, query); !warns(res, "missing_groups") {
			t.Errorf("%s: the stratum's own group is missing, with %v", query, res.Warnings)
		}
	}

	for _, ruledOut := range []string{
		refunds + ` AND tier <> 'free'`,
		`SELECT count(*), avg(amount) FROM orders WHERE refunded AND (tier = 'ent' OR tier LIKE 'p%' AND amount > 0)`,
		`SELECT count(*), avg(amount) FROM orders JOIN plans USING (tier) WHERE refunded AND paid`,
		`SELECT avg(amount) FILTER (refunded AND tier = 'pro'), sum(CASE WHEN refunded AND tier = 'ent' THEN amount ELSE 0 END) FROM orders`,
		`SELECT tier, avg(amount), median(amount) FROM orders WHERE refunded OR tier = 'free' GROUP BY 1`,
		`SELECT tier, refunded, count(*) FROM orders WHERE tier <> 'free' GROUP BY 1, 2`,
		`SELECT paid, avg(amount) FROM orders JOIN plans USING (tier) GROUP BY 1`,
	} {
		expectTrusted(t, db, ruledOut)
	}
}

const (
	segments   = draws + `CREATE TABLE ev AS SELECT exp(3 + z(i, 'r')) rev, if(u(i, 's') < .002, 'beta', 'main') seg FROM range(100000) t(i)`
	aboveBetas = `SELECT count(*) FROM ev WHERE rev > (SELECT avg(rev) FROM ev WHERE seg = 'beta')`
)

func TestCellIsAsWeakAsTheSubqueriesThatItReads(t *testing.T) {
	db := openWith(t, segments)
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Name: "s", Rate: 0.05, Seed: 33})

	for _, query := range []string{
		aboveBetas,
		`SELECT avg(rev - (SELECT avg(rev) FROM ev WHERE seg = 'beta')) FROM ev`,
		`SELECT count(*) FILTER (rev > b.mean) FROM ev, (SELECT avg(rev) mean FROM ev WHERE seg = 'beta') b`,
		`SELECT avg(rev) FROM ev WHERE rev > (SELECT avg(rev) FROM ev WHERE rev > (SELECT avg(rev) FROM ev WHERE seg = 'beta'))`,
	} {
		expectHonest(t, db, query)
		res := mustQuery(t, db, query, abmq.WithSample("s"))
		if e := res.Rows[0].Values[0].Estimate; e.Reliable || e.Units > 30 || !warns(res, "few_rows") {
			t.Errorf("%s: got %s from %d units, with %v", query, show(e), e.Units, res.Warnings)
		}
	}
	expectTrusted(t, db, strings.Replace(aboveBetas, "beta", "main", 1))
}

func TestLongUnseenRowsLeaveReliableCellsRight(t *testing.T) {
	expectCoverage(t, openWith(t, chargebacks), abmq.SampleSpec{Table: "tx", Rate: 0.05}, 40, netRevenue)
	expectCoverage(t, openWith(t, tiers), abmq.SampleSpec{Table: "orders", Rate: 0.01, Stratify: []string{"tier"}}, 60,
		refunds, `SELECT avg(amount) FROM orders WHERE refunded`, refunds+` AND tier <> 'free'`)
	expectCoverage(t, openWith(t, segments), abmq.SampleSpec{Table: "ev", Rate: 0.05}, 100, aboveBetas)
}

func TestFewRowsThatFanOutAreNotTrusted(t *testing.T) {
	db := openWith(t, draws+`CREATE TABLE users AS SELECT i user_id, 't' || i % 3 tier, i AS account FROM range(20000) t(i);
		CREATE TABLE accounts AS SELECT i account, i AS owner FROM range(20000) t(i);
		CREATE TABLE ev AS SELECT i id, floor(pow(20000, u(i, 'u')))::BIGINT - 1 user_id FROM range(100000) t(i);
		CREATE TABLE long AS SELECT user_id FROM ev, range(5);
		CREATE TABLE even AS SELECT i id, floor(20000 * u(i, 'u'))::BIGINT user_id FROM range(100000) t(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "users", Name: "s", Rate: 0.1, Seed: 4})

	for _, query := range []string{
		`SELECT tier, count(e.id) FROM users u LEFT JOIN ev e USING (user_id) GROUP BY 1`,
		`SELECT count(*) FROM users JOIN long USING (user_id)`,
		`SELECT count(*) FROM users u JOIN accounts USING (account) JOIN ev ON ev.user_id = owner`,
		`SELECT sum(n) FROM users JOIN (SELECT user_id, count(*) n FROM ev GROUP BY 1) USING (user_id)`,
		`SELECT avg((SELECT count(*) FROM ev WHERE ev.user_id = u.user_id)) FROM users u`,
	} {
		expectExact(t, db, query, "a few rows of users have so many matches")
		expectHonest(t, db, query, abmq.WithSample("s"))
	}
	mustSample(t, db, abmq.SampleSpec{Table: "users", Name: "half", Rate: 0.5})
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Rate: 0.5, Cluster: []string{"user_id"}})
	expectExact(t, db, `SELECT count(*) FROM users JOIN ev USING (user_id)`, "much depends on whether")

	for _, query := range []string{
		`SELECT tier, count(e.id) FROM users u LEFT JOIN even e USING (user_id) GROUP BY 1`,
		`SELECT count(*) FROM users u JOIN ev USING (user_id) WHERE u.user_id > 500`,
		`SELECT count(*) FROM users WHERE user_id IN (SELECT user_id FROM ev)`,
		`SELECT count(*) FROM users JOIN (SELECT user_id, count(*) n FROM ev GROUP BY 1) USING (user_id) WHERE n > 2`,
	} {
		expectTrusted(t, db, query)
	}
}

func TestMissingGroupsAreFollowedToTheAnswer(t *testing.T) {
	db := openWith(t, draws+`CREATE TABLE ev AS SELECT floor(pow(2000, u(i, 'p')))::INT pid, if(i = 77, 'odd', 'k' || i % 3) kind,
			if(i = 99, 1e6, i % 1000) AS x, if(i = 55, 1999, i % 1999) AS seller FROM range(200000) t(i);
		CREATE TABLE products AS SELECT i::INT pid, 'n' || i AS name FROM range(2000) t(i);
		CREATE TABLE sellers AS SELECT i seller, if(i = 1999, 'moon', 'earth') AS home FROM range(2000) t(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Rate: 0.05, Seed: 1})

	for _, query := range []string{
		`WITH g AS (SELECT pid, count(*) n FROM ev GROUP BY 1) SELECT pid, name, n FROM g JOIN products USING (pid) WHERE pid < 600`,
		`SELECT pid, count(*) FROM ev WHERE pid < 600 GROUP BY 1 UNION ALL SELECT -1, count(*) FROM ev`,
		`SELECT kind, count(*) FROM ev GROUP BY 1`,
		`SELECT upper(kind), median(x) FROM ev GROUP BY 1`,
		`SELECT x // 500, pid = 1, count(*) FROM ev WHERE x < 500 OR pid > 1 AND x < 1000 OR seller = 500 AND x < 502 GROUP BY 1, 2`,
		`SELECT x > 5000, count(*) FROM ev GROUP BY 1`,
		`SELECT home, count(*) FROM ev JOIN sellers USING (seller) GROUP BY 1`,
		`SELECT kind, count(*) FROM ev GROUP BY 1 ORDER BY 2 LIMIT 1`,
		`SELECT kind, avg(x) FROM ev GROUP BY 1 HAVING count(*) < 100`,
		`SELECT x < 500, count(*) FROM ev GROUP BY 1 HAVING count(*) FILTER (kind = 'odd' OR x > 990) > 0`,
		`SELECT k, n FROM (VALUES ('odd'), ('k1')) v(k) LEFT JOIN (SELECT kind, count(*) n FROM ev GROUP BY 1 HAVING n > 0) ON k = kind`,
		`SELECT kind, count(*) / count(*) OVER () FROM ev GROUP BY 1`,
	} {
		if res := expectHonest(t, db, query); res.Method != abmq.Exact && !warns(res, "missing_groups") {
			t.Errorf("%s: got %v", query, res.Warnings)
		}
	}
	for _, query := range []string{
		`SELECT kind, count(*) FROM ev WHERE kind LIKE 'k%' GROUP BY 1`,
		`SELECT kind, count(*) FROM ev GROUP BY 1 HAVING count(*) > 5000`,
		`SELECT pid, count(*) FROM ev GROUP BY 1 ORDER BY 2 DESC LIMIT 2`,
		`SELECT home, count(*) FROM ev JOIN sellers USING (seller) WHERE seller < 1000 GROUP BY 1`,
	} {
		expectTrusted(t, db, query)
	}
}

func TestMissingGroupsAreFoundThroughAPairedSample(t *testing.T) {
	for _, users := range []int{5000, 150000} {
		db := openWith(t, fmt.Sprintf(`CREATE TABLE ev AS SELECT i %% 5000 AS uid FROM range(50000) t(i);
			CREATE TABLE users AS SELECT i AS uid, if(i = 77, 'moon', 'earth') AS home FROM range(1, %d) t(i)`, users))
		for table, rate := range map[string]float64{"ev": 0.05, "users": 0.2} {
			mustSample(t, db, abmq.SampleSpec{Table: table, Name: table, Rate: rate, Cluster: []string{"uid"}, Seed: 1})
		}

		res := expectHonest(t, db, `SELECT home, count(*) FROM ev JOIN users USING (uid) GROUP BY 1`, abmq.WithSample("ev", "users"))
		if len(res.Rows) != 1 || len(res.Samples) != 2 {
			t.Errorf("got %d rows from %v, want one from both samples", len(res.Rows), res.Samples)
		}
	}
}

func TestInnerJoinsBeforeAnOuterJoinAreNoCrossProduct(t *testing.T) {
	db := openWith(t, `CREATE TABLE ev AS SELECT i % 3 AS g FROM range(9000) t(i); CREATE TABLE keys AS SELECT i AS k, i % 3 AS g FROM range(5000) t(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Rate: 0.2})
	expectTrusted(t, db, `SELECT a.k, n FROM keys a JOIN keys b USING (k) JOIN keys c USING (k) LEFT JOIN (SELECT g, count(*) n FROM ev GROUP BY 1) e ON e.g = c.g
		WHERE a.k + b.k + c.k < 20`)
}

func TestNearTieInASubqueryMakesItsRowsUnreliable(t *testing.T) {
	db := openWith(t, `CREATE TABLE ev AS SELECT i % 10 AS g FROM range(50000) t(i); CREATE TABLE keys AS SELECT i AS g FROM range(10) t(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Name: "s", Rate: 0.2, Seed: 1})

	res := mustQuery(t, db, `SELECT g, n FROM keys JOIN (SELECT g, count(*) n FROM ev GROUP BY 1 ORDER BY n DESC, g LIMIT 5) USING (g)`, abmq.WithSample("s"))
	doubtful := 0
	for _, row := range res.Rows {
		if row.InAnswer && row.Exists < 0.9 {
			doubtful++
			if row.Values[1].Estimate.Reliable {
				t.Errorf("a row of probability %v is reliable", row.Exists)
			}
		}
	}
	if doubtful == 0 {
		t.Errorf("ten equal groups gave no doubtful row")
	}
}

func TestTooManySubqueriesToCheckAreAnsweredExactly(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i AS x FROM range(1000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.5})
	expectExact(t, db, "SELECT sum(x) FROM (FROM t"+strings.Repeat(" UNION ALL FROM t", 64)+")", "too many subqueries")
}

func TestGroupingTheOptionalSideOfAnOuterJoin(t *testing.T) {
	db := openWith(t, `CREATE TABLE users AS SELECT i user_id FROM range(100) t(i); CREATE TABLE events AS SELECT i % 50 user_id FROM range(1000) t(i)`)
	const query = `SELECT count(*) FROM (SELECT e.user_id FROM users u LEFT JOIN events e ON e.user_id = u.user_id GROUP BY 1)`
	for _, table := range []string{"", "users", "events"} {
		if table != "" {
			mustSample(t, db, abmq.SampleSpec{Table: table, Rate: 0.5, Cluster: []string{"user_id"}})
		}
		if res := mustQuery(t, db, query); plain.Float(res.Rows[0].Values[0].Plain) != 51 {
			t.Errorf("with a sample of %q: got %v", table, res.Rows)
		}
	}
}
