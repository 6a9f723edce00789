package tests

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

func TestSQLStaysInsideTheDatabase(t *testing.T) {
	dir := t.TempDir()
	file, path := filepath.Join(dir, "outside.csv"), filepath.Join(dir, "test.duckdb")
	if err := os.WriteFile(file, []byte("x\n1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	execute(t, path, fmt.Sprintf(`CREATE TABLE t AS FROM range(10) r(x); CREATE SCHEMA s; CREATE TABLE s."a.b" AS FROM t; CREATE VIEW v AS FROM '%s'`, file))
	for _, allowed := range []bool{false, true} {
		db, err := abmq.Open(t.Context(), path, abmq.Writable(), map[bool]abmq.OpenOption{true: abmq.AllowFiles()}[allowed])
		if err != nil {
			t.Fatal(err)
		}
		for _, query := range []string{
			`FROM 'FILE'`, `FROM outside.csv`, `FROM "outside.csv"`, `FROM system.main.READ_TEXT('FILE')`, `DESCRIBE 'FILE'`, `SUMMARIZE 'FILE'`,
			`SELECT avg(x) FROM t WHERE x IN (FROM read_csv('FILE'))`, `FROM query('FROM ''FILE''')`, `FROM t, LATERAL glob('*')`,
			`SELECT json_serialize_plan('FROM ''FILE''')`, `SELECT ('FROM ''FILE''').json_serialize_plan()`, `WITH "outside.csv" AS (FROM outside.csv) FROM "outside.csv"`,
		} {
			if _, err := db.Query(t.Context(), strings.ReplaceAll(query, "FILE", file)); allowed && err != nil || !allowed && !errors.Is(err, abmq.ErrDenied) {
				t.Errorf("%s, with files allowed %v: got %v", query, allowed, err)
			}
		}
		for _, query := range []string{`ATTACH 'other.duckdb'`, `INSTALL httpfs`, `LOAD json`, `COPY t TO 'copy.csv'`, `SELECT 1; SET threads = 1`} {
			if _, err := db.Query(t.Context(), query); !errors.Is(err, abmq.ErrSyntax) {
				t.Errorf("%s: got %v", query, err)
			}
		}
		for _, query := range []string{`FROM v`, `FROM s."a.b", main.t`, `FROM range(2), unnest([1])`, `FROM information_schema.tables`, `SHOW TABLES`} {
			mustQuery(t, db, query)
		}
		if _, err := db.CreateSample(t.Context(), abmq.SampleSpec{Table: "t", Rate: 0.5, Join: "JOIN outside.csv USING (x)"}); errors.Is(err, abmq.ErrDenied) == allowed {
			t.Errorf("a join of a file, with files allowed %v: got %v", allowed, err)
		}
		if err := db.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestDriver(t *testing.T) {
	path := filepath.Join(t.TempDir(), "test.duckdb")
	execute(t, path, `CREATE TABLE t AS SELECT i % 2 AS g, i AS x FROM range(1000) r(i)`)
	pool, err := sql.Open("abmq", path)
	if err != nil {
		t.Fatal(err)
	}
	const query = `SELECT g, avg(x), avg(x), count(*), avg(x) FILTER (false) FROM t WHERE g = $g GROUP BY g`
	for _, opt := range []abmq.Option{abmq.Resample("t"), abmq.WithMethod(abmq.Exact)} {
		var g, n int
		var value float64
		var e abmq.Estimate
		var null sql.NullFloat64
		var res abmq.Result
		if err := pool.QueryRowContext(t.Context(), query, opt, sql.Named("g", 1), &res).Scan(&g, &value, &e, &n, &null); err != nil {
			t.Fatal(err)
		}
		if g != 1 || value != 500 || *e.Value != 500 || n != 500 || null.Valid || (*e.Upper > *e.Lower) != (res.Method == abmq.Analytic) {
			t.Errorf("by %s: got %v %v %v %v %v", res.Method, g, value, e, n, null)
		}
	}
	if _, err := pool.Exec(`DELETE FROM t`); !errors.Is(err, abmq.ErrUnsupported) {
		t.Errorf("a write gave %v", err)
	}
	if _, err := pool.Query(`SELECT nope FROM t`); !errors.Is(err, abmq.ErrName) {
		t.Errorf("an unknown column gave %v", err)
	}
	if err := pool.Close(); err != nil {
		t.Fatal(err)
	}
	execute(t, path, `DROP TABLE t`) // The file is free again.
}

func TestWrapSeesTheServicesWrites(t *testing.T) {
	pool := openRaw(t)
	pool.SetMaxOpenConns(3)
	db, err := abmq.Wrap(t.Context(), pool, abmq.Writable())
	if _, failed := pool.Exec(`CREATE TABLE t AS SELECT i AS x FROM range(2000) r(i)`); err != nil || failed != nil {
		t.Fatal(err, failed)
	}
	mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.5})
	pool.SetMaxOpenConns(1)
	for _, method := range []abmq.Method{abmq.Analytic, abmq.OnDemand, abmq.Naive} {
		mustQuery(t, db, `SELECT count(*) FROM t WHERE x > (SELECT avg(x) FROM t)`, abmq.WithMethod(method), abmq.Trials(3))
	}
	if _, err := pool.Exec(`UPDATE t SET x = 0`); err != nil {
		t.Fatal(err)
	}
	if res := mustQuery(t, db, `SELECT avg(x) FROM t`); !warns(res, "stale_sample") || res.Rows[0].Values[0].Plain != 0.0 {
		t.Errorf("after an update: got %v with %v", res.Rows, res.Warnings)
	}
	if err := errors.Join(db.Close(), pool.Ping()); err != nil {
		t.Errorf("the service's database was closed: %v", err)
	}
}

func TestLimitsAreRefusals(t *testing.T) {
	path := filepath.Join(t.TempDir(), "test.duckdb")
	execute(t, path, `CREATE TABLE t AS SELECT i AS k, i % 100 AS g, hash(i) % 1000 AS x FROM range(400000) r(i)`)
	db, err := abmq.Open(t.Context(), path, abmq.MemoryLimit("60MB"), abmq.Threads(1))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	for _, c := range []struct {
		query, want string
		method      abmq.Method
		trials      int
	}{
		{"SELECT 1" + strings.Repeat(" ", 1<<20), "bytes", abmq.Auto, 2},
		{"SELECT avg(" + strings.Repeat("abs(", 2000) + "x" + strings.Repeat(")", 2001) + " FROM t", "depth", abmq.Auto, 2},
		{"SELECT avg(x" + strings.Repeat(" + x", 900) + ") FROM t", "depth", abmq.Auto, 2},
		{strings.Repeat("SELECT x + x AS x FROM (", 40) + "FROM t" + strings.Repeat(")", 40), "operators", abmq.Auto, 2},
		{strings.Repeat("SELECT x + x AS x FROM (", 40) + "SELECT avg(x) AS x FROM t" + strings.Repeat(")", 40), "operators", abmq.Auto, 2},
		{`FROM range(100000000)`, "memory", abmq.Exact, 2},
		{`SELECT k // 2, avg(x) FROM t GROUP BY 1`, "memory", abmq.Analytic, 2},
		{`SELECT count(DISTINCT k) FROM t WHERE x > (SELECT avg(x) FROM t)`, "memory", abmq.Analytic, 2},
		{`SELECT g, avg(x) FROM t GROUP BY 1`, "memory", abmq.OnDemand, 1e6},
		{`SELECT avg(x) FROM t`, "too large", abmq.TupleAugmentation, 1e4},
		{`SELECT k, avg(x) FROM t GROUP BY 1`, "memory", abmq.Naive, 1000},
	} {
		_, err := db.Query(t.Context(), c.query, abmq.Resample("t"), abmq.WithMethod(c.method), abmq.Trials(c.trials))
		if err == nil || !strings.Contains(strings.ToLower(err.Error()), c.want) {
			t.Errorf("%.60s by %s: got %.200v, want a refusal with %q", c.query, c.method, err, c.want)
		}
	}
}
