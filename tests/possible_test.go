package tests

import (
	"math"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

func TestWhatTheDesignFixesIsCertain(t *testing.T) {
	db := openWith(t, draws+`CREATE TABLE t AS SELECT i % 7 + (i % 11 = 0)::INT AS g, i % 9973 AS k, 1 + u(i, 'x') AS x FROM range(400000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "strata", Rate: 0.2, Stratify: []string{"g"}})
	mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "rows", Rows: 3001})
	mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "clusters", Rows: 3001, Cluster: []string{"k"}})

	for query, sample := range map[string]string{
		`SELECT count(*), sum(x) FROM t GROUP BY g ORDER BY g`:                         "strata",
		`SELECT count(*), median(x) FROM t WHERE g < 2 GROUP BY g ORDER BY g`:          "strata",
		`SELECT sum(g), sum(x) FROM t WHERE g > 2 GROUP BY g % 2 ORDER BY g % 2`:       "strata",
		`SELECT count_if(g = 3) / count(*), avg(x) FROM t`:                             "strata",
		`SELECT count(*) / sum(count(*)) OVER (), avg(x) FROM t GROUP BY g ORDER BY g`: "strata",
		`SELECT sum(1), median(x) FROM t`:                                              "rows",
		`SELECT count(DISTINCT k), avg(x) FROM t`:                                      "clusters",
	} {
		truth := mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))
		for i, row := range mustQuery(t, db, query, abmq.WithSample(sample)).Rows {
			e, want := row.Values[0].Estimate, plain.Float(truth.Rows[i].Values[0].Plain)
			if !e.Reliable || *e.StdError != 0 || *e.Lower != *e.Upper || math.Abs(*e.Lower-want) > 1e-11*want {
				t.Errorf("%s: got %s, want a certain %v", query, show(e), want)
			}
			if other := row.Values[1].Estimate; i == 0 && *other.StdError == 0 {
				t.Errorf("%s: the second column is certain too", query)
			}
		}
	}

	const ofWholeStratum = `SELECT median(x), quantile_cont(x, 0.123), quantile_disc(x, 0.5) FROM t WHERE g = 7 AND k < 40`
	truth := mustQuery(t, db, ofWholeStratum, abmq.WithMethod(abmq.Exact))
	for i, v := range mustQuery(t, db, ofWholeStratum, abmq.WithSample("strata")).Rows[0].Values {
		expectNear(t, ofWholeStratum, v.Estimate.Lower, plain.Float(truth.Rows[0].Values[i].Plain), 1e-12)
	}

	if res := mustQuery(t, db, `SELECT g, count(*), sum(x) FROM t GROUP BY g`, abmq.RelativeError(0.05)); res.Method != abmq.Analytic || len(res.Warnings) > 0 {
		t.Errorf("with a limit on the error: got the %s method with %v", res.Method, res.Warnings)
	}
}

// twoHits returns a database in which t is a sample of 199 of 97,541 rows with two hits: drawn, or declared.
func twoHits(t *testing.T, declared bool) *abmq.DB {
	if declared {
		db := openWith(t, `CREATE TABLE t AS SELECT (i < 2)::INT AS hit FROM range(199) r(i)`)
		mustDeclare(t, db, abmq.DeclareSpec{Table: "t", Population: 97541})
		return db
	}

	db := openWith(t, `CREATE TABLE t AS SELECT (i % 100 = 0)::INT AS hit FROM range(97541) r(i)`)
	for seed := int64(1); ; seed++ {
		mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "s", Rows: 199, Seed: seed})
		if plain.Float(mustQuery(t, db, `SELECT sum(hit) FROM abmq.rows_s`).Rows[0].Values[0].Plain) == 2 {
			return db
		}
		if err := db.DropSample(t.Context(), "s"); err != nil {
			t.Fatal(err)
		}
	}
}

func TestEqualCountsGetTheExactBinomialInterval(t *testing.T) {
	const rows, lower, upper = 97541, 119, 3495 // Clopper and Pearson's, for 2 of 199.
	for _, declared := range []bool{false, true} {
		db := twoHits(t, declared)
		for output, want := range map[string][2]float64{
			`count(*) FROM t WHERE hit = 1`:                         {lower, upper},
			`count(*) FROM t GROUP BY hit ORDER BY hit DESC`:        {lower, upper},
			`count(*) FILTER (hit = 1) FROM t`:                      {lower, upper},
			`count_if(hit = 1) FROM t`:                              {lower, upper},
			`count(nullif(hit, 0)) FROM t`:                          {lower, upper},
			`sum(hit) FROM t`:                                       {lower, upper},
			`sum((hit > 0)::INT) FROM t`:                            {lower, upper},
			`sum(CASE WHEN hit = 1 THEN 1 ELSE 0 END) FROM t`:       {lower, upper},
			`sum(if(hit = 1, 1.0, NULL)) FROM t`:                    {lower, upper},
			`97541 * avg(hit) FROM t`:                               {lower, upper},
			`97541.0 * count(*) FILTER (hit = 1) / count(*) FROM t`: {lower, upper},
			`97541 * avg(1 - hit) FROM t`:                           {rows - upper, rows - lower},
			`97541 * (1 - avg(hit)) FROM t`:                         {rows - upper, rows - lower},
		} {
			e := mustQuery(t, db, "SELECT "+output).Rows[0].Values[0].Estimate
			expectNear(t, output, e.Lower, want[0], 1)
			expectNear(t, output, e.Upper, want[1], 1)
			if e.Reliable {
				t.Errorf("%s: two hits are reliable", output)
			}
		}
	}
}

func TestEqualCountsGetEqualIntervalsOnEveryDesign(t *testing.T) {
	db := openWith(t, draws+`CREATE TABLE t AS SELECT (u(i, 'g') < 0.2)::INT AS g, i // 5 AS k, (u(i, 'h') < 0.01)::INT AS hit FROM range(60000) r(i)`)
	for name, spec := range map[string]abmq.SampleSpec{
		"few": {Rate: 0.02}, "many": {Rate: 0.5}, "strata": {Rate: 0.1, Stratify: []string{"g"}}, "clusters": {Rate: 0.05, Cluster: []string{"k"}},
	} {
		spec.Table, spec.Name = "t", name
		mustSample(t, db, spec)
		want := mustQuery(t, db, `SELECT count(*) FROM t WHERE hit = 1`, abmq.WithSample(name)).Rows[0].Values[0].Estimate
		for _, v := range mustQuery(t, db, `SELECT count(*) FILTER (hit = 1), count_if(hit = 1), sum(hit) FROM t`, abmq.WithSample(name)).Rows[0].Values {
			expectNear(t, name, v.Estimate.Lower, *want.Lower, 1e-6**want.Lower)
			expectNear(t, name, v.Estimate.Upper, *want.Upper, 1e-6**want.Upper)
			if (want.Units < 30 || want.Units >= 100) && v.Estimate.Reliable != want.Reliable {
				t.Errorf("%s: got %+v, want %+v", name, v.Estimate, want)
			}
		}
	}
}

func TestIntervalsStayWithinWhatIsPossible(t *testing.T) {
	db := twoHits(t, false)
	for output, within := range map[string][2]float64{
		`avg(hit)`: {0, 1}, `avg(1 - hit)`: {0, 1}, `var_samp(hit)`: {0, 1}, `stddev(hit)`: {0, math.Inf(1)}, `sum(2.5 * hit)`: {0, 2.5 * 97541},
		`sum(-hit)`: {-97541, 0}, `count(*) FILTER (hit = 0)`: {0, 97541}, `sum(hit) / sum(1 - hit)`: {0, math.Inf(1)},
		`sum(3 * hit) / (SELECT count(*) FROM t)`: {0, math.Inf(1)},
	} {
		for _, kind := range []abmq.Interval{abmq.IntervalAuto, abmq.IntervalNormal, abmq.IntervalBasic} {
			for _, method := range []abmq.Method{abmq.Analytic, abmq.OnDemand} {
				res := mustQuery(t, db, "SELECT "+output+" FROM t", abmq.WithSample("s"), abmq.WithInterval(kind), abmq.WithMethod(method))
				if e := res.Rows[0].Values[0].Estimate; *e.Lower < within[0] || *e.Upper > within[1]+1e-9 || *e.Lower >= *e.Upper {
					t.Errorf("%s, %s, %s: got %v to %v", output, kind, method, *e.Lower, *e.Upper)
				}
			}
		}
	}
}

func TestSkewOfSixValuesDoesNotStretchTheInterval(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS SELECT unnest([23.1, 47.0, 50.0, 51.5, 53.0, 55.0]) AS x`)
	mustDeclare(t, db, abmq.DeclareSpec{Table: "t", Population: 100000})
	e := mustQuery(t, db, `SELECT avg(x) FROM t`).Rows[0].Values[0].Estimate

	student := 2.5706 * *e.StdError
	expectNear(t, "the lower end", e.Lower, *e.Value-student, 0.25*student)
	expectNear(t, "the upper end", e.Upper, *e.Value+student, 0.25*student)
}

func TestRoundingNoiseAroundZeroIsNoVariance(t *testing.T) {
	db := openWith(t, draws+`CREATE TABLE t AS SELECT i AS id, if(i = 7, 500, 20 * u(i, 'x')) AS x FROM range(20000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "s", Rate: 0.05, Seed: 1})

	res := expectHonest(t, db, `SELECT avg(x - (SELECT avg(x) FROM t)) FROM t WHERE id <> 7`, abmq.WithSample("s"))
	if !warns(res, "degenerate") {
		t.Errorf("got %s with %v", show(res.Rows[0].Values[0].Estimate), res.Warnings)
	}
}

func TestKeyPickedByAnEstimateHasNoInterval(t *testing.T) {
	db := openWith(t, draws+`CREATE TABLE ev AS SELECT floor(20 * u(i, 'u'))::INT AS user_id FROM range(50000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "ev", Name: "s", Rate: 0.2})
	const query = `SELECT (SELECT user_id FROM ev GROUP BY 1 ORDER BY count(*) DESC LIMIT 1)`

	expectExact(t, db, query, "has no interval")
	for _, opts := range [][]abmq.Option{{abmq.WithSample("s")}, {abmq.Resample("ev")}, {abmq.Resample("ev"), abmq.WithMethod(abmq.Naive), abmq.Trials(10)}} {
		e := mustQuery(t, db, query, opts...).Rows[0].Values[0].Estimate
		if e.Reliable || e.Value == nil || e.Lower != nil || e.StdError != nil {
			t.Errorf("got %+v", e)
		}
	}
}
