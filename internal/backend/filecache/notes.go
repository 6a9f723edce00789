package filecache

import (
	"crypto/sha256"
	"slices"
	"sync"
)

// maxNotes bounds those of one server. The oldest give way.
const maxNotes = 500

// Notes holds values about a server. No token tells when a server is written, so each value has to say itself for
// which state of the server it holds. It is safe for concurrent use.
type Notes struct {
	entry entry

	mu sync.Mutex
	// list has the oldest first. It serves the process even if nothing can be saved.
	list []fact
}

// OpenNotes returns those of the server at an address, which must have no secrets.
func OpenNotes(address string) *Notes { return &Notes{entry: entryOf(address)} }

// Load returns the value under a key. The caller must not change it.
func (n *Notes) Load(key string) ([]byte, bool) {
	n.mu.Lock()
	defer n.mu.Unlock()

	digest := sha256.Sum256([]byte(key))
	hasKey := func(f fact) bool { return f.key == digest }
	if i := slices.IndexFunc(n.list, hasKey); i >= 0 {
		return n.list[i].value, true
	}

	saved := n.saved()
	if i := slices.IndexFunc(saved, hasKey); i >= 0 {
		return saved[i].value, true
	}
	return nil, false
}

// Store sets the value under a key, for this process and for later ones.
func (n *Notes) Store(key string, value []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()

	note := fact{key: sha256.Sum256([]byte(key)), value: value}
	n.list = withNote(n.list, note)
	n.entry.write(encode(trim(withNote(n.saved(), note)), token{}))
}

// saved returns the notes on disk, from the first folder that has any.
func (n *Notes) saved() []fact {
	for _, content := range n.entry.read() {
		if notes := decode(content, token{}); len(notes) > 0 {
			return notes
		}
	}
	return nil
}

// withNote adds a note in the place of any with its key.
func withNote(notes []fact, note fact) []fact {
	notes = slices.DeleteFunc(notes, func(other fact) bool { return other.key == note.key })
	notes = append(notes, note)
	return notes[max(len(notes)-maxNotes, 0):]
}
