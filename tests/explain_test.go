package tests

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

const clicks = `CREATE TABLE clicks AS SELECT i, i % 4000 AS page, i % 3 AS device, i % 97 AS ms, 'row ' || i AS label FROM range(40000) r(i)`

// No label is a number, so each of these queries fails on the first row that it reads, in a probe as in its own SQL.
func TestExplainRunsNoQueryOnASample(t *testing.T) {
	db := openWith(t, clicks)
	mustSample(t, db, abmq.SampleSpec{Table: "clicks", Name: "tenth", Rate: 0.1, Stratify: []string{"device"}})

	queries := []string{
		`SELECT device, sum(ms) FROM clicks WHERE label::INT > 0 GROUP BY 1`,
		`SELECT avg(n) FROM (SELECT ms, count(*) AS n FROM clicks WHERE label::INT > 0 GROUP BY 1)`,
		`SELECT count(*) FROM clicks WHERE ms > (SELECT avg(label::INT) FROM clicks)`,
	}
	modes := [][]abmq.Option{
		nil,
		{abmq.Resample("clicks")},
		{abmq.WithSample("tenth"), abmq.WithMethod(abmq.OnDemand)},
		{abmq.WithSample("tenth"), abmq.WithMethod(abmq.Naive)},
		{abmq.WithMethod(abmq.Exact)},
	}

	for _, query := range queries {
		for i, opts := range modes {
			if e, err := db.Explain(t.Context(), query, opts...); err != nil || e.SQL == "" || e.Steps != nil {
				t.Errorf("%s in mode %d: Explain gave %+v and %v", query, i, e, err)
			}
			if _, err := db.ExplainAnalyze(t.Context(), query, opts...); !errors.Is(err, abmq.ErrData) {
				t.Errorf("%s in mode %d: ExplainAnalyze gave %v, want the error of the cast", query, i, err)
			}
		}
	}
}

func TestExplainAnalyzeShowsWhatTheDataDecided(t *testing.T) {
	db := openWith(t, clicks)
	mustSample(t, db, abmq.SampleSpec{Table: "clicks", Name: "tenth", Rate: 0.1})

	for _, c := range []struct {
		query string
		opts  []abmq.Option
		// open is what Explain leaves to the data. steps follow the check of the sample, each as action and outcome.
		open  string
		steps []string
	}{
		{
			query: `SELECT device, sum(ms) FROM clicks GROUP BY 1 ORDER BY 1 LIMIT 2`,
			open:  "near a decision",
			steps: []string{"analytic by two stages on tenth: 2 rows"},
		},
		{
			query: `SELECT page % 150, count(*) / sum(count(*)) OVER () FROM clicks GROUP BY 1`,
			open:  "near a decision",
			steps: []string{
				"analytic by two stages on tenth: declined (shortcut failed)", "check tenth: passed", "analytic by circuit on tenth: 150 rows",
			},
		},
		{
			query: `SELECT page, sum(ms) FROM clicks GROUP BY 1`,
			open:  "enough rows",
			steps: []string{"analytic by moments on tenth: declined (too few rows)", "exact: 4000 rows"},
		},
		{
			query: `SELECT avg(ms) FROM clicks`,
			opts:  []abmq.Option{abmq.RelativeError(1e-6)},
			open:  "as narrow as asked",
			steps: []string{"analytic by moments on tenth: declined (too wide)", "exact: 1 row"},
		},
	} {
		planned, err := db.Explain(t.Context(), c.query, c.opts...)
		if err != nil || planned.Method != abmq.Analytic || !strings.Contains(strings.Join(planned.DependsOnData, "\n"), c.open) {
			t.Errorf("%s: Explain gave %+v and %v, want the analytic method and %q", c.query, planned, err, c.open)
		}

		ran, err := db.ExplainAnalyze(t.Context(), c.query, c.opts...)
		if err != nil {
			t.Fatal(err)
		}
		want := slices.Concat([]string{"bind", "plan", "check tenth: passed"}, c.steps, []string{"total"})
		matches := func(step abmq.Step, want string) bool {
			return strings.HasPrefix(step.Action+": "+step.Outcome, want) && step.Elapsed > 0
		}
		if !slices.EqualFunc(ran.Steps, want, matches) {
			t.Errorf("%s: got the steps %v, want %q", c.query, ran.Steps, want)
		}
		if res := mustQuery(t, db, c.query, c.opts...); ran.Method != res.Method || ran.DependsOnData != nil {
			t.Errorf("%s: ExplainAnalyze says %s and leaves %q open, but Query takes %s", c.query, ran.Method, ran.DependsOnData, res.Method)
		}
	}
}

func TestExplainFindsWhatTheCatalogTells(t *testing.T) {
	db := openWith(t, clicks+`; ALTER TABLE clicks ADD COLUMN day DATE DEFAULT '2024-01-01'`)

	const users = `SELECT count(DISTINCT page) FROM clicks`
	e, err := db.Explain(t.Context(), users)
	if err != nil || e.Method != abmq.Exact || len(e.Suggested) != 1 {
		t.Fatalf("got %+v and %v, want an exact plan and one sample", e, err)
	}
	mustSample(t, db, e.Suggested[0])
	if res := mustQuery(t, db, users); res.Method != abmq.Analytic {
		t.Errorf("the suggested sample %+v gives %s, because %s", e.Suggested[0], res.Method, res.Reason)
	}

	if e, err := db.Explain(t.Context(), `SELECT avg(day) FROM clicks`); err != nil || e.Method != abmq.Exact {
		t.Errorf("a mean of dates: got %+v and %v, want an exact plan", e, err)
	}
	if _, err := db.Explain(t.Context(), `SELECT no_such_function(ms) FROM clicks`); !errors.Is(err, abmq.ErrName) {
		t.Errorf("an unknown function: got %v", err)
	}
}
