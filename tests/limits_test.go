package tests

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/abmq/abmq"
)

const smallTable = `CREATE TABLE s AS SELECT i % 10 AS k, (hash(i) % 1000)::DOUBLE AS x FROM range(1000) r(i)`

// hang is a time that only a call which does not stop takes.
const hang = 15 * time.Second

// enclosed returns a core inside n copies of the same text.
func enclosed(n int, before, core, after string) string {
	return strings.Repeat(before, n) + core + strings.Repeat(after, n)
}

// series joins a format for each number from 1 to n. Its second argument is the number before.
func series(n int, format, separator string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i+1, i)
	}
	return strings.Join(items, separator)
}

func TestLongInputPastALimitIsRefused(t *testing.T) {
	db := openWith(t, smallTable)
	mustSample(t, db, abmq.SampleSpec{Table: "s", Rate: 0.5})

	for name, c := range map[string]struct{ query, want string }{
		"selects":      {"FROM " + enclosed(2000, "(SELECT * FROM ", "s", ")"), "depth"},
		"brackets":     {"SELECT " + enclosed(400_000, "(", "1", ")"), "depth"},
		"cases":        {"SELECT " + enclosed(5000, "CASE WHEN true THEN ", "1", " END"), "depth"},
		"sum":          {"SELECT 1" + strings.Repeat("+1", 400_000), "depth"},
		"aliases":      {"SELECT sum(x) a0, " + series(900, "a%[2]d + 1 a%[1]d", ",") + " FROM s", "depth"},
		"list":         {"FROM s WHERE x IN (1" + strings.Repeat(",1", 400_000) + ")", "tokens"},
		"case subject": {"SELECT " + enclosed(40, "CASE ", "1", " WHEN 1 THEN 2 WHEN 2 THEN 3 END"), "tokens"},
		"between":      {"SELECT " + enclosed(40, "(", "true", " BETWEEN false AND true)"), "tokens"},
		"nullif":       {"SELECT " + enclosed(40, "nullif(", "1", ", 2)"), "tokens"},
		"lambdas":      {"SELECT " + enclosed(40, "list_transform([1], lambda v: ", "1", ")"), "tokens"},
		"unions":       {"FROM s" + strings.Repeat(" UNION ALL FROM s", 30_000), "tables"},
		"joins":        {"FROM s" + strings.Repeat(", s", 100_000), "tables"},
		"stars":        {"FROM " + enclosed(40, "(SELECT *, * FROM ", "s", ")"), "operators"},
		"subqueries": {
			"WITH c0 AS (FROM s), " + series(40, "c%[1]d AS (SELECT (SELECT x) + (SELECT x) AS x FROM c%[2]d)", ",") + " FROM c40",
			"operators",
		},
		"conditions": {"SELECT count(*) FROM s WHERE " + series(201, "x > (SELECT avg(x) - %[1]d FROM s)", " AND "), "subqueries"},
	} {
		for _, opt := range []abmq.Option{abmq.Resample("s"), abmq.WithMethod(abmq.Auto), abmq.WithMethod(abmq.Analytic)} {
			ctx, cancel := context.WithTimeout(t.Context(), hang)
			_, err := db.Query(ctx, c.query, opt)
			cancel()

			if !errors.Is(err, abmq.ErrUnsupported) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s: got %.200v, want a refusal with %q", name, err, c.want)
			}
		}
	}
}

func TestLargeInputWithinTheLimitsIsAnswered(t *testing.T) {
	db := openWith(t, smallTable)

	for name, query := range map[string]string{
		"selects":  "SELECT count(*) FROM " + enclosed(900, "(SELECT * FROM ", "s", ")"),
		"list":     "SELECT count(*) FROM s WHERE k IN (" + series(10_000, "%[2]d", ",") + ")",
		"quotes":   "SELECT count(*) FROM s WHERE $q$'$q$ <> '" + strings.Repeat("(", 2000) + "' -- " + strings.Repeat("[", 2000),
		"branches": "SELECT count(*) FROM s WHERE CASE k " + series(3000, "WHEN %[2]d THEN -%[1]d", " ") + " END < 0",
		"ranges":   "SELECT count(*) FROM s WHERE " + series(100, "k BETWEEN %[2]d AND %[1]d", " OR "),
	} {
		res, err := db.Query(t.Context(), query)
		if err != nil || res.Rows[0].Values[0].Plain != int64(1000) {
			t.Errorf("%s: got %v and %.200v, want 1000", name, res, err)
		}
	}
}

func TestDeadlineHoldsWhileWorkIsStuck(t *testing.T) {
	db := openWith(t, smallTable)
	const query = "SELECT avg(x) FROM s"
	resample := abmq.Resample("s")
	pool := sql.OpenDB(db.Connector(resample))
	defer func() { _ = pool.Close() }()

	for name, call := range map[string]func(context.Context) error{
		"Query":    func(ctx context.Context) error { _, err := db.Query(ctx, query, resample); return err },
		"Analyze":  func(ctx context.Context) error { _, err := db.ExplainAnalyze(ctx, query, resample); return err },
		"Compare":  func(ctx context.Context) error { _, err := db.Compare(ctx, query, resample); return err },
		"driver":   func(ctx context.Context) error { return pool.QueryRowContext(ctx, query).Scan(new(float64)) },
		"Diagnose": func(ctx context.Context) error { _, err := db.Diagnose(ctx, query, resample); return err },
	} {
		ctx, cancel := context.WithCancel(t.Context())
		stuck, release := context.WithTimeout(t.Context(), hang)
		ctx = abmq.WithProgress(ctx, func(string, float64) {
			cancel()
			<-stuck.Done()
		})

		if err := call(ctx); !errors.Is(err, context.Canceled) || stuck.Err() != nil {
			t.Errorf("%s: got %v, and the work's wait ended with %v", name, err, stuck.Err())
		}
		release()
	}
}

func TestResultsKeepToTheMemoryLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "test.duckdb")
	execute(t, path, `CREATE TABLE t AS SELECT i // 4 AS k, hash(i) % 1000 AS x FROM range(200000) r(i)`)

	db, err := abmq.Open(t.Context(), path, abmq.Writable(), abmq.MemoryLimit("60MB"), abmq.Threads(1))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()

	for _, query := range []string{
		`SELECT CASE WHEN range < 5e6 THEN range ELSE error('read too far') END FROM range(100000000);`,
		`SELECT repeat('x', 10000) || range FROM range(7000)`,
	} {
		if _, err := db.Query(t.Context(), query); err == nil || !strings.Contains(err.Error(), "rows in a result") {
			t.Errorf("%s: got %v, want a refusal of its rows", query, err)
		}
	}

	mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.5})
	res := mustQuery(t, db, `SELECT k % 10000`+strings.Repeat(", sum(x)", 20)+` FROM t GROUP BY 1`)
	if res.Method != abmq.Exact || len(res.Rows) != 10_000 || !strings.Contains(res.Reason, "memory") {
		t.Errorf("got %d rows by %s since %q, want the exact answer for want of memory", len(res.Rows), res.Method, res.Reason)
	}
}

func TestRowCapChangesNoAnswer(t *testing.T) {
	db := openWith(t, smallTable)

	for query, want := range map[string]int{
		"FROM s; ":                             1000,
		"; FROM s":                             1000,
		"FROM s; -- all":                       1000,
		"FROM s -- all;":                       1000,
		"TABLE s":                              1000,
		"(FROM s ORDER BY x)":                  1000,
		"(FROM s LIMIT 3)":                     3,
		"FROM s OFFSET 998":                    2,
		"FROM s LIMIT ALL":                     1000,
		"FROM s LIMIT 1%":                      10,
		"FROM s FETCH FIRST 3 ROWS ONLY":       3,
		"FROM s USING SAMPLE 5 ROWS":           5,
		"WITH c AS (FROM s) (FROM c LIMIT 3)":  3,
		"(FROM s LIMIT 1) UNION ALL (TABLE s)": 1001,
		"VALUES (1), (2)":                      2,
		"SELECT 1":                             1,
		"DESCRIBE s":                           2,
		"SUMMARIZE FROM s":                     2,
		"SHOW TABLES":                          1,
	} {
		res, err := db.Query(t.Context(), query)
		if err != nil {
			t.Errorf("%s: %v", query, err)
		} else if len(res.Rows) != want {
			t.Errorf("%s: got %d rows, want %d", query, len(res.Rows), want)
		}
	}
}
