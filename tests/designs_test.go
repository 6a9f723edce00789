package tests

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

// orders has 40,000 rows of 8,000 customers, in regions of very unequal sizes.
const orders = `
CREATE MACRO u(i, j) AS (hash(hash(i * 4 + j)) % 100003 + 0.5) / 100003;
CREATE TABLE customers AS SELECT i AS id, CASE WHEN i % 997 > 0 THEN floor(6 * u(i, 1) ** 3)::INT END AS region, i % 4 AS tier FROM range(8000) r(i);
CREATE TABLE orders AS SELECT i AS nr, customer, region AS area, round((1 + tier) * -10 * ln(u(i, 3)), 2) AS total
	FROM (SELECT i, floor(8010 * u(i, 2))::BIGINT AS customer FROM range(40000) r(i)) LEFT JOIN customers ON id = customer ORDER BY i;
CREATE TABLE tiers AS SELECT i AS tier, 'tier ' || i AS label FROM range(4) r(i);`

func mustDeclare(t *testing.T, db *abmq.DB, spec abmq.DeclareSpec) {
	t.Helper()
	if _, err := db.DeclareSample(t.Context(), spec); err != nil {
		t.Fatal(err)
	}
}

func TestSurveyReference(t *testing.T) {
	db, _ := openReference(t)
	for table, spec := range map[string]abmq.DeclareSpec{"apistrat": {Stratify: []string{"stype"}}, "apiclus1": {Cluster: []string{"dnum"}}} {
		if _, err := db.Load(t.Context(), abmq.LoadSpec{Files: []string{filepath.Join(os.Getenv("ABMQ_DATA"), table+".csv")}}); err != nil {
			t.Fatal(err)
		}
		spec.Table, spec.Weight = table, "pw"
		mustDeclare(t, db, spec)
	}
	text, err := os.ReadFile(filepath.Join("testdata", "survey.csv"))
	if err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records[1:] {
		number := func(i int) float64 { x, _ := strconv.ParseFloat(record[i], 64); return x }
		for i, correction := range []abmq.Correction{abmq.CorrectionSmallSample, abmq.CorrectionFPC} {
			e := mustQuery(t, db, record[2], abmq.WithCorrection(correction)).Rows[0].Values[0].Estimate
			expectNear(t, record[2], e.Value, number(3), 1e-8*number(3))
			expectNear(t, record[2]+": standard error", e.StdError, number(4+i), 1e-6*number(4+i))
		}
	}
}

// With two clusters in a stratum, the variance of a total is the sum of their squared differences.
func TestStrataOfTwoClustersAndOfOne(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS FROM (VALUES
		('a', 1, 10, 1), ('a', 1, 10, 2), ('a', 2, 10, 7), ('b', 1, 5, 4), ('b', 2, 5, 1), ('b', 2, 5, 1), (NULL, 1, 2, 9), (NULL, 2, 2, 3)) v(h, c, w, x);
		CREATE TABLE lonely AS FROM t WHERE h IS NOT NULL OR c = 1`)
	for _, table := range []string{"t", "lonely"} {
		mustDeclare(t, db, abmq.DeclareSpec{Table: table, Weight: "w", Stratify: []string{"h"}, Cluster: []string{"c"}})
	}
	want := math.Sqrt(40*40 + 10*10 + 12*12)
	for method, tolerance := range map[abmq.Method]float64{abmq.Auto: 1e-12, abmq.Enumerate: 1e-12, abmq.Naive: 0.05} {
		res := mustQuery(t, db, `SELECT sum(x) FROM t`, abmq.WithMethod(method), abmq.Trials(400))
		expectNear(t, string(method), res.Rows[0].Values[0].Estimate.Value, 154, 1e-12)
		expectNear(t, string(method)+": standard error", res.Rows[0].Values[0].Estimate.StdError, want, tolerance*want)
	}
	res := mustQuery(t, db, `SELECT sum(x) FROM lonely`)
	if !strings.Contains(fmt.Sprint(res.Warnings), "only one sampled row or cluster") || res.Rows[0].Values[0].Estimate.Reliable {
		t.Errorf("a stratum of one cluster: got %v", res.Warnings)
	}
}

// A whole-number weight must act as so many copies of its row.
func TestWeightsActAsCopies(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i % 2 AS g, 1 + i % 5 AS w, CASE WHEN i % 7 > 0 THEN 1e9 + hash(i) % 100 END AS x, i AS y FROM range(300) r(i);
		CREATE TABLE copies AS SELECT t.* FROM t, range(w)`)
	mustDeclare(t, db, abmq.DeclareSpec{Table: "t", Weight: "w"})
	for _, outputs := range []string{
		`count(*), count(x), sum(x), avg(x), stddev(x), corr(x - 1e9, y), count(*) FILTER (y < 0)`,
		`quantile_disc(x, 0.3), quantile_disc(y, 0.5) FILTER (x > 1e9 + 50), sum(y) / sum(sum(y)) OVER ()`,
	} {
		got, want := mustQuery(t, db, "SELECT "+outputs+" FROM t GROUP BY g ORDER BY g"), mustQuery(t, db, "SELECT "+outputs+" FROM copies GROUP BY g ORDER BY g")
		for i, row := range got.Rows {
			for j, v := range row.Values {
				x := plain.Float(want.Rows[i].Values[j].Plain)
				if expectNear(t, got.Columns[j].Name, v.Estimate.Value, x, 1e-7*math.Abs(x)); got.Method != abmq.Analytic {
					t.Errorf("%s took the %s method", outputs, got.Method)
				}
			}
		}
	}
}

// Over many samples, estimates must centre on the exact answer and spread as their standard errors say.
func TestLongEstimatesAreUnbiasedWithTheirStatedError(t *testing.T) {
	const samples = 40
	byCustomer := []string{"customer"}
	for name, c := range map[string]struct {
		specs   []abmq.SampleSpec
		queries []string
	}{
		"stratified": {[]abmq.SampleSpec{{Table: "orders", Rate: 0.05, Stratify: []string{"area"}}}, []string{
			`SELECT sum(total) FROM orders`, `SELECT avg(total) FROM orders JOIN customers ON id = customer WHERE tier > 1`,
			`SELECT sum(total) FROM (SELECT total FROM orders UNION ALL SELECT 1000)`,
		}},
		"clustered": {[]abmq.SampleSpec{{Table: "orders", Rate: 0.1, Cluster: byCustomer}}, []string{
			`SELECT sum(total) FROM orders o WHERE total < 0.5 * (SELECT avg(total) FROM orders WHERE customer = o.customer)`,
			`SELECT count(*) FROM customers WHERE id IN (SELECT customer FROM orders GROUP BY 1 HAVING sum(total) > 200)`,
			`SELECT count(*) FROM customers WHERE EXISTS (FROM orders WHERE customer = id AND total > 80)`,
			`SELECT avg(most) FROM (SELECT max(total) AS most FROM orders GROUP BY customer)`,
			`SELECT sum(total) / count(DISTINCT customer) FROM orders`,
			`SELECT count(*) FROM orders a JOIN orders b USING (customer) WHERE a.nr < b.nr`,
		}},
		"stratified clusters": {[]abmq.SampleSpec{{Table: "orders", Rate: 0.1, Cluster: byCustomer, Stratify: []string{"area"}}}, []string{
			`SELECT count(*) FROM (SELECT sum(total) s FROM orders GROUP BY customer) WHERE s > 100`,
		}},
		"aligned clusters": {[]abmq.SampleSpec{{Table: "orders", Rate: 0.1, Cluster: byCustomer}, {Table: "customers", Rate: 0.2, Cluster: []string{"id"}}}, []string{
			`SELECT sum(total * tier) FROM orders JOIN customers ON id = customer`,
		}},
		"independent": {[]abmq.SampleSpec{{Table: "orders", Rate: 0.1}, {Table: "customers", Rate: 0.3}}, []string{
			`SELECT sum(total) FROM orders JOIN customers ON id = customer`, `SELECT avg(total) FROM orders JOIN customers ON id = customer`,
		}},
		"self-join": {[]abmq.SampleSpec{{Table: "orders", Rate: 0.05}}, []string{`SELECT count(*) FROM orders a JOIN orders b USING (customer)`}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := openInMemory(t, orders)
			errs := make([][]float64, len(c.queries))
			for seed := range int64(samples) {
				opts := []abmq.Option{abmq.WithCorrection(abmq.CorrectionFPC), abmq.WithMethod(abmq.Analytic)}
				for _, spec := range c.specs {
					spec.Seed, spec.Name = seed, fmt.Sprint(spec.Table, seed)
					mustSample(t, db, spec)
					opts = append(opts, abmq.WithSample(spec.Name))
				}
				for i, query := range c.queries {
					res := mustQuery(t, db, query, opts...)
					e, truth := res.Rows[0].Values[0].Estimate, plain.Float(mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)).Rows[0].Values[0].Plain)
					if errs[i] = append(errs[i], (*e.Value-truth) / *e.StdError); len(res.Samples) != len(c.specs) || warns(res, "biased") {
						t.Fatalf("%s: read %v with %v", query, res.Samples, res.Warnings)
					}
				}
			}
			for i, query := range c.queries {
				var mean, square float64
				for _, z := range errs[i] {
					mean, square = mean+z/samples, square+z*z/samples
				}
				if math.Abs(mean) > 3.5/math.Sqrt(samples) || math.Abs(math.Sqrt(square)-1) > 3.5/math.Sqrt(2*samples) {
					t.Errorf("%s: errors have mean %.2f and root mean square %.2f standard errors", query, mean, math.Sqrt(square))
				}
			}
		})
	}
}

// openInMemory returns a database in memory with copies of the tables that the statements make.
func openInMemory(t *testing.T, statements string) *abmq.DB {
	t.Helper()
	dir := t.TempDir()
	if _, err := openRaw(t).Exec(statements + fmt.Sprintf(";EXPORT DATABASE '%s' (FORMAT parquet)", dir)); err != nil {
		t.Fatal(err)
	}
	db, err := abmq.Open(t.Context(), "")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	files, _ := filepath.Glob(filepath.Join(dir, "*.parquet"))
	for _, file := range files {
		if _, err := db.Load(t.Context(), abmq.LoadSpec{Files: []string{file}}); err != nil {
			t.Fatal(err)
		}
	}
	return db
}

func TestStrataShareTheSampleEqually(t *testing.T) {
	db := openWith(t, orders)
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "s", Rows: 2000, Stratify: []string{"AREA"}})
	sizes := mustQuery(t, db, `SELECT area, count(*) FROM abmq.rows_s GROUP BY 1 ORDER BY 1 NULLS FIRST`).Rows
	got := mustQuery(t, db, `SELECT area, count(*), avg(total) FROM orders GROUP BY 1 ORDER BY 1 NULLS FIRST`)
	want := mustQuery(t, db, `SELECT area, count(*), avg(total) FROM orders GROUP BY 1 ORDER BY 1 NULLS FIRST`, abmq.WithMethod(abmq.Exact))
	if got.Samples[0].Rows != 2000 || len(got.Warnings) > 0 {
		t.Errorf("got %v with %v", got.Samples, got.Warnings)
	}
	equal := (2000 - plain.Float(want.Rows[0].Values[1].Plain)) / 6
	for i, row := range got.Rows {
		expectNear(t, "count", row.Values[1].Estimate.Value, plain.Float(want.Rows[i].Values[1].Plain), 1e-8)
		expectNear(t, "its standard error", row.Values[1].Estimate.StdError, 0, 0)
		if size := plain.Float(sizes[i].Values[1].Plain); i > 0 && math.Abs(size-equal) >= 1 {
			t.Errorf("area %v has %v rows, want %v", row.Values[0].Plain, size, equal)
		}
	}
	whole := got.Rows[0].Values[2].Estimate
	expectNear(t, "the mean of the NULL stratum, which is whole", whole.Lower, plain.Float(want.Rows[0].Values[2].Plain), 1e-9)
}

func TestEveryRateGivesTheRightScale(t *testing.T) {
	db := openWith(t, orders)
	const query = `SELECT sum(total), median(total) FROM orders`
	truth := plain.Float(mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)).Rows[0].Values[0].Plain)
	for _, rate := range []float64{0.001, 0.05, 0.9, 1} {
		for i, spec := range []abmq.SampleSpec{{}, {Stratify: []string{"area"}}, {Cluster: []string{"customer"}}} {
			spec.Table, spec.Rate, spec.Name = "orders", rate, fmt.Sprint("s", i, rate)
			mustSample(t, db, spec)
			for _, query := range []string{query, `SELECT sum(total) FROM orders`} {
				e := mustQuery(t, db, query, abmq.WithSample(spec.Name)).Rows[0].Values[0].Estimate
				if expectNear(t, spec.Name, e.Value, truth, 5**e.StdError+1e-9*truth); rate == 1 && (*e.StdError > 0 || !e.Reliable) {
					t.Errorf("%s: a whole table gave %s", spec.Name, show(e))
				}
			}
		}
	}
}

func TestSynopsisGivesTheAnswerOfTheJoin(t *testing.T) {
	db := openWith(t, orders)
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "plain", Rate: 1})
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "wide", Rate: 1, Join: "JOIN customers c ON c.id = customer JOIN tiers USING (tier)"})
	for query, joined := range map[string]bool{
		`SELECT label, count(*), sum(total) FROM tiers t, customers c, orders WHERE t.tier = c.tier AND customer = id GROUP BY 1 ORDER BY 1`: true,
		`SELECT region, count(*) FROM orders LEFT JOIN customers ON id = customer GROUP BY 1 ORDER BY 1`:                                     true,
		`SELECT 0, count(*) FROM orders, customers WHERE (id = customer AND tier = 1) OR (id = customer AND total > 50)`:                     true,
		`SELECT 0, count(*) FROM orders`:                                                                  true,
		`SELECT 0, count(*) FROM orders JOIN customers ON id = nr`:                                        false,
		`SELECT 0, count(tier) FROM orders LEFT JOIN customers ON id = customer AND tier = 1`:             false,
		`SELECT 0, count(*) FROM orders a, orders b, customers WHERE a.nr = b.nr + 1 AND b.customer = id`: true,
	} {
		got, want := mustQuery(t, db, query, abmq.WithSample("wide")), mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))
		for i, row := range want.Rows {
			expectNear(t, query, got.Rows[i].Values[1].Estimate.Value, plain.Float(row.Values[1].Plain), 1e-9)
		}
		e, err := db.ExplainAnalyze(t.Context(), query)
		if err != nil || strings.Contains(e.SQL, `"customers"`) == joined || joined && strings.Contains(query, "customers") && e.Samples[0].Name != "wide" {
			t.Errorf("%s: got %+v, %v", query, e, err)
		}
	}
}

func TestBadDesignsAreRefusedWithTheirCause(t *testing.T) {
	db := openWith(t, orders+`CREATE TABLE empty(x INT); CREATE TABLE poll AS FROM (VALUES (1, 0, NULL), (-2, 0, 1)) v(negative, zero, missing)`)
	for cause, spec := range map[string]abmq.SampleSpec{
		"up to 100%":      {Table: "orders", Rate: 1.5},
		"has 0 rows":      {Table: "empty", Rate: 0.5, Stratify: []string{"x"}},
		"one column":      {Table: "orders", Rate: 0.5, Stratify: []string{"nope"}},
		"clusters, not 0": {Table: "orders", Rate: 0.01, Cluster: []string{"area"}},
		"at most one":     {Table: "customers", Rate: 0.5, Join: "JOIN orders ON id = customer"},
		"equal columns":   {Table: "orders", Rate: 0.5, Join: "JOIN customers ON id = customer AND tier > 1"},
		"one SELECT":      {Table: "orders", Rate: 0.5, Join: "; SELECT 1"},
		"nope":            {Table: "orders", Rate: 0.5, Join: "JOIN customers ON nope = customer"},
	} {
		if _, err := db.CreateSample(t.Context(), spec); !errors.As(err, new(*abmq.Error)) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%+v: got %v, want %q", spec, err, cause)
		}
	}
	for cause, spec := range map[string]abmq.DeclareSpec{
		"negative, NULL": {Weight: "negative"}, "1 weights": {Weight: "missing"}, "are 0": {Weight: "zero"}, "smaller": {Population: 1}, "one of the two": {},
	} {
		spec.Table = "poll"
		if _, err := db.DeclareSample(t.Context(), spec); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%+v: got %v, want %q", spec, err, cause)
		}
	}
	if samples, err := db.Samples(t.Context()); len(samples) > 0 || err != nil {
		t.Errorf("failures left %v, %v", samples, err)
	}
}
