package tests

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
)

// visits has 12,000 visitors of ten visits each. One visit in 1,000 is from the region moon, and one in 2,000 from mars.
const visits = `
CREATE TABLE visits AS SELECT i AS id, i * 7919 % 12000 AS visitor_id, ['web', 'app'][1 + (hash(i, 1) % 2)::INT] AS channel,
	CASE WHEN i % 1000 = 3 THEN 'moon' WHEN i % 2000 = 5 THEN 'mars' ELSE 'r' || hash(i, 2) % 3 END AS region,
	(hash(i, 3) % 1000)::INT AS seconds
FROM range(120000) t(i);
CREATE TABLE channels AS FROM (VALUES ('web', 1), ('app', 2)) t(channel, cost);`

// namedQueries holds the SQL of a workload by name.
type namedQueries [][2]string

var visitQueries = namedQueries{
	{"by_channel", "SELECT channel, count(*), avg(seconds) FROM visits GROUP BY 1"},
	{"cost", "SELECT sum(cost) FROM visits JOIN channels USING (channel)"},
	{"by_region", "SELECT region, avg(seconds) FROM visits GROUP BY 1"},
	{"visitors", "SELECT count(DISTINCT visitor_id) FROM visits WHERE seconds > 900"},
	{"longest", "SELECT max(seconds) FROM visits"},
	{"each_visit", "SELECT id, sum(seconds) FROM visits GROUP BY 1 ORDER BY 2 DESC LIMIT 3"},
	{"small", "SELECT avg(cost) FROM channels"},
}

func (queries namedQueries) file() string {
	var text strings.Builder
	for _, q := range queries {
		fmt.Fprintf(&text, "-- %s\n%s;\n", q[0], q[1])
	}
	return text.String()
}

func mustAdvise(t *testing.T, db *abmq.DB, spec abmq.AdviceSpec) *abmq.Advice {
	t.Helper()
	advice, err := db.Advise(t.Context(), spec)
	if err != nil {
		t.Fatal(err)
	}
	return advice
}

// samplesTo returns those of an advice that have this action.
func samplesTo(action string, advice *abmq.Advice) []abmq.AdvisedSample {
	return slices.DeleteFunc(slices.Clone(advice.Samples), func(s abmq.AdvisedSample) bool { return s.Action != action })
}

func answersOf(advice *abmq.Advice) map[string]string {
	answers := map[string]string{}
	for _, q := range advice.Queries {
		answers[q.Name] = q.Answer
	}
	return answers
}

// followAdvice creates the advised samples by itself, and holds each claim against what the queries then do.
// The samples must be within the budget, and asking again must bring no new advice.
func followAdvice(t *testing.T, db *abmq.DB, queries namedQueries, budget float64) *abmq.Advice {
	t.Helper()
	spec := abmq.AdviceSpec{Queries: queries.file(), Budget: budget}
	advice := mustAdvise(t, db, spec)

	for _, s := range samplesTo("create", advice) {
		created, err := db.CreateSample(t.Context(), s.Spec)
		if err != nil || created.Rows != s.Rows && !advice.Forecast {
			t.Fatalf("%s: got %d rows and %v, want %d rows", s.Command, created.Rows, err, s.Rows)
		}
		expectWithinBudget(t, db, created.Table, budget)
	}
	expectClaimsHold(t, db, queries, advice)

	if again := mustAdvise(t, db, spec); len(samplesTo("keep", again)) != len(again.Samples) {
		t.Errorf("asking again gives %+v", again.Samples)
	}
	return advice
}

func expectWithinBudget(t *testing.T, db *abmq.DB, table string, budget float64) {
	t.Helper()
	samples, err := db.Samples(t.Context())
	if err != nil {
		t.Fatal(err)
	}

	share := 0.0
	for _, s := range samples {
		if s.Table == table {
			share += float64(s.Rows) / float64(s.Population)
		}
	}
	if share > budget+1e-9 {
		t.Errorf("the samples hold %v of %s, and the budget is %v", share, table, budget)
	}
}

func expectClaimsHold(t *testing.T, db *abmq.DB, queries namedQueries, advice *abmq.Advice) {
	t.Helper()
	for i, q := range queries {
		claim, res := advice.Queries[i], mustQuery(t, db, q[1])
		var used []string
		for _, s := range res.Samples {
			used = append(used, s.Name)
		}

		switch {
		case claim.Name != q[0] || (claim.Answer == "estimated") != (res.Method != abmq.Exact):
			t.Errorf("%s: the advice says %+v, and the method is %s: %s", q[0], claim, res.Method, res.Reason)
		case !slices.Equal(claim.Samples, used):
			t.Errorf("%s: the advice names %v, and the query reads %v", q[0], claim.Samples, used)
		case claim.Answer == "exact" && claim.Reason == "":
			t.Errorf("%s: the advice gives no reason", q[0])
		}
	}
}

func TestAdviceHoldsOnceTheSamplesExist(t *testing.T) {
	want := map[string]string{
		"by_channel": "estimated", "cost": "estimated", "by_region": "estimated", "visitors": "estimated",
		"longest": "exact", "each_visit": "exact", "small": "exact",
	}

	db := openWith(t, visits)
	advice := followAdvice(t, db, visitQueries, 0.05)
	if diff := cmp.Diff(want, answersOf(advice)); diff != "" || len(advice.Samples) > 3 || advice.Forecast {
		t.Errorf("got %+v, with these answers (-want +got):\n%s", advice.Samples, diff)
	}
	if res := mustQuery(t, db, visitQueries[2][1]); len(res.Rows) != 5 || len(res.Warnings) > 0 {
		t.Errorf("the rare regions give %d rows and %v", len(res.Rows), res.Warnings)
	}
}

// A wrapped database has no place for trial samples, and so takes the way of a server.
func TestForecastOfAdviceHolds(t *testing.T) {
	pool, err := sql.Open("duckdb", "")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = pool.Close() }()
	if _, err := pool.Exec(visits); err != nil {
		t.Fatal(err)
	}
	db, err := abmq.Wrap(t.Context(), pool, abmq.Writable(), abmq.Unchanging())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()

	advice := followAdvice(t, db, visitQueries, 0.05)
	if answers := answersOf(advice); !advice.Forecast || answers["visitors"] != "estimated" {
		t.Errorf("got %+v", advice)
	}
}

func TestAdviceKeepsToItsBudgetAndReusesSamples(t *testing.T) {
	db := openWith(t, visits)
	mustSample(t, db, abmq.SampleSpec{Table: "visits", Name: "own", Rows: 4800, Seed: 3})
	queries := namedQueries{visitQueries[0], visitQueries[3]}

	full := followAdvice(t, db, queries, 0.04)
	if len(samplesTo("create", full)) > 0 || !strings.Contains(full.Queries[1].Reason, "budget") {
		t.Errorf("with a full budget, got %+v", full)
	}

	roomy := followAdvice(t, db, queries, 0.07)
	if len(samplesTo("create", roomy)) != 1 || !slices.Equal(roomy.Queries[0].Samples, []string{"own"}) {
		t.Errorf("with room, got %+v", roomy)
	}
}

func TestAdviceSharesTheBudgetAmongManyDesigns(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i % 20000 AS a, i % 25000 AS b, i // 4 AS c, i // 5 AS d,
		hash(i) % 100 AS x FROM range(100000) r(i)`)

	var queries namedQueries
	for _, key := range []string{"a", "b", "c", "d"} {
		queries = append(queries, [2]string{key, "SELECT count(DISTINCT " + key + ") FROM t WHERE x < 50"})
	}
	for _, q := range followAdvice(t, db, queries, 0.05).Queries {
		if q.Answer != "estimated" {
			t.Errorf("got %+v", q)
		}
	}
}

func TestAdviceStoresTheJoinsOfLargeTables(t *testing.T) {
	db := openWith(t, `
		CREATE TABLE carts AS SELECT i AS cart, 'c' || i % 3 AS city, i % 2 AS gift FROM range(60000) t(i);
		CREATE TABLE items AS SELECT i % 60000 AS cart, (hash(i) % 100)::INT AS price FROM range(150000) t(i);`)
	advice := followAdvice(t, db, namedQueries{
		{"by_city", "SELECT city, sum(price) FROM items JOIN carts USING (cart) GROUP BY 1"},
		{"gifts", "SELECT avg(price) FROM carts c, items i WHERE i.cart = c.cart AND gift = 1"},
	}, 0.05)

	if len(advice.Samples) != 1 || strings.Count(advice.Samples[0].Spec.Join, "JOIN") != 1 {
		t.Errorf("got %+v, want one synopsis of one join", advice.Samples)
	}
}

func TestAdviceWritesNothingUnlessAsked(t *testing.T) {
	path := filepath.Join(t.TempDir(), "visits.duckdb")
	execute(t, path, visits)
	before, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}

	spec := abmq.AdviceSpec{Queries: visitQueries[:1].file()}
	inFile(t, path, "SELECT 1", func(db *abmq.DB) {
		if advice := mustAdvise(t, db, spec); len(samplesTo("create", advice)) != 1 {
			t.Errorf("got %+v", advice.Samples)
		}
		if tables, err := db.Tables(t.Context()); len(tables) != 2 || err != nil {
			t.Errorf("the tables are %v, with %v", tables, err)
		}

		spec.Create = true
		if _, err := db.Advise(t.Context(), spec); !errors.Is(err, abmq.ErrOption) {
			t.Errorf("creating in a read-only database gives %v", err)
		}
	})

	if after, err := os.ReadFile(path); err != nil || !slices.Equal(before, after) {
		t.Errorf("the file has changed, or cannot be read: %v", err)
	}
}

func TestAdviceRefreshesAStaleSample(t *testing.T) {
	path := filepath.Join(t.TempDir(), "visits.duckdb")
	queries := visitQueries[:1]
	spec := abmq.AdviceSpec{Queries: queries.file(), Create: true}
	inFile(t, path, visits, func(db *abmq.DB) { mustAdvise(t, db, spec) }, abmq.Writable())

	inFile(t, path, "UPDATE visits SET seconds = 0 WHERE id = 70000", func(db *abmq.DB) {
		advice := mustAdvise(t, db, spec)
		if len(advice.Samples) != 1 || advice.Samples[0].Action != "refresh" || advice.Queries[0].Answer != "estimated" {
			t.Errorf("got %+v", advice)
		}
		expectClaimsHold(t, db, queries, advice)
	}, abmq.Writable())
}

func TestAdviceReadsFilesAsAnalystsWriteThem(t *testing.T) {
	const file = `/* Reports; all of them. */
.timer on
-- name: mean :one
SELECT avg(seconds) FROM visits; -- trailing
SELECT avg(seconds) FROM visits WHERE channel <> 'a;b';;
-- quote
SELECT count(*) FROM visits WHERE channel = 'web;
-- unended
SELECT sum(seconds) FROM visits

-- Deletes what is old.
-- purge
DELETE FROM visits;
-- typo
SELECT avg(secs) FROM visits;
-- range
SELECT avg(seconds) FROM visits WHERE id BETWEEN $low AND $high AND channel = $channel;
-- lookup
SELECT sum(seconds) FROM visits WHERE id = ?;
-- mean
SELECT avg(seconds) FROM visits`
	want := map[string]string{
		"line 2": "error", "mean": "estimated", "line 5": "estimated", "quote": "error", "unended": "estimated",
		"purge": "error", "typo": "error", "range": "estimated", "lookup": "exact", "mean (line 21)": "estimated",
	}

	db := openWith(t, visits)
	advice := mustAdvise(t, db, abmq.AdviceSpec{Queries: file, Create: true})
	if diff := cmp.Diff(want, answersOf(advice)); diff != "" {
		t.Errorf("the answers differ (-want +got):\n%s%+v", diff, advice.Queries)
	}

	res := mustQuery(t, db, "SELECT avg(seconds) FROM visits WHERE id BETWEEN ? AND ? AND channel = ?",
		abmq.Args(10, 90000, "app"))
	if res.Method == abmq.Exact || res.Samples[0].Population != 120000 {
		t.Errorf("got the method %s on %v", res.Method, res.Samples)
	}
}

func TestAdviceOnATableAlone(t *testing.T) {
	db := openWith(t, visits)
	advice := mustAdvise(t, db, abmq.AdviceSpec{Table: "visits", Create: true})
	expectWithinBudget(t, db, "visits", 0.05)

	var designs []string
	for _, s := range samplesTo("create", advice) {
		designs = append(designs, fmt.Sprint(s.Spec.Cluster, s.Spec.Stratify))
	}
	if want := []string{"[] []", "[visitor_id] []", "[] [region]"}; !slices.Equal(designs, want) {
		t.Errorf("got the designs %q, want %q", designs, want)
	}
	for _, q := range visitQueries[:4] {
		if res := mustQuery(t, db, q[1]); res.Method == abmq.Exact {
			t.Errorf("%s is exact: %s", q[0], res.Reason)
		}
	}

	if again := mustAdvise(t, db, abmq.AdviceSpec{Table: "visits"}); len(samplesTo("keep", again)) != 3 {
		t.Errorf("asking again gives %+v", again.Samples)
	}
	small := mustAdvise(t, db, abmq.AdviceSpec{Table: "channels"})
	if len(small.Samples) > 0 || !strings.Contains(fmt.Sprint(small.Notes), "too small") {
		t.Errorf("a small table gives %+v", small)
	}
}

func TestDeclaredSampleGetsNoAdvice(t *testing.T) {
	db := openWith(t, visits)
	if _, err := db.DeclareSample(t.Context(), abmq.DeclareSpec{Table: "visits", Population: 1e7}); err != nil {
		t.Fatal(err)
	}

	for _, spec := range []abmq.AdviceSpec{{Table: "visits"}, {Queries: visitQueries[:3].file()}} {
		if advice := mustAdvise(t, db, spec); len(samplesTo("create", advice)) > 0 {
			t.Errorf("got %+v", advice.Samples)
		}
	}
}

func TestAdviceOnViews(t *testing.T) {
	folder := t.TempDir()
	db := openWith(t, visits+fmt.Sprintf(`
		COPY visits TO '%s' (FORMAT parquet, PARTITION_BY channel);
		CREATE VIEW long_visits AS FROM visits WHERE seconds > 500;`, folder))
	if _, err := db.Load(t.Context(), abmq.LoadSpec{Table: "lake", Files: []string{folder}, InPlace: true}); err != nil {
		t.Fatal(err)
	}

	advice := followAdvice(t, db, namedQueries{
		{"files", "SELECT channel, avg(seconds) FROM lake GROUP BY 1"},
		{"visitors", "SELECT count(DISTINCT visitor_id) FROM lake"},
		{"view", "SELECT count(*) FROM long_visits"},
	}, 0.05)
	for _, q := range advice.Queries {
		if q.Answer != "estimated" {
			t.Errorf("got %+v", q)
		}
	}

	if onView := mustAdvise(t, db, abmq.AdviceSpec{Table: "long_visits", Create: true}); len(onView.Samples) == 0 {
		t.Errorf("the view alone gives %+v", onView)
	}
}

func TestLongAdviceOnEverydayQueries(t *testing.T) {
	const events = 2_000_000

	var queries namedQueries
	for _, q := range everyday.Queries(events) {
		queries = append(queries, [2]string{q.Name, q.SQL})
	}

	advice := followAdvice(t, openWith(t, everyday.Schema(events)), queries, 0.05)
	exact := slices.DeleteFunc(advice.Queries, func(q abmq.AdvisedQuery) bool { return q.Answer == "estimated" })
	if len(exact) != 1 || len(advice.Samples) > 3 {
		t.Errorf("%d samples leave %+v", len(advice.Samples), exact)
	}
}

func TestSampleStatesFollowTheTables(t *testing.T) {
	const tables = `CREATE TABLE a AS FROM range(100); CREATE TABLE b AS FROM a; CREATE TABLE c AS FROM a;
		CREATE TABLE d AS FROM a`
	path := filepath.Join(t.TempDir(), "states.duckdb")
	inFile(t, path, tables, func(db *abmq.DB) {
		for _, table := range []string{"a", "b", "c", "d"} {
			mustSample(t, db, abmq.SampleSpec{Table: table, Rate: 0.1})
		}
	}, abmq.Writable())

	const writes = "INSERT INTO b FROM range(7); DELETE FROM c WHERE range = 50; DROP TABLE d"
	inFile(t, path, writes, func(db *abmq.DB) {
		states, err := db.SampleStates(t.Context())
		var got []string
		for _, s := range states {
			got = append(got, fmt.Sprintf("%s %s %d %t", s.Table, s.State, s.Appended, s.Reason != ""))
		}

		want := []string{"a fresh 0 false", "b appended 7 false", "c stale 0 true", "d stale 0 true"}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	})
}
