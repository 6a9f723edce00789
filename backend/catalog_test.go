package backend

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

func require(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// execute changes a file without abmq, or makes it.
func execute(t *testing.T, path, statements string) {
	t.Helper()
	pool, err := sql.Open("duckdb", path)
	require(t, err)
	_, err = pool.Exec(statements)
	require(t, errors.Join(err, pool.Close()))
}

// fileWith returns a database that the statements have filled. It has a cache folder of its own.
func fileWith(t *testing.T, statements string) string {
	t.Setenv("ABMQ_CACHE", t.TempDir())
	path := filepath.Join(t.TempDir(), "My.db")
	execute(t, path, statements)
	return path
}

// reading runs work on a file that is opened read-only for it, as a command does.
func reading(t *testing.T, path string, work func(*Engine)) {
	t.Helper()
	e, err := Open(t.Context(), path, duckdb.Config{})
	require(t, err)
	defer func() { require(t, e.Close()) }()

	view, err := e.View(t.Context())
	require(t, err)
	work(view)
}

func find(t *testing.T, e *Engine, name ...string) *algebra.Table {
	t.Helper()
	table, err := e.Lookup(t.Context(), name, nil)
	require(t, err)
	return table
}

func TestATableByNameIsAsInTheListing(t *testing.T) {
	path := fileWith(t, `CREATE TYPE mood AS ENUM ('a', 'b''c'); CREATE SCHEMA "S.1";
		CREATE TABLE Mixed (a INT, "B c" VARCHAR COLLATE nocase, twice AS (2 * a), m mood, j JSON,
			nested STRUCT("x y" mood[], d DECIMAL(9, 2)), rowid MAP(INT, TIMESTAMPTZ));
		CREATE TABLE "S.1".mixed (b INT); CREATE TABLE "q""'.x" (c INT); CREATE TABLE "é" (d INT);
		CREATE TABLE "É" (e INT); CREATE TABLE "100%s" (f INT); CREATE TABLE " padded " (g INT)`)

	var all listing
	reading(t, path, func(e *Engine) {
		var err error
		all, err = e.readListing(t.Context())
		require(t, err)
	})
	if len(all) != 7 {
		t.Fatalf("the listing has %d tables, want 7", len(all))
	}

	for _, reads := range []int{len(all) + 1, 0} { // The second engine finds what the first has kept.
		reading(t, path, func(e *Engine) {
			for key, want := range all {
				if got := find(t, e, key.schema, key.name); !reflect.DeepEqual(got, want) {
					t.Errorf("got %+v, want %+v", got, want)
				}
			}
			if missing := find(t, e, "My", "main", "padded"); missing != nil {
				t.Errorf("got %+v, want no table", missing)
			}

			if c := e.cached(); c.listing.Load() != nil || c.readByName.Load() != int64(reads) {
				t.Errorf("%d tables were read by name, want %d and no listing", c.readByName.Load(), reads)
			}
		})
	}
}

func TestCallersThatRaceGetOneTable(t *testing.T) {
	const tables = 2 * maxTablesByName
	var statements string
	for i := range tables {
		statements += fmt.Sprintf("CREATE TABLE t%d (x INT);", i)
	}

	reading(t, fileWith(t, statements), func(e *Engine) {
		var found [4][tables]*algebra.Table
		var callers sync.WaitGroup
		for caller := range found {
			callers.Go(func() {
				for i := range tables {
					found[caller][i], _ = e.Lookup(t.Context(), []string{fmt.Sprint("T", i)}, nil)
				}
			})
		}
		callers.Wait()

		for i := range tables {
			want := find(t, e, "main", fmt.Sprint("t", i))
			for caller := range found {
				if want == nil || found[caller][i] != want {
					t.Errorf("t%d: got %p, want %p", i, found[caller][i], want)
				}
			}
		}
	})
}

func TestATemporaryTableIsNeitherKeptNorSeenEarly(t *testing.T) {
	path := fileWith(t, "CREATE TABLE t (x INT)")

	for _, rows := range []int64{3, 5} {
		e, err := Open(t.Context(), path, duckdb.Config{})
		require(t, err)
		before, err := e.View(t.Context())
		require(t, err)

		require(t, e.Write(t.Context(), func(tx *sql.Tx) error {
			const create = "CREATE TABLE %s.brief AS SELECT 'a' COLLATE nocase AS k FROM range(%d)"
			_, err := tx.Exec(fmt.Sprintf(create, e.Session, rows))
			return err
		}))
		if find(t, before, "brief") != nil {
			t.Error("a view sees a table that came after it")
		}

		got, err := e.Rows(t.Context(), find(t, e, "brief"))
		collates, collatesErr := e.Collates(t.Context())
		require(t, errors.Join(err, collatesErr, e.Close()))
		if got != rows || !collates {
			t.Errorf("got %d rows and collation %v, want %d and true", got, collates, rows)
		}
	}

	reading(t, path, func(e *Engine) {
		collates, err := e.Collates(t.Context())
		if find(t, e, "brief") != nil || collates || err != nil {
			t.Errorf("an earlier session's table is still known: %v, %v", collates, err)
		}
	})
}

func TestNothingBehindAViewIsKept(t *testing.T) {
	file := filepath.Join(t.TempDir(), "data.parquet")
	fill := func(query string) { execute(t, "", "COPY ("+query+") TO "+String(file)) }
	fill("SELECT 1 AS a")
	path := fileWith(t, "CREATE VIEW v AS FROM "+String(file))

	fill("SELECT 1 AS b, 2 AS c FROM range(2)")
	reading(t, path, func(e *Engine) {
		_, err := e.Describe(t.Context(), "FROM v") // From now on DuckDB lists b and c.
		require(t, err)
		if rows, err := e.Rows(t.Context(), find(t, e, "v")); rows != 2 {
			t.Errorf("got %d rows and %v, want 2", rows, err)
		}
	})

	fill("SELECT 1 AS a FROM range(3)")
	reading(t, path, func(e *Engine) {
		v := find(t, e, "v")
		if rows, err := e.Rows(t.Context(), v); rows != 3 || !v.Has("a") {
			t.Errorf("got %d rows of %v and %v, want 3 of a", rows, v.Columns, err)
		}
	})

	require(t, os.Remove(file))
	t.Setenv("ABMQ_CACHE", "off")
	reading(t, path, func(e *Engine) {
		if !find(t, e, "v").Has("a") {
			t.Error("looking up a view needs its files")
		}
	})
}

func TestAMacroIsFoundWhateverItIsCalled(t *testing.T) {
	path := fileWith(t, `CREATE SCHEMA "o""dd"; CREATE SCHEMA s; CREATE SCHEMA empty;
		CREATE MACRO avg(x) AS 101; CREATE MACRO "o""dd".max(x) AS 102; CREATE MACRO month(m) AS TABLE SELECT 103;
		CREATE MACRO own(x := 1) AS 104; CREATE MACRO "größe"(x) AS 105; CREATE MACRO "+"(a, b) AS 106;
		CREATE MACRO min(my) AS my.missing || 107; CREATE MACRO s.nullif(a, b) AS 108`)

	for _, c := range []struct{ query, name, body string }{
		{"SELECT sum(x), count(*), rank() OVER (), abs(x) - 1", "sum", ""},
		{"SELECT sum(x), AVG(x)", "avg", "101"},
		{`SELECT "o""dd".max(x)`, "max", "102"},
		{"SELECT month(d)", "month", ""},
		{"FROM month(1)", "month", "103"},
		{"SELECT own()", "own", "104"},
		{"SELECT größe(1)", "größe", "105"},
		{"SELECT 1 + 2", "+", "106"},
		{"SELECT min(x)", "min", "107"},
		{"SELECT s.nullif(1, 2)", "nullif", "108"},
	} {
		reading(t, path, func(e *Engine) {
			_, err := e.Parse(t.Context(), c.query)
			require(t, err)

			definition := e.Definition(c.name)
			listed := e.cached().macros.Load() != nil
			if isMacro := c.body != ""; !strings.Contains(definition, c.body) || listed != isMacro {
				t.Errorf("%s: got %q, want %q; the macros were listed: %v", c.query, definition, c.body, listed)
			}
		})
	}

	execute(t, path, "CREATE SCHEMA s.nested; CREATE MACRO s.nested.sum(x) AS 109")
	reading(t, path, func(e *Engine) {
		_, err := e.Parse(t.Context(), "SELECT s.nested.sum(x)")
		if err != nil || !strings.Contains(e.Definition("sum"), "109") {
			t.Errorf("a new macro in a nested schema is missed: %v", err)
		}
	})
}

func TestABorrowedDatabaseShowsItsTemporaryMacros(t *testing.T) {
	pool, err := sql.Open("duckdb", "")
	require(t, err)
	defer pool.Close()
	pool.SetMaxOpenConns(1)

	e, err := Borrow(t.Context(), pool, duckdb.Config{})
	require(t, err)
	for _, c := range []struct{ statement, body string }{{"SELECT 1", ""}, {"CREATE TEMP MACRO sum(x) AS 101", "101"}} {
		_, err := pool.Exec(c.statement)
		require(t, err)
		view, err := e.View(t.Context())
		require(t, err)

		_, err = view.Parse(t.Context(), "SELECT sum(x)")
		if got := strings.TrimSpace(view.Definition("sum")); got != c.body || err != nil {
			t.Errorf("after %s: got %q and %v, want %q", c.statement, got, err, c.body)
		}
	}
}
