package abmq_test

import (
	"errors"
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
	if res.Method != abmq.Naive || !warns(res, "not_smooth") || res.Rows[0].Values[0].Estimate.Reliable {
		t.Errorf("a maximum from a named sample: got %s with %v", res.Method, res.Warnings)
	}
	if res := mustQuery(t, db, `SELECT id, count(*) FROM sales GROUP BY 1`); !warns(res, "missing_groups") {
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

	c, err := db.Compare(t.Context(), `SELECT shop, sum(qty) FROM sales WHERE qty > ? GROUP BY 1`, abmq.Args(2))
	if err != nil || len(c.Cells) != 3 || slices.ContainsFunc(c.Cells, func(c abmq.CellComparison) bool { return !c.Agrees }) {
		t.Errorf("scaled analytic and naive answers: got %+v, %v", c, err)
	}
}

func TestIntervalsCoverTheTruth(t *testing.T) {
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
