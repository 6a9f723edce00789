package origin_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/abmq/abmq/internal/sample/origin"
)

// viewInputs makes the inputs of the views below. Some rows are there twice.
const viewInputs = `
	CREATE MACRO made(lo, hi) AS TABLE
		SELECT i // 2 AS id, i // 2 % 7 AS x, 's' || i // 2 % 3 AS s, DATE '2024-01-01' + (i // 20)::INT AS day
		FROM range(lo, hi) r(i);
	CREATE TABLE base AS FROM made(0, 100);
	CREATE TABLE dim AS SELECT i % 5 AS x, 'd' || i AS label FROM range(7) r(i);
	CREATE MACRO twice(a, k := 2) AS a * k;
	COPY (FROM made(0, 100)) TO 'p/b.parquet';
	COPY (FROM made(100, 200)) TO 'p/c[1].parquet';
	COPY (FROM made(0, 100)) TO 'p/b.csv';
	COPY (FROM made(0, 100)) TO 'p/b.json';
	COPY (FROM dim) TO 'dim.parquet';
	COPY (SELECT *, 2023 AS year, '09' AS month FROM made(0, 100)) TO 'lake' (FORMAT parquet, PARTITION_BY (year, month));
	CREATE VIEW files AS FROM 'p/*.parquet';`

const newFile = "COPY (FROM made(190, 230)) TO 'p/d.parquet'"

// openViewInputs works in a new folder. It never tells the engine of a change to a file.
func openViewInputs(t *testing.T) tracked {
	t.Chdir(t.TempDir())
	succeed(t, os.Mkdir("p", 0o700))

	d := openTracked(t, "", true)
	d.write(viewInputs)
	return d
}

// change runs statements. Those that write files go past the engine, as another program's would.
func (d tracked) change(statements string) {
	d.Helper()
	if !strings.HasPrefix(statements, "COPY") {
		d.write(statements)
		return
	}
	_, err := d.engine.DB.Exec(statements)
	succeed(d.T, err)
}

// expectRows fails unless a subquery with RowColumn has just the view's rows and columns, and numbers each once.
func (d tracked) expectRows(rows string) {
	d.Helper()
	bare := "(SELECT * EXCLUDE (" + origin.RowColumn + ") FROM " + rows + ")"
	columns := "SELECT string_agg(column_name || ' ' || column_type) FROM (DESCRIBE FROM %s)"
	if got, want := d.text(fmt.Sprintf(columns, bare)), d.text(fmt.Sprintf(columns, "t")); got != want {
		d.Fatalf("got the columns %s, want %s", got, want)
	}

	const faults = `SELECT (SELECT count(*) FROM (FROM t EXCEPT ALL FROM %[1]s))
		+ (SELECT count(*) FROM (FROM %[1]s EXCEPT ALL FROM t)) + (SELECT count(*) - count(DISTINCT %[2]s) FROM %[3]s)`
	if n := d.text(fmt.Sprintf(faults, bare, origin.RowColumn, rows)); n != "0" {
		d.Errorf("%s rows are lost, spurious or numbered twice in %s", n, rows)
	}
}

func TestViewFollowsItsInputs(t *testing.T) {
	const (
		newRows      = "INSERT INTO base FROM made(90, 130)"
		byName       = "read_parquet('p/*.parquet', union_by_name = true)"
		newPartition = `COPY (SELECT *, %s FROM made(0, 40)) TO 'lake' (FORMAT parquet, PARTITION_BY (%s), APPEND)`
	)
	newColumns := func(list, name string) string {
		return "COPY (SELECT " + list + " FROM made(0, 40)) TO 'p/" + name + ".parquet'"
	}

	d := openViewInputs(t)
	for _, c := range []struct{ view, change, want string }{
		{"FROM files", newFile, "+40"},
		{"SELECT twice(x) AS y, upper(s) FROM files WHERE id % 2 = 0 ORDER BY 1", newFile, "+20"},
		{"WITH f(a, b) AS (FROM read_parquet(['p/*.parquet'], filename = true) r(k)) FROM f", newFile, "+40"},
		{"FROM files WHERE id < 0", newFile, "fresh"},
		{"FROM files LEFT JOIN 'dim.parquet' USING (x) WHERE x IN (SELECT x FROM dim)", newFile, "+40"},
		{"SELECT x // 2 AS h FROM (SELECT x FROM files UNION ALL SELECT x / 2 FROM 'dim.parquet')", newFile, "+40"},
		{"FROM base WHERE x > 0", newRows, "+34"},
		{"FROM base JOIN dim USING (x)", newRows, "+40"},
		{"FROM base UNION ALL FROM files", newRows, "+40"},
		{"FROM 'p/*.csv'", "COPY (FROM made(0, 40)) TO 'p/d.csv'", "+40"},
		{"FROM read_json('p/*.json')", "COPY (FROM made(0, 40)) TO 'p/d.json'", "+40"},
		{"FROM 'lake/**/*.parquet'", fmt.Sprintf(newPartition, "2024 AS year, 10 AS month", "year, month"), "+40"},
		{"FROM read_parquet('lake')", fmt.Sprintf(newPartition, "2024 AS year, 10 AS month", "year, month"), "+40"},
		{"FROM " + byName, newColumns("x::INT AS x, id", "d"), "+40"},
		{"SELECT id, s FROM " + byName, newColumns("1 AS more, id", "a"), "+40"},
		{"FROM base", "CREATE TABLE other AS FROM base", "fresh"},
		{"FROM files ORDER BY ALL LIMIT 5", newRows, "fresh"},

		{"FROM files", newColumns("* REPLACE (x / 2 AS x)", "d"), "has x as DOUBLE"},
		{"FROM files", newColumns("* REPLACE (x::INT AS x)", "a"), "other columns or types"},
		{"FROM files", newColumns("id", "d"), "lacks the column x"},
		{"FROM " + byName, newColumns("*, 1 AS more", "d"), "further column more"},
		{"FROM files", "COPY (SELECT 1) TO 'p/d.parquet' (FORMAT csv)", "cannot be read"},
		{"FROM 'p/*.csv'", "COPY (FROM made(0, 40)) TO 'p/d.csv' (DATEFORMAT '%m/%d/%Y')", "has dates"},
		{"FROM 'p/*.json'", "COPY (FROM made(0, 40)) TO 'p/d.json' (DATEFORMAT '%m-%d-%Y')", "has dates"},
		{"FROM 'lake/**/*.parquet'", fmt.Sprintf(newPartition, "'x' AS year, 1 AS month", "year, month"), "year as"},
		{"FROM 'lake/**/*.parquet'", fmt.Sprintf(newPartition, "2024 AS year", "year"), "not partitioned like"},
		{"SELECT x, sum(id) FROM files GROUP BY x", newFile, "does more than add rows"},
		{"SELECT DISTINCT x FROM files", newFile, "does more than add rows"},
		{"FROM files UNION FROM base", newFile, "does more than add rows"},
		{"FROM dim LEFT JOIN files USING (x)", newFile, "does more than add rows"},
		{"FROM files a JOIN files b USING (id)", newFile, "does more than add rows"},
		{"FROM files WHERE id > (SELECT avg(id) FROM files)", newFile, "does more than add rows"},
		{"FROM dim WHERE x IN (SELECT id FROM files)", newFile, "does more than add rows"},
		{"SELECT *, rank() OVER (ORDER BY id) FROM files", newFile, "does more than add rows"},
		{"FROM base JOIN dim USING (x)", newRows + "; INSERT INTO dim VALUES (1, 'e')", "several"},
		{"FROM base", "UPDATE base SET x = 9 WHERE id = 3", "rows of base have changed"},
		{"SELECT twice(x) FROM base", "CREATE OR REPLACE MACRO twice(a, k := 3) AS a * k", "the macro twice"},
		{"FROM files", "CREATE OR REPLACE VIEW files AS FROM 'p/*.parquet' WHERE x > 0", "the view files"},
		{"FROM base", "CREATE OR REPLACE VIEW t(x, id) AS FROM base", "the view t"},
		{"FROM base", "DROP VIEW t; CREATE TABLE t AS FROM base", "replaced"},
		{"SELECT to_timestamp(id)::DATE FROM base", "SET GLOBAL TimeZone = 'Asia/Tokyo'", "TimeZone"},
	} {
		t.Run(c.view, func(t *testing.T) {
			d := tracked{t, d.engine}
			d.write("CREATE VIEW t AS " + c.view)
			defer d.restoreInputs()

			engine, view := d.view()
			all, err := origin.AllRows(t.Context(), engine, view)
			succeed(t, err)
			d.expectRows(all)

			then := d.record()
			d.change(c.change)
			change := d.compare(then, origin.Quick)
			if verdict(change) != c.want && !strings.Contains(change.Stale, c.want) {
				t.Fatalf("got %s %s, want %s", verdict(change), change.Stale, c.want)
			}
			if change.Appended == 0 {
				return
			}

			d.expectRows("(FROM " + change.OldRows + " UNION ALL FROM " + change.NewRows + ")")
			if again := d.compare(change.Now, origin.Certain); verdict(again) != "fresh" {
				t.Errorf("the new state is %s %s", verdict(again), again.Stale)
			}
		})
	}
}

// restoreInputs undoes any of the changes above.
func (d tracked) restoreInputs() {
	for _, pattern := range []string{"p/[ad].*", "lake/year=2024", "lake/year=x"} {
		added, _ := filepath.Glob(pattern)
		for _, path := range added {
			succeed(d.T, os.RemoveAll(path))
		}
	}

	_, _ = d.engine.DB.Exec("DROP VIEW t") // It may have become a table.
	d.write(`DROP TABLE IF EXISTS t; CREATE OR REPLACE TABLE base AS FROM made(0, 100); DELETE FROM dim WHERE label = 'e';
		CREATE OR REPLACE VIEW files AS FROM 'p/*.parquet'`)
}

func TestViewSeesChangedFiles(t *testing.T) {
	d := openViewInputs(t)
	d.write("CREATE VIEW t AS FROM 'p/*.csv'")
	const path = "p/b.csv"

	content, err := os.ReadFile(path)
	succeed(t, err)
	info, err := os.Stat(path)
	succeed(t, err)
	rewrite := func(content string, modified time.Time) {
		succeed(t, os.WriteFile(path, []byte(content), 0o600))
		succeed(t, os.Chtimes(path, modified, modified))
	}

	then := d.record()
	expect := func(want string) {
		t.Helper()
		if change := d.compare(then, origin.Quick); change.Stale != want || change.Appended > 0 {
			t.Errorf("got %s %q, want %q", verdict(change), change.Stale, want)
		}
	}

	rewrite(strings.Replace(string(content), "s1", "s2", 1), info.ModTime())
	expect("the file p/b.csv has changed")

	succeed(t, os.Remove(path))
	expect("the file p/b.csv is missing from the current folder")

	rewrite(string(content), info.ModTime()) // As from a backup.
	expect("")

	rewrite(string(content), info.ModTime().Add(time.Microsecond))
	expect("the file p/b.csv has changed")
}

func TestViewNumbersRowsAlikeInEveryScan(t *testing.T) {
	d := openViewInputs(t)
	d.write(`COPY (SELECT i, i % 4 AS part FROM range(40000) r(i)) TO 'big'
		(FORMAT parquet, PARTITION_BY part, ROW_GROUP_SIZE 2048)`)

	for _, view := range []string{"FROM 'big/*/*.parquet'", "SELECT i % 9000 AS g, part FROM 'big/*/*.parquet' GROUP BY ALL"} {
		d.write("CREATE OR REPLACE VIEW t AS " + view)
		engine, table := d.view()
		all, err := origin.AllRows(t.Context(), engine, table)
		succeed(t, err)

		d.write("SET threads = 1; CREATE OR REPLACE TABLE once AS FROM " + all + "; SET threads = 4")
		if n := d.text("SELECT count(*) FROM (FROM " + all + " WHERE part = 3 EXCEPT FROM once)"); n != "0" {
			t.Errorf("%s: %s rows have another number in a scan that skips files", view, n)
		}
	}
}

func TestViewThatCannotBeFollowedIsRefused(t *testing.T) {
	d := openViewInputs(t)
	d.write(`ATTACH ':memory:' AS elsewhere; CREATE TABLE elsewhere.far AS FROM base;
		CREATE MACRO noisy(a, k := 1) AS a + k * random(); CREATE VIEW recent AS FROM base WHERE day < today()`)

	for view, want := range map[string]string{
		"FROM base WHERE random() < 0.5":                              "random()",
		"SELECT noisy(x) FROM base":                                   "random()",
		"FROM base WHERE day < current_date":                          "current_date",
		"SELECT age(day::TIMESTAMP) FROM base":                        "age()",
		"FROM base WHERE id IN (SELECT id FROM recent)":               "today()",
		"FROM base USING SAMPLE 10":                                   "USING SAMPLE",
		"FROM base TABLESAMPLE 10%":                                   "TABLESAMPLE",
		"FROM files ORDER BY x LIMIT 10":                              "LIMIT",
		"SELECT DISTINCT ON (x) x, id FROM base":                      "DISTINCT ON",
		"SELECT row_number() OVER () FROM files":                      "ORDER BY",
		"SELECT x, first(id) FROM files GROUP BY x":                   "ORDER BY",
		"SELECT rowid FROM base":                                      "rowid",
		"FROM base POSITIONAL JOIN dim":                               "POSITIONAL",
		"FROM elsewhere.far":                                          "elsewhere.far",
		"FROM information_schema.tables":                              "information_schema.tables",
		"FROM glob('*')":                                              "table function glob",
		"FROM query_table('base')":                                    "table function query_table",
		"FROM made(1, 9)":                                             "table macro made",
		"FROM read_parquet('p/' || '*.parquet')":                      "write the path out",
		"FROM read_parquet('file://" + absolute(t) + "/p/b.parquet')": "URL",

		"SELECT x, count(*) AS n FROM base GROUP BY 1 ORDER BY n, x LIMIT 3":                   "",
		"SELECT x + 1, id FROM base ORDER BY 2, x + 1 LIMIT 3":                                 "",
		"SELECT list(s ORDER BY s) FROM base, range(3) GROUP BY x":                             "",
		"WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT n + 1 FROM r WHERE n < 9) FROM r, base": "",
	} {
		d.write("CREATE OR REPLACE VIEW t AS " + view)
		engine, table := d.view()
		_, err := origin.Record(t.Context(), engine, table, "")
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", view, err, want)
		}
	}
}

func absolute(t *testing.T) string {
	folder, err := os.Getwd()
	succeed(t, err)
	return folder
}

func TestViewThatPassesInstantsOnServesInEveryZone(t *testing.T) {
	d := openViewInputs(t)
	d.write("COPY (SELECT to_timestamp(id) AS at, x FROM base) TO 'at.parquet'")

	for view, want := range map[string]string{
		`SELECT "at", x + 1 FROM 'at.parquet'`:                          "fresh",
		`FROM 'at.parquet' WHERE hour("at") = 0`:                        "stale",
		`SELECT t::DATE FROM (SELECT #1 AS t FROM 'at.parquet') inner_`: "stale",
	} {
		d.write("SET GLOBAL TimeZone = 'UTC'; CREATE OR REPLACE VIEW t AS " + view)
		then := d.record()

		d.write("SET GLOBAL TimeZone = 'America/Lima'")
		if got := verdict(d.compare(then, origin.Quick)); got != want {
			t.Errorf("%s: got %s, want %s", view, got, want)
		}
	}
}

func TestDrawIsNotConfirmedIfFilesChangeMeanwhile(t *testing.T) {
	d := openViewInputs(t)
	d.write("CREATE VIEW t AS FROM files")
	state := d.record()

	engine, view := d.view()
	rows, err := origin.RecordedRows(t.Context(), engine, view, state)
	succeed(t, err)

	d.change(newFile)
	if n := d.text("SELECT count(*) FROM " + rows); n != fmt.Sprint(state.Rows) {
		t.Errorf("the draw reads %s rows, and the state has %d", n, state.Rows)
	}
	succeed(t, origin.Confirm(t.Context(), engine, view, state, true))
	if origin.Confirm(t.Context(), engine, view, state, false) == nil {
		t.Error("a draw that may have read the new file is confirmed")
	}

	d.change("COPY (FROM made(1, 101)) TO 'p/b.parquet'")
	if origin.Confirm(t.Context(), engine, view, state, true) == nil {
		t.Error("a draw is confirmed though a file was rewritten")
	}
}
