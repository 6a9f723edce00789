package tests

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

func mustSample(t testing.TB, db *abmq.DB, spec abmq.SampleSpec) {
	t.Helper()
	if _, err := db.CreateSample(t.Context(), spec); err != nil {
		t.Fatal(err)
	}
}

func warns(res *abmq.Result, code string) bool {
	return slices.ContainsFunc(res.Warnings, func(w abmq.Warning) bool { return w.Code == code })
}

func TestPlannerAnswersExactlyAndSaysWhy(t *testing.T) {
	db := openWith(t, shop)
	mustSample(t, db, abmq.SampleSpec{Table: "sales", Name: "third", Rows: 300})
	for _, query := range []string{
		`SELECT max(qty) FROM sales`, `SELECT DISTINCT shop FROM sales`, `SELECT count(DISTINCT id) FROM sales`,
		`SELECT avg(day) FROM sales`, `SELECT count(*) FROM shops`, `SELECT rank() OVER (ORDER BY id) FROM sales`,
	} {
		if res := mustQuery(t, db, query); res.Method != abmq.Exact || !warns(res, "exact_fallback") {
			t.Errorf("%s: got %s with %v, want an exact answer and the reason", query, res.Method, res.Warnings)
		}
		if _, err := db.Query(t.Context(), query, abmq.WithMethod(abmq.Analytic)); !errors.Is(err, abmq.ErrUnsupported) {
			t.Errorf("%s: a named method fell back: %v", query, err)
		}
	}
	res := mustQuery(t, db, `SELECT max(qty) FROM sales`, abmq.WithSample("third"), abmq.Trials(20))
	if res.Method != abmq.OnDemand || !warns(res, "not_smooth") || res.Rows[0].Values[0].Estimate.Reliable {
		t.Errorf("a maximum from a named sample: got %s with %v", res.Method, res.Warnings)
	}
	if res := mustQuery(t, db, `SELECT id, count(*) FROM sales GROUP BY 1`, abmq.WithSample("third")); !warns(res, "missing_groups") {
		t.Errorf("one group per row: got %v, want missing_groups", res.Warnings)
	}
}

func TestStoredSampleIsScaled(t *testing.T) {
	db := openWith(t, shop)
	mustSample(t, db, abmq.SampleSpec{Table: "sales", Name: "third", Rows: 300})
	const query = `SELECT count(*), sum(qty), avg(qty), var_samp(qty) FROM sales`
	v := mustQuery(t, db, query, abmq.WithCorrection(abmq.CorrectionFPC)).Rows[0].Values
	expectNear(t, "count", v[0].Estimate.Value, 900, 1e-9)
	expectNear(t, "sum", v[1].Estimate.Value, 900**v[2].Estimate.Value, 1e-9)
	textbook := math.Sqrt(*v[3].Estimate.Value / 300 * (1 - 1.0/3))
	expectNear(t, "standard error of the mean", v[2].Estimate.StdError, textbook, 1e-9)
	expectNear(t, "standard error of the total", v[1].Estimate.StdError, 900*textbook, 1e-6)

	c, err := db.Compare(t.Context(), `SELECT shop, sum(qty) FROM sales WHERE qty > ? GROUP BY 1`, abmq.Args(2), abmq.WithMethod(abmq.OnDemand))
	if err != nil || len(c.Cells) != 3 || slices.ContainsFunc(c.Cells, func(c abmq.CellComparison) bool { return !c.Agrees }) {
		t.Errorf("scaled analytic and naive answers: got %+v, %v", c, err)
	}
}

func TestLongIntervalsCoverTheTruth(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i % 10 AS g, -ln((1 + hash(hash(i + 1)) % 100000) / 100001) AS x FROM range(50000) r(i)`)
	const query = `SELECT g, avg(x), sum(x), count(*)::DOUBLE FROM t GROUP BY 1 ORDER BY 1`
	truth := mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))
	var cells, covered float64
	for seed := range int64(60) {
		mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "s", Rows: 1500, Seed: seed + 1})
		for i, row := range mustQuery(t, db, query).Rows {
			for j, v := range row.Values[1:] {
				cells++
				if exact := truth.Rows[i].Values[j+1].Plain.(float64); *v.Estimate.Lower <= exact && exact <= *v.Estimate.Upper {
					covered++
				}
			}
		}
		if err := db.DropSample(t.Context(), "s"); err != nil {
			t.Fatal(err)
		}
	}
	if share := covered / cells; share < 0.93 || share > 0.97 {
		t.Errorf("95%% intervals covered %.3f of %v cells", share, cells)
	}
}

func TestExplainShowsWhetherJoinsFanOut(t *testing.T) {
	db := openWith(t, shop)
	for table, proved := range map[string]bool{"shops": true, "staff": false} {
		e, err := db.Explain(t.Context(), `SELECT sum(qty) FROM sales JOIN `+table+` USING (shop)`, abmq.Resample("sales"))
		if err != nil {
			t.Fatal(err)
		}
		if slices.Contains(e.Dependencies, "("+table+".shop)-->("+table+".*)") != proved || strings.Contains(e.SQL, "rowid") == proved {
			t.Errorf("join with %s: got %v and\n%s", table, e.Dependencies, e.SQL)
		}
		if want := "filter (sales.shop = " + table + ".shop)"; !strings.Contains(e.Plan, want) {
			t.Errorf("the plan lacks %q:\n%s", want, e.Plan)
		}
	}
}

func TestPlannerPicksTheSampleThatSuits(t *testing.T) {
	db := openWith(t, orders)
	const perKey = `SELECT sum(total) FROM orders o WHERE total > (SELECT avg(total) FROM orders WHERE customer = o.customer)`
	expect := func(query, sample, warning string, opts ...abmq.Option) {
		t.Helper()
		res, name := mustQuery(t, db, query, opts...), ""
		if len(res.Samples) > 0 {
			name = res.Samples[0].Name
		}
		if text := fmt.Sprint(res.Warnings); name != sample || !strings.Contains(text, warning) || warning == "" && len(res.Warnings) > 0 {
			t.Errorf("%s: read %q with %s, want %q with %q", query, name, text, sample, warning)
		}
	}
	expect(`SELECT avg(total) FROM orders`, "", "orders --rate 10%`")
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "small", Rate: 0.02})
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "large", Rate: 0.3})
	expect(perKey, "", "orders --rate 10% --cluster customer`")
	expect(perKey, "large", "biased", abmq.WithSample("large"))
	expect(`SELECT count(DISTINCT customer) FROM orders`, "", "--cluster customer`")
	expect(`SELECT avg(n) FROM (SELECT avg(total) n FROM orders WHERE total < 20 GROUP BY area)`, "", "--stratify area`")
	expect(`SELECT customer, sum(total) FROM orders GROUP BY 1 ORDER BY 2 DESC LIMIT 3`, "", "too few rows to tell them apart}")
	expect(`SELECT max(total) FROM orders`, "", "extreme value max}")
	expect(`SELECT area, avg(total) FROM orders GROUP BY 1`, "small", "--stratify area`", abmq.WithSample("small"))
	expect(`SELECT count(*) FROM orders WHERE total > (SELECT avg(total) FROM orders)`, "large", "")

	expect(`SELECT avg(total) FROM orders`, "small", "", abmq.RelativeError(0.1))
	expect(`SELECT avg(total) FROM orders`, "large", "", abmq.AbsoluteError(1))
	expect(`SELECT avg(total) FROM orders`, "", "as narrow as asked", abmq.RelativeError(0.001))
	expect(`SELECT avg(total) FROM orders`, "small", "as narrow as asked", abmq.RelativeError(0.001), abmq.WithSample("small"))

	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "areas", Rate: 0.05, Stratify: []string{"area"}})
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "buyers", Rate: 0.5, Cluster: []string{"customer"}})
	expect(`SELECT avg(total) FROM orders`, "large", "")
	expect(`SELECT area, avg(total) FROM orders GROUP BY 1`, "areas", "")
	expect(perKey, "buyers", "")
	expect(`SELECT customer, sum(total) FROM orders GROUP BY 1`, "", "exact_fallback")
}

func TestGroupsWithinClustersAreNotScaled(t *testing.T) {
	db := openWith(t, orders)
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "s", Rate: 0.1, Cluster: []string{"customer"}})
	const query = `SELECT customer, count(*) FROM orders GROUP BY 1 HAVING count(*) > 8 ORDER BY 1`
	truth := map[any]any{}
	for _, row := range mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)).Rows {
		truth[row.Values[0].Plain] = row.Values[1].Plain
	}
	res := mustQuery(t, db, query, abmq.WithSample("s"))
	for _, row := range res.Rows {
		if row.Values[1].Plain != truth[row.Values[0].Plain] {
			t.Errorf("got %v, want the count %v", row.Values, truth[row.Values[0].Plain])
		}
	}
	if len(res.Rows) == 0 || !warns(res, "missing_groups") {
		t.Errorf("got %d rows with %v", len(res.Rows), res.Warnings)
	}
}

func TestHugeClustersAreNotTrustedEvenIfMissed(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT CASE WHEN i % 3 = 0 THEN -1 ELSE hash(i) % 5000 END AS k, i % 10 AS x FROM range(30000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "s", Rate: 0.1, Cluster: []string{"k"}})
	res := mustQuery(t, db, `SELECT sum(x) FROM t`, abmq.WithSample("s"))
	if res.Samples[0].Rows > 10000 || res.Rows[0].Values[0].Estimate.Reliable || !warns(res, "skewed") {
		t.Errorf("got %v with %v", res.Samples, res.Warnings)
	}
	if res := mustQuery(t, db, `SELECT sum(x) FROM t`); res.Method != abmq.Exact {
		t.Errorf("the planner took %v", res.Samples)
	}
}

func TestRankingOnATinyGroupIsAnsweredExactly(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT CASE WHEN i % 400 = 0 THEN 'rare' ELSE (i % 5)::VARCHAR END AS g,
		CASE WHEN i % 400 = 0 THEN (i * 7919 % 1009) - 400 ELSE i % 200 END AS x FROM range(20000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.2})
	for _, direction := range []string{"ASC", "DESC"} {
		res := mustQuery(t, db, `SELECT g, avg(x) FROM t GROUP BY 1 ORDER BY 2 `+direction+` LIMIT 1`)
		if res.Method != abmq.Exact && res.Rows[0].Values[0].Plain == "rare" {
			t.Errorf("%s: a group of about ten sampled rows won with probability %v", direction, res.Rows[0].Exists)
		}
	}
}

func TestManyGroupsGetStrataSuggested(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i % 50 AS many, i % 3 AS few, i AS x FROM range(100000) r(i)`)
	for column, want := range map[string]string{"many": "--rate 10% --stratify many`", "few": "--rate 10%`"} {
		if got := mustQuery(t, db, `SELECT avg(x) FROM t GROUP BY `+column).Warnings[0].Message; !strings.HasSuffix(got, want) {
			t.Errorf("by %s: got %q, want it to end in %q", column, got, want)
		}
	}
}
