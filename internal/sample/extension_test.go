package sample_test

import (
	"database/sql"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// visits gives rows with these ids. Later ones bring new strata, of which one sorts first, and new clusters.
const visits = `SELECT i AS id, nullif(hash(i) %% (40 + i // 20), 3)::BIGINT AS k,
	CASE WHEN i %% 97 = 0 THEN NULL WHEN i > 1100 AND i %% 9 = 0 THEN 'a' WHEN i > 1500 AND i %% 4 = 0 THEN 'z'
		ELSE 'g' || i %% 3 END AS g, i %% 11 AS shop, i * 1.5 AS x FROM range(%d, %d) r(i)`

var growingSpecs = []sample.Spec{
	{Rate: 0.1},
	{Rate: 1},
	{Rows: 150},
	{Rate: 0.1, Stratify: []string{"g"}},
	{Rate: 0.3, Cluster: []string{"k"}},
	{Rows: 300, Cluster: []string{"k"}},
	{Rate: 0.3, Cluster: []string{"k"}, Stratify: []string{"g"}},
	{Rate: 0.1, Join: "JOIN shops ON shop = shop_id"},
	{Rows: 200, Join: "JOIN shops ON shop = shop_id", Stratify: []string{"region"}},
}

func openVisits(t *testing.T) *database.DB {
	return fixture.Open(t, "CREATE TABLE t AS "+fmt.Sprintf(visits, 0, 1000)+
		"; CREATE TABLE shops AS SELECT i AS shop_id, i % 4 AS region FROM range(10) r(i)")
}

func write(t *testing.T, db *database.DB, statements string) {
	t.Helper()
	err := db.Engine.Write(t.Context(), func(tx *sql.Tx) error {
		_, err := tx.Exec(statements)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func statusOf(t *testing.T, db *database.DB) (sample.Info, sample.Status) {
	info := must(db.Samples.Find(t.Context(), "s"))
	return info, must(db.Samples.Status(t.Context(), info, sample.Check{}))
}

func TestGrownSamplesAreSamplesOfTheWholeTable(t *testing.T) {
	for _, spec := range growingSpecs {
		seeded.Check(t, 1, func(r *rapid.T) {
			db := openVisits(t)
			spec.Name, spec.Seed = "s", rapid.Int64Range(0, 99).Draw(r, "seed")
			fixture.Sample(t, db, "t", spec)

			rows := 1000
			for range 2 {
				added := rapid.SampledFrom([]int{900, 1, 150}).Draw(r, "added")
				write(t, db, "INSERT INTO t "+fmt.Sprintf(visits, rows, rows+added))
				rows += added

				info, status := statusOf(t, db)
				if status.Appended != int64(added) {
					r.Fatalf("%+v: got %+v after %d rows", spec, status, added)
				}
				expectDesign(r, db, must(db.Samples.WithNewRowsDrawn(t.Context(), info, status)))
				expectDesign(r, db, must(db.Samples.Refresh(t.Context(), "s")))

				if _, status := statusOf(t, db); status.Stale != "" || status.Grown() {
					r.Fatalf("%+v: got %+v after a refresh", spec, status)
				}
			}
		})
	}
}

// expectDesign holds a sample's rows and its design against the table.
func expectDesign(r *rapid.T, db *database.DB, info sample.Info) {
	d := info.Design
	expect := func(condition string, args ...any) {
		r.Helper()
		query := "WITH s AS (FROM " + backend.Table(d.Table) + "), " +
			`whole AS (SELECT t.*, region AS "abmq 1 region" FROM t LEFT JOIN shops ON shop = shop_id) SELECT ` +
			fmt.Sprintf(condition, args...)
		var holds bool
		if err := db.Engine.DB.QueryRow(query).Scan(&holds); err != nil || !holds {
			r.Fatalf("%+v: not %s (%v)", info.Spec, fmt.Sprintf(condition, args...), err)
		}
	}

	expect("NOT EXISTS (SELECT id, k, g, x FROM s EXCEPT ALL SELECT id, k, g, x FROM t)")
	expect("(SELECT count(*) FROM s) = %d AND (SELECT count(*) FROM t) = %d", info.Scanned, info.Population)
	expect("(SELECT max(x) FROM t) = %s", *d.Domain("x").Greatest)
	expect("(SELECT count(*) FROM (SELECT DISTINCT g FROM t)) = %d", len(d.Domain("g").Values.All()))
	if len(d.Joins) > 0 {
		expect(`NOT EXISTS (SELECT id, "abmq 1 region" FROM s EXCEPT SELECT id, "abmq 1 region" FROM whole)`)
	}
	if !d.Numbered {
		expect("abs(%d * %v::DOUBLE - (SELECT count(*) FROM t)) < 1e-6", d.Units(), d.Weight)
		return
	}

	key := "id"
	if d.Clustered() {
		key = backend.List(slices.Concat(d.StratifiedBy, info.Spec.Cluster))
		expect("NOT EXISTS (SELECT %[1]s, count(*) FROM s GROUP BY ALL EXCEPT SELECT %[1]s, count(*) FROM t GROUP BY ALL)", key)
		expect(`NOT EXISTS (SELECT 1 FROM s GROUP BY "abmq unit" HAVING count_if("abmq first") <> 1)`)
	}
	expect(`(SELECT count(DISTINCT [(%s)]) = %[2]d AND count(DISTINCT ((%[1]s), "abmq unit")) = %[2]d FROM s)`, key, d.Units())

	strata := strings.TrimSuffix("0, "+backend.List(d.StratifiedBy), ", ")
	expect("(SELECT count(DISTINCT row(%s)) FROM whole) = %d", strata, len(d.Strata))
	for i, s := range d.Strata {
		expect(`(SELECT count(DISTINCT "abmq unit") = %d AND min("abmq unit") = %d AND max("abmq unit") = %d
			AND abs(max("abmq weight") - %v) + abs(min("abmq weight") - %[4]v) < 1e-9 FROM s WHERE "abmq stratum" = %d)`,
			s.Units, s.First, s.First+s.Units-1, s.Weight(), i)
		expect(`(SELECT count(DISTINCT row(%s)) FROM whole WHERE row(%s) IS NOT DISTINCT FROM
			(SELECT DISTINCT row(%[2]s) FROM s WHERE "abmq stratum" = %d)) = round(%v)`,
			key, strata, i, float64(s.Units)*s.Weight())
	}
}

// Over many seeds, the new rows' share of the sample must have the mean and the variance that a new draw gives it.
func TestLongRefreshDrawsOldAndNewRowsAlike(t *testing.T) {
	const seeds, oldRows, newRows = 300, 1000, 1000
	t.Parallel()

	for _, spec := range []sample.Spec{{Rate: 0.1}, {Rows: 200}} {
		db := openVisits(t)
		for seed := range int64(seeds) {
			spec.Name, spec.Seed = fmt.Sprint("s", seed), seed
			fixture.Sample(t, db, "t", spec)
		}
		write(t, db, "INSERT INTO t "+fmt.Sprintf(visits, oldRows, oldRows+newRows))

		var errors, squares, sizes float64
		for seed := range seeds {
			info := must(db.Samples.Refresh(t.Context(), fmt.Sprint("s", seed)))
			share := must(backend.Scalar[float64](t.Context(), db.Engine,
				fmt.Sprintf("SELECT avg((id >= %d)::INT) FROM %s", oldRows, backend.Table(info.Design.Table))))
			errors += share - 0.5
			squares += (share - 0.5) * (share - 0.5)
			sizes += float64(info.Rows)
		}

		const variance = 0.5 * 0.5 / 200 * (1 - 0.1)
		if z := errors / math.Sqrt(seeds*variance); math.Abs(z) > 3 {
			t.Errorf("%+v: the share of new rows is off by %.1f standard errors", spec, z)
		}
		if ratio := squares / seeds / variance; math.Abs(ratio-1) > 3*math.Sqrt(2.0/seeds) {
			t.Errorf("%+v: its variance is %.2f times that of a new draw", spec, ratio)
		}
		if mean := sizes / seeds; math.Abs(mean-200) > 4 {
			t.Errorf("%+v: the sample has %.1f rows on average, want 200", spec, mean)
		}
	}
}
