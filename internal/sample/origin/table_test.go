package origin_test

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/sample/origin"
	_ "github.com/abmq/abmq/internal/testkit/tempcache"
)

// tracked is an engine with a table t.
type tracked struct {
	*testing.T
	engine *backend.Engine
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openTracked(t *testing.T, path string, writable bool) tracked {
	t.Helper()
	engine, err := backend.Open(t.Context(), path, duckdb.Config{Writable: writable})
	succeed(t, err)
	t.Cleanup(func() { _ = engine.Close() })
	return tracked{t, engine}
}

// wrapTracked returns an engine that is not told of what write does.
func wrapTracked(t *testing.T, path string) tracked {
	pool, err := sql.Open("duckdb", path)
	succeed(t, err)
	t.Cleanup(func() { _ = pool.Close() })

	engine, err := backend.Borrow(t.Context(), pool, duckdb.Config{})
	succeed(t, err)
	return tracked{t, engine}
}

func (d tracked) close() { succeed(d.T, d.engine.Close()) }

func (d tracked) write(statements string) {
	d.Helper()
	_, err := d.engine.DB.Exec(statements)
	succeed(d.T, err)
	if !d.engine.Changing() {
		succeed(d.T, d.engine.Write(d.Context(), func(*sql.Tx) error { return nil }))
	}
}

// writeAside writes as drawing a sample does.
func (d tracked) writeAside() {
	succeed(d.T, d.engine.Change(d.Context(), func(tx backend.Tx) error {
		return errors.Join(tx.Drop(d.Context(), "abmq", "s"), tx.Create(d.Context(), "abmq", "s", "SELECT 1"))
	}))
}

func (d tracked) text(query string) (value string) {
	d.Helper()
	succeed(d.T, d.engine.DB.QueryRow(query).Scan(&value))
	return value
}

func (d tracked) view() (*backend.Engine, *algebra.Table) {
	view, err := d.engine.View(d.Context())
	succeed(d.T, err)
	table, err := view.Lookup(d.Context(), []string{"t"}, nil)
	succeed(d.T, err)
	return view, table
}

func (d tracked) record() origin.State {
	d.Helper()
	view, table := d.view()
	state, err := origin.Record(d.Context(), view, table, "")
	succeed(d.T, err)
	return state
}

func (d tracked) compare(then origin.State, rigor origin.Rigor) origin.Change {
	d.Helper()
	view, table := d.view()
	change, err := origin.Compare(d.Context(), view, table, then, rigor)
	succeed(d.T, err)
	return change
}

// verdict is "fresh", "stale", or the number of appended rows, as in "+3".
func verdict(c origin.Change) string {
	switch {
	case c.Stale != "":
		return "stale"
	case c.Appended > 0:
		return fmt.Sprint("+", c.Appended)
	}
	return "fresh"
}

func (d tracked) expect(then origin.State, want, after string) {
	d.Helper()
	if got := verdict(d.compare(then, origin.Quick)); got != want {
		d.Errorf("after %s: got %s, want %s", after, got, want)
	}
}

// reads returns how many statements that match a pattern of LIKE are run during work, by DuckDB's own log.
func (d tracked) reads(pattern string, work func()) (n int) {
	d.Helper()
	_, err := d.engine.DB.Exec("CALL enable_logging('QueryLog'); CALL truncate_duckdb_logs()")
	succeed(d.T, err)
	work()

	d.text("SELECT 42") // The log has several entries for each statement.
	const query = "SELECT (count_if(message LIKE ?) // count_if(message = 'SELECT 42'))::INT FROM duckdb_logs"
	succeed(d.T, d.engine.DB.QueryRow(query, pattern).Scan(&n))
	return n
}

// Patterns for the statements that hash a whole table t, and that mention it in any way.
const (
	wholeHashes = `SELECT count(*), %hash(%"t"% WHERE true`
	anyRead     = `%."t"%`
)

func TestValuesThatDuckDBHashesAlikeAreToldApart(t *testing.T) {
	d := openTracked(t, "", true)
	for _, rows := range [][2]string{
		{"(0::HUGEINT)", "(-1::HUGEINT)"},
		{"(1::UHUGEINT)", "(18446744073709551616::UHUGEINT)"},
		{"(0::DECIMAL(38, 2))", "(-0.01::DECIMAL(38, 2))"},
		{"('80000000-0000-0001-0000-000000000001'::UUID)", "('80000000-0000-0002-0000-000000000002'::UUID)"},
		{"(INTERVAL 1 DAY)", "(INTERVAL 1 MONTH)"},
		{"(INTERVAL 30 DAY)", "(INTERVAL 1 MONTH)"},
		{"(0::DOUBLE)", "(-(0::DOUBLE))"},
		{"(0)", "(NULL::INT)"},
		{"('')", "(NULL::VARCHAR)"},
		{"('a' COLLATE NOCASE)", "('A' COLLATE NOCASE)"},
		{"(['a' COLLATE NOCASE])", "(['A' COLLATE NOCASE])"},
		{"([]::INT[])", "(NULL::INT[])"},
		{"([0, 1])", "([1])"},
		{"([[1], [2]])", "([[1, 2]])"},
		{"({a: NULL::INT})", "(NULL::STRUCT(a INT))"},
		{"({a: 0::HUGEINT})", "({a: -1::HUGEINT})"},
		{"(MAP {1: 2})", "(MAP {2: 1})"},
		{"(union_value(a := 1)::UNION(a INT, b INT))", "(union_value(b := 1)::UNION(a INT, b INT))"},
		{"(1::VARIANT)", "('1'::VARIANT)"},
		{"('a'::ENUM('a', 'b'))", "('b'::ENUM('b', 'a'))"},
		{"(1, 2)", "(2, 1)"},
		{"(1, NULL::INT)", "(NULL::INT, 1)"},
		{"(1, 2), (3, 4)", "(1, 4), (3, 2)"},
		{"(1), (1), (2)", "(3), (3), (2)"},
	} {
		d.write("CREATE OR REPLACE TABLE t AS VALUES " + rows[0])
		then := d.record()
		d.write("CREATE OR REPLACE TABLE t AS VALUES " + rows[1])
		d.expect(then, "stale", rows[0]+" became "+rows[1])
	}
}

func TestCodesThatDuckDBHashesAlikeAreToldApart(t *testing.T) {
	d := openTracked(t, "", true)
	d.write(`CREATE TABLE twins AS SELECT min(code) AS a, max(code) AS b
		FROM (SELECT printf('%08d%08d', i, j) AS code FROM range(100) r(i), range(100) s(j))
		GROUP BY hash(code) HAVING count(*) > 1 ORDER BY a LIMIT 1`)

	for _, form := range []string{"%s", "%s::BLOB", "[%s]"} {
		d.write("CREATE OR REPLACE TABLE t AS SELECT " + fmt.Sprintf(form, "a") + " AS x FROM twins")
		then := d.record()
		d.write("CREATE OR REPLACE TABLE t AS SELECT " + fmt.Sprintf(form, "b") + " AS x FROM twins")
		d.expect(then, "stale", "a change of "+form)
	}
}

func TestEveryTypeKeepsItsHashOnDisk(t *testing.T) {
	t.Setenv("ABMQ_CACHE", "off")
	path := filepath.Join(t.TempDir(), "a.duckdb")
	d := openTracked(t, path, true)
	d.write(`CREATE TABLE t AS SELECT COLUMNS(lambda name: name NOT IN ('tuple', 'empty_struct')), 'a' COLLATE NOCASE AS c0,
		['a' COLLATE NOCASE] AS renamed, {z: i, a: [i::VARCHAR], m: 1.5}::VARIANT AS "true", '{}'::JSON AS j
		FROM test_all_types(), range(20) r(i)`)
	then := d.record()
	d.close()

	d = openTracked(t, path, false)
	_, err := d.engine.DB.Exec("SET GLOBAL TimeZone = 'Asia/Tokyo'")
	succeed(t, err)
	d.expect(then, "fresh", "a checkpoint, in another time zone")
}

func TestChangesOfColumnsAreStale(t *testing.T) {
	d := openTracked(t, "", true)
	for change, want := range map[string]string{
		"ALTER TABLE t RENAME a TO c; ALTER TABLE t RENAME b TO a; ALTER TABLE t RENAME c TO b": "stale",
		"ALTER TABLE t ALTER a TYPE UBIGINT":                                                    "stale",
		"ALTER TABLE t ALTER s TYPE VARCHAR COLLATE NOCASE":                                     "stale",
		"ALTER TABLE t ADD c INT":                                                               "stale",
		"CREATE OR REPLACE TABLE t AS SELECT a, b, s, [s COLLATE NOCASE] AS l FROM t":           "stale",
		"CREATE OR REPLACE TABLE t AS FROM t ORDER BY a DESC":                                   "fresh",
		"ALTER TABLE t ALTER a SET DEFAULT 1":                                                   "fresh",
	} {
		d.write("CREATE OR REPLACE TABLE t AS SELECT i AS a, -i AS b, 'x' AS s, ['x'] AS l FROM range(9) r(i)")
		then := d.record()
		d.write(change)
		d.expect(then, want, change)
	}
}

func TestAppendsAreFoundAmongGaps(t *testing.T) {
	for _, column := range []string{"x", "rowid"} {
		d := openTracked(t, "", true)
		d.write(fmt.Sprintf(`CREATE TABLE t AS SELECT -i AS %[1]s FROM range(300000) r(i);
			DELETE FROM t WHERE %[1]s > -130000 OR %[1]s %% 3 = 0 OR %[1]s < -299000`, column))
		then := d.record()
		oldSum := d.text("SELECT sum(" + column + ")::VARCHAR FROM t")

		d.write("INSERT INTO t FROM range(1, 12); DELETE FROM t WHERE " + column + " IN (1, 5, 11)")
		for _, next := range []string{"SELECT 1", "CHECKPOINT"} {
			d.write(next)
			change := d.compare(then, origin.Quick)
			if change.Appended != 8 || change.Now.Content != d.record().Content {
				t.Fatalf("%s after %s: got %+v", column, next, change)
			}

			view, table := d.view()
			all, err := origin.AllRows(t.Context(), view, table)
			succeed(t, err)
			got := d.text(fmt.Sprintf(`SELECT concat_ws(' ', (SELECT sum(%[1]s) FROM %[2]s), (SELECT sum(%[1]s) FROM %[3]s),
				(SELECT count(*) FROM (FROM %[4]s EXCEPT FROM %[2]s EXCEPT FROM %[3]s)))`,
				column, change.OldRows, change.NewRows, all))
			if want := oldSum + " 49 0"; got != want {
				t.Errorf("%s after %s: got %s for the old, new and other rows, want %s", column, next, got, want)
			}

			var kind, plan string
			succeed(t, d.engine.DB.QueryRow("EXPLAIN ANALYZE FROM "+change.NewRows).Scan(&kind, &plan))
			if !strings.Contains(plan, "Row Groups Scanned: 1 /") {
				t.Errorf("%s after %s: the new rows are read by\n%s", column, next, plan)
			}
		}
	}
}

func TestEarlierFormatsAreComparedByTheirHash(t *testing.T) {
	d := openTracked(t, "", true)
	d.write("CREATE TABLE t AS SELECT i, i / 2 AS half, repeat('a', i) AS s, [i] AS l FROM range(30) r(i)")
	then := origin.State{Table: "t", Rows: 30, Content: d.text("SELECT sum(hash(hash(*COLUMNS(*))))::VARCHAR FROM t")}
	d.expect(then, "fresh", "nothing")

	d.write("INSERT INTO t FROM t LIMIT 2")
	d.expect(then, "+2", "an append")
	d.expect(d.compare(then, origin.Quick).Now, "fresh", "a refresh")

	d.write("UPDATE t SET half = 0 WHERE i = 20")
	d.expect(then, "stale", "an update")
}

func TestVerifyingIsPaidOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.duckdb")
	d := openTracked(t, path, true)
	d.write("CREATE TABLE t AS SELECT i, 'x' AS s FROM range(1000) r(i)")
	then := d.record()
	d.writeAside()
	d.close()

	expectReads := func(after, want, pattern string, wantReads int) {
		t.Helper()
		d := openTracked(t, path, false)
		defer d.close()

		d.view()
		if got := d.reads(pattern, func() { d.expect(then, want, after) }); got != wantReads {
			t.Errorf("after %s: got %d statements like %s, want %d", after, got, pattern, wantReads)
		}
	}

	expectReads("the draw", "fresh", anyRead, 0)
	for _, step := range [][2]string{{"CREATE TABLE other (x INT)", "fresh"}, {"INSERT INTO t VALUES (1, 'y')", "+1"}} {
		succeed(t, writeFile(path, step[0], false))
		expectReads(step[0], step[1], wholeHashes, 1)
		expectReads(step[0], step[1], anyRead, 0)
	}
}

// reloads are changes that leave a table of one column with the same count, statistics, blocks and first rows.
var reloads = []string{
	"TRUNCATE t; CHECKPOINT; INSERT INTO t SELECT if(i > 5000 AND i %% 2 = 0, %d, i %% 1000) FROM range(%d) r(i)",
	"CREATE OR REPLACE TABLE t AS SELECT if(i > 5000 AND i %% 2 = 0, %d, i %% 1000) AS x FROM range(%d) r(i)",
	"UPDATE t SET x = %d WHERE rowid = %d // 2 + 7",
	"ALTER TABLE t ALTER x TYPE BIGINT USING if(x = 500 OR x > 899 AND x < 999, %d, x) + 0 * %d",
}

func TestWrappedFileShowsEveryReload(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.duckdb")
	d := wrapTracked(t, path)
	d.write("CREATE TABLE t AS SELECT i % 1000 AS x FROM range(10000) r(i); CHECKPOINT")

	then := d.record()
	for _, reload := range reloads {
		for i, ending := range []string{"", "", "; CHECKPOINT", "; CHECKPOINT"} {
			change := fmt.Sprintf(reload, 900+i, 10000) + ending
			d.write(change)
			_ = os.Chtimes(path+".wal", time.Time{}, time.Now().Add(-time.Minute)) // A new log is never trusted.
			d.expect(then, "stale", change)
			then = d.record()
		}
	}
}

func TestWrappedFileIsVerifiedOnce(t *testing.T) {
	d := wrapTracked(t, filepath.Join(t.TempDir(), "a.duckdb"))
	d.write("CREATE TABLE t AS FROM range(1000); CHECKPOINT")
	then := d.record()

	for _, step := range []struct {
		change string
		rigor  origin.Rigor
		hashes int
	}{
		{"SELECT 1", origin.Quick, 0},
		{"SELECT 1", origin.Certain, 2},
		{"CREATE TABLE other AS SELECT 1", origin.Quick, 0},
		{"CHECKPOINT", origin.Quick, 1},
	} {
		d.write(step.change)
		got := d.reads(wholeHashes, func() {
			if verdict(d.compare(then, step.rigor))+verdict(d.compare(then, step.rigor)) != "freshfresh" {
				t.Errorf("%+v: the table is not fresh", step)
			}
		})
		if got != step.hashes {
			t.Errorf("%+v: two calls took %d hashes", step, got)
		}
	}
}

func TestLongWrappedMemoryShowsEveryReload(t *testing.T) {
	const rows = 4_100_000 // A smaller table is always hashed.
	d := wrapTracked(t, "")
	d.write(fmt.Sprintf("CREATE TABLE t AS SELECT i %% 1000 AS x FROM range(%d) r(i)", rows))

	then := d.record()
	if got := d.reads(wholeHashes, func() { d.expect(then, "fresh", "nothing") }); got != 0 {
		t.Errorf("an unchanged table was hashed %d times", got)
	}

	for _, reload := range reloads {
		for i := range 2 {
			change := fmt.Sprintf(reload, 900+i, rows)
			d.write(change)
			d.expect(then, "stale", change)
			then = d.record()
		}
	}
}
