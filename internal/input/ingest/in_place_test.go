package ingest

import (
	"database/sql"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/abmq/abmq/backend"
)

func writeParquet(t *testing.T, db *sql.DB, path, list string) {
	t.Helper()
	write(t, path, "")
	must(db.Exec("COPY (SELECT " + list + ") TO " + backend.String(absolute(path)) + " (FORMAT parquet)"))
}

// writeLake writes a partitioned folder as Spark leaves it while a job runs.
func writeLake(t *testing.T, db *sql.DB, lake string) {
	writeParquet(t, db, lake+"/year=2023/city=a+b%2Fc/part-0.snappy.parquet", "1 AS id, 'x' AS tag")
	writeParquet(t, db, lake+"/year=2024/city=__HIVE_DEFAULT_PARTITION__/it's [1].parquet", "'y' AS TAG, 2::BIGINT AS id")
	for _, leftover := range []string{
		"_SUCCESS", "_temporary/0/a.parquet", "year=2024/_temporary/a.parquet", ".staging/k=1/a.parquet",
		"year=2023/city=a+b%2Fc/.part-0.snappy.parquet.crc", "year=2023/city=a+b%2Fc/._part-0.snappy.parquet",
	} {
		write(t, lake+"/"+leftover, "half written")
	}
}

const lakeTable = "id BIGINT, tag VARCHAR, year BIGINT, city VARCHAR: 1|x|2023|a+b/c; 2|y|2024|∅"

// loadInPlace makes the view v.
func loadInPlace(t *testing.T, db *sql.DB, paths ...string) ([]string, error) {
	must(db.Exec("DROP VIEW IF EXISTS v"))
	return InPlace(t.Context(), db, db, "v", paths)
}

// showView returns the view v in the notation of example.want, or the error of reading it.
func showView(t *testing.T, db *sql.DB) string {
	l := loader{probe: db}
	table, err := l.query(t.Context(), "SELECT coalesce(COLUMNS(*)::VARCHAR, '∅') FROM v ORDER BY ALL")
	if err != nil {
		return err.Error()
	}

	var rows []string
	for _, row := range table {
		rows = append(rows, strings.Join(row, "|"))
	}
	header := must(l.query(t.Context(), "SELECT string_agg(column_name || ' ' || column_type, ', ') FROM (DESCRIBE v)"))
	return header[0][0] + ": " + strings.Join(rows, "; ")
}

func TestPartitionedFolder(t *testing.T) {
	root := filepath.Join(t.TempDir(), "env=prod", "o'neil [*]")
	db := openDB(t)
	writeLake(t, db, root+"/lake")
	t.Chdir(root)

	for _, paths := range [][]string{
		{"lake"}, {root + "/lake/"}, {"lake/*/*/*.parquet"}, {"lake/*/*/*"}, {"lake/**/*.parquet"}, {"lake/**"},
		{"lake/year=*"}, {"lake/year=2023", "lake/year=2024"}, must(Expand([]string{"lake"})),
	} {
		example{want: lakeTable, note: `column "year" (BIGINT) comes from`}.check(t, db, paths...)

		must(loadInPlace(t, db, paths...))
		if got := showView(t, db); got != lakeTable {
			t.Errorf("%q in place: got %q", paths, got)
		}
	}
}

func TestFolderInPlaceGainsFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	db := openDB(t)
	writeLake(t, db, "lake")
	must(loadInPlace(t, db, "lake"))

	writeParquet(t, db, "lake/year=02025/city=7/a.parquet", "3 AS id, true AS more")
	writeParquet(t, db, "lake/a/b/c/d/e/year=NULL/a.parquet", "4 AS id")
	lake := absolute("lake")
	t.Chdir(t.TempDir())
	if got, want := showView(t, db), lakeTable+"; 3|∅|2025|7; 4|∅|∅|∅"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}

	writeParquet(t, db, lake+"/year=2025.5/a.parquet", "5 AS id")
	if got := showView(t, db); !strings.Contains(got, "the folder year=2025.5") {
		t.Errorf("got %q, want an error that names the folder", got)
	}
}

func TestPartitionTypesAndLayouts(t *testing.T) {
	t.Chdir(t.TempDir())
	db := openDB(t)
	writeParquet(t, db, "a/_day=2024-01-31/month=01/at=2024-01-31 10%3A30%3A00/000000_0", "1 AS id")
	writeParquet(t, db, "b/k=1/a.parquet", "1 AS id, 1::SMALLINT AS k")
	writeParquet(t, db, "b/k=2/a.pq", "2 AS id")
	write(t, "b/README.md", "text")
	write(t, "c/k=1/a.csv", "id\n1\n")

	for path, want := range map[string]string{
		"a": "id INTEGER, _day DATE, month VARCHAR, at TIMESTAMP: 1|2024-01-31|01|2024-01-31 10:30:00",
		"b": "id INTEGER, k SMALLINT: 1|1; 2|2",
	} {
		must(loadInPlace(t, db, path))
		if got := showView(t, db); got != want {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}

	example{want: "id INTEGER, k BIGINT: 1|1; 2|2", note: "not Parquet: 1 file"}.check(t, db, "b")
	example{want: "id BIGINT, k BIGINT: 1|1", note: "comes from"}.check(t, db, "c/*/*.csv")
	example{want: "id BIGINT: 1"}.check(t, db, "c/k=1/a.csv")

	for _, k := range []string{"1", "2", "3"} {
		writeParquet(t, db, "alike/k="+k+"/a.parquet", k+"0 AS id")
	}
	example{want: "id INTEGER, k BIGINT: 10|1; 20|2; 30|3", note: "comes from"}.check(t, db, "alike")
}

func TestWhatStopsALoadInPlace(t *testing.T) {
	t.Chdir(t.TempDir())
	db := openDB(t)
	for _, folder := range []string{"mixed", "cut", "delta", "linked/a"} {
		writeParquet(t, db, folder+"/a.parquet", "1 AS id")
	}
	writeParquet(t, db, "mixed/b.parquet", "'one' AS id")
	write(t, "cut/b.parquet", "PAR1")
	write(t, "delta/_delta_log/0.json", "{}")
	write(t, "text/a.csv", "id\n1\n")
	must(0, os.Symlink("a", "linked/latest"))

	for path, want := range map[string]string{
		"mixed":      `column "id" is INTEGER in`,
		"cut":        "b.parquet is not a complete Parquet file",
		"delta":      "Delta Lake",
		"linked":     "count twice",
		"text":       "without Parquet files",
		"text/a.csv": "leave out --in-place",
		"gone/*":     "no such file",
		"s3://b/k":   "is a URL",
	} {
		if _, err := loadInPlace(t, db, path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}
