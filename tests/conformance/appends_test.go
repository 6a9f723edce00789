package conformance

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

// orders returns a query of rows with these ids. Those from 10,000 on cost more, and bring a new kind and new buyers
// beside the old ones.
func orders(first, end int) string {
	return `SELECT i AS id, CAST(i % 12 AS int) AS shop,
		CASE WHEN i < 10000 OR i % 2 = 0 THEN i * 7919 % 397 ELSE 400 + i % 101 END AS buyer,
		CASE WHEN i >= 10000 AND i % 3 = 0 THEN 'new' WHEN i % 7 < 3 THEN 'a' WHEN i % 7 < 6 THEN 'B' END AS kind,
		CAST(i * i % 9973 / 100.0 + CASE WHEN i < 10000 THEN 1 ELSE 200 END AS decimal(8, 2)) AS price
		FROM ` + series(first, end)
}

// wantTruth fails unless a query is estimated from a sample with this many appended rows, has the exact answer's
// rows, and lies within five standard errors of it.
func (l live) wantTruth(text string, appended int64, opts ...abmq.Option) {
	l.Helper()
	got, want := query(l, l.db, text, opts...), query(l, l.db, text, abmq.WithMethod(abmq.Exact))
	ofLive := slices.IndexFunc(got.Samples, func(s abmq.Sample) bool { return s.Table == "live" })
	if ofLive < 0 || got.Samples[ofLive].Appended != appended || len(got.Rows) != len(want.Rows) {
		l.Errorf("%s: got %d rows from %+v with %v, want %d with %d appended",
			text, len(got.Rows), got.Samples, got.Warnings, len(want.Rows), appended)
		return
	}

	for i, row := range got.Rows {
		for j, v := range row.Values {
			exact := want.Rows[i].Values[j]
			if v.Estimate == nil {
				if !equal(v, exact) {
					l.Errorf("%s: row %d has %v, want %v", text, i, v.Plain, exact.Plain)
				}
				continue
			}

			truth, stdError := number(exact), *v.Estimate.StdError
			if !(math.Abs(number(v)-truth) <= 5*stdError+1e-9*truth) {
				l.Errorf("%s: row %d, column %d is %v ± %v, and the truth %v", text, i, j, number(v), stdError, truth)
			}
		}
	}
}

const (
	byKind     = `SELECT kind, count(*), sum(price), avg(price) FROM live GROUP BY 1 ORDER BY 1`
	ofRegions  = `SELECT region, sum(price) FROM live JOIN shops USING (shop) GROUP BY 1 ORDER BY 1`
	perBuyer   = `SELECT count(*), avg(total) FROM (SELECT sum(price) AS total FROM live GROUP BY buyer)`
	aboveMean  = `SELECT sum(price) FROM live WHERE price > (SELECT avg(price) FROM live)`
	middle     = `SELECT median(price) FROM live`
	shareOfAll = `SELECT kind, sum(price) / sum(sum(price)) OVER () FROM live GROUP BY 1 ORDER BY 1`
)

func TestEveryDesignFollowsAppendedRows(t *testing.T) {
	needServer(t)
	shop(t)
	kind, buyer := []string{"kind"}, []string{"buyer"}

	// Spark takes seconds for each statement, so it gets only the first query of each design, and not every design.
	type design struct {
		spec    abmq.SampleSpec
		queries []string
	}
	designs := []design{
		{abmq.SampleSpec{Name: "synopsis", Rows: 1500, Join: "JOIN shops USING (shop)", Stratify: kind},
			[]string{ofRegions, byKind, middle, shareOfAll}},
		{abmq.SampleSpec{Name: "clusters", Rate: 0.3, Cluster: buyer}, []string{perBuyer, byKind, ofRegions, aboveMean}},
	}
	if !onSpark {
		designs = append(designs,
			design{abmq.SampleSpec{Name: "uniform", Rate: 0.1}, []string{byKind, ofRegions, aboveMean, middle, shareOfAll}},
			design{abmq.SampleSpec{Name: "fixed", Rows: 1000}, []string{byKind}},
			design{abmq.SampleSpec{Name: "both", Rate: 0.3, Cluster: buyer, Stratify: kind}, []string{byKind, middle}})
	}

	l := newLive(t, orders(0, 10000))
	for _, d := range designs {
		d.spec.AppendKey = "id"
		l.create(d.spec)
	}
	execute(t, "INSERT INTO live "+orders(10000, 11500))

	for _, d := range designs {
		t.Run(d.spec.Name, func(t *testing.T) {
			l := live{t, l.db}
			use := abmq.WithSample(d.spec.Name)
			if onSpark {
				d.queries = d.queries[:1]
			}

			for _, text := range d.queries {
				l.wantTruth(text, 1500, use, abmq.WithMethod(abmq.Analytic))
			}
			l.wantTruth(byKind, 1500, use, abmq.WithMethod(abmq.OnDemand), abmq.Trials(200))
			if !onSpark {
				l.wantTruth(byKind, 1500, use, abmq.AtLeastShare(1))
				l.wantTruth(byKind, 1500, use, abmq.WithMethod(abmq.TupleAugmentation), abmq.Trials(200))
			}

			if s := l.refresh(d.spec.Name); s.Population != 11500 {
				t.Errorf("a refresh gave %+v", s)
			}
			for _, text := range d.queries {
				l.wantTruth(text, 0, use, abmq.WithMethod(abmq.Analytic))
			}
		})
	}

	// The state that a refresh has stored is as good as that of a draw.
	execute(t, "INSERT INTO live "+orders(11500, 11600))
	l.wantTruth(byKind, 100, abmq.WithSample("synopsis"))
	execute(t, "INSERT INTO live "+orders(11499, 11500))
	l.wantStale("append key id")
}

func TestAppendedRowsOfOddTypesAndOfTwoSamples(t *testing.T) {
	needPostgres(t)
	rows := func(first, end int) string {
		return `SELECT *, kind::char(3) AS padded, price::numeric AS loose, json_build_object('a', id) AS nested,
			1 AS rowid FROM (` + orders(first, end) + `) AS r`
	}
	table(t, "tiers", `SELECT i::BIGINT buyer, (i % 4)::INTEGER tier FROM range(600) r(i)`)
	clusters := abmq.SampleSpec{Name: "clusters", Rate: 0.4, Cluster: []string{"buyer"}, AppendKey: "id"}
	l := newLive(t, rows(0, 10000), clusters)

	clusters.Table, clusters.Name, clusters.AppendKey = "tiers", "of tiers", ""
	if _, err := l.db.CreateSample(t.Context(), clusters); err != nil {
		t.Fatal(err)
	}
	execute(t, "INSERT INTO live "+rows(10000, 11500))

	const joined = `SELECT sum(loose * (tier + 1)) FROM live JOIN tiers USING (buyer)`
	for _, appended := range []int64{1500, 0} {
		l.wantTruth(`SELECT padded, sum(loose) FROM live GROUP BY 1 ORDER BY 1`, appended, abmq.WithSample("clusters"))
		l.wantTruth(joined, appended, abmq.WithSample("clusters"), abmq.WithSample("of tiers"))
		l.refresh("clusters")
	}
}

func TestScrambleWithAppendedRowsIsRefused(t *testing.T) {
	needPostgres(t)
	l := newLive(t, liveRows(0, 5000), abmq.SampleSpec{Name: "all", Scramble: true, AppendKey: "id"})
	execute(t, "INSERT INTO live "+liveRows(5000, 5100))

	res, err := l.db.Query(t.Context(), meanOfA, abmq.WithMethod(abmq.Guaranteed))
	if err == nil && res.Method == abmq.Guaranteed {
		t.Error("a scramble without the new rows gave a guarantee")
	}

	l.refresh("all")
	res = query(t, l.db, meanOfA, abmq.WithMethod(abmq.Guaranteed), abmq.RelativeError(0.3))
	if res.Method != abmq.Guaranteed || !bounds(res, query(t, l.db, meanOfA, abmq.WithMethod(abmq.Exact))) {
		t.Errorf("got %+v by the method %s", res.Rows, res.Method)
	}
}

func TestInsertsAloneNeedNoHash(t *testing.T) {
	needPostgres(t)
	l := newLive(t, liveRows(0, 5000), withKey)
	other := session(t)

	l.wantHashes(0, func() {
		other("INSERT INTO live "+liveRows(5000, 5100), publish)
		l.wantRows(5100)

		other("BEGIN", "INSERT INTO live "+liveRows(5100, 5150), "ROLLBACK", publish)
		other("INSERT INTO live "+liveRows(5150, 5250), publish)
		l.wantRows(5200)
		l.anew().wantRows(5200)
	})

	// A change to a new row does not touch the sample.
	other("DELETE FROM live WHERE id = 5200", publish)
	l.wantHashes(1, func() {
		l.wantRows(5199)
		l.wantRows(5199)
	})

	other("INSERT INTO live "+liveRows(6000, 6100), "INSERT INTO live "+liveRows(7, 8), publish)
	l.wantStale("append key id")
}

func TestRowsThatArriveDuringADrawAreAppended(t *testing.T) {
	needPostgres(t)
	l := newLive(t, liveRows(0, 1000))

	// Rows arrive after each statement that reads the table outside the draw's transaction.
	rows := 1000
	arrive := func(string) {
		execute(t, "INSERT INTO live "+liveRows(rows, rows+100))
		rows += 100
	}
	var s abmq.Sample
	spy(arrive, func() { s = l.create(abmq.SampleSpec{Rate: 1, AppendKey: "id"}) })

	if s.Rows != s.Population || s.Rows == int64(rows) {
		t.Errorf("got %+v of a table that has reached %d rows", s, rows)
	}
	l.wantRows(rows)
}

func TestEveryTypeOfAppendKey(t *testing.T) {
	needServer(t)
	keys := []string{
		"CAST(id / 8.0 - 1000 AS decimal(12, 3))",
		"CAST(id AS double precision) / 3",
		"DATE '2024-01-01' + CAST(id / 100 AS int)",
		"TIMESTAMP '2024-01-01' + id * INTERVAL '1 microsecond'",
		"TIMESTAMPTZ '2024-01-01 00:00:00+05:30' + id * INTERVAL '1 microsecond'",
		"CAST(id AS numeric)",
		"CASE WHEN id < 1000 THEN 'Z''' ELSE 'a\\' END || id", // By their bytes, capitals come first.
		"nullif(id, 5)",
	}
	if onSpark {
		keys = []string{"timestamp_micros(id)"}
	}

	for _, key := range keys {
		t.Run(key, func(t *testing.T) {
			rows := func(first, end int) string {
				return fmt.Sprintf("SELECT a, %s AS k FROM (%s) AS r", key, liveRows(first, end))
			}
			l := newLive(t, rows(0, 1000), abmq.SampleSpec{Name: "s", Rate: 0.5, AppendKey: "k"})

			execute(t, "INSERT INTO live "+rows(1000, 1300))
			l.wantRows(1300)
			if !onSpark {
				l.refresh("s")
				l.wantTruth(meanOfA, 0)
			}
		})
	}
}

func TestAppendKeyIsChecked(t *testing.T) {
	table(t, "flags", `SELECT i::INTEGER id, i % 2 = 0 AS even, NULL::INTEGER AS nothing FROM range(1000) r(i)`)
	fails := func(key string, kind error, text string) {
		t.Helper()
		_, err := engine.CreateSample(t.Context(), abmq.SampleSpec{Table: "flags", Rate: 0.1, AppendKey: key})
		if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
			t.Errorf("the key %s gave %v, want %q", key, err, text)
		}
	}

	fails("idd", abmq.ErrName, "did you mean id?")
	fails("even", abmq.ErrOption, "BOOLEAN")
	if address != "" {
		fails("nothing", abmq.ErrData, "NULL in every row")
		return
	}
	sample(t, abmq.SampleSpec{Table: "flags", Rate: 0.1, AppendKey: "nothing"}) // DuckDB ignores it.
}
