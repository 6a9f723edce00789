package filecache

import (
	"sync"

	"github.com/abmq/abmq/internal/input/paths"
)

// Cache holds the facts about one open database. It is safe for concurrent use.
type Cache struct {
	// file is nil if the database has none that abmq may read.
	file *databaseFile
	// writer is held during a write. All that have one file open share it, since they share an instance of DuckDB.
	writer *sync.Mutex

	mu       sync.Mutex
	releases []func()
	facts    *Facts
	// writing is true from BeginWrite to EndWrite, and rowsChanged once that write has called ChangeRows.
	writing, rowsChanged bool
}

// writers holds the writer of each file by its path.
var writers sync.Map

// InMemory returns a cache whose facts end with the process.
func InMemory() *Cache { return &Cache{writer: &sync.Mutex{}} }

// Open returns the cache of the database at path, or one in memory if that is empty. Call it just before DuckDB
// opens the file, and Close after DuckDB has closed it. The other methods rely on DuckDB's lock in between.
func Open(path string, writable bool) *Cache {
	c := InMemory()
	if path == "" {
		return c
	}

	c.file = newDatabaseFile(path, writable)
	c.releases = []func(){paths.Hold(c.file.path)}
	if writable {
		shared, _ := writers.LoadOrStore(c.file.path, c.writer)
		c.writer = shared.(*sync.Mutex)
	}
	return c
}

// Facts returns those of the database as it is now. They are other ones after a write, also after one by another
// user of the same instance of DuckDB.
func (c *Cache) Facts() *Facts {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.current()
}

func (c *Cache) current() *Facts {
	switch {
	case c.facts == nil:
		if c.file != nil { // DuckDB may have created it since Open.
			c.releases = append(c.releases, paths.Hold(c.file.path))
		}
		c.facts = loadFacts(c.file)
	case c.writableFile() && !c.writing && c.file.token() != c.facts.token:
		c.facts = loadFacts(c.file)
	}
	return c.facts
}

func (c *Cache) writableFile() bool { return c.file != nil && c.file.writable }

// BeginWrite waits for other writes to end. EndWrite must follow, whether or not the write succeeds.
func (c *Cache) BeginWrite() {
	c.writer.Lock()
	c.mu.Lock()
	defer c.mu.Unlock()

	c.current() // If someone else has written, their changes must not pass for a part of this write.
	c.writing = true
	c.rowsChanged = false
}

// ChangeRows notes that the write under way may change the rows of the user's tables.
func (c *Cache) ChangeRows() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rowsChanged = true
}

// EndWrite starts new Facts. They inherit those OfRows, unless the write has called ChangeRows.
func (c *Cache) EndWrite() {
	defer c.writer.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()

	c.writing = false
	if c.file != nil && !c.file.writable { // The write was to a temporary table.
		return
	}

	before := c.facts
	c.facts = loadFacts(c.file)
	if !c.rowsChanged {
		c.facts.inherit(before)
	}
}

// Flush saves the facts of a writable file that is about to be closed. DuckDB would checkpoint it on closing, which
// changes the token after the lock is gone. So Flush calls checkpoint first, if there is anything to save.
func (c *Cache) Flush(checkpoint func()) {
	if !c.writableFile() || !c.Facts().worthCheckpoint() {
		return
	}

	c.BeginWrite()
	defer c.EndWrite()
	checkpoint()
}

// Close lets go of the file. Nothing is saved afterwards.
func (c *Cache) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()

	if c.file != nil {
		c.file.closed.Store(true)
	}
	for _, release := range c.releases {
		release()
	}
	c.releases = nil
}
