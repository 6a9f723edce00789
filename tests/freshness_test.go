package tests

import (
	"bufio"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/abmq/abmq"
)

// After each of these changes the table has the count, statistics and first rows that it had, and often its blocks.
func TestReloadsIntoTheSameBlocksAreStale(t *testing.T) {
	const amounts = `SELECT (hash(i) %% 1000 + if(i >= 5000 AND hash(i) %% 1000 < 500 AND i %% 2 = 0, %d, 0))::BIGINT AS amt
		FROM range(100000) r(i)`
	replace := "CREATE OR REPLACE TABLE t AS " + amounts
	const update = "UPDATE t SET amt = %d WHERE rowid > 5000 AND rowid %% 2 = 0"

	for name, changes := range map[string][]string{
		"truncated":      {"TRUNCATE t", "INSERT INTO t " + fmt.Sprintf(amounts, 400)},
		"replaced twice": {fmt.Sprintf(replace, 300), fmt.Sprintf(replace, 400)},
		"updated twice":  {fmt.Sprintf(update, 800), fmt.Sprintf(update, 900)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "a.duckdb")
			inFile(t, path, fmt.Sprintf(replace, 0), func(db *abmq.DB) {
				mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.05})
				mustSample(t, db, abmq.SampleSpec{Table: "t", Scramble: true})
			}, abmq.Writable())

			execute(t, path, changes[0])
			inFile(t, path, changes[1], func(db *abmq.DB) { expectStaleAverage(t, db) })
		})
	}
}

func TestReloadThroughAWrappedPoolIsStale(t *testing.T) {
	for _, path := range []string{"", filepath.Join(t.TempDir(), "a.duckdb")} {
		pool, err := sql.Open("duckdb", path)
		if err != nil {
			t.Fatal(err)
		}
		load := func(statements string, middle int) {
			_, err := pool.Exec(fmt.Sprintf(`%s; CHECKPOINT;
				INSERT INTO t SELECT if(i = 7777, %d, i %% 1000) FROM range(20000) r(i); CHECKPOINT`, statements, middle))
			if err != nil {
				t.Fatal(err)
			}
		}

		load("CREATE TABLE t (amt BIGINT)", 1)
		db, err := abmq.Wrap(t.Context(), pool, abmq.Writable())
		if err != nil {
			t.Fatal(err)
		}
		mustSample(t, db, abmq.SampleSpec{Table: "t", Rate: 0.05})
		mustSample(t, db, abmq.SampleSpec{Table: "t", Scramble: true})
		if res := mustQuery(t, db, "SELECT avg(amt) FROM t"); res.Method == abmq.Exact {
			t.Errorf("before the reload: got %v", res.Warnings)
		}

		load("TRUNCATE t", 2)
		expectStaleAverage(t, db)
		if err := errors.Join(db.Close(), pool.Close()); err != nil {
			t.Fatal(err)
		}
	}
}

// expectStaleAverage checks that neither an estimate nor a guaranteed bound comes from a sample of t.
func expectStaleAverage(t *testing.T, db *abmq.DB) {
	t.Helper()
	const query = "SELECT avg(amt) FROM t"
	if res := mustQuery(t, db, query); res.Method != abmq.Exact || !warns(res, "stale_sample") {
		t.Errorf("got %s with %v", res.Method, res.Warnings)
	}
	if res, err := db.Query(t.Context(), query, abmq.WithMethod(abmq.Guaranteed)); err == nil && res.Method != abmq.Exact {
		t.Errorf("got a bound by %s with %v", res.Method, res.Warnings)
	}
}

// refreshedVariable names the file in which TestRefreshingProcess refreshes the sample s.
const refreshedVariable = "ABMQ_TEST_REFRESHED"

// TestRefreshingProcess is the process that killRefreshes starts. It prints a line when it has opened the file.
func TestRefreshingProcess(t *testing.T) {
	path := os.Getenv(refreshedVariable)
	if path == "" {
		t.Skip("another test starts it")
	}

	db, err := abmq.Open(t.Context(), path, abmq.Writable())
	if err != nil {
		t.Fatal(err)
	}
	fmt.Println("open")
	_, err = db.RefreshSample(t.Context(), "s")
	if err := errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
}

// refreshCopy refreshes a copy of a file in another process, which is killed if it takes longer than the limit.
// It returns the copy, and how long the process worked on it.
func refreshCopy(t *testing.T, original string, limit time.Duration) (string, time.Duration) {
	path := filepath.Join(t.TempDir(), "a.duckdb")
	content, err := os.ReadFile(original)
	if err := errors.Join(err, os.WriteFile(path, content, 0o600)); err != nil {
		t.Fatal(err)
	}

	child := exec.Command(os.Args[0], "-test.run=^TestRefreshingProcess$")
	child.Env = append(os.Environ(), refreshedVariable+"="+path)
	output, err := child.StdoutPipe()
	if err := errors.Join(err, child.Start()); err != nil {
		t.Fatal(err)
	}
	first, _ := bufio.NewReader(output).ReadString('\n') // Wait reports a failure.

	start := time.Now()
	killer := time.AfterFunc(limit, func() { _ = child.Process.Kill() })
	rest, _ := io.ReadAll(output)
	if err := child.Wait(); err != nil && killer.Stop() {
		t.Fatalf("%v: %s%s", err, first, rest)
	}
	killer.Stop()
	return path, time.Since(start)
}

// sampleState returns all that a query from the sample s shows.
func sampleState(t *testing.T, path string) string {
	db, err := abmq.Open(t.Context(), path, abmq.Threads(1))
	if err != nil {
		t.Fatal(err)
	}
	res := mustQuery(t, db, "SELECT g, sum(x) FROM t GROUP BY 1 ORDER BY 1", abmq.WithSample("s"))

	text, err := json.Marshal(res.Rows)
	if err := errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("%+v, stale: %t, %s", res.Samples, warns(res, "stale_sample"), text)
}

// killRefreshes kills the refresh after a change at random points, up to the checkpoint on closing.
func killRefreshes(t *testing.T, spec abmq.SampleSpec, change string, kills int) {
	original := filepath.Join(t.TempDir(), "a.duckdb")
	spec.Table, spec.Name, spec.Rate = "t", "s", 0.1
	inFile(t, original, "CREATE TABLE t AS SELECT i AS x, i % 3 AS g, i // 5 AS k FROM range(50000) r(i)",
		func(db *abmq.DB) { mustSample(t, db, spec) }, abmq.Writable())
	execute(t, original, change)

	finished, duration := refreshCopy(t, original, time.Hour)
	before, after := sampleState(t, original), sampleState(t, finished)
	if before == after {
		t.Fatal("the refresh changed nothing")
	}

	random := rand.New(rand.NewPCG(1, 2))
	for kill := range kills {
		share := (float64(kill) + random.Float64()) / float64(kills)
		path, _ := refreshCopy(t, original, time.Duration(share*float64(duration)))
		if got := sampleState(t, path); got != before && got != after {
			t.Errorf("killed at %.2f of its time, it left\n%s\nwant\n%s\nor\n%s", share, got, before, after)
		}
	}
}

const someNewRows = "INSERT INTO t SELECT i, i % 4, i % 12000 FROM range(50000, 60000) r(i)"

func TestKilledRefreshLeavesTheOldStateOrTheNew(t *testing.T) {
	killRefreshes(t, abmq.SampleSpec{}, someNewRows, 4)
}

func TestLongKilledRefreshLeavesTheOldStateOrTheNew(t *testing.T) {
	for _, spec := range []abmq.SampleSpec{{}, {Stratify: []string{"g"}}, {Cluster: []string{"k"}}} {
		for _, change := range []string{someNewRows, "UPDATE t SET x = 2 * x"} {
			killRefreshes(t, spec, change, 15)
		}
	}
}
