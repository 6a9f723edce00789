package filecache

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync/atomic"
	"time"

	"github.com/abmq/abmq/internal/input/paths"
)

// headersSize covers the three headers that start a database: the main one, and those of the last two checkpoints.
// Each of these two has a checksum and a counter, which every checkpoint raises.
const headersSize = 3 * 4096

// coarseTick is the longest step of a file system's clock, that of FAT.
const coarseTick = 2 * time.Second

// databaseFile is the file of an open database.
type databaseFile struct {
	path     string
	logs     []string
	writable bool
	closed   atomic.Bool
	// entry is where its facts are saved.
	entry entry
}

func newDatabaseFile(path string, writable bool) *databaseFile {
	if absolute, err := paths.Absolute(path); err == nil { // The program may change its working folder.
		path = absolute
	}

	resolved := paths.Resolve(path)
	logs := slices.Compact(paths.Logs(path))
	return &databaseFile{path: resolved, logs: logs, writable: writable, entry: entryOf(resolved)}
}

// token stands for one state of a database's files. A commit either adds to a write-ahead log or is a checkpoint,
// so it changes the token. So does putting another file in the database's place.
type token struct {
	digest [sha256.Size]byte
	// complete is false if some part could not be read. Such a token proves nothing to another process.
	complete bool
	// logged is true if a write-ahead log holds something.
	logged bool
}

// token returns the present one.
func (f *databaseFile) token() token {
	if f.closed.Load() {
		return token{}
	}

	headers := make([]byte, headersSize)
	readErr := paths.ReadStart(f.path, headers)
	stamp, statErr := StampOf(f.path)
	t := token{complete: readErr == nil && statErr == nil && !paths.Replaced(f.path, !f.writable)}

	state := fmt.Append(headers, stamp)
	for _, path := range f.logs {
		log, err := StampOf(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			t.complete = false
		}
		if log.Size > 0 {
			t.logged = true
			state = fmt.Append(state, log)
		}
	}

	t.digest = sha256.Sum256(state)
	return t
}

// canSave reports whether facts that were found under a token may be saved under it.
func (f *databaseFile) canSave(t token) bool {
	// A commit reaches the log before readers see it, so a writable database can lag behind a token that has a log.
	if !t.complete || (f.writable && t.logged) {
		return false
	}

	stamp, err := StampOf(f.path)
	return err == nil && !stamp.Racy() && f.token() == t
}

// Stamp is what the file system tells of a file, without opening it for reading.
type Stamp struct {
	Device, Inode uint64
	Size          int64
	// Modified and Changed are in nanoseconds since 1970. Programs can set the first, as cp -p does, but not the other.
	Modified, Changed int64
}

// Racy reports whether the file could be written again and keep its times. That is so where the file system's clock
// has whole seconds, until its next tick.
func (s Stamp) Racy() bool {
	changed := time.Unix(0, s.Changed)
	return changed.Nanosecond() == 0 && time.Since(changed).Abs() < coarseTick
}
