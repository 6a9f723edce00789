package tests

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/output/plain"
)

// The old visits run from December 2024 to February 2025. Their pages are too many to be listed, five of them are
// popular, and a sample of 5% has a few rows of the device "rare" and none of the device "missed".
const oldVisits = `CREATE TABLE visits AS SELECT TIMESTAMP '2024-12-01' + to_minutes(i * 3) AS ts, i // 1000 AS batch,
	(hash(i) % 10000)::BIGINT AS visitor, 'z' || hash(hash(i, 1)) % 2 AS zone,
	CASE WHEN i % 400 = 7 THEN 'rare' WHEN i = 11 THEN 'missed' ELSE 'd' || hash(hash(i, 2)) % 2 END AS device,
	'p' || if(i % 2 = 0, floor(5 * (hash(hash(i, 3)) % 100 / 100) ** 2)::INT, hash(hash(i, 3)) % 9000) AS page,
	(10 + hash(hash(i, 4)) % 100)::DOUBLE AS amount FROM range(40000) r(i)`

// The new ones are of March. They have a new zone, a new device and a new page, and many of the two scarce devices.
const newVisits = `INSERT INTO visits SELECT TIMESTAMP '2025-03-01' + to_minutes(i), 40 + i // 1000,
	hash(hash(i, 5)) % 12000, 'z' || hash(hash(i, 6)) % 3, ['d0', 'rare', 'missed', 'fresh'][1 + i % 4],
	if(i % 8 = 0, 'p0', 'viral'), 50 + hash(hash(i, 7)) % 100 FROM range(6000) r(i)`

var visitSamples = []abmq.SampleSpec{
	{Name: "uniform"},
	{Name: "stratified", Stratify: []string{"zone"}},
	{Name: "clustered", Cluster: []string{"visitor"}},
}

// withGrownVisits runs a test on samples that were drawn before the new visits.
func withGrownVisits(t *testing.T, test func(db *abmq.DB)) {
	path := filepath.Join(t.TempDir(), "visits.duckdb")
	inFile(t, path, oldVisits, func(db *abmq.DB) {
		for _, spec := range visitSamples {
			spec.Table, spec.Rate = "visits", 0.05
			mustSample(t, db, spec)
		}
	}, abmq.Writable())

	inFile(t, path, newVisits, test)
}

// eachWay answers a query from each sample, and once by simulation. It hands over the cells of the row with a key.
// The key is the first column's value, and "" stands for every row.
func eachWay(t *testing.T, db *abmq.DB, query, key string, check func(way string, e *abmq.Estimate, truth float64)) {
	t.Helper()
	exact := mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))

	for _, spec := range visitSamples {
		methods := []abmq.Method{abmq.Analytic}
		if spec.Name == "uniform" {
			methods = append(methods, abmq.OnDemand)
		}

		for _, method := range methods {
			way := query + " by " + string(method) + " on " + spec.Name
			res := mustQuery(t, db, query, abmq.WithSample(spec.Name), abmq.WithMethod(method), abmq.Trials(40))

			found := false
			for _, truth := range exact.Rows {
				if key == "" || truth.Values[0].Plain == key {
					found = true
					checkRow(t, way, res, truth, check)
				}
			}
			if !found {
				t.Fatalf("%s: there is no row %q", query, key)
			}
		}
	}
}

func checkRow(t *testing.T, way string, res *abmq.Result, truth abmq.Row, check func(string, *abmq.Estimate, float64)) {
	t.Helper()
	key := everyday.RowKey(truth, res.Columns)
	matches := func(r abmq.Row) bool { return r.InAnswer && everyday.RowKey(r, res.Columns) == key }
	i := slices.IndexFunc(res.Rows, matches)
	if i < 0 {
		t.Errorf("%s: the row %v is missing", way, truth.Values)
		return
	}

	for j, v := range res.Rows[i].Values {
		if v.Estimate != nil {
			check(way, v.Estimate, plain.Float(truth.Values[j].Plain))
		}
	}
}

// warnsOfAnswer reports whether a result has any warning but the advice to refresh.
func warnsOfAnswer(res *abmq.Result) bool {
	return slices.ContainsFunc(res.Warnings, func(w abmq.Warning) bool { return w.Code != "needs_refresh" })
}

func isExactly(e *abmq.Estimate, truth float64) bool {
	return e.Reliable && e.Lower != nil && *e.Lower == *e.Upper && math.Abs(*e.Value-truth) <= 1e-9*math.Abs(truth)
}

func TestLongAppendedRowsAreNoEvidenceOfOldOnes(t *testing.T) {
	t.Parallel()
	const byMonth = "SELECT device, month(ts), count(*) n FROM visits GROUP BY 1, 2"
	queries := []string{
		"SELECT device, count(*), sum(amount), avg(amount) FROM visits GROUP BY 1",
		"SELECT device, median(amount) FROM visits GROUP BY 1",
		"SELECT device, sum(amount) / sum(sum(amount)) OVER () FROM visits GROUP BY 1",
		"SELECT device, sum(n) FROM (" + byMonth + " UNION ALL " + byMonth + ") GROUP BY 1",
		"SELECT device, sum(2 * n), avg(n) FROM (" + byMonth + ") GROUP BY 1",
		"SELECT device, month(ts), count(*) / sum(count(*)) OVER (PARTITION BY device) FROM visits GROUP BY 1, 2 " +
			"QUALIFY month(ts) = 3",
	}
	ofOneDevice := []string{
		"SELECT count(*), avg(amount) FROM visits WHERE device = 'missed'",
		"SELECT count(*) FILTER (device = 'missed'), sum(if(device = 'rare', amount, 0)) FROM visits",
		"SELECT count(*) FROM visits WHERE ts >= '2025-03-01' OR device = 'missed'",
		"SELECT count(*) FROM visits WHERE ts >= '2025-02-22 07:57:00'",
		"SELECT count(*) FROM visits WHERE page = 'viral'",
		"SELECT sum(2 * n) FROM (" + byMonth + ") WHERE device = 'missed'",
	}

	withGrownVisits(t, func(db *abmq.DB) {
		expectUnreliable := func(way string, e *abmq.Estimate, _ float64) {
			if e.Reliable {
				t.Errorf("%s: %v ± %v from %d units is reliable", way, *e.Value, *e.StdError, e.Units)
			}
		}

		for _, query := range queries {
			eachWay(t, db, query, "rare", expectUnreliable)
			eachWay(t, db, query, "missed", expectUnreliable)
		}
		for _, query := range ofOneDevice {
			eachWay(t, db, query, "", expectUnreliable)
		}

		const scarce = "SELECT count(*), avg(amount) FROM visits WHERE device = 'rare'"
		naive := mustQuery(t, db, scarce, abmq.WithSample("uniform"), abmq.WithMethod(abmq.Naive), abmq.Trials(40))
		if !hasWarning(naive, "few_rows") {
			t.Errorf("the naive bootstrap warns only of %v", naive.Warnings)
		}

		// One old row adds to the 1,500 new ones. With 95% confidence, rows of weight 20 add at most 74.
		res := mustQuery(t, db, "SELECT count(*) FROM visits WHERE device = 'missed'", abmq.WithSample("uniform"))
		if e := res.Rows[0].Values[0].Estimate; e.Lower == nil || *e.Lower != 1500 || math.Round(*e.Upper) != 1574 {
			t.Errorf("got %+v, want an interval from 1500 to 1574", e)
		}
	})
}

func TestOldGroupsAreMissedAlthoughTheirValueIsInNewOnes(t *testing.T) {
	t.Parallel()
	const query = "SELECT device, month(ts), count(*) FROM visits WHERE device IN ('missed', 'd0') GROUP BY 1, 2"

	withGrownVisits(t, func(db *abmq.DB) {
		for _, spec := range visitSamples {
			if res := mustQuery(t, db, query, abmq.WithSample(spec.Name)); !hasWarning(res, "missing_groups") {
				t.Errorf("%s: got %v", spec.Name, res.Warnings)
			}
		}
	})
}

func TestLongWhatOnlyAppendedRowsCanAddToIsExact(t *testing.T) {
	t.Parallel()
	const values = "count(*), sum(amount), avg(amount)"
	cases := [][2]string{
		{"SELECT device, " + values + " FROM visits GROUP BY 1", "fresh"},
		{"SELECT device, median(amount) FROM visits GROUP BY 1", "fresh"},
		{"SELECT upper(device), " + values + " FROM visits GROUP BY 1", "FRESH"},
		{"SELECT zone, " + values + " FROM visits WHERE amount > 60 GROUP BY 1", "z2"},
		{"SELECT strftime(ts, '%Y-%m'), zone, " + values + " FROM visits GROUP BY 1, 2", "2025-03"},
		{"SELECT monthname(ts), " + values + " FROM visits GROUP BY 1", "March"},
		{"SELECT d::VARCHAR, n FROM (SELECT ts::DATE d, count(*) n FROM visits GROUP BY 1)", "2025-03-02"},
		{"SELECT b::VARCHAR, n FROM (SELECT batch // 10 b, count(*) n FROM visits GROUP BY 1)", "4"},
		{"SELECT page, " + values + " FROM visits WHERE ts >= '2025-03-01' GROUP BY 1", ""},
		{"SELECT " + values + " FROM visits WHERE ts::DATE BETWEEN '2025-03-02' AND '2025-03-03'", ""},
		{"SELECT " + values + " FROM visits WHERE month(ts) = 3 OR device IN ('fresh', 'other')", ""},
		{"SELECT zone, count(*) FILTER (month(ts) = 3), sum(if(batch > 41, amount, NULL)) FROM visits GROUP BY 1", ""},
	}

	withGrownVisits(t, func(db *abmq.DB) {
		for _, c := range cases {
			eachWay(t, db, c[0], c[1], func(way string, e *abmq.Estimate, truth float64) {
				if !isExactly(e, truth) {
					t.Errorf("%s: got %v ± %v, reliable %t, want %v", way, *e.Value, *e.StdError, e.Reliable, truth)
				}
			})
		}

		const shares = `SELECT device, zone, count(*) / sum(count(*)) OVER (PARTITION BY device) FROM visits
			WHERE device IN ('d0', 'fresh') GROUP BY 1, 2 ORDER BY 1 DESC, 2`
		if res := expectNearExact(t, db, shares); warnsOfAnswer(res) {
			t.Errorf("got %v", res.Warnings)
		}

		const today = "SELECT page, sum(amount) FROM visits WHERE ts >= '2025-03-01' GROUP BY 1"
		for _, method := range []abmq.Method{abmq.Auto, abmq.Naive, abmq.TupleAugmentation, abmq.LittleBootstraps} {
			res := expectNearExact(t, db, today+" ORDER BY 1", abmq.WithMethod(method), abmq.Trials(10))
			if warnsOfAnswer(res) {
				t.Errorf("%s: got %v", method, res.Warnings)
			}
		}
	})
}

func TestCountsThatTheDesignFixesStayExactAfterAnAppend(t *testing.T) {
	t.Parallel()
	const lastRunningTotal = `SELECT date_trunc('month', ts) m, sum(count(*)) OVER (ORDER BY m) FROM visits
		GROUP BY 1 QUALIFY m = '2025-03-01'`

	withGrownVisits(t, func(db *abmq.DB) {
		for query, sample := range map[string]string{
			lastRunningTotal:              "uniform",
			"SELECT count(*) FROM visits": "uniform",
			"SELECT zone, count(*) FROM visits GROUP BY 1 ORDER BY 1":                                "stratified",
			"SELECT zone, count(*) / sum(count(*)) OVER () FROM visits GROUP BY 1 ORDER BY 1":        "stratified",
			"SELECT sum(n) FROM (SELECT ts >= '2025-01-10' late, count(*) n FROM visits GROUP BY 1)": "uniform",
		} {
			res := mustQuery(t, db, query, abmq.WithSample(sample))
			for _, truth := range mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)).Rows {
				checkRow(t, query, res, truth, func(_ string, e *abmq.Estimate, truth float64) {
					if !isExactly(e, truth) || warnsOfAnswer(res) {
						t.Errorf("%s: got %v ± %v and %v, want %v", query, *e.Value, *e.StdError, res.Warnings, truth)
					}
				})
			}
		}
	})
}

func TestGroupsAreSelectedAmongNewAndOldOnes(t *testing.T) {
	t.Parallel()
	withGrownVisits(t, func(db *abmq.DB) {
		for _, query := range []string{
			"SELECT page, count(*) FROM visits GROUP BY 1 ORDER BY 2 DESC LIMIT 2",
			"SELECT page, sum(amount) FROM visits GROUP BY 1 HAVING count(*) > 5000 ORDER BY 1",
			"SELECT device, avg(amount) FROM visits GROUP BY 1 HAVING count(*) > 1000 ORDER BY 1",
			"SELECT date_trunc('month', ts), avg(amount) FROM visits GROUP BY 1 ORDER BY 2 DESC LIMIT 1",
			"SELECT zone, page, count(*) FROM visits WHERE zone <> 'z2' GROUP BY 1, 2 " +
				"QUALIFY rank() OVER (PARTITION BY zone ORDER BY count(*) DESC) = 1 ORDER BY 1",
		} {
			res := mustQuery(t, db, query)
			if res.Method == abmq.Exact {
				t.Errorf("%s: %v", query, res.Warnings)
			}

			for _, truth := range mustQuery(t, db, query, abmq.WithMethod(abmq.Exact)).Rows {
				checkRow(t, query, res, truth, func(_ string, e *abmq.Estimate, truth float64) {
					if e.Reliable && math.Abs(*e.Value-truth) > 4**e.StdError+1e-9*truth {
						t.Errorf("%s: got %v ± %v, want %v", query, *e.Value, *e.StdError, truth)
					}
				})
			}
		}
	})
}

func TestLongErrorsAfterAnAppendAreThoseOfTheNaiveBootstrap(t *testing.T) {
	t.Parallel()
	const query = `SELECT zone, avg(amount), sum(amount) FILTER (ts >= '2025-03-01') / sum(amount)
		FROM visits WHERE zone <> 'z2' GROUP BY 1 ORDER BY 1`

	withGrownVisits(t, func(db *abmq.DB) {
		uniform := abmq.WithSample("uniform")
		naive := mustQuery(t, db, query, uniform, abmq.WithMethod(abmq.Naive), abmq.Trials(150))

		for i, row := range mustQuery(t, db, query, uniform).Rows {
			for j, v := range row.Values[1:] {
				got, want := *v.Estimate.StdError, *naive.Rows[i].Values[1+j].Estimate.StdError
				if !v.Estimate.Reliable || math.Abs(got/want-1) > 0.2 {
					t.Errorf("cell %d, %d: got ± %v, reliable %t, want ± %v", i, j, got, v.Estimate.Reliable, want)
				}
			}
		}
	})
}
