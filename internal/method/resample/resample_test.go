package resample

import (
	"context"
	"database/sql"
	"errors"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

const schema = `
	CREATE TABLE t AS SELECT i AS x, i % 3 AS g, {'a': i} AS st FROM range(60) r(i);
	DELETE FROM t WHERE x % 2 = 1;
	CREATE TABLE twin AS FROM t;
	CREATE TABLE nothing (x INT);
	CREATE TABLE one AS SELECT 1 AS k;
	CREATE VIEW v (y) AS SELECT x * k FROM t, one;
	CREATE VIEW vv AS FROM v;
	CREATE SCHEMA s;
	CREATE TABLE s.t AS SELECT 5 AS x;
	CREATE MACRO total() AS (SELECT sum(x) FROM t)`

func open(t *testing.T, setup string) *backend.Engine {
	t.Helper()
	return openWithThreads(t, setup, 0)
}

func openWithThreads(t *testing.T, setup string, threads int) *backend.Engine {
	t.Helper()
	path := filepath.Join(t.TempDir(), "shop.duckdb")
	raw, err := sql.Open("duckdb", path)
	if err != nil {
		t.Fatal(err)
	}
	_, err = raw.ExecContext(t.Context(), setup)
	if err := errors.Join(err, raw.Close()); err != nil {
		t.Fatal(err)
	}
	engine, err := backend.Open(t.Context(), path, duckdb.Config{Threads: threads})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = engine.Close() })
	return engine
}

// job resamples the named tables, and estimates a query's only column.
func job(t *testing.T, engine *backend.Engine, query string, trials int, names ...string) Job {
	t.Helper()
	j := Job{SQL: query, Estimated: []bool{true}, Trials: trials, Seed: 1}
	for _, name := range names {
		table, err := engine.Lookup(t.Context(), []string{name}, nil)
		if table == nil {
			t.Fatal(name, err)
		}
		rows, err := engine.Rows(t.Context(), table)
		if err != nil {
			t.Fatal(err)
		}
		j.Designs = append(j.Designs, design.Uniform(table, rows, 0))
	}
	return j
}

func run(t *testing.T, engine *backend.Engine, j Job) []*Row {
	t.Helper()
	outcome, err := Run(t.Context(), engine.DB, engine, j)
	if err != nil {
		t.Fatalf("%s: %v", j.SQL, err)
	}
	return outcome.Rows
}

func TestEverySpellingReadsTheResample(t *testing.T) {
	engine := open(t, schema)
	want := run(t, engine, job(t, engine, `SELECT sum(x) FROM t`, 3, "t"))[0].Replicates[0]
	if want[0] == want[1] && want[1] == want[2] {
		t.Fatalf("the resamples do not differ: %v", want)
	}
	for _, query := range []string{
		`SELECT sum(T.X) FROM "T"`,
		`SELECT sum(main.t.x) FROM t`,
		`SELECT sum(shop.main.t.x + shop.t.x - t.x) FROM shop.main.t`,
		`SELECT sum(a) FROM main.t q(a)`,
		`SELECT sum(q.st.a)::DECIMAL(10, 2) FROM t q`,
		`SELECT sum(struct_extract(q, 'x')) FROM t q`,
		`SELECT sum(#1) FROM t`,
		`SELECT sum(x.abs()) FROM t`,
		`SELECT sum(COLUMNS('^x')) FROM t`,
		`SELECT sum(x) FROM t JOIN range(3) r(g) USING (g)`,
		`SELECT sum(x) FROM t NATURAL JOIN range(3) r(g)`,
		`SELECT (SELECT sum(x) FROM t) + (SELECT x - 5 FROM s.t)`,
		`SELECT sum(x) FROM (FROM t UNION ALL FROM t WHERE false)`,
		`SELECT sum(main.vv.y) FROM vv`,
		`SELECT sum(z) FROM v w(z)`,
		`WITH t AS (SELECT 2 * x AS x FROM t) SELECT sum(x) / 2 FROM t`,
		`WITH a AS (FROM t), t AS (SELECT 0 AS x) SELECT sum(a.x + t.x) FROM a, t`,
		`WITH t AS (SELECT 0 AS x), one AS (SELECT 9 AS k) SELECT sum(y) FROM v`,
		`WITH RECURSIVE t(x, n) AS (SELECT sum(x), 0 FROM t UNION ALL SELECT x, n + 1 FROM t WHERE n < 2) SELECT avg(x) FROM t`,
		`SELECT sum(x) + (9007199254740993 - 9007199254740992 - 1) FROM t`,
		`SELECT sum(x) * ? - ? FROM t`,
	} {
		j := job(t, engine, query, 3, "t")
		j.Args = []any{1, 0}[:strings.Count(query, "?")]
		if got := run(t, engine, j)[0].Replicates[0]; !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", query, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	engine := open(t, schema)
	for _, query := range []string{
		`SELECT total()`,
		`SELECT sum(x) FROM query_table('t')`,
		`SELECT count(DISTINCT rowid) FROM t`,
		`SELECT sum((SELECT main.t.x + s.t.x FROM s.t)) FROM main.t`,
	} {
		if _, err := Run(t.Context(), engine.DB, engine, job(t, engine, query, 2, "t")); !errors.Is(err, fault.ErrUnsupported) {
			t.Errorf("%s: got %v", query, err)
		}
	}
}

func TestDrawsAreMultinomialAndIndependent(t *testing.T) {
	const n, trials = 30, 500
	engine := open(t, schema)
	j := job(t, engine, `SELECT count(*), count(DISTINCT x), sum(x), sum(x) - (SELECT sum(x) FROM twin), (SELECT count(*) FROM nothing) FROM t`,
		trials, "t", "twin", "nothing")
	j.Estimated = slices.Repeat([]bool{true}, 5)
	row := run(t, engine, j)[0]
	spread := math.Sqrt(n * 4 * (n*n - 1) / 12.0)
	for i, want := range []struct{ mean, stdDev float64 }{
		{n, 0}, {n * (1 - math.Pow(1-1.0/n, n)), 1.715}, {n * (n - 1), spread}, {0, math.Sqrt2 * spread}, {0, 0},
	} {
		got := gaussian.NewDiscrete(row.Replicates[i], nil)
		if !(math.Abs(got.Mean()-want.mean) <= 0.15*want.stdDev && math.Abs(got.StdDev()-want.stdDev) <= 0.1*want.stdDev) {
			t.Errorf("column %d: got %v ± %v, want %v", i, got.Mean(), got.StdDev(), want)
		}
	}
}

func TestThreadsDoNotChangeTheResample(t *testing.T) {
	var got [][]*Row
	for _, threads := range []int{1, 4} {
		engine := openWithThreads(t, `CREATE TABLE t AS FROM range(300000) r(x); CREATE VIEW v AS SELECT DISTINCT x FROM t`, threads)
		got = append(got, run(t, engine, job(t, engine, `SELECT sum(x) + (SELECT sum(x) FROM v) + (FROM t LIMIT 1) FROM t`, 2, "t", "v")))
	}
	if !reflect.DeepEqual(got[0], got[1]) {
		t.Errorf("one thread gives %v and four give %v", got[0][0], got[1][0])
	}
}

func TestDuplicatesMatchByOccurrence(t *testing.T) {
	engine := open(t, `CREATE TABLE t AS FROM range(2) r(x)`)
	j := job(t, engine, `SELECT x FROM t WHERE x = 0`, 300, "t")
	j.Estimated = []bool{false}
	rows := run(t, engine, j)
	if len(rows) != 2 || !rows[0].InAnswer || rows[1].InAnswer || !rows[0].Ambiguous {
		t.Fatalf("got %d rows, the first %+v", len(rows), rows[0])
	}
	for i, want := range []float64{0.75, 0.25} {
		if got := float64(rows[i].Seen) / 300; math.Abs(got-want) > 0.08 {
			t.Errorf("copy %d exists with probability %v, want %v", i+1, got, want)
		}
	}
}

func TestCancellationLeavesNoTables(t *testing.T) {
	engine := open(t, schema)
	engine.DB.SetMaxOpenConns(1)
	j := job(t, engine, `SELECT sum(x) FROM t`, 1_000_000, "t")
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if _, err := Run(ctx, engine.DB, engine, j); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	var left int
	if err := engine.DB.QueryRowContext(t.Context(), `SELECT count(*) FROM duckdb_tables() WHERE temporary`).Scan(&left); err != nil || left > 0 {
		t.Errorf("%d temporary tables are left: %v", left, err)
	}
}
