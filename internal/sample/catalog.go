package sample

import (
	"context"
	"encoding/json"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

const (
	// schema holds the samples and their catalog.
	schema = "abmq"
	// formatVersion 2 added the tables designs, joins and counts. A sample without a design is uniform.
	// Version 3 added the table states, and the tables of clusters.
	formatVersion = 3

	// These start the names of the tables of a sample: its rows, a scramble's index, and all clusters that a cluster
	// sample was drawn from. They keep those apart from the catalog's own tables.
	dataPrefix     = "rows_"
	indexPrefix    = "index_"
	clustersPrefix = "clusters_"
	// poolPrefix is that of a table that lasts only during a refresh.
	poolPrefix = "pool_"
)

// catalog keeps an entry for each sample. There is one kind for DuckDB files, and one for servers.
type catalog interface {
	// entries returns them in the order of their names, in a slice that is the caller's.
	entries(ctx context.Context) ([]entry, error)
	// newKey returns the Key for a new entry.
	newKey(name string) string
	// add stores an entry whose tables exist.
	add(ctx context.Context, tx backend.Tx, e entry) error
	// remove drops any entry of this name, with its tables.
	remove(ctx context.Context, tx backend.Tx, name string) error
	// supersede is remove for an entry whose successor has made its tables, and keeps those.
	supersede(ctx context.Context, tx backend.Tx, name string) error
}

// entry is a sample as a catalog holds it.
type entry struct {
	Name string `json:"name"`
	// Key follows the prefixes in the names of its tables.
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

// source is a table of a sample, with the state in which it was read.
type source struct {
	origin.State

	// table is nil if it has been dropped.
	table *algebra.Table
}

func newerFormatError(stored int) error {
	return fault.New(fault.ErrData,
		"the samples have format version %d, and this abmq reads up to version %d: upgrade abmq", stored, formatVersion)
}
