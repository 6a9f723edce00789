package tests

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

// orderRows gives the orders with these ids. From 20,000 on they have a new region, new customers and larger totals.
const orderRows = `SELECT i AS id, (hash(i) %% if(i < 20000, 4000, 6000))::BIGINT AS customer,
	if(i >= 20000 AND i %% 3 = 0, 'new', 'r' || hash(i, 1) %% 3) AS region,
	(hash(i, 2) %% 100 + if(i < 20000, 0, 200))::BIGINT AS total FROM range(%d, %d) r(i)`

const customerRows = "SELECT i AS customer_id, 's' || i %% 2 AS segment FROM range(%d, %d) r(i)"

var growingDesigns = []abmq.SampleSpec{
	{Name: "uniform"},
	{Name: "stratified", Stratify: []string{"region"}},
	{Name: "clustered", Cluster: []string{"customer"}},
	{Name: "synopsis", Join: "JOIN customers ON customer = customer_id"},
}

// sampledOrders returns a database of 20,000 orders with some samples at 10%.
func sampledOrders(t *testing.T, specs ...abmq.SampleSpec) string {
	path := filepath.Join(t.TempDir(), "orders.duckdb")
	tables := "CREATE TABLE orders AS " + fmt.Sprintf(orderRows, 0, 20000) +
		"; CREATE TABLE customers AS " + fmt.Sprintf(customerRows, 0, 4000)

	inFile(t, path, tables, func(db *abmq.DB) {
		for _, spec := range specs {
			if spec.Table == "" {
				spec.Table, spec.Rate = "orders", 0.1
			}
			mustSample(t, db, spec)
		}
	}, abmq.Writable())
	return path
}

// newOrders appends so many orders, with their new customers.
func newOrders(rows int) string {
	return "INSERT INTO orders " + fmt.Sprintf(orderRows, 20000, 20000+rows) +
		"; INSERT INTO customers " + fmt.Sprintf(customerRows, 4000, 6000)
}

func hasWarning(res *abmq.Result, code string) bool {
	return slices.ContainsFunc(res.Warnings, func(w abmq.Warning) bool { return w.Code == code })
}

// expectNearExact fails unless the answer has the exact one's rows, each estimate within four standard errors.
func expectNearExact(t *testing.T, db *abmq.DB, query string, opts ...abmq.Option) *abmq.Result {
	t.Helper()
	exact := mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))
	res := mustQuery(t, db, query, opts...)
	if res.Method == abmq.Exact || len(res.Rows) != len(exact.Rows) || hasWarning(res, "stale_sample") {
		t.Fatalf("%s: got %d rows by %s, want an estimate of %d: %v",
			query, len(res.Rows), res.Method, len(exact.Rows), res.Warnings)
	}

	for i, row := range res.Rows {
		for j, v := range row.Values {
			if v.Estimate == nil {
				continue
			}
			var truth float64
			if _, err := fmt.Sscan(fmt.Sprint(exact.Rows[i].Values[j].Plain), &truth); err != nil {
				t.Fatal(err)
			}
			if e := v.Estimate; !(math.Abs(*e.Value-truth) <= 4**e.StdError+1e-9*truth) {
				t.Errorf("%s by %s on %v: got %v ± %v, want %v", query, res.Method, res.Samples, *e.Value, *e.StdError, truth)
			}
		}
	}
	return res
}

func TestLongAppendedRowsCountAtOnceInEveryDesignAndMethod(t *testing.T) {
	t.Parallel()
	methods := []abmq.Method{abmq.Analytic, abmq.OnDemand, abmq.TupleAugmentation, abmq.LittleBootstraps, abmq.Naive}
	const byRegion = "SELECT region, count(*), sum(total) FROM orders GROUP BY 1 ORDER BY 1"
	const bySegment = "SELECT segment, avg(total) FROM orders JOIN customers ON customer = customer_id GROUP BY 1 ORDER BY 1"

	inFile(t, sampledOrders(t, growingDesigns...), newOrders(1500), func(db *abmq.DB) {
		for _, spec := range growingDesigns {
			expectNearExact(t, db, bySegment, abmq.WithSample(spec.Name))

			for _, method := range methods {
				res := expectNearExact(t, db, byRegion, abmq.WithSample(spec.Name), abmq.WithMethod(method), abmq.Trials(40))
				if s := res.Samples[0]; s.Appended != 1500 || s.Population != 21500 || hasWarning(res, "needs_refresh") {
					t.Errorf("%s by %s: got %+v and %v", spec.Name, method, s, res.Warnings)
				}
				if e := res.Rows[0].Values[1].Estimate; *e.Value != 500 || *e.StdError > 1e-9 {
					t.Errorf("%s by %s: the new region has %v ± %v rows, want 500", spec.Name, method, *e.Value, *e.StdError)
				}
			}
		}
	})
}

func TestAppendedRowsJoinTheirClusters(t *testing.T) {
	t.Parallel()
	queries := []string{
		"SELECT count(DISTINCT customer) FROM orders",
		"SELECT avg(n), avg(spent) FROM (SELECT count(*) n, sum(total) spent FROM orders GROUP BY customer)",
		"SELECT count(*) FROM (SELECT customer FROM orders GROUP BY 1 HAVING min(id) < 20000 AND max(id) >= 20000)",
		"SELECT sum(gap) FROM (SELECT total - lag(total) OVER (PARTITION BY customer ORDER BY id) gap FROM orders)",
	}

	inFile(t, sampledOrders(t, growingDesigns...), newOrders(5000), func(db *abmq.DB) {
		var before []*abmq.Result
		for _, query := range queries {
			before = append(before, expectNearExact(t, db, query))
		}
		expectNearExact(t, db, queries[1], abmq.WithMethod(abmq.Naive), abmq.Trials(40))

		if _, err := db.RefreshSample(t.Context(), "clustered"); err != nil {
			t.Fatal(err)
		}
		for i, query := range queries {
			got, want := mustQuery(t, db, query).Rows[0].Values[0].Estimate, before[i].Rows[0].Values[0].Estimate
			if math.Abs(*got.Value-*want.Value)+math.Abs(*got.StdError-*want.StdError) > 1e-6 {
				t.Errorf("%s: got %+v after a refresh, and %+v before", query, got, want)
			}
		}
	}, abmq.Writable())
}

func TestGrownSamplesStillJoin(t *testing.T) {
	t.Parallel()
	path := sampledOrders(t, growingDesigns[0], growingDesigns[2],
		abmq.SampleSpec{Name: "half", Table: "customers", Rate: 0.5},
		abmq.SampleSpec{Name: "paired", Table: "customers", Rate: 0.2, Cluster: []string{"customer_id"}})
	const query = "SELECT sum(total) FROM orders JOIN customers ON customer = customer_id WHERE segment = 's0'"

	inFile(t, path, newOrders(5000), func(db *abmq.DB) {
		for _, pair := range [][]string{{"uniform", "half"}, {"clustered", "paired"}} {
			res := expectNearExact(t, db, query, abmq.WithSample(pair[0]), abmq.WithSample(pair[1]))
			if len(res.Samples) != 2 || res.Samples[0].Appended != 5000 || res.Samples[1].Appended != 2000 {
				t.Errorf("got the samples %+v", res.Samples)
			}
		}
	})
}

func TestManyAppendedRowsAskForARefreshThatKeepsTheOldOnes(t *testing.T) {
	t.Parallel()
	const query = "SELECT sum(total) FROM orders"
	const oldRows = "SELECT count(*), sum(id)::BIGINT FROM abmq.rows_uniform WHERE id < 20000"
	path := sampledOrders(t, growingDesigns[0])

	inFile(t, path, newOrders(10000), func(db *abmq.DB) {
		res := expectNearExact(t, db, query)
		text, err := json.Marshal(res)
		if err != nil || !strings.Contains(string(text), `"appended":10000`) || !hasWarning(res, "needs_refresh") {
			t.Errorf("got %s and %v", text, err)
		}
		before := mustQuery(t, db, oldRows).Rows

		s, err := db.RefreshSample(t.Context(), "uniform")
		if err != nil || s.Population != 30000 || s.Appended != 0 || math.Abs(float64(s.Rows)-3000) > 4*math.Sqrt(1500) {
			t.Fatalf("got %+v and %v", s, err)
		}
		if after := mustQuery(t, db, oldRows).Rows; fmt.Sprint(after) != fmt.Sprint(before) {
			t.Errorf("the old rows were %v, and are %v", before, after)
		}
		if res := expectNearExact(t, db, query); len(res.Warnings) > 0 || res.Samples[0].Appended != 0 {
			t.Errorf("got %+v and %v", res.Samples, res.Warnings)
		}
	}, abmq.Writable())
}

func TestLongSamplesThatCannotFollowNewRowsAreStale(t *testing.T) {
	t.Parallel()
	const joined = "SELECT count(segment) FROM orders LEFT JOIN customers ON customer = customer_id"

	for name, changes := range map[string][2]string{
		"a late match":   {"DELETE FROM customers WHERE customer_id >= 3000", "INSERT INTO customers " + fmt.Sprintf(customerRows, 3000, 4000)},
		"a repeated key": {"SELECT 1", "INSERT INTO customers VALUES (9999, 'a'), (9999, 'b')"},
		"an update":      {"SELECT 1", "UPDATE customers SET segment = NULL WHERE customer_id < 1000"},
	} {
		path := sampledOrders(t, growingDesigns[0])
		inFile(t, path, changes[0], func(db *abmq.DB) {
			mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "synopsis", Rate: 0.1, Join: growingDesigns[3].Join})
		}, abmq.Writable())

		inFile(t, path, changes[1], func(db *abmq.DB) {
			if res := mustQuery(t, db, joined); !hasWarning(res, "stale_sample") || res.Samples[0].Name != "uniform" {
				t.Errorf("%s: got %+v and %v, want the synopsis passed over with a warning", name, res.Samples, res.Warnings)
			}
		})
	}

	path := sampledOrders(t, abmq.SampleSpec{Table: "orders", Scramble: true})
	inFile(t, path, newOrders(1), func(db *abmq.DB) {
		_, err := db.Query(t.Context(), "SELECT avg(total) FROM orders", abmq.WithMethod(abmq.Guaranteed))
		if !errors.Is(err, abmq.ErrData) || !strings.Contains(err.Error(), "refresh") {
			t.Errorf("got %v, want the scramble refused", err)
		}
	})
}

func TestRefreshRecordsAJoinedTableThatHasGrownAlone(t *testing.T) {
	t.Parallel()
	const query = "SELECT segment, sum(total) FROM orders JOIN customers ON customer = customer_id GROUP BY 1 ORDER BY 1"

	inFile(t, sampledOrders(t, growingDesigns[3]), newOrders(0), func(db *abmq.DB) {
		before := *expectNearExact(t, db, query).Rows[0].Values[1].Estimate.Value
		if _, err := db.RefreshSample(t.Context(), "synopsis"); err != nil {
			t.Fatal(err)
		}
		if after := *expectNearExact(t, db, query).Rows[0].Values[1].Estimate.Value; after != before {
			t.Errorf("got %v after the refresh, and %v before", after, before)
		}
	}, abmq.Writable())
}

func TestOldRowsThatGainAMatchAreNotTakenForNone(t *testing.T) {
	t.Parallel()
	const query = `SELECT segment, count(*) FROM orders JOIN customers ON customer = customer_id GROUP BY 1 ORDER BY 1`
	const growth = "INSERT INTO customers VALUES (%d, 'late'); INSERT INTO orders SELECT -i, %[1]d, 'r0', 1 FROM range(300) r(i)"

	// One old order, which the sample lacks, is that of customer 4,500.
	for customer, exact := range map[int]bool{4500: false, 4501: true} {
		path := sampledOrders(t)
		inFile(t, path, "INSERT INTO orders VALUES (20000, 4500, 'r0', 1)", func(db *abmq.DB) {
			mustSample(t, db, abmq.SampleSpec{Table: "orders", Name: "s", Rate: 0.1, Join: growingDesigns[3].Join})
		}, abmq.Writable())

		inFile(t, path, fmt.Sprintf(growth, customer), func(db *abmq.DB) {
			res := mustQuery(t, db, query, abmq.WithSample("s"))
			if e := res.Rows[0].Values[1].Estimate; *e.Value != 300 || e.Reliable != exact || hasWarning(res, "stale_sample") {
				t.Errorf("customer %d: got %v, reliable %v, and %v", customer, *e.Value, e.Reliable, res.Warnings)
			}
		})
	}
}

func TestAFewClustersOfAnotherSizeAreNotHuge(t *testing.T) {
	t.Parallel()
	const query = "SELECT avg(spent) FROM (SELECT sum(x) spent FROM t GROUP BY k)"
	path := filepath.Join(t.TempDir(), "even.duckdb")

	inFile(t, path, "CREATE TABLE t AS SELECT i % 4000 AS k, hash(i) % 100 AS x FROM range(40000) r(i)", func(db *abmq.DB) {
		mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.1, Cluster: []string{"k"}})
	}, abmq.Writable())
	inFile(t, path, "INSERT INTO t SELECT i, 50 FROM range(3990, 4005) r(i)", func(db *abmq.DB) {
		expectNearExact(t, db, query)
	})
}

func TestNewRowsJoinAClusterUnderItsCollation(t *testing.T) {
	t.Parallel()
	const query = "SELECT count(DISTINCT k) FROM t"
	path := filepath.Join(t.TempDir(), "collated.duckdb")

	inFile(t, path, "CREATE TABLE t (k VARCHAR COLLATE NOCASE); INSERT INTO t SELECT 'k' || i FROM range(2000) r(i)",
		func(db *abmq.DB) {
			mustSample(t, db, abmq.SampleSpec{Table: "t", Name: "s", Rate: 0.2, Cluster: []string{"k"}})
		}, abmq.Writable())

	for _, keys := range []string{"'K' || i FROM range(1000, 3000)", "'k' || i FROM range(2500, 4000)"} {
		inFile(t, path, "INSERT INTO t SELECT "+keys+" r(i)", func(db *abmq.DB) {
			expectNearExact(t, db, query)
			if _, err := db.RefreshSample(t.Context(), "s"); err != nil {
				t.Fatal(err)
			}
			expectNearExact(t, db, query)
		}, abmq.Writable())
	}
}
