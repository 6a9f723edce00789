package tests

import (
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/abmq/abmq"
)

// watchFiles returns a function that reports whether any of the files has been opened since it was last called.
func watchFiles(t *testing.T, patterns ...string) func() bool {
	watcher, err := unix.InotifyInit1(unix.IN_NONBLOCK)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Close(watcher) })

	for _, pattern := range patterns {
		files, _ := filepath.Glob(pattern)
		for _, file := range files {
			if _, err := unix.InotifyAddWatch(watcher, file, unix.IN_OPEN); err != nil {
				t.Fatal(err)
			}
		}
	}

	events := make([]byte, 1<<20)
	return func() bool {
		n, _ := unix.Read(watcher, events)
		return n > 0
	}
}

func TestQueryOnASampleOpensNoOldFile(t *testing.T) {
	l := openLake(t, "CREATE VIEW large AS FROM orders WHERE total > 20")
	l.sampleOrders(growingDesigns...)
	l.sampleOrders(abmq.SampleSpec{Name: "by_text", Cluster: []string{"region", "customer"}})
	mustSample(t, l.DB, abmq.SampleSpec{Table: "orders", Scramble: true})

	opened := watchFiles(t, l.folder+"/orders/*/*")
	openedJoined := watchFiles(t, l.folder+"/customers.parquet")
	expectClosed := func(query string, opts ...abmq.Option) {
		t.Helper()
		res := mustQuery(t, l.DB, query, opts...)
		if _, err := l.Explain(t.Context(), query, opts...); err != nil || res.Method == abmq.Exact || opened() {
			t.Errorf("%s by %s on %v has opened old files, or has failed: %v", query, res.Method, res.Samples, err)
		}
	}
	askAll := func() {
		for _, query := range []string{
			ordersByYear,
			"SELECT median(total), sum(total) / (SELECT sum(total) FROM main.orders) FROM large",
			"SELECT region, sum(total) FROM large GROUP BY ROLLUP (region) ORDER BY 2 DESC LIMIT 2",
			"SELECT avg(n) FROM (SELECT count(*) AS n FROM orders GROUP BY customer)",
		} {
			expectClosed(query)
		}
		for _, name := range []string{"stratified", "by_text"} {
			expectClosed(ordersByYear, abmq.WithSample(name))
		}
		for _, method := range []abmq.Method{abmq.OnDemand, abmq.Naive} {
			expectClosed(ordersByYear, abmq.WithMethod(method), abmq.Trials(20))
		}
	}

	askAll()
	expectClosed("SELECT avg(total) FROM orders", abmq.WithMethod(abmq.Guaranteed), abmq.RelativeError(0.2))
	expectClosed("SELECT segment, sum(total) FROM customers JOIN orders ON customer = customer_id GROUP BY 1")
	if openedJoined() {
		t.Error("the synopsis has opened its joined file")
	}

	l.addOrders(2024, 20000, 21000)
	askAll()
	for _, spec := range growingDesigns {
		l.refresh(spec.Name)
		if opened() {
			t.Errorf("the refresh of %s has opened old files", spec.Name)
		}
	}

	mustQuery(t, l.DB, ordersByYear, abmq.WithMethod(abmq.Exact))
	if !opened() {
		t.Error("the watch does not see the exact query")
	}
}
