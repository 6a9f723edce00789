package tests

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

// lake is a database whose views orders and customers read Parquet files in place.
type lake struct {
	*abmq.DB
	t      *testing.T
	folder string
}

// openLake returns a lake of 20,000 orders in two partitions. Its own SQL may not read files.
func openLake(t *testing.T, statements string) lake {
	l := lake{t: t, folder: t.TempDir()}
	l.addOrders(2022, 0, 10000)
	l.addOrders(2023, 10000, 20000)
	execute(t, "", fmt.Sprintf("COPY (%s) TO '%s/customers.parquet'", fmt.Sprintf(customerRows, 0, 6000), l.folder))

	path := filepath.Join(l.folder, "lake.duckdb")
	inFile(t, path, "SELECT 1", func(db *abmq.DB) {
		for _, name := range []string{"orders", "customers.parquet"} {
			spec := abmq.LoadSpec{Files: []string{filepath.Join(l.folder, name)}, InPlace: true}
			if _, err := db.Load(t.Context(), spec); err != nil {
				t.Fatal(err)
			}
		}
	}, abmq.Writable())
	execute(t, path, "SELECT 1; "+statements)

	var err error
	l.DB, err = abmq.Open(t.Context(), path, abmq.Writable())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func (l lake) addOrders(year, first, end int) {
	execute(l.t, "", fmt.Sprintf("COPY (SELECT *, %d AS year FROM (%s)) TO '%s/orders' "+
		"(FORMAT parquet, PARTITION_BY year, APPEND)", year, fmt.Sprintf(orderRows, first, end), l.folder))
}

func (l lake) sampleOrders(specs ...abmq.SampleSpec) {
	for _, spec := range specs {
		spec.Table, spec.Rate = "orders", 0.1
		mustSample(l.t, l.DB, spec)
	}
}

func (l lake) refresh(name string) {
	l.t.Helper()
	if _, err := l.RefreshSample(l.t.Context(), name); err != nil {
		l.t.Fatal(err)
	}
}

const ordersByYear = "SELECT year, count(*), avg(total) FROM orders GROUP BY 1 ORDER BY 1"

func TestNewFilesAreAppendedRows(t *testing.T) {
	l := openLake(t, "")
	l.sampleOrders(growingDesigns...)

	expect := func(appended int64) {
		t.Helper()
		for _, spec := range growingDesigns {
			for _, query := range []string{
				ordersByYear,
				"SELECT segment, sum(total) FROM customers JOIN orders ON customer = customer_id GROUP BY 1 ORDER BY 1",
			} {
				res := expectNearExact(t, l.DB, query, abmq.WithSample(spec.Name))
				if got := res.Samples[0].Appended; got != appended {
					t.Errorf("%s: got %d appended rows, want %d", spec.Name, got, appended)
				}
			}
		}
		expectNearExact(t, l.DB, "SELECT count(DISTINCT customer) FROM orders")
	}

	l.addOrders(2021, 20000, 23000)
	expect(3000)

	for _, spec := range growingDesigns {
		l.refresh(spec.Name)
	}
	expect(0)

	l.addOrders(2024, 23000, 24000)
	expect(1000)
}

func TestEveryMethodReadsTheSampleOfAView(t *testing.T) {
	l := openLake(t, "CREATE VIEW large AS FROM orders WHERE total > 20")
	l.sampleOrders(abmq.SampleSpec{})
	mustSample(t, l.DB, abmq.SampleSpec{Table: "orders", Scramble: true})

	for _, method := range []abmq.Method{abmq.Auto, abmq.Analytic, abmq.OnDemand, abmq.Naive} {
		expectNearExact(t, l.DB, "SELECT sum(total) FROM large", abmq.WithMethod(method), abmq.Trials(40))
	}

	const joined = "SELECT avg(total) FROM large JOIN customers ON customer = customer_id WHERE segment = 's1'"
	truth := mustQuery(t, l.DB, joined, abmq.WithMethod(abmq.Exact)).Rows[0].Values[0].Plain.(float64)
	guarantee := []abmq.Option{abmq.WithMethod(abmq.Guaranteed), abmq.RelativeError(0.2)}
	if e := mustQuery(t, l.DB, joined, guarantee...).Rows[0].Values[0].Estimate; *e.Lower > truth+1e-9 || *e.Upper < truth-1e-9 {
		t.Errorf("got [%v, %v], want it to hold %v", *e.Lower, *e.Upper, truth)
	}

	l.addOrders(2024, 20000, 20100)
	if _, err := l.Query(t.Context(), joined, guarantee...); err == nil || !strings.Contains(err.Error(), "stale") {
		t.Errorf("got %v, want a stale scramble", err)
	}
}

func TestViewKeepsTheSamplesBelowItServing(t *testing.T) {
	l := openLake(t, `CREATE TABLE stored AS FROM orders; CREATE VIEW large AS FROM stored WHERE total > 20;
		CREATE TABLE poll AS FROM orders; CREATE VIEW answers AS FROM poll WHERE year = 2022`)
	mustSample(t, l.DB, abmq.SampleSpec{Table: "stored", Name: "below", Rate: 0.2, Cluster: []string{"customer"}})
	mustSample(t, l.DB, abmq.SampleSpec{Table: "large", Name: "own", Rate: 0.1})

	expectSample := func(want, query string, opts ...abmq.Option) {
		t.Helper()
		if res := expectNearExact(t, l.DB, query, opts...); res.Samples[0].Name != want {
			t.Errorf("%s: got the sample %s, want %s", query, res.Samples[0].Name, want)
		}
	}
	expectSample("own", "SELECT sum(total) FROM large")
	expectSample("below", "SELECT sum(total) FROM large", abmq.WithSample("below"))
	expectSample("below", "SELECT count(DISTINCT customer) FROM large")
	expectSample("below", "SELECT count(DISTINCT customer) FROM large", abmq.WithMethod(abmq.Analytic))
	if res := mustQuery(t, l.DB, "SELECT max(total) FROM large"); res.Method != abmq.Exact {
		t.Errorf("got a maximum by %s", res.Method)
	}

	// A table that is a sample is scaled, whatever samples its views have.
	mustSample(t, l.DB, abmq.SampleSpec{Table: "answers", Rate: 0.1})
	for table, want := range map[string]float64{"poll": 50000, "orders": 100000} {
		if _, err := l.DeclareSample(t.Context(), abmq.DeclareSpec{Table: table, Population: 100000}); err != nil {
			t.Fatal(err)
		}
		from := strings.Replace(table, "poll", "answers", 1)
		if got := *mustQuery(t, l.DB, "SELECT count(*) FROM "+from).Rows[0].Values[0].Estimate.Value; got != want {
			t.Errorf("%s: got %v rows, want %v", from, got, want)
		}
	}
	if _, err := l.CreateSample(t.Context(), abmq.SampleSpec{Table: "answers", Rows: 99}); !errors.Is(err, abmq.ErrData) {
		t.Errorf("got %v for a sample of a view of a sample", err)
	}
}

func TestSampleOutlastsItsFiles(t *testing.T) {
	l := openLake(t, "")
	l.sampleOrders(abmq.SampleSpec{Name: "rows"}, abmq.SampleSpec{Name: "regions", Cluster: []string{"region", "customer"}})
	if err := os.RemoveAll(filepath.Join(l.folder, "orders")); err != nil {
		t.Fatal(err)
	}

	for _, name := range []string{"rows", "regions"} {
		res := mustQuery(t, l.DB, ordersByYear, abmq.WithSample(name))
		if len(res.Rows) != 2 || !warns(res, "stale_sample") || res.Columns[2].Name != "avg(total)" {
			t.Errorf("%s: got %d rows of %v, with %v", name, len(res.Rows), res.Columns, res.Warnings)
		}
	}

	_, queryErr := l.Query(t.Context(), ordersByYear)
	_, refreshErr := l.RefreshSample(t.Context(), "rows")
	for _, err := range []error{queryErr, refreshErr} {
		if err == nil || !strings.Contains(err.Error(), "the view orders finds no file") {
			t.Errorf("got %v, want an error that names the view", err)
		}
	}

	if samples, err := l.Samples(t.Context()); len(samples) != 2 || l.DropSample(t.Context(), "rows") != nil {
		t.Errorf("got %v and %v, or cannot drop one", samples, err)
	}
}

func TestRefreshFollowsAWiderType(t *testing.T) {
	l := openLake(t, "CREATE VIEW totals AS SELECT total FROM orders")
	l.sampleOrders(abmq.SampleSpec{Name: "rows"})
	mustSample(t, l.DB, abmq.SampleSpec{Table: "totals", Name: "above", Rate: 0.1})
	execute(t, "", fmt.Sprintf("COPY (SELECT 0.4::DOUBLE AS total FROM range(5000)) TO '%s/orders/late.parquet'", l.folder))

	for _, name := range []string{"above", "rows"} {
		const query = "SELECT sum(total) FROM totals WHERE total < 1"
		if res := mustQuery(t, l.DB, query, abmq.WithSample(name)); !warns(res, "stale_sample") {
			t.Errorf("%s is not stale", name)
		}

		l.refresh(name)
		expectNearExact(t, l.DB, query, abmq.WithSample(name))
	}
}

func TestLoadReplacesTablesAndViews(t *testing.T) {
	l := openLake(t, "")
	l.sampleOrders(abmq.SampleSpec{Name: "rows"})

	spec := abmq.LoadSpec{Files: []string{filepath.Join(l.folder, "orders")}, InPlace: true}
	if _, err := l.Load(t.Context(), spec); !errors.Is(err, abmq.ErrData) {
		t.Errorf("got %v without Replace", err)
	}

	spec.Replace = true
	for _, spec.InPlace = range []bool{true, false, true} {
		if loaded, err := l.Load(t.Context(), spec); err != nil || loaded.Rows != 20000 {
			t.Fatal(loaded, err)
		}
		if res := mustQuery(t, l.DB, ordersByYear); warns(res, "stale_sample") == spec.InPlace {
			t.Errorf("in place %t: got %v", spec.InPlace, res.Warnings)
		}
	}
}

func TestQueryOnASampleOfAViewNamesItsColumns(t *testing.T) {
	l := openLake(t, "")
	l.sampleOrders(abmq.SampleSpec{Name: "rows"})

	const query = `SELECT o.year + 1, count(*), avg(total * 1.0 + ?) FILTER (region LIKE 'r%'), sum(total)::DOUBLE / 1e3,
		(SELECT avg(total) FROM orders) FROM orders o GROUP BY 1`
	got := mustQuery(t, l.DB, query, abmq.Args(1), abmq.WithSample("rows"))
	for i, want := range mustQuery(t, l.DB, query, abmq.Args(1), abmq.WithMethod(abmq.Exact)).Columns {
		if got.Columns[i].Name != want.Name || got.Method == abmq.Exact {
			t.Errorf("got the column %s by %s, want %s", got.Columns[i].Name, got.Method, want.Name)
		}
	}
}
