package origin_test

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/abmq/abmq/internal/sample/origin"
)

// writeFile runs statements on a file. If crash is true, it leaves the database open, so that its log stays.
func writeFile(path, statements string, crash bool) error {
	pool, err := sql.Open("duckdb", path)
	if err != nil {
		return err
	}

	_, err = pool.Exec(statements)
	if crash {
		return err
	}
	return errors.Join(err, pool.Close())
}

// TestWriterProcess is the other process of writesTrial.run.
func TestWriterProcess(t *testing.T) {
	path := os.Getenv("ABMQ_TEST_PATH")
	if path == "" {
		t.Skip("another test starts it")
	}
	succeed(t, writeFile(path, os.Getenv("ABMQ_TEST_SQL"), os.Getenv("ABMQ_TEST_CRASH") == "true"))
}

// tableModel is what the table t should hold: two columns of numbers, of which the second is 0, and one of text.
type tableModel struct {
	// values are those of the first column, in order.
	values []int
	// first and second are the names of the columns of numbers.
	first, second string
	collated      bool
}

func (m tableModel) clone() tableModel {
	m.values = slices.Clone(m.values)
	return m
}

// since returns the verdict for a sample that was drawn from an earlier table.
func (m tableModel) since(then tableModel) string {
	old := len(then.values)
	switch {
	case m.first != then.first || m.collated != then.collated || len(m.values) < old:
		return "stale"
	case !maps.Equal(frequencies(m.values[:old]), frequencies(then.values)):
		return "stale"
	case len(m.values) > old:
		return fmt.Sprint("+", len(m.values)-old)
	}
	return "fresh"
}

func frequencies(values []int) map[int]int {
	counts := map[int]int{}
	for _, v := range values {
		counts[v]++
	}
	return counts
}

// add appends rows to the model, and returns their SELECT. Those of one size differ in just one value.
func (m *tableModel) add(rows, odd int) string {
	for i := range rows {
		m.values = append(m.values, i%100)
	}
	m.values[len(m.values)-1-rows/3] = odd
	return fmt.Sprintf("SELECT if(i = %d, %d, i %% 100) AS %s, 0::BIGINT AS %s, 'x' AS s FROM range(%d) r(i)",
		rows-1-rows/3, odd, m.first, m.second, rows)
}

// change applies a random write to the model, and returns its SQL.
func (m *tableModel) change(random *rand.Rand, rows int) string {
	value := random.IntN(100)
	switch random.IntN(12) {
	case 0, 1, 2:
		return "INSERT INTO t " + m.add(1+random.IntN(rows), value)
	case 3:
		for i := range m.values {
			if m.values[i] == value {
				m.values[i] = 50
			}
		}
		return fmt.Sprintf("UPDATE t SET %[1]s = 50 WHERE %[1]s = %d", m.first, value)
	case 4:
		m.values = slices.DeleteFunc(m.values, func(v int) bool { return v >= value })
		return fmt.Sprintf("DELETE FROM t WHERE %s >= %d", m.first, value)
	case 5:
		m.values = nil
		return "TRUNCATE t; CHECKPOINT; INSERT INTO t " + m.add(rows, value%2)
	case 6:
		m.values = nil
		m.collated = false
		return "CREATE OR REPLACE TABLE t AS " + m.add(rows, value%2)
	case 7:
		m.first, m.second = m.second, m.first
		return "ALTER TABLE t RENAME a TO c; ALTER TABLE t RENAME b TO a; ALTER TABLE t RENAME c TO b"
	case 8:
		m.collated = !m.collated
		if m.collated {
			return "ALTER TABLE t ALTER s TYPE VARCHAR COLLATE NOCASE"
		}
		return "ALTER TABLE t ALTER s TYPE VARCHAR"
	case 9:
		return "BEGIN; INSERT INTO t FROM t; UPDATE t SET a = 1; ROLLBACK"
	case 10:
		return "CHECKPOINT"
	}
	return fmt.Sprintf("CREATE OR REPLACE TABLE other AS FROM range(%d)", rows)
}

// writesTrial follows a file through random writes.
type writesTrial struct {
	*testing.T
	path    string
	model   tableModel
	history []string

	// drawn holds the last few states that were recorded, and drawnFrom the table at each.
	drawn     []origin.State
	drawnFrom []tableModel

	backup      string
	backupModel tableModel
}

// run has another process write to the file.
func (w *writesTrial) run(statements string, crash bool) {
	w.history = append(w.history, fmt.Sprintf("%s (crash: %t)", statements, crash))
	writer := exec.Command(os.Args[0], "-test.run=^TestWriterProcess$")
	writer.Env = append(os.Environ(),
		"ABMQ_TEST_PATH="+w.path, "ABMQ_TEST_SQL="+statements, fmt.Sprint("ABMQ_TEST_CRASH=", crash))
	if output, err := writer.CombinedOutput(); err != nil {
		w.Fatalf("%s: %v: %s", statements, err, output)
	}
}

// copyDatabase overwrites a database and its log in place. A file that was there keeps its time.
func (w *writesTrial) copyDatabase(from, to string) {
	w.history = append(w.history, "copy "+from+" to "+to)
	for _, suffix := range []string{"", ".wal"} {
		content, err := os.ReadFile(from + suffix)
		if errors.Is(err, fs.ErrNotExist) {
			succeed(w.T, os.RemoveAll(to+suffix))
			continue
		}

		before, missing := os.Stat(to + suffix)
		succeed(w.T, errors.Join(err, os.WriteFile(to+suffix, content, 0o600)))
		if missing == nil {
			succeed(w.T, os.Chtimes(to+suffix, time.Time{}, before.ModTime()))
		}
	}
}

func (w *writesTrial) draw() {
	w.history = append(w.history, "draw")
	d := openTracked(w.T, w.path, true)
	defer d.close()

	const earlier = 2
	from := max(0, len(w.drawn)-earlier)
	w.drawn = append(w.drawn[from:], d.record())
	w.drawnFrom = append(w.drawnFrom[from:], w.model.clone())
	w.check(d)
	d.writeAside()
}

// check compares the table with each recorded state, and the new rows with the model's.
func (w *writesTrial) check(d tracked) {
	for i, then := range w.drawn {
		change := d.compare(then, origin.Quick)
		got, want := verdict(change), w.model.since(w.drawnFrom[i])

		if change.Appended > 0 && got == want {
			got = d.text("SELECT list(" + w.model.first + " ORDER BY " + origin.RowColumn + ")::VARCHAR FROM " +
				change.NewRows)
			want = strings.ReplaceAll(fmt.Sprint(w.model.values[then.Rows:]), " ", ", ")
		}
		if got != want {
			w.Fatalf("state %d: got %.80s, want %.80s, after\n%s", i, got, want, strings.Join(w.history, "\n"))
		}
	}
}

func (w *writesTrial) step(random *rand.Rand, rows int) {
	switch random.IntN(10) {
	case 0, 1:
		w.draw()
	case 2:
		w.copyDatabase(w.backup, w.path)
		w.model = w.backupModel.clone()
	case 3: // Go on in a copy.
		w.backup, w.path = w.path, filepath.Join(w.TempDir(), "a.duckdb")
		w.backupModel = w.model.clone()
		w.copyDatabase(w.backup, w.path)
	default:
		w.run(w.model.change(random, rows), random.IntN(2) == 0)
	}

	d := openTracked(w.T, w.path, false)
	defer d.close()
	w.check(d)
}

func tryRandomWrites(t *testing.T, seed uint64, steps, rows int) {
	t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
		t.Parallel()
		folder := t.TempDir()
		w := &writesTrial{T: t, path: filepath.Join(folder, "a.duckdb"), backup: filepath.Join(folder, "b.duckdb")}
		w.model = tableModel{first: "a", second: "b"}
		w.run("CREATE TABLE t AS "+w.model.add(rows, 0), false)
		w.draw()
		w.copyDatabase(w.path, w.backup)
		w.backupModel = w.model.clone()

		random := rand.New(rand.NewPCG(seed, 0))
		for range steps {
			w.step(random, rows)
		}
	})
}

func TestRandomWritesOfOtherProcesses(t *testing.T) {
	for seed := range uint64(2) {
		tryRandomWrites(t, seed, 10, 5000)
	}
}

// The larger tables have several row groups, which a checkpoint merges or drops.
func TestLongRandomWritesOfOtherProcesses(t *testing.T) {
	for seed := range uint64(8) {
		tryRandomWrites(t, 100+seed, 50, []int{5000, 260_000}[seed%2])
	}
}
