package sample

import (
	"context"
	"encoding/json"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

const (
	// schema holds the samples and their catalog.
	schema = "abmq"
	// formatVersion 2 added the tables designs, joins and counts. A sample without a design is uniform.
	formatVersion = 2

	// dataPrefix starts the name of the table of a sample's rows, and indexPrefix that of a scramble's index.
	// They keep these apart from the catalog's own tables.
	dataPrefix  = "rows_"
	indexPrefix = "index_"
)

// catalog keeps an entry for each sample. There is one kind for DuckDB files, and one for servers.
type catalog interface {
	// entries returns them in the order of their names.
	entries(ctx context.Context) ([]entry, error)
	// newKey returns the Key for a new entry.
	newKey(name string) string
	// add stores an entry whose tables exist.
	add(ctx context.Context, tx backend.Tx, e entry) error
	// remove drops any entry of this name, with its tables.
	remove(ctx context.Context, tx backend.Tx, name string) error
}

// entry is a sample as a catalog holds it.
type entry struct {
	Name string `json:"name"`
	// Key follows dataPrefix and indexPrefix in the names of its tables.
	Key        string `json:"-"`
	Rows       int64  `json:"rows"`
	Population int64  `json:"population"`
	Seed       int64  `json:"seed"`
	// Record is the JSON of a record. It is empty for a sample of format version 1.
	Record json.RawMessage `json:"record"`
	// Sources holds the state in which the sampled table, and then each joined one, was read.
	Sources []source `json:"sources"`
}

// record is the stored form of how a sample was asked for and drawn.
type record struct {
	Spec   Spec          `json:"spec"`
	Design design.Design `json:"design"`
}

// source is the state of a table when a sample was drawn from it.
type source struct {
	Schema string `json:"schema"`
	Table  string `json:"table"`
	Rows   int64  `json:"rows"`
	// Storage is the engine's signature of where the rows lie. It is quick to read, but may change when no row does.
	Storage string `json:"storage"`
	// Content is a hash of all rows, which takes a scan.
	Content string `json:"content"`

	// table is nil if it has been dropped.
	table *algebra.Table
}

func newerFormatError(stored int) error {
	return fault.New(fault.ErrData,
		"the samples have format version %d, and this abmq reads up to version %d: upgrade abmq", stored, formatVersion)
}
