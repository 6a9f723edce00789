package conformance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/output/plain"
)

// live is a table on the server, called live, which other sessions change while abmq has it open.
type live struct {
	*testing.T
	db *abmq.DB
}

// series returns the server's SQL for a table of the integers i from first up to, but without, end.
func series(first, end int) string {
	if onSpark {
		return fmt.Sprintf("range(%d, %d, 1, 2) AS r(i)", first, end)
	}
	return fmt.Sprintf("generate_series(%d::bigint, %d) AS r(i)", first, end-1)
}

// liveRows returns a query of rows for the table, with these values of id.
func liveRows(first, end int) string {
	return "SELECT i AS id, i % 100 AS a, 1000 + i % 100 AS b FROM " + series(first, end)
}

// newLive makes the table of a query's rows, and some samples of it, until the test ends.
func newLive(t *testing.T, rows string, specs ...abmq.SampleSpec) live {
	t.Helper()
	needServer(t)
	options := "WITH (autovacuum_enabled = off)" // It could change the signature at any time.
	if onSpark {
		options = ""
	}
	execute(t, "CREATE TABLE live "+options+" AS "+rows)
	l := live{t, open(t, address, abmq.Writable())}

	t.Cleanup(func() {
		ctx := context.Background()
		samples, err := l.db.Samples(ctx)
		for _, s := range samples {
			err = errors.Join(err, l.db.DropSample(ctx, s.Name))
		}
		if err != nil {
			t.Error(err)
		}
		execute(t, "DROP TABLE live")
	})

	for _, spec := range specs {
		l.create(spec)
	}
	return l
}

func (l live) create(spec abmq.SampleSpec) abmq.Sample {
	l.Helper()
	spec.Table = "live"
	s, err := l.db.CreateSample(l.Context(), spec)
	if err != nil {
		l.Fatal(err)
	}
	return s
}

func (l live) refresh(name string) abmq.Sample {
	l.Helper()
	s, err := l.db.RefreshSample(l.Context(), name)
	if err != nil {
		l.Fatal(err)
	}
	return s
}

// anew returns the table as another process would see it.
func (l live) anew() live { return live{l.T, open(l.T, address)} }

// number returns a cell's value, whether it is estimated or not.
func number(v abmq.Value) float64 {
	if v.Estimate != nil && v.Estimate.Value != nil {
		return *v.Estimate.Value
	}
	return plain.Float(v.Plain)
}

const meanOfA = "SELECT count(*), avg(a) FROM live"

// wantRows fails unless a query is estimated, from a sample that stands for this many rows.
func (l live) wantRows(rows int) {
	l.Helper()
	res := query(l, l.db, meanOfA)
	got := number(res.Rows[0].Values[0])
	if res.Method != abmq.Analytic || !near(got, float64(rows), 1e-9) {
		l.Errorf("got %v rows by the method %s, with %v, want an estimate of %d", got, res.Method, res.Warnings, rows)
	}
}

// wantStale fails unless a query is answered exactly, for a reason that has some text in it.
func (l live) wantStale(reason string) {
	l.Helper()
	res := query(l, l.db, "SELECT avg(id) FROM live")
	givesReason := func(w abmq.Warning) bool { return w.Code == "stale_sample" && strings.Contains(w.Message, reason) }
	if res.Method != abmq.Exact || !slices.ContainsFunc(res.Warnings, givesReason) {
		l.Errorf("got the method %s with %v, want a stale sample because of %q", res.Method, res.Warnings, reason)
	}
}

// spy calls see after each statement that some work sends to the table.
func spy(see func(sql string), work func()) {
	afterStatement.Store(new(func(sql string) {
		if strings.Contains(sql, `"live"`) || strings.Contains(sql, "`live`") {
			see(sql)
		}
	}))
	defer afterStatement.Store(nil)
	work()
}

func hashesRows(sql string) bool {
	return strings.Contains(sql, "sum(") && (strings.Contains(sql, "hashtext") || strings.Contains(sql, "xxhash64"))
}

// wantHashes fails unless some work hashes the table's rows this many times.
func (l live) wantHashes(want int, work func()) {
	l.Helper()
	got := 0
	spy(func(sql string) {
		if hashesRows(sql) {
			got++
		}
	}, work)
	if got != want {
		l.Errorf("the table was hashed %d times, want %d", got, want)
	}
}

// session returns a function that runs statements on one connection to PostgreSQL, as an application would. Unlike
// execute, it does not have the server publish its counts at once.
func session(t *testing.T) func(statements ...string) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) })

	return func(statements ...string) {
		t.Helper()
		for _, statement := range statements {
			if _, err := conn.Exec(t.Context(), statement); err != nil {
				t.Fatal(err)
			}
		}
	}
}

// publish makes a session publish its counts before it answers.
const publish = "SELECT pg_stat_force_next_flush()"

// manyRows is enough for most pages of the table to escape the probe.
const manyRows = 100_000

var (
	withoutKey = abmq.SampleSpec{Name: "plain", Rows: 1000}
	withKey    = abmq.SampleSpec{Name: "keyed", Rows: 1000, AppendKey: "ID"}
)

func TestTableIsReadOnlyOnceItHasChanged(t *testing.T) {
	l := newLive(t, liveRows(0, 5000), withoutKey)
	spy(func(sql string) { t.Errorf("an unchanged table was read by %s", sql) }, func() { l.wantRows(5000) })

	execute(t, "INSERT INTO live "+liveRows(5000, 5010))
	l.wantStale("--append-key")
}

func TestEveryKindOfWriteIsNoticed(t *testing.T) {
	needPostgres(t)
	for name, write := range map[string]string{
		"update": "UPDATE live SET a = a + 1 WHERE id = 77",
		"delete": "DELETE FROM live WHERE id = 77",
		"reload": "TRUNCATE live; INSERT INTO live " + liveRows(1, 2001),
		"swapped names": "ALTER TABLE live RENAME a TO c; ALTER TABLE live RENAME b TO a; " +
			"ALTER TABLE live RENAME c TO b",
		"rewritten column":    "ALTER TABLE live ALTER a TYPE bigint USING a + 1",
		"replaced column":     "ALTER TABLE live DROP b; ALTER TABLE live ADD b bigint DEFAULT 1",
		"added column":        "ALTER TABLE live ADD c int",
		"other type":          "ALTER TABLE live ALTER id TYPE int",
		"late row":            "INSERT INTO live " + liveRows(1999, 2010),
		"row without a key":   "INSERT INTO live VALUES (NULL, 1, 1), (2000, 1, 1)",
		"update after append": "INSERT INTO live " + liveRows(2000, 2010) + "; UPDATE live SET a = 0 WHERE id = 77",
	} {
		t.Run(name, func(t *testing.T) {
			l := newLive(t, liveRows(0, 2000), withoutKey, withKey)
			l.wantRows(2000)
			session(t)(write) // The server has not counted it yet.
			l.wantStale("")
		})
	}
}

func TestRenamedLabelIsNoticed(t *testing.T) {
	needPostgres(t)
	execute(t, "CREATE TYPE mood AS ENUM ('sad', 'glad')")
	t.Cleanup(func() { execute(t, "DROP TYPE mood") })

	l := newLive(t, "SELECT *, 'sad'::mood FROM ("+liveRows(0, 2000)+") AS r", withoutKey)
	execute(t, "ALTER TYPE mood RENAME VALUE 'sad' TO 'calm'")
	l.wantStale("changed")
}

func TestResetCountsBringNoSignatureBack(t *testing.T) {
	needPostgres(t)
	l := newLive(t, liveRows(0, manyRows))

	for i, reset := range []string{"pg_stat_reset()", "pg_stat_reset_single_table_counters('live'::regclass)"} {
		execute(t, "SELECT "+reset)
		l.create(abmq.SampleSpec{Name: fmt.Sprint("s", i), Rows: 1000})
		l.wantRows(manyRows)

		execute(t, fmt.Sprintf("DELETE FROM live WHERE id = %d", 5000+i), "SELECT "+reset)
		l.wantStale("deleted")
		execute(t, "INSERT INTO live VALUES (-1, 0, 0)")
	}
}

func TestCommitOfRunningProcedureIsNoticed(t *testing.T) {
	needPostgres(t)
	for name, script := range map[string]string{
		"one row, in a DO block": "DO $$ BEGIN DELETE FROM live WHERE id = 5000; COMMIT; PERFORM pg_sleep(60); END $$",
		"many, in one message":   "BEGIN; DELETE FROM live WHERE id % 20 = 0; COMMIT; SELECT pg_sleep(60)",
	} {
		t.Run(name, func(t *testing.T) {
			l := newLive(t, liveRows(0, manyRows), withoutKey)
			conn, err := pgx.Connect(t.Context(), address)
			if err != nil {
				t.Fatal(err)
			}
			ended := make(chan struct{})
			go func() {
				defer close(ended)
				_, _ = conn.Exec(context.Background(), script) // It is cancelled.
			}()

			eventually(t, "the rows are deleted", func() bool {
				left := query(t, l.db, "SELECT count(*) FROM live", abmq.WithMethod(abmq.Exact))
				return number(left.Rows[0].Values[0]) < manyRows
			})
			l.wantStale("deleted")

			execute(t, fmt.Sprintf("SELECT pg_terminate_backend(%d)", conn.PgConn().PID()))
			<-ended
		})
	}
}

func TestHarmlessWriteIsVerifiedOnce(t *testing.T) {
	needPostgres(t)
	l := newLive(t, liveRows(0, 5000), withoutKey, abmq.SampleSpec{Rows: 500})
	other := session(t)

	other("BEGIN", "INSERT INTO live "+liveRows(5000, 6000), "ROLLBACK", publish)
	l.wantHashes(1, func() {
		l.wantRows(5000)
		l.wantRows(5000)
		l.anew().wantRows(5000)
	})

	other("VACUUM FULL live", publish)
	t.Setenv("ABMQ_CACHE", "off")
	l = l.anew()
	l.wantHashes(1, func() {
		l.wantRows(5000)
		l.wantRows(5000)
	})

	other("CREATE TABLE elsewhere AS SELECT 1 AS x", "DROP TABLE elsewhere")
	l.wantHashes(0, func() { l.wantRows(5000) })
}

func TestGuaranteeAndRefreshTrustNoCounts(t *testing.T) {
	needPostgres(t)
	l := newLive(t, liveRows(0, manyRows), withoutKey, abmq.SampleSpec{Scramble: true})
	guarantee := func() (*abmq.Result, error) {
		return l.db.Query(t.Context(), "SELECT avg(a) FROM live", abmq.WithMethod(abmq.Guaranteed))
	}
	if _, err := guarantee(); err != nil {
		t.Fatal(err)
	}

	// The server never counts this write, and the probe does not read its page.
	session(t)("SET track_counts = off", "DELETE FROM live WHERE id = 5000")
	l.wantRows(manyRows)

	if res, err := guarantee(); err == nil && res.Method == abmq.Guaranteed {
		t.Error("a changed table's scramble gave a guarantee")
	}
	if _, err := open(t, "").PullSample(t.Context(), l.db, abmq.PullSpec{Sample: withoutKey.Name}); err == nil {
		t.Error("a stale sample was pulled")
	}
	if s := l.refresh(withoutKey.Name); s.Population != manyRows-1 {
		t.Errorf("a refresh gave %+v", s)
	}
}

func TestSampleOfTheLastReleaseStaysInUse(t *testing.T) {
	needPostgres(t)
	l := newLive(t, liveRows(0, 5000), withoutKey)

	// That release's Content was this sum, and its Storage an MD5 hash.
	const content = `SELECT sum(hashtextextended(ROW(id, a, b)::text, 0)::numeric + 2::numeric ^ 63)::numeric(38)::text
		FROM live`
	sources, err := json.Marshal([]map[string]any{{
		"schema": "public", "table": "live", "rows": 5000,
		"storage": "0cc175b9c0f1b6a831c399e269772661", "content": serverText(t, content),
	}})
	if err != nil {
		t.Fatal(err)
	}
	entry := serverText(t, `SELECT tablename::text FROM pg_tables WHERE schemaname = 'abmq' AND tablename ~ '^entry_'`)
	execute(t, fmt.Sprintf(`UPDATE abmq.%s SET entry = entry::jsonb || '{"version": 2, "sources": %s}'`, entry, sources))

	t.Setenv("ABMQ_CACHE", t.TempDir())
	l.wantHashes(1, func() {
		l.anew().wantRows(5000)
		l.anew().wantRows(5000)
	})

	execute(t, "ALTER TABLE live RENAME a TO c", "ALTER TABLE live RENAME b TO a", "ALTER TABLE live RENAME c TO b")
	l.anew().wantStale("columns")
}

// serverText returns the one value of a query in the server's own SQL.
func serverText(t *testing.T, sql string) string {
	t.Helper()
	cursor, err := direct(t).Query(t.Context(), dialect.Statement{SQL: sql, Types: []string{"VARCHAR"}})
	if err != nil {
		t.Fatal(err)
	}
	defer cursor.Close()

	row := make([]any, 1)
	if err := cursor.Next(row); err != nil {
		t.Fatal(err)
	}
	text := row[0].(string)
	for cursor.Next(row) == nil { // Closing it earlier would cancel the query.
		continue
	}
	return text
}
