package backend_test

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open returns an engine in memory that the statements, if any, have filled.
func open(t *testing.T, statements string) *backend.Engine {
	t.Helper()
	engine, err := backend.Open(t.Context(), "", duckdb.Config{})
	check(t, err)
	t.Cleanup(func() { _ = engine.Close() })

	if statements != "" {
		check(t, write(t, engine, statements))
	}
	return engine
}

func write(t *testing.T, engine *backend.Engine, statements string) error {
	return engine.Write(t.Context(), func(tx *sql.Tx) error {
		_, err := tx.Exec(statements)
		return err
	})
}

// scalar asks DuckDB itself, past all that the engine remembers.
func scalar(t *testing.T, engine *backend.Engine, query string) (n int) {
	t.Helper()
	check(t, engine.DB.QueryRowContext(t.Context(), query).Scan(&n))
	return n
}

func lookup(t *testing.T, engine *backend.Engine, name string, from *algebra.Table) *algebra.Table {
	t.Helper()
	table, err := engine.Lookup(t.Context(), strings.Split(name, "."), from)
	check(t, err)
	return table
}

func TestLookupFindsWhatDuckDBReads(t *testing.T) {
	// Each table holds its own number. A transaction can write to only one database.
	engine := open(t, `CREATE SCHEMA s; CREATE TABLE twice AS SELECT 1; CREATE TABLE s.twice AS SELECT 2;
		CREATE TABLE s.hidden AS SELECT 3; CREATE TABLE Mixed AS SELECT 4;
		CREATE VIEW s.of_twice AS FROM twice; CREATE VIEW s.of_mixed AS FROM mixed`)
	session := engine.Session
	check(t, write(t, engine, "CREATE TABLE "+session+".twice AS SELECT 5; CREATE TABLE "+session+".brief AS SELECT 6"))

	for _, name := range []string{
		"twice", "s.twice", "S.TWICE", "main.twice", "memory.twice", "memory.s.twice", "mixed", "s.hidden", "brief",
		"main.brief", session + ".twice", session + ".main.twice",
		"hidden", "s.mixed", "nothing", "memory.brief", "other.main.twice",
	} {
		var want int
		err := engine.DB.QueryRow("FROM " + name).Scan(&want)

		table := lookup(t, engine, name, nil)
		if (table == nil) != (err != nil) {
			t.Errorf("%s: got %v, and DuckDB says %v", name, table, err)
		} else if table != nil && scalar(t, engine, "FROM "+backend.Table(table)) != want {
			t.Errorf("%s: got %s, which is not table %d", name, backend.Table(table), want)
		}
	}

	for _, name := range []string{"twice", "mixed"} {
		view := "s.of_" + name
		table := lookup(t, engine, name, lookup(t, engine, view, nil))
		if scalar(t, engine, "FROM "+backend.Table(table)) != scalar(t, engine, "FROM "+view) {
			t.Errorf("%s does not read %s", view, backend.Table(table))
		}
	}
}

func TestRememberForgetsAfterAWrite(t *testing.T) {
	engine := open(t, "")
	calls := 0
	remember := func(key string, err error) int {
		fact, _ := backend.Remember(t.Context(), engine, key, func() (int, error) {
			calls++
			return calls, err
		})
		return fact
	}

	remember("a", errors.New("not yet"))
	if got := [3]int{remember("a", nil), remember("b", nil), remember("a", nil)}; got != [3]int{2, 3, 2} {
		t.Errorf("got %v, want each fact to be found once, after the failure", got)
	}

	check(t, write(t, engine, "CREATE TABLE t (x INT)"))
	if got := remember("a", nil); got != 4 {
		t.Errorf("got %d after a write, want it to be found again", got)
	}
}

func TestViewKeepsItsTables(t *testing.T) {
	engine := open(t, "CREATE TABLE t (x INT)")
	view, err := engine.View(t.Context())
	check(t, err)
	before := lookup(t, engine, "t", nil)

	check(t, write(t, engine, "ALTER TABLE t ADD y INT; CREATE TABLE later (x INT)"))

	if lookup(t, view, "t", nil) != before || before.Has("y") || lookup(t, view, "later", nil) != nil {
		t.Error("the view's tables have changed")
	}
	if !lookup(t, engine, "t", nil).Has("y") || lookup(t, engine, "later", nil) == nil {
		t.Error("the engine's tables have not changed")
	}
}

func TestViewOfABorrowedDatabaseSeesOthersWrites(t *testing.T) {
	pool := open(t, "").DB
	engine, err := backend.Borrow(t.Context(), pool, duckdb.Config{})
	check(t, err)

	_, err = pool.Exec("CREATE TABLE t (x INT); CREATE MACRO inc(x) AS x + 1; CREATE MACRO twice(x) AS inc(inc(x))")
	check(t, err)
	view, err := engine.View(t.Context())
	check(t, err)

	if lookup(t, view, "t", nil) == nil || !strings.Contains(view.Definition("TWICE"), "x + 1") {
		t.Error("the view lacks the new table or macros")
	}
	check(t, engine.Close())
	check(t, pool.Ping())
}

func TestFailedWriteLeavesNothing(t *testing.T) {
	engine := open(t, "CREATE TABLE t AS SELECT 1 x")

	err := write(t, engine, "INSERT INTO t VALUES (2); CREATE TABLE half (x INT); FROM missing")
	if !errors.Is(err, fault.ErrName) {
		t.Errorf("Write gave %v, want an unknown name", err)
	}
	err = engine.Change(t.Context(), func(tx backend.Tx) error {
		check(t, tx.Create(t.Context(), "s", "half", "FROM t"))
		check(t, tx.Drop(t.Context(), "main", "t"))
		return errors.New("no room")
	})
	if err == nil || !strings.Contains(err.Error(), "no room") {
		t.Errorf("Change gave %v, want the error of its work", err)
	}

	if scalar(t, engine, "SELECT count(*) FROM duckdb_tables()") != 1 || scalar(t, engine, "SELECT sum(x) FROM t") != 1 {
		t.Error("a part of a failed write took effect")
	}
}

func TestAwaitReturnsAtADeadline(t *testing.T) {
	engine := open(t, "")
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()

	// The work ignores the context, as DuckDB's parser does, and then needs the database.
	resume := make(chan struct{})
	ended := make(chan error, 1)
	_, err := backend.Await(ctx, engine, func() (int, error) {
		select {
		case <-resume:
		case <-time.After(10 * time.Second):
		}
		ended <- engine.DB.Ping()
		return 0, nil
	})
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("got %v, want the deadline", err)
	}

	check(t, engine.Close())
	if _, err := backend.Await(t.Context(), engine, func() (int, error) { return 0, nil }); err == nil {
		t.Error("a closed engine took new work")
	}

	close(resume)
	if err := <-ended; err != nil {
		t.Errorf("Close took the database from running work: %v", err)
	}
	for start := time.Now(); engine.DB.Ping() == nil; time.Sleep(time.Millisecond) {
		if time.Since(start) > 10*time.Second {
			t.Fatal("the work ended, and left the database open")
		}
	}
}
