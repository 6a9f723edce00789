package backend_test

import (
	"bytes"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/paths"
)

// keptFile is a database file with a table t, and a cache folder of its own.
type keptFile struct {
	*testing.T
	path, folder string
	// scans counts the times that sum had to read the table.
	scans int
}

func newKeptFile(t *testing.T) *keptFile {
	f := &keptFile{T: t, path: filepath.Join(t.TempDir(), "a.duckdb"), folder: filepath.Join(t.TempDir(), "cache")}
	t.Setenv("ABMQ_CACHE", f.folder)
	f.change("CREATE TABLE t AS SELECT 1 AS x")
	return f
}

func (f *keptFile) open(writable bool) *backend.Engine {
	engine, err := backend.Open(f.Context(), f.path, duckdb.Config{Writable: writable})
	check(f, err)
	f.Cleanup(func() { _ = engine.Close() })
	return engine
}

// change writes to the file without abmq.
func (f *keptFile) change(statements string) {
	pool, err := sql.Open("duckdb", f.path)
	check(f, err)
	_, err = pool.Exec(statements)
	check(f, errors.Join(err, pool.Close()))
}

// expect checks the kept sum of t, and how often it has been computed so far.
func (f *keptFile) expect(engine *backend.Engine, sum, scans int) {
	f.Helper()
	got, err := backend.KeepOfRows(f.Context(), engine, "sum", func() (int, error) {
		f.scans++
		return scalar(f.T, engine, "SELECT sum(x)::INT FROM t"), nil
	})
	if err != nil || got != sum || f.scans != scans {
		f.Fatalf("got %d after %d scans and %v, want %d after %d", got, f.scans, err, sum, scans)
	}
}

// expectAnew is expect for an engine that is opened for it.
func (f *keptFile) expectAnew(sum, scans int) {
	f.Helper()
	engine := f.open(false)
	f.expect(engine, sum, scans)
	check(f, engine.Close())
}

func (f *keptFile) writeAside(engine *backend.Engine) {
	check(f, engine.Change(f.Context(), func(tx backend.Tx) error {
		return errors.Join(tx.Drop(f.Context(), "abmq", "s"), tx.Create(f.Context(), "abmq", "s", "FROM t"))
	}))
}

// saved returns the path of the one file in the cache.
func (f *keptFile) saved() string {
	files, err := filepath.Glob(filepath.Join(f.folder, "*"))
	if err != nil || len(files) != 1 {
		f.Fatalf("the cache has %v: %v", files, err)
	}
	return files[0]
}

func readFile(t *testing.T, path string) []byte {
	content, err := os.ReadFile(path)
	check(t, err)
	return content
}

func TestKeepLastsUntilTheFileIsWritten(t *testing.T) {
	f := newKeptFile(t)
	first := f.open(false)
	f.expect(first, 1, 1)
	f.expectAnew(1, 1) // The first has saved it without being closed.
	check(t, first.Close())

	f.change("SELECT 1")
	f.expectAnew(1, 1)
	f.change("UPDATE t SET x = 2")
	f.expectAnew(2, 2)

	for i := range 2 { // These reach only the log.
		f.change("PRAGMA disable_checkpoint_on_shutdown; UPDATE t SET x = x + 1")
		f.expectAnew(3+i, 3+i)
		f.expectAnew(3+i, 3+i)
	}
	check(t, os.Remove(f.path+".wal"))
	f.expectAnew(2, 5)
}

// The token rests on this, where the file system's times are too coarse to show a write.
func TestKeepCanCountOnEveryCheckpoint(t *testing.T) {
	f := newKeptFile(t)
	counter := func() uint64 {
		content := readFile(t, f.path)
		return max(binary.LittleEndian.Uint64(content[4096+8:]), binary.LittleEndian.Uint64(content[8192+8:]))
	}

	for _, statement := range []string{"UPDATE t SET x = 2", "ALTER TABLE t RENAME x TO y", "TRUNCATE t"} {
		before := counter()
		f.change(statement)
		if counter() <= before {
			t.Errorf("%s left the counter at %d", statement, before)
		}
	}
}

func TestKeepOfRowsOutlastsAWriteAside(t *testing.T) {
	f := newKeptFile(t)
	engine := f.open(true)
	f.expect(engine, 1, 1)
	f.writeAside(engine)
	f.expect(engine, 1, 1)
	check(t, engine.Close())
	f.expectAnew(1, 1)

	engine = f.open(true) // This one never asks for the fact.
	f.writeAside(engine)
	check(t, engine.Close())
	f.expectAnew(1, 1)
}

func TestKeepEndsWithEveryKindOfWrite(t *testing.T) {
	const update = "UPDATE t SET x = 2"
	for name, change := range map[string]func(*keptFile, *backend.Engine) error{
		"its own":        func(f *keptFile, e *backend.Engine) error { return write(f.T, e, update) },
		"another engine": func(f *keptFile, _ *backend.Engine) error { return write(f.T, f.open(true), update) },
		"past the engine": func(_ *keptFile, e *backend.Engine) error {
			_, err := e.DB.Exec(update)
			return err
		},
		"a change": func(f *keptFile, e *backend.Engine) error {
			return e.Change(f.Context(), func(tx backend.Tx) error {
				return errors.Join(tx.Drop(f.Context(), "main", "t"), tx.Create(f.Context(), "main", "t", "SELECT 2 x"))
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newKeptFile(t)
			engine := f.open(true)
			f.expect(engine, 1, 1)
			check(t, change(f, engine))
			f.writeAside(engine)
			f.expect(engine, 2, 2)
		})
	}
}

func TestKeepLeavesOutTemporaryTables(t *testing.T) {
	f := newKeptFile(t)
	engine := f.open(false)
	table := backend.Ident(engine.Session, "main", "brief")

	for want := range 2 {
		check(t, write(t, engine, fmt.Sprintf("CREATE OR REPLACE TABLE %s AS SELECT %d", table, want)))
		got, err := backend.KeepOfRows(t.Context(), engine, table, func() (int, error) {
			return scalar(t, engine, "FROM "+table), nil
		})
		if err != nil || got != want {
			t.Errorf("got %d and %v, want %d", got, err, want)
		}
	}
	if _, err := os.Stat(f.folder); err == nil {
		t.Error("something was saved")
	}
}

// An engine that is opened later shares the first one's instance of DuckDB, and so still reads the old file.
func TestKeepSavesNothingForAFileThatWasReplacedWhileOpen(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be replaced")
	}
	other := newKeptFile(t)
	other.change("UPDATE t SET x = 2")

	f := newKeptFile(t)
	first := f.open(false)
	check(t, os.Rename(other.path, f.path))
	f.expectAnew(1, 1)
	check(t, first.Close())
	f.expectAnew(2, 2)
}

func TestKeepPassesOverADamagedCache(t *testing.T) {
	foreign := newKeptFile(t)
	foreign.change("UPDATE t SET x = 7")
	foreign.expectAnew(7, 1)

	f := newKeptFile(t)
	f.expectAnew(1, 1)
	whole := readFile(t, f.saved())
	wrongValue := bytes.Clone(whole)
	wrongValue[len(whole)-5] = '9'

	for _, content := range [][]byte{nil, whole[:len(whole)-1], wrongValue, readFile(t, foreign.saved())} {
		check(t, os.WriteFile(f.saved(), content, 0o600))
		f.expectAnew(1, f.scans+1)
	}
	f.expectAnew(1, f.scans)

	if runtime.GOOS != "windows" { // Others could have written this one.
		check(t, os.Chmod(f.saved(), 0o666))
		f.expectAnew(1, f.scans+1)
	}
}

func TestKeepWorksWithoutACache(t *testing.T) {
	f := newKeptFile(t)
	t.Chdir(t.TempDir())
	for _, folder := range []string{"off", filepath.Join(f.path, "below a file")} {
		t.Setenv("ABMQ_CACHE", folder)
		f.expectAnew(1, f.scans+1)
		f.expectAnew(1, f.scans+1)
	}
	if _, err := os.Stat("off"); err == nil {
		t.Error("off was taken for a folder")
	}
}

func TestKeepFallsBackToAPrivateFolder(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the folders and their modes are those of Unix")
	}
	f := newKeptFile(t)
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	t.Setenv("ABMQ_CACHE", "")
	t.Setenv("HOME", f.path)
	t.Setenv("XDG_CACHE_HOME", f.path)

	f.expectAnew(1, 1)
	f.expectAnew(1, 1)

	check(t, os.Chmod(filepath.Join(temporary, fmt.Sprint("abmq-cache-", os.Geteuid())), 0o777))
	f.expectAnew(1, 2)
	f.expectAnew(1, 3)
}

func TestKeepBoundsItsFolderAndItsFiles(t *testing.T) {
	f := newKeptFile(t)
	check(t, os.Mkdir(f.folder, 0o700))
	for i := range 300 {
		check(t, os.WriteFile(filepath.Join(f.folder, fmt.Sprint(i, ".abmq-facts")), nil, 0o600))
	}
	check(t, os.WriteFile(filepath.Join(f.folder, "the user's own"), nil, 0o600))

	engine := f.open(false)
	f.expect(engine, 1, 1)
	for i := range 4 {
		_, err := backend.Keep(t.Context(), engine, fmt.Sprint(i), func() (string, error) {
			return strings.Repeat("x", 1<<20), nil
		})
		check(t, err)
	}
	f.expectAnew(1, 1)

	entries, err := os.ReadDir(f.folder)
	check(t, err)
	if len(entries) != 201 || entries[200].Name() != "the user's own" {
		t.Errorf("got %d files, want 200 and the user's own", len(entries))
	}
	for _, entry := range entries {
		if info, err := entry.Info(); err != nil || info.Size() > 2<<20 {
			t.Errorf("got %+v and %v", info, err)
		}
	}
}

func TestKeepServesConcurrentReaders(t *testing.T) {
	f := newKeptFile(t)
	engines := []*backend.Engine{f.open(false), f.open(false), f.open(false)}
	const keys = 20
	found := make([][keys]int, len(engines))

	var readers sync.WaitGroup
	for reader := range 4 * len(engines) {
		readers.Go(func() {
			e := reader % len(engines)
			for key := range keys {
				got, err := backend.Keep(t.Context(), engines[e], fmt.Sprint(key), func() (int, error) {
					found[e][key]++
					return key, nil
				})
				if err != nil || got != key || found[e][key] > 1 {
					t.Errorf("got %d and %v for %d, which was found %d times", got, err, key, found[e][key])
				}
			}
		})
	}
	readers.Wait()
	f.saved() // No draft is left.
}

// lockedVariable names the file that TestKeepLeavesTheLock, when it is run as another process, expects to be locked.
const lockedVariable = "ABMQ_TEST_LOCKED"

func TestKeepLeavesTheLock(t *testing.T) {
	if path := os.Getenv(lockedVariable); path != "" {
		if _, err := backend.Open(t.Context(), path, duckdb.Config{Writable: true}); !errors.Is(err, fault.ErrLocked) {
			t.Fatalf("another process got %v", err)
		}
		return
	}

	f := newKeptFile(t)
	expectLocked := func() {
		t.Helper()
		other := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		other.Env = append(os.Environ(), lockedVariable+"="+f.path)
		if output, err := other.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, output)
		}
	}

	engine := f.open(false)
	f.expect(engine, 1, 1)
	f.expectAnew(1, 1)
	paths.IsDatabase(f.path)
	expectLocked()
	check(t, engine.Close())

	pool, err := sql.Open("duckdb", f.path)
	check(t, err)
	if _, err := backend.Open(t.Context(), f.path, duckdb.Config{}); err == nil {
		t.Error("opened a file that the program is writing")
	}
	expectLocked()
	check(t, pool.Close())
}
