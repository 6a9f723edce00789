package abmq

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// make test-race runs this under the race detector.
func TestConcurrentUseLeaksNothing(t *testing.T) {
	db := &DB{fixture.Open(t, seeded.Visits+`; CREATE TABLE pages AS SELECT i // 2 AS page, i AS part FROM range(24) r(i)`)}
	fixture.Sample(t, db.database, "visits", sample.Spec{Name: "people", Rate: 0.05, Cluster: []string{"person"}})
	fixture.Sample(t, db.database, "visits", sample.Spec{Scramble: true})

	queries := []string{
		`SELECT page, avg(x) FROM visits GROUP BY 1`, `SELECT part, sum(x) FROM visits JOIN pages USING (page) GROUP BY 1`,
		`SELECT count(*) FROM visits WHERE x > (SELECT avg(x) FROM visits)`, `SELECT page, median(x) FROM visits GROUP BY 1 ORDER BY 2 LIMIT 3`,
	}
	methods := []Method{Auto, Analytic, OnDemand, TupleAugmentation, LittleBootstraps, Naive, Exact, Guaranteed}

	before := runtime.NumGoroutine()
	var working sync.WaitGroup
	for worker := range 32 {
		working.Go(func() {
			random := rand.New(rand.NewPCG(uint64(worker), 1))
			for range 6 {
				ctx, cancel := context.WithCancel(t.Context())
				timer := time.AfterFunc(time.Duration(random.ExpFloat64()*float64(500*time.Millisecond)), cancel)
				method := methods[random.IntN(len(methods))]
				opts := []Option{WithMethod(method), Trials(20)}
				if method == Analytic {
					opts = append(opts, AtLeastShare(1), Trials(100))
				}
				_, err := db.Query(ctx, queries[random.IntN(len(queries))], opts...)
				if worker == 0 {
					_, err = db.CreateSample(ctx, SampleSpec{Table: "pages", Name: fmt.Sprint("s", random.Int()), Rate: 1})
				}
				if err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, ErrUnsupported) {
					t.Errorf("%s: %v", method, err)
				}
				timer.Stop()
				cancel()
			}
		})
	}
	working.Wait()

	for deadline := time.Now().Add(10 * time.Second); runtime.NumGoroutine() > before && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	goroutines := runtime.NumGoroutine() - before
	if busy, tables := leftovers(t.Context(), db.database.Engine); busy > 0 || tables > 0 || goroutines > 0 {
		stacks := make([]byte, 1<<16)
		t.Errorf("left %d connections in use, %d temporary tables and %d goroutines:\n%s", busy, tables, goroutines, stacks[:runtime.Stack(stacks, true)])
	}
}

// leftovers counts the connections in use, and the temporary tables that the idle ones see.
func leftovers(ctx context.Context, engine *backend.Engine) (busy, tables int) {
	stats := engine.DB.Stats()
	for range stats.Idle {
		n := 1
		if conn, err := engine.DB.Conn(ctx); err == nil {
			defer conn.Close()
			_ = conn.QueryRowContext(ctx, "SELECT count(*) FROM duckdb_tables() WHERE temporary OR database_name = ?", engine.Session).Scan(&n)
		}
		tables += n
	}
	return stats.InUse, tables
}
