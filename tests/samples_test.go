package tests

import (
	"context"
	"database/sql"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/abmq/abmq"
)

// inFile runs use on the database at path, after the statements have changed it.
func inFile(t *testing.T, path, statements string, use func(*abmq.DB), opts ...abmq.OpenOption) {
	t.Helper()
	execute(t, path, statements)
	db, err := abmq.Open(t.Context(), path, opts...)
	if err != nil {
		t.Fatal(err)
	}
	use(db)
	if err := db.Close(); err != nil {
		t.Fatal(err)
	}
}

func execute(t testing.TB, path, statements string) {
	t.Helper()
	raw, err := sql.Open("duckdb", path)
	if err != nil {
		t.Fatal(err)
	}
	_, err = raw.Exec(statements)
	if err := errors.Join(err, raw.Close()); err != nil {
		t.Fatal(err)
	}
}

func TestSampleIsExactRepeatableAndUnbiased(t *testing.T) {
	const rows, n = 600_000, 6000
	var sums []float64
	for _, c := range []struct {
		threads int
		seed    int64
	}{{1, 7}, {4, 7}, {4, 8}} {
		inFile(t, filepath.Join(t.TempDir(), "a.duckdb"), `CREATE TABLE sorted AS FROM range(600000) r(x)`, func(db *abmq.DB) {
			mustSample(t, db, abmq.SampleSpec{Table: "SORTED", Rate: 0.01, Seed: c.seed})
			v := mustQuery(t, db, `SELECT count(DISTINCT x), count(*), avg(x), count(DISTINCT x // 2048) FROM abmq.rows_sorted_1pct`).Rows[0].Values
			mean := v[2].Plain.(float64)
			if v[0].Plain != int64(n) || v[1].Plain != int64(n) || v[3].Plain != int64(293) || math.Abs(mean-rows/2) > 4*rows/math.Sqrt(12*n) {
				t.Errorf("%+v: distinct rows, rows, mean and blocks hit are %v", c, v)
			}
			sums = append(sums, mean)
		}, abmq.Writable(), abmq.Threads(c.threads))
	}
	if sums[0] != sums[1] || sums[1] == sums[2] {
		t.Errorf("means %v: the seed alone must decide the draw", sums)
	}
}

func TestSampleErrors(t *testing.T) {
	db := openWith(t, shop+`CREATE TABLE empty(x INT); CREATE TABLE "it's" AS SELECT 1 AS rowid FROM range(10);
		CREATE VIEW noisy AS FROM sales WHERE random() < 0.5`)
	mustSample(t, db, abmq.SampleSpec{Table: "it's", Name: `a"b`, Rows: 4})
	for spec, kind := range map[*abmq.SampleSpec]error{
		{Table: "sales"}:                       abmq.ErrOption,
		{Table: "sales", Rate: 1.5}:            abmq.ErrOption,
		{Table: "sales", Rate: 0.5, Rows: 3}:   abmq.ErrOption,
		{Table: "sales", Rate: 0.0001}:         abmq.ErrData,
		{Table: "sales", Rows: 901}:            abmq.ErrData,
		{Table: "sales", Rows: 9, Name: `A"B`}: abmq.ErrData,
		{Table: "empty", Rate: 0.5}:            abmq.ErrData,
		{Table: "noisy", Rate: 0.5}:            abmq.ErrData,
		{Table: "nosuch", Rate: 0.5}:           abmq.ErrName,
	} {
		if _, err := db.CreateSample(t.Context(), *spec); !errors.Is(err, kind) {
			t.Errorf("%+v: got %v, want %v", spec, err, kind)
		}
	}
	if samples, err := db.Samples(t.Context()); err != nil || len(samples) != 1 {
		t.Errorf("samples after the failures: %v, %v", samples, err)
	}
	expectNear(t, "a table with a column named rowid", mustQuery(t, db, `SELECT sum(rowid) FROM "it's"`).Rows[0].Values[0].Estimate.Value, 10, 0)
}

func TestDeclaringAgainKeepsOtherSamples(t *testing.T) {
	db := openWith(t, shop)
	mustSample(t, db, abmq.SampleSpec{Table: "sales", Name: "taken", Rows: 100})
	mustDeclare(t, db, abmq.DeclareSpec{Table: "staff", Population: 60})
	mustDeclare(t, db, abmq.DeclareSpec{Table: "staff", Name: "poll", Population: 70})

	if _, err := db.DeclareSample(t.Context(), abmq.DeclareSpec{Table: "staff", Name: "Taken", Population: 80}); !errors.Is(err, abmq.ErrData) {
		t.Errorf("under the name of another table's sample: got %v, want an error", err)
	}

	samples, err := db.Samples(t.Context())
	if err != nil || len(samples) != 2 || samples[0].Population != 70 || samples[1].Table != "sales" {
		t.Errorf("got %+v and %v, want poll and taken as they were", samples, err)
	}
}

func TestChangedTableIsNotEstimated(t *testing.T) {
	for change, stale := range map[string]bool{
		`CREATE TABLE unrelated AS SELECT 1`:   false,
		`CREATE OR REPLACE TABLE t AS FROM t`:  false,
		`UPDATE t SET x = x + 1 WHERE x = 500`: true,
		`DROP TABLE t; CHECKPOINT; CREATE TABLE t AS SELECT if(x = 500, 7, x) AS x FROM range(1000) r(x)`: true,
		`INSERT INTO t VALUES (1)`:                              false,
		`DELETE FROM t WHERE x = 500`:                           true,
		`ALTER TABLE t ADD COLUMN y INT`:                        true,
		`CREATE OR REPLACE TABLE t AS SELECT x * 2 AS x FROM t`: true,
	} {
		path := filepath.Join(t.TempDir(), "a.duckdb")
		inFile(t, path, `CREATE TABLE t AS FROM range(1000) r(x)`, func(db *abmq.DB) {
			mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "s", Rows: 200})
		}, abmq.Writable())
		inFile(t, path, change, func(db *abmq.DB) {
			if res := mustQuery(t, db, `SELECT sum(x) FROM t`); warns(res, "stale_sample") != stale || (res.Method == abmq.Exact) != stale {
				t.Errorf("%s: got %s with %v", change, res.Method, res.Warnings)
			}
			if res := mustQuery(t, db, `SELECT sum(x) FROM t`, abmq.WithSample("s")); res.Rows[0].Values[0].Estimate.Reliable == stale {
				t.Errorf("%s: the named sample gave %v", change, res.Warnings)
			}
		})
	}
}

func TestReloadedTableIsStale(t *testing.T) {
	dir := t.TempDir()
	path, file := filepath.Join(dir, "a.duckdb"), filepath.Join(dir, "t.csv")
	for round, last := range []string{"1", "2", "3"} { // Only a late row differs, within the same range.
		if err := os.WriteFile(file, []byte("x\n"+strings.Repeat("0\n9\n", 1500)+last+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		inFile(t, path, `SELECT 1`, func(db *abmq.DB) {
			if _, err := db.Load(t.Context(), abmq.LoadSpec{Files: []string{file}, Replace: true}); err != nil {
				t.Fatal(err)
			}
			if round == 0 {
				mustSample(t, db, abmq.SampleSpec{Table: "t", Rows: 200})
			}
		}, abmq.Writable())
		inFile(t, path, `SELECT 1`, func(db *abmq.DB) {
			if res := mustQuery(t, db, `SELECT avg(x) FROM t`); warns(res, "stale_sample") != (round > 0) {
				t.Errorf("load %d: got %v", round+1, res.Warnings)
			}
		})
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.duckdb")
	inFile(t, path, `CREATE SCHEMA abmq; CREATE TABLE abmq.format AS SELECT 4 AS version`, func(db *abmq.DB) {
		if _, err := db.Samples(t.Context()); !errors.Is(err, abmq.ErrData) {
			t.Errorf("got %v, want a refusal", err)
		}
	})
}

func TestReadOnlyDatabaseServesManyAtOnce(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "extra.csv")
	if err := os.WriteFile(file, []byte("shop,bonus\n0,2\n1,2\n2,2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	inFile(t, filepath.Join(dir, "my shop.duckdb"), shop, func(db *abmq.DB) {
		if _, err := db.CreateSample(t.Context(), abmq.SampleSpec{Table: "sales", Rate: 0.5}); !errors.Is(err, abmq.ErrOption) {
			t.Errorf("sampling a read-only database: got %v", err)
		}
		if _, err := db.Load(t.Context(), abmq.LoadSpec{Files: []string{file}, Temporary: true}); err != nil {
			t.Fatal(err)
		}
		var wg sync.WaitGroup
		for i := range 12 {
			wg.Go(func() {
				method := []abmq.Method{abmq.Analytic, abmq.Naive}[i%2]
				res, err := db.Query(t.Context(), `SELECT sum(bonus) FROM sales JOIN extra USING (shop)`,
					abmq.Resample("sales"), abmq.WithMethod(method), abmq.Trials(5))
				if err != nil {
					t.Error(err)
					return
				}
				expectNear(t, string(method), res.Rows[0].Values[0].Estimate.Value, 1800, 0)
			})
		}
		wg.Wait()
	})
}

func TestRefreshFollowsAChangedTableOrJoin(t *testing.T) {
	path := filepath.Join(t.TempDir(), "test.duckdb")
	const joined = `SELECT avg(total * tier) FROM orders JOIN customers ON id = customer`
	inFile(t, path, orders, func(db *abmq.DB) {
		mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "s", Rate: 0.1, Stratify: []string{"tier"}, Join: "JOIN customers ON id = customer"})
	}, abmq.Writable())
	inFile(t, path, `UPDATE customers SET tier = 9 WHERE id = 7000; INSERT INTO tiers VALUES (9, 'new')`, func(db *abmq.DB) {
		if res := mustQuery(t, db, joined); res.Method != abmq.Exact || !warns(res, "stale_sample") {
			t.Errorf("after a joined table changed: got %s with %v", res.Method, res.Warnings)
		}
		if res := mustQuery(t, db, `SELECT avg(total) FROM orders`); res.Method != abmq.Analytic {
			t.Errorf("a query without that table: got %s with %v", res.Method, res.Warnings)
		}
		cancelled, cancel := context.WithCancel(t.Context())
		if _, err := db.RefreshSample(abmq.WithProgress(cancelled, func(_ string, done float64) {
			if done > 0 {
				cancel()
			}
		}), "s"); !errors.Is(err, context.Canceled) || !warns(mustQuery(t, db, joined, abmq.WithSample("s")), "stale_sample") {
			t.Errorf("a cancelled refresh gave %v, or lost the old sample", err)
		}
		if s, err := db.RefreshSample(t.Context(), "S"); err != nil || s.Rows != 4000 || warns(mustQuery(t, db, joined), "stale_sample") {
			t.Errorf("refresh gave %v, %v", s, err)
		}
	}, abmq.Writable())
}
