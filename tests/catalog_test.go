package tests

import (
	"errors"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/abmq/abmq"
)

// salesFile returns a database whose table sales has a sample, and joins shops.
func salesFile(t *testing.T) string {
	const tables = `CREATE TABLE shops AS SELECT i AS shop, 'area ' || i % 5 AS area FROM range(200) r(i);
		CREATE TABLE sales AS SELECT i % 200 AS shop, (hash(i) % 100)::INT AS amount,
			DATE '2025-01-01' + (i % 90)::INT AS day FROM range(40000) r(i)`

	path := filepath.Join(t.TempDir(), "sales.duckdb")
	inFile(t, path, tables, func(db *abmq.DB) {
		mustSample(t, db, abmq.SampleSpec{Table: "sales", Rate: 0.1})
	}, abmq.Writable())
	return path
}

// answerAnew opens a file for one query, as a command does.
func answerAnew(t *testing.T, path, query string, opts ...abmq.Option) *abmq.Result {
	t.Helper()
	db, err := abmq.Open(t.Context(), path, abmq.Threads(1))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()

	res := mustQuery(t, db, query, opts...)
	res.Elapsed = 0
	return res
}

func TestLongWhatEarlierCommandsKeptChangesNoAnswer(t *testing.T) {
	path := salesFile(t)
	folder := t.TempDir()

	for _, change := range []string{
		"SELECT 1",
		"INSERT INTO shops SELECT shop, 'area 9' FROM shops WHERE shop < 100", // Its key is no longer one.
		"CREATE MACRO sum(x) AS 2 * avg(x)",
	} {
		execute(t, path, change)
		for _, query := range []string{
			"SELECT area, sum(amount) FROM sales JOIN shops USING (shop) GROUP BY 1 ORDER BY 1",
			"SELECT sum(amount) FROM sales JOIN shops USING (shop)",
			"SELECT date_trunc('month', day), sum(amount) FROM sales GROUP BY 1 ORDER BY 1",
			"PIVOT (SELECT area, amount FROM sales JOIN shops USING (shop)) ON area USING avg(amount)",
		} {
			t.Setenv("ABMQ_CACHE", "off")
			want := answerAnew(t, path, query, abmq.WithSample("sales_10pct"))

			t.Setenv("ABMQ_CACHE", folder)
			for range 2 {
				if got := answerAnew(t, path, query, abmq.WithSample("sales_10pct")); !reflect.DeepEqual(got, want) {
					t.Errorf("%s, after %s:\n got %+v\nwant %+v", query, change, got, want)
				}
			}
		}
	}
}

func TestAQueryReadsOnlyTheSamplesOfItsTables(t *testing.T) {
	path := salesFile(t)
	inFile(t, path, "CREATE SCHEMA old; CREATE TABLE old.Sales AS FROM sales LIMIT 20000", func(db *abmq.DB) {
		mustSample(t, db, abmq.SampleSpec{Table: "old.sales", Name: "earlier", Rate: 0.2})
		mustSample(t, db, abmq.SampleSpec{Table: "shops", Name: "broken", Rate: 0.5})
	}, abmq.Writable())

	inFile(t, path, "UPDATE abmq.designs SET design = '{' WHERE name = 'broken'", func(db *abmq.DB) {
		for table, want := range map[string]string{"SALES": "sales_10pct", "old.sales": "earlier"} {
			res := mustQuery(t, db, "SELECT avg(amount) FROM "+table)
			if len(res.Samples) != 1 || res.Samples[0].Name != want {
				t.Errorf("%s: got %+v, want the sample %s", table, res.Samples, want)
			}
		}
		if _, err := db.Query(t.Context(), "SELECT count(*) FROM shops"); !errors.Is(err, abmq.ErrData) {
			t.Errorf("got %v, want the error of a damaged sample", err)
		}
	})
}
