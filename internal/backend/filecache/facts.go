package filecache

import (
	"crypto/sha256"
	"slices"
	"sync"
)

// Scope says what a fact depends on.
type Scope uint8

const (
	// OfFile is a fact that any write may change.
	OfFile Scope = iota
	// OfRows is a fact that only a change to the rows of the user's tables may change.
	OfRows
)

// fact is a value under the digest of its key. Keys are often SQL, which need not be left lying on the disk.
type fact struct {
	key   [sha256.Size]byte
	scope Scope
	value []byte
}

// Facts is what is known of one state of a database. It is safe for concurrent use.
type Facts struct {
	// file is nil if the facts stay in memory.
	file  *databaseFile
	token token

	mu sync.Mutex
	// list has the oldest first.
	list []fact
}

// loadFacts returns the facts that were saved of the file in its present state, if any.
func loadFacts(file *databaseFile) *Facts {
	f := &Facts{file: file}
	if file == nil {
		return f
	}

	f.token = file.token()
	if f.token.complete {
		f.mergeSaved()
	}
	return f
}

// Load returns the value under a key. The caller must not change it.
func (f *Facts) Load(key string) ([]byte, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()

	i := f.index(sha256.Sum256([]byte(key)))
	if i < 0 {
		return nil, false
	}
	return f.list[i].value, true
}

// Store sets the value under a key. It saves it at once, unless the file has been written since these facts began.
func (f *Facts) Store(key string, scope Scope, value []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()

	added := fact{sha256.Sum256([]byte(key)), scope, value}
	if i := f.index(added.key); i >= 0 {
		f.list = slices.Delete(f.list, i, i+1)
	}
	f.list = append(f.list, added)
	f.save()
}

func (f *Facts) index(key [sha256.Size]byte) int {
	return slices.IndexFunc(f.list, func(known fact) bool { return known.key == key })
}

// merge adds those of some older facts that are new.
func (f *Facts) merge(older []fact) {
	known := make(map[[sha256.Size]byte]bool, len(f.list))
	for _, own := range f.list {
		known[own.key] = true
	}

	older = slices.DeleteFunc(older, func(other fact) bool { return known[other.key] })
	f.list = append(older, f.list...)
}

func (f *Facts) mergeSaved() {
	for _, content := range f.file.entry.read() {
		f.merge(decode(content, f.token))
	}
}

// ofRows returns a copy of the facts that have that scope.
func (f *Facts) ofRows() []fact {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(f.list), func(known fact) bool { return known.scope != OfRows })
}

// inherit takes over the facts OfRows from a state in which the user's tables had the same rows.
func (f *Facts) inherit(before *Facts) {
	inherited := before.ofRows()
	if len(inherited) == 0 {
		return
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	f.merge(inherited)
	f.save()
}

// worthCheckpoint reports whether a checkpoint would let facts be saved that are otherwise lost.
func (f *Facts) worthCheckpoint() bool {
	return f.token.complete && f.token.logged && len(f.file.entry.folders) > 0 && len(f.ofRows()) > 0
}

// save writes the facts, with those that other processes have saved meanwhile. If two do so at the same moment,
// the facts of one are lost, and found again later.
func (f *Facts) save() {
	if f.file == nil || len(f.file.entry.folders) == 0 || !f.file.canSave(f.token) {
		return
	}

	f.mergeSaved()
	f.list = trim(f.list)
	f.file.entry.write(encode(f.list, f.token))
}
