package abmq

import (
	"context"

	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/input/ingest"
)

// LoadSpec says which files become a table, and how to read them.
type LoadSpec struct {
	// Table defaults to the first file's name without its extensions.
	Table string
	// Files are paths or globs of CSV, TSV, Parquet, JSON or xlsx files, or folders of Parquet files.
	Files []string
	// Replace allows an existing table to be replaced.
	Replace bool
	// Temporary keeps the table in memory until Close. It works on a read-only database.
	Temporary bool
	// These settle what a file leaves ambiguous. They are detected when empty.
	Encoding, Delimiter, Decimal, DateFormat, Sheet string
	// InPlace makes a view of Parquet files, and copies nothing. Files that arrive later in a folder, or that match
	// a glob, become part of it.
	InPlace bool
}

// Loaded describes a loaded table.
type Loaded struct {
	Table string
	Rows  int64
	// Notes tell how the files were read, where that is not obvious.
	Notes []string
}

// Load makes one table of the files. A failure leaves nothing behind.
func (db *DB) Load(ctx context.Context, spec LoadSpec) (Loaded, error) {
	current, err := db.database.Current(ctx)
	if err != nil {
		return Loaded{}, err
	}

	loaded, err := current.Load(ctx, database.LoadSpec{
		Table:     spec.Table,
		Files:     spec.Files,
		Replace:   spec.Replace,
		Temporary: spec.Temporary,
		InPlace:   spec.InPlace,
		Reading: ingest.Options{
			Encoding:   spec.Encoding,
			Delimiter:  spec.Delimiter,
			Decimal:    spec.Decimal,
			DateFormat: spec.DateFormat,
			Sheet:      spec.Sheet,
		},
	})
	return Loaded(loaded), err
}

// GenerateTPCH creates the eight TPC-H tables. Scale factor 1 has six million rows of lineitem.
func (db *DB) GenerateTPCH(ctx context.Context, scale float64) error {
	current, err := db.database.Current(ctx)
	if err != nil {
		return err
	}
	return current.GenerateTPCH(ctx, scale)
}
