package filecache

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/duckdb/duckdb-go/v2/mapping"
)

// Variable is the environment variable that names the cache's folder, or is "off".
const Variable = "ABMQ_CACHE"

const (
	// marker is in the name of every file of the cache. Pruning leaves all others alone.
	marker = ".abmq-facts"
	// maxFiles is how many databases a folder has facts of.
	maxFiles = 200
	// touchAfter is the age at which reading a file renews its time, so that pruning spares those in use.
	touchAfter = time.Hour
)

// folder is a place for the cache.
type folder struct {
	path string
	// exposed is true if another user could have made it.
	exposed bool
}

// folders returns the places for the cache, the best first.
func folders() []folder {
	chosen := os.Getenv(Variable)
	if strings.EqualFold(chosen, "off") {
		return nil
	}
	if chosen != "" {
		absolute, err := filepath.Abs(chosen)
		if err != nil {
			return nil
		}
		return []folder{{path: absolute}}
	}

	fallback := folder{path: filepath.Join(os.TempDir(), fmt.Sprint("abmq-cache-", os.Geteuid())), exposed: true}
	home, err := os.UserCacheDir()
	if err != nil {
		return []folder{fallback}
	}
	return []folder{{path: filepath.Join(home, "abmq")}, fallback}
}

func (f folder) trusted() bool {
	if !f.exposed {
		return true
	}
	info, err := os.Lstat(f.path)
	return err == nil && info.IsDir() && isPrivate(info)
}

// read returns the content of a file, if only this user can have written it.
func (f folder) read(name string) ([]byte, bool) {
	path := filepath.Join(f.path, name)
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() || !isPrivate(info) || info.Size() > maxFileSize || !f.trusted() {
		return nil, false
	}

	if time.Since(info.ModTime()) > touchAfter {
		_ = os.Chtimes(path, time.Time{}, time.Now()) // At worst it is pruned early.
	}
	content, err := os.ReadFile(path)
	return content, err == nil
}

// write replaces a file in one step, so that a reader sees the old content or the new. It reports whether it did.
func (f folder) write(name string, content []byte) bool {
	if os.MkdirAll(f.path, 0o700) != nil || !f.trusted() {
		return false
	}

	path := filepath.Join(f.path, name)
	if _, err := os.Lstat(path); err != nil {
		f.prune()
	}

	draft, err := os.CreateTemp(f.path, name+".*")
	if err != nil {
		return false
	}
	_, err = draft.Write(content)
	if errors.Join(err, draft.Close()) != nil || os.Rename(draft.Name(), path) != nil {
		_ = os.Remove(draft.Name()) // Otherwise pruning will.
		return false
	}
	return true
}

// prune makes room for one more file, by removing those that were used longest ago.
func (f folder) prune() {
	entries, _ := os.ReadDir(f.path) // Those before an error are still of use.

	var files []fs.FileInfo
	for _, e := range entries {
		if !strings.Contains(e.Name(), marker) {
			continue
		}
		if info, err := e.Info(); err == nil {
			files = append(files, info)
		}
	}
	if len(files) < maxFiles {
		return
	}

	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for _, old := range files[maxFiles-1:] {
		_ = os.Remove(filepath.Join(f.path, old.Name())) // Another process may have been first.
	}
}

// entry is the file that holds one database's facts.
type entry struct {
	name string
	// folders is empty if the cache is off.
	folders []folder
}

// entryOf returns that of the database at a resolved path. Another version of DuckDB may hash and describe tables in
// another way, so it has another entry.
func entryOf(database string) entry {
	digest := sha256.Sum256(fmt.Appendf(nil, "%d %s %s", layout, mapping.LibraryVersion(), database))
	return entry{name: fmt.Sprintf("%x%s", digest[:16], marker), folders: folders()}
}

// read returns the file's content in each folder that has it.
func (e entry) read() (contents [][]byte) {
	for _, f := range e.folders {
		if content, ok := f.read(e.name); ok {
			contents = append(contents, content)
		}
	}
	return contents
}

// write saves the file in the first folder that takes it.
func (e entry) write(content []byte) {
	for _, f := range e.folders {
		if f.write(e.name, content) {
			return
		}
	}
}
