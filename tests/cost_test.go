package tests

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/abmq/abmq"
)

// attempts returns the plans that a call has tried, each with its outcome.
func attempts(t *testing.T, db *abmq.DB, query string, opts ...abmq.Option) (tried []string) {
	t.Helper()
	e, err := db.ExplainAnalyze(t.Context(), query, opts...)
	if err != nil {
		t.Fatal(err)
	}

	for _, step := range e.Steps {
		if strings.Contains(step.Action, " by ") {
			tried = append(tried, step.Action+": "+step.Outcome)
		}
	}
	return tried
}

// expectFallback checks that a query gets the exact answer, for a reason that has these words.
func expectFallback(t *testing.T, db *abmq.DB, query, words string, opts ...abmq.Option) {
	t.Helper()
	res := mustQuery(t, db, query, opts...)
	if res.Method != abmq.Exact || !strings.Contains(res.Reason, words) || !warns(res, "exact_fallback") {
		t.Fatalf("%s: got %s because %q, want an exact answer because of %q", query, res.Method, res.Reason, words)
	}

	exact := mustQuery(t, db, query, append(opts, abmq.WithMethod(abmq.Exact))...)
	if len(res.Rows) != len(exact.Rows) || !cmp.Equal(res.Rows[0], exact.Rows[0]) {
		t.Errorf("%s: the fallback differs from the exact answer", query)
	}
}

func TestSlowEstimateGivesWayToTheExactAnswer(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS
		SELECT (i % 50000)::INT AS k, (i % 3)::INT AS g, (hash(i) % 1000)::INT AS x FROM range(600000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "half", Rate: 0.5, Seed: 1})

	expectFallback(t, db, `SELECT k, avg(x) FROM t GROUP BY 1 ORDER BY 1`, "so many groups")

	// The catalog cannot tell these two apart.
	const deviation = `SELECT median(abs(x - (SELECT avg(x) FROM t WHERE k < $1))) FROM t WHERE k < $1`
	expectFallback(t, db, deviation, "so many rows", abmq.Args(49000))
	if res := mustQuery(t, db, deviation, abmq.Args(100)); res.Method != abmq.Analytic {
		t.Errorf("a selective condition: got %s because %s, want an estimate", res.Method, res.Reason)
	}

	if res := mustQuery(t, db, `SELECT g, avg(x) FROM t GROUP BY 1`); res.Method != abmq.Analytic {
		t.Errorf("a few groups: got %s because %s, want an estimate", res.Method, res.Reason)
	}
}

const visitLog = `CREATE TABLE visits AS SELECT i AS id, i % 2000 AS visitor, hash(i) % 30000 AS page,
	i // 2000 % 2 AS side, hash(i % 2000) % 1000 + hash(i) % 10 AS ms FROM range(60000) r(i)`

func TestHopelessSampleIsPassedOver(t *testing.T) {
	db := openWith(t, visitLog)
	mustSample(t, db, abmq.SampleSpec{Table: "visits", Name: "rows", Rate: 0.1, Seed: 1})
	mustSample(t, db, abmq.SampleSpec{Table: "visits", Name: "visitors", Rate: 0.1, Cluster: []string{"visitor"}, Seed: 1})

	const byPage = `SELECT page, count(*) FROM visits GROUP BY 1 ORDER BY 1`
	expectFallback(t, db, byPage, "sample rows has at most two rows")
	if tried := attempts(t, db, byPage); len(tried) != 1 {
		t.Errorf("tiny groups: tried %q, want only the sample of rows", tried)
	}
	if tried := attempts(t, db, `SELECT avg(ms) FROM visits`, abmq.RelativeError(1e-4)); len(tried) != 1 {
		t.Errorf("a narrow interval: tried %q, want only the sample of rows", tried)
	}

	// Each visitor is on both sides, so whole visitors give the narrower interval.
	const paired = `SELECT avg(ms) FILTER (side = 1) - avg(ms) FILTER (side = 0) FROM visits`
	res := mustQuery(t, db, paired, abmq.AbsoluteError(1))
	if len(res.Samples) != 1 || res.Samples[0].Name != "visitors" {
		t.Errorf("a paired difference: got %v because %s, want the sample of visitors", res.Samples, res.Reason)
	}

	// A larger sample may still do.
	const small = `SELECT id % 3000, avg(ms) FROM visits GROUP BY 1`
	mustSample(t, db, abmq.SampleSpec{Table: "visits", Name: "more", Rate: 0.6, Cluster: []string{"page"}, Seed: 1})
	if res := mustQuery(t, db, small); len(res.Samples) != 1 || res.Samples[0].Name != "more" {
		t.Errorf("small groups: got %v because %s, want the larger sample", res.Samples, res.Reason)
	}
}

func TestTinyGroupsThatAreCertainKeepTheirAnswer(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i % 300 AS k, i AS x FROM range(6000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Rows: 600, Stratify: []string{"k"}, Seed: 1})

	res := mustQuery(t, db, `SELECT k, count(*) FROM t GROUP BY 1`)
	if res.Method != abmq.Analytic || len(res.Rows) != 300 {
		t.Fatalf("got %d rows by %s because %s, want the sizes of the strata", len(res.Rows), res.Method, res.Reason)
	}
	expectNear(t, "size", res.Rows[0].Values[1].Estimate.Value, 20, 1e-9)
}
