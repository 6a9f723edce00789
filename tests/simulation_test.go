package tests

import (
	"context"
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

	"github.com/abmq/abmq"
)

func TestAutoAnswersAnySelectAndSaysHow(t *testing.T) {
	db := openWith(t, shop+`CREATE MACRO spread(x) AS stddev(x) / avg(x); CREATE MACRO twice(x) AS 2 * x; CREATE MACRO size(x INT) AS x, (x VARCHAR) AS length(x)`)
	for _, c := range []struct {
		query, estimated, reason string
		method                   abmq.Method
	}{
		{`SELECT shop, max(qty * price) FROM sales GROUP BY 1`, "-+", "max", abmq.OnDemand},
		{`SELECT day FROM sales GROUP BY 1 HAVING count(*) = 10`, "-", "equality", abmq.OnDemand},
		{`SELECT shop, sum(sum(qty)) OVER (ORDER BY shop), rank() OVER (ORDER BY avg(price)) FROM sales GROUP BY 1`, "-++", "", abmq.Analytic},
		{`SELECT shop, grouping(shop) AS total, avg(qty) FROM sales GROUP BY ROLLUP (shop)`, "--+", "", abmq.Analytic},
		{`SELECT n * 2 AS m, * FROM (SELECT shop, count(*) n, sum(qty) FROM sales GROUP BY CUBE (shop))`, "+-++", "", abmq.Analytic},
		{`SELECT day FROM sales WHERE qty = 1 EXCEPT SELECT day FROM sales WHERE qty = 2`, "-", "EXCEPT", abmq.Naive},
		{`SELECT region, count(id) FROM sales FULL JOIN shops USING (shop) GROUP BY 1`, "-+", "", abmq.Analytic},
		{`WITH RECURSIVE r(i, v) AS (SELECT 1, avg(qty) FROM sales UNION ALL SELECT i + 1, v * v FROM r WHERE i < 3) FROM r`, "-+", "recursive", abmq.Naive},
		{`SELECT twice(shop), spread(amount) FROM big v(shop) GROUP BY 1`, "-+", "", abmq.Analytic},
		{`SELECT size(qty), spread(price) FROM sales GROUP BY 1`, "-+", "macro", abmq.Naive},
		{`SELECT n, count(*) FROM (SELECT count(*) n FROM sales GROUP BY day) GROUP BY n`, "-+", "grouping by an estimate", abmq.Naive},
		{`SELECT kurtosis(price), mad(qty), mode(qty) FROM sales`, "+++", "kurtosis", abmq.Naive},
		{`SELECT arg_max("Kind Of", price) FROM sales`, "-", "arg_max", abmq.Naive},
		{`FROM (SELECT shop, qty % 2 AS odd, price FROM sales) PIVOT (avg(price) FOR odd IN (0, 1))`, "-++", "", abmq.Analytic},
	} {
		res := mustQuery(t, db, c.query, abmq.Resample("sales"), abmq.Trials(10))
		estimated := ""
		for _, column := range res.Columns {
			estimated += map[bool]string{true: "+", false: "-"}[column.Estimated]
		}
		if res.Method != c.method || estimated != c.estimated || !strings.Contains(res.Reason, c.reason) || strings.Contains(fmt.Sprint(res.Warnings), "by their order") {
			t.Errorf("%s: got %s because %q, with columns %s and %v", c.query, res.Method, res.Reason, estimated, res.Warnings)
		}
	}
	if res := mustQuery(t, db, `SELECT avg(qty) FROM sales GROUP BY ROLLUP (shop)`, abmq.Resample("sales"), abmq.WithMethod(abmq.Naive), abmq.Trials(10)); !strings.Contains(fmt.Sprint(res.Warnings), "by their order") {
		t.Errorf("rows without a key: got %v", res.Warnings)
	}
	if res := mustQuery(t, db, `SELECT max(price) FROM sales`, abmq.Resample("sales")); !warns(res, "not_smooth") {
		t.Errorf("a maximum: got %v", res.Warnings)
	}
}

func TestTrialsDependOnTheSeedAlone(t *testing.T) {
	const query = `SELECT g, avg(x), median(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.k = t.k) GROUP BY 1 ORDER BY 1`
	path := filepath.Join(t.TempDir(), "test.duckdb")
	replicates := func(db *abmq.DB, method abmq.Method, seed int64) []float64 {
		v := mustQuery(t, db, query, abmq.Resample("t"), abmq.WithMethod(method), abmq.Seed(seed), abmq.Trials(300), abmq.KeepReplicates()).Rows[1].Values
		return slices.Concat(v[1].Estimate.Replicates, v[2].Estimate.Replicates)
	}
	var want, little []float64
	inFile(t, path, skewedTable(3000, 3, 50, 1)+"; DELETE FROM t WHERE rowid % 7 = 0", func(db *abmq.DB) {
		want, little = replicates(db, abmq.OnDemand, 4), replicates(db, abmq.LittleBootstraps, 4)
		if size, err := db.Augment(t.Context(), "t", abmq.Seed(4), abmq.Trials(300)); err != nil || size > 2571*300/4+32 {
			t.Errorf("the counts take %d bytes (%v)", size, err)
		}
		if len(want) != 600 || slices.Equal(replicates(db, abmq.OnDemand, 5), want) {
			t.Error("another seed gives the same trials")
		}
	}, abmq.Writable())
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	inFile(t, path, "SELECT 1", func(db *abmq.DB) {
		if !slices.Equal(replicates(db, abmq.OnDemand, 4), want) || !slices.Equal(replicates(db, abmq.TupleAugmentation, 4), want) ||
			!slices.Equal(replicates(db, abmq.LittleBootstraps, 4), little) {
			t.Error("other threads, or stored counts, give other trials")
		}
	}, abmq.Threads(1))
	inFile(t, path, "UPDATE abmq.counts SET bits = ''::BLOB", func(db *abmq.DB) {
		if _, err := db.Query(t.Context(), query, abmq.Resample("t"), abmq.WithMethod(abmq.TupleAugmentation), abmq.Seed(4), abmq.Trials(300)); !errors.Is(err, abmq.ErrData) {
			t.Errorf("damaged counts: got %v", err)
		}
	})
}

func TestLongSimulationsRespectEveryDesign(t *testing.T) {
	db := openWith(t, orders)
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "strata", Rate: 0.1, Stratify: []string{"area"}})
	mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "clusters", Rate: 0.1, Cluster: []string{"customer"}})
	const query = `SELECT area IS NULL, sum(total), avg(total) FROM orders GROUP BY 1 ORDER BY 1`
	for _, sample := range []string{"strata", "clusters"} {
		opts := []abmq.Option{abmq.WithSample(sample), abmq.WithCorrection(abmq.CorrectionFPC)}
		want := mustQuery(t, db, query, opts...).Rows[0].Values[1:]
		for method, trials := range map[abmq.Method]int{abmq.OnDemand: 4000, abmq.TupleAugmentation: 1000, abmq.LittleBootstraps: 4000, abmq.Naive: 200} {
			for i, v := range mustQuery(t, db, query, append(opts, abmq.WithMethod(method), abmq.Trials(trials))...).Rows[0].Values[1:] {
				se := *want[i].Estimate.StdError
				expectNear(t, sample+" by "+string(method), v.Estimate.Value, *want[i].Estimate.Value, 1e-6*se)
				expectNear(t, sample+" by "+string(method)+": standard error", v.Estimate.StdError, se, 3*se/math.Sqrt(2*float64(trials)))
			}
		}
	}
}

func TestSelectBootstrapReturnsOrderedReplicates(t *testing.T) {
	db := openWith(t, shop+`CREATE TABLE odd AS SELECT 1 AS bootstrap, 2 AS incomplete`)
	want := mustQuery(t, db, `SELECT avg(qty) FROM sales s, shops WHERE s.shop = shops.shop AND region <> 'RESAMPLE 3 TIMES'`,
		abmq.Resample("sales"), abmq.Trials(50), abmq.KeepReplicates()).Rows[0].Values[0].Estimate.Replicates
	slices.Sort(want)
	for _, query := range []string{
		`SELECT BOOTSTRAP avg(qty) FROM shops INCOMPLETE sales s WHERE s.shop = shops.shop AND region <> 'RESAMPLE 3 TIMES' RESAMPLE 50 TIMES`,
		`select bootstrap avg(qty) from sales join shops using (shop) /* x */ incomplete sales resample 50 times;`,
		`SELECT BOOTSTRAP avg(qty) INCOMPLETE main."sales" WHERE shop IN (SELECT shop FROM shops) RESAMPLE 50 TIMES`,
	} {
		res := mustQuery(t, db, query)
		for i, row := range res.Rows {
			if len(res.Rows) != 50 || res.Columns[0].Name != "i" || !reflect.DeepEqual(row.Values, []abmq.Value{{Plain: int64(i + 1)}, {Plain: want[i]}}) {
				t.Fatalf("%s: row %d of %d is %v, want %v", query, i, len(res.Rows), row.Values, want[i])
			}
		}
	}
	if res := mustQuery(t, db, `SELECT BOOTSTRAP name, count(*) INCOMPLETE sales, staff WHERE sales.shop = staff.shop GROUP BY 1 RESAMPLE 9 TIMES`); len(res.Samples) != 2 {
		t.Errorf("two incomplete tables: got %v", res.Samples)
	}
	if res := mustQuery(t, db, `SELECT bootstrap FROM odd`); res.Rows[0].Values[0].Plain != int32(1) {
		t.Errorf("a column named bootstrap: got %v", res.Rows)
	}
	for query, kind := range map[string]error{
		`SELECT BOOTSTRAP avg(qty) INCOMPLETE RESAMPLE 5 TIMES`:                 abmq.ErrSyntax,
		`SELECT BOOTSTRAP avg(qty) INCOMPLETE sales RESAMPLE many TIMES`:        abmq.ErrSyntax,
		`SELECT BOOTSTRAP avg(qty) INCOMPLETE sales RESAMPLE 5`:                 abmq.ErrSyntax,
		`SELECT BOOTSTRAP avg(qty) INCOMPLETE sails RESAMPLE 5 TIMES`:           abmq.ErrName,
		`SELECT BOOTSTRAP avg(qty) INCOMPLETE sales RESAMPLE 99999999999 TIMES`: abmq.ErrOption,
	} {
		if _, err := db.Query(t.Context(), query); !errors.Is(err, kind) {
			t.Errorf("%s: got %v, want %v", query, err, kind)
		}
	}
}

func TestAggregateDefinedInGo(t *testing.T) {
	db := openWith(t, shop)
	mustSample(t, db, abmq.SampleSpec{Table: "sales", Rate: 0.5, Stratify: []string{"qty"}})
	slope := abmq.Aggregate("Slope", func(columns [][]float64, weights []float64) float64 {
		_, beta := stat.LinearRegression(columns[1], columns[0], weights, false)
		return beta
	})
	for _, opt := range []abmq.Option{abmq.Resample("sales"), abmq.WithMethod(abmq.OnDemand)} {
		got := mustQuery(t, db, `SELECT shop, 2 * slope(price, qty) FILTER (id > 9) FROM sales GROUP BY 1 ORDER BY 1`, opt, slope, abmq.Trials(50))
		want := mustQuery(t, db, `SELECT shop, 2 * regr_slope(price, qty) FILTER (id > 9) FROM sales GROUP BY 1 ORDER BY 1`, opt, abmq.WithMethod(abmq.OnDemand), abmq.Trials(50))
		for i, row := range got.Rows {
			expectNear(t, "estimate", row.Values[1].Estimate.Value, *want.Rows[i].Values[1].Estimate.Value, 1e-9)
			expectNear(t, "standard error", row.Values[1].Estimate.StdError, *want.Rows[i].Values[1].Estimate.StdError, 1e-9)
		}
	}
	for kind, opt := range map[error]abmq.Option{abmq.ErrData: abmq.Trials(9), abmq.ErrUnsupported: abmq.WithMethod(abmq.Naive)} {
		if _, err := db.Query(t.Context(), `SELECT slope(price) FROM sales`, abmq.Resample("sales"), slope, opt); !errors.Is(err, kind) {
			t.Errorf("got %v, want %v", err, kind)
		}
	}
}

// The bounds are those of scipy.stats.bootstrap with method BCa and a million resamples.
func TestBCaInterval(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT exp(i / 10) AS x FROM range(40) r(i)`)
	for _, c := range []struct {
		query        string
		method       abmq.Method
		lower, upper float64
	}{
		{`SELECT avg(x) FROM t`, abmq.OnDemand, 9.1905, 17.505},
		{`SELECT avg(x) FROM t`, abmq.Analytic, 9.1905, 17.505},
		{`SELECT var_pop(x) FROM t`, abmq.OnDemand, 104.77, 282.28},
	} {
		e := mustQuery(t, db, c.query, abmq.Resample("t"), abmq.WithMethod(c.method), abmq.WithInterval(abmq.IntervalBCa), abmq.Trials(200_000)).Rows[0].Values[0].Estimate
		expectNear(t, c.query+": lower", e.Lower, c.lower, 0.04**e.StdError)
		expectNear(t, c.query+": upper", e.Upper, c.upper, 0.04**e.StdError)
	}
}

func TestComparisonMeasuresErrorsBesideNoise(t *testing.T) {
	db := openWith(t, shop)
	c, err := db.Compare(t.Context(), `SELECT avg(price), count(*) FILTER (id < 2) FROM sales`, abmq.Resample("sales"), abmq.WithMethod(abmq.OnDemand), abmq.Trials(4000))
	if err != nil {
		t.Fatal(err)
	}
	mean := c.Cells[0]
	expectNear(t, "the mean's error", mean.Errors.Mean, math.Abs(*mean.Analytic.Mean / *mean.Simulated.Mean - 1), 1e-12)
	expectNear(t, "the standard error's noise", mean.Noise.StdError, 0.8/math.Sqrt(2*4000), 0.001)
	for _, cell := range c.Cells {
		expectNear(t, cell.Column+": KS", cell.Errors.KS, *cell.Noise.KS, *cell.Noise.KS)
		expectNear(t, cell.Column+": quantiles", cell.Errors.Quantiles, 0, 3**cell.Noise.Quantiles)
	}
}

func TestLongDiagnosticPassesAMeanAndFailsAMaximum(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT i % 2 AS g, hash(hash(i + 1)) % 1000003 / 1000003 AS x FROM range(200000) r(i); CREATE TABLE few AS FROM t LIMIT 99`)
	d, err := db.Diagnose(t.Context(), `SELECT avg(x), sum(x), max(x), avg(1 / (x * x + 1e-18)) FROM t`, abmq.Resample("t"))
	if err != nil || d.Works || !d.Cells[0].Works || !d.Cells[1].Works || d.Cells[2].Works || d.Cells[3].Works || d.Cells[0].Steps[2].Units != 2000 {
		t.Errorf("got %+v, %v", d, err)
	}
	if _, err := db.Diagnose(t.Context(), `SELECT avg(x) FROM few`, abmq.Resample("few")); !errors.Is(err, abmq.ErrUnsupported) {
		t.Errorf("a small sample: got %v", err)
	}
}

func TestSimulationsReportProgressAndStop(t *testing.T) {
	db := openWith(t, skewedTable(20_000, 3, 50, 1))
	for _, method := range []abmq.Method{abmq.OnDemand, abmq.TupleAugmentation, abmq.LittleBootstraps, abmq.Naive} {
		ctx, cancel := context.WithCancel(t.Context())
		_, err := db.Query(abmq.WithProgress(ctx, func(_ string, done float64) {
			if done > 0 {
				cancel()
			}
		}), `SELECT avg(x) FROM t`, abmq.Resample("t"), abmq.WithMethod(method), abmq.Trials(20_000))
		if cancel(); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", method, err)
		}
	}
}

// A percentile interval of these 200 values ends over half a standard error short of the analytic one, which corrects for skew.
func TestSimulatedIntervalsCorrectForSkew(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT ln((i + 0.5) / 200) ** 2 AS x FROM range(200) r(i)`)
	ask := func(opts ...abmq.Option) *abmq.Estimate {
		res, err := db.Query(t.Context(), `SELECT avg(x) FROM t`, append(opts, abmq.Resample("t"), abmq.Trials(20_000))...)
		if err != nil {
			t.Fatal(err)
		}
		return res.Rows[0].Values[0].Estimate
	}
	want := ask(abmq.WithMethod(abmq.Analytic))
	for _, method := range []abmq.Method{abmq.OnDemand, abmq.TupleAugmentation} {
		got, ranks := ask(abmq.WithMethod(method)), ask(abmq.WithMethod(method), abmq.WithInterval(abmq.IntervalPercentile))
		if se := *want.StdError; math.Abs(*got.Upper-*want.Upper) > 0.25*se || math.Abs(*got.Lower-*want.Lower) > 0.1*se || *ranks.Upper > *want.Upper-0.5*se {
			t.Errorf("%s: got %v to %v, and %v by ranks; want %v to %v", method, *got.Lower, *got.Upper, *ranks.Upper, *want.Lower, *want.Upper)
		}
	}
}
