package abmq

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"

	"github.com/abmq/abmq/internal/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/ingest"
)

// LoadSpec says which files become a table, and how to read them.
type LoadSpec struct {
	// Table defaults to the first file's name without its extensions.
	Table string
	// Files are paths or globs of CSV, TSV, Parquet, JSON or xlsx files.
	Files []string
	// Replace allows an existing table to be replaced.
	Replace bool
	// Temporary keeps the table in memory until Close. It works on a read-only database.
	Temporary bool
	// These settle what a file leaves ambiguous. They are detected when empty.
	Encoding, Delimiter, Decimal, DateFormat, Sheet string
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
	if len(spec.Files) == 0 {
		return Loaded{}, fault.New(fault.ErrOption, "there is nothing to load: name at least one file")
	}
	database := db.engine.Session
	if !spec.Temporary {
		if err := db.engine.CheckWritable(); err != nil {
			return Loaded{}, err
		}
		database = db.engine.Database
	}
	out := Loaded{Table: cmp.Or(spec.Table, ingest.TableName(spec.Files[0]))}
	target := backend.Ident(database, "main", out.Table)
	err := db.engine.Write(ctx, func(tx *sql.Tx) error {
		existing, err := db.engine.Lookup(ctx, []string{out.Table}, nil)
		if err != nil {
			return err
		}
		if existing != nil && existing.Database != database {
			return fault.New(fault.ErrData, "a stored and a temporary table cannot both be called %s: choose another name", out.Table)
		}
		if existing != nil && !spec.Replace {
			return fault.New(fault.ErrData, "table %s exists already: choose another name, or replace it with --replace", out.Table)
		}
		if existing != nil && !spec.Temporary {
			if err := db.samples.Distrust(ctx, tx, existing); err != nil {
				return err
			}
		}
		if _, err := tx.ExecContext(ctx, "DROP TABLE IF EXISTS "+target); err != nil {
			return err
		}
		probe, err := db.engine.DB.Conn(ctx)
		if err != nil {
			return err
		}
		defer probe.Close()
		if out.Notes, err = ingest.Load(ctx, tx, probe, target, spec.Files, ingest.Options{
			Encoding: spec.Encoding, Delimiter: spec.Delimiter, Decimal: spec.Decimal, DateFormat: spec.DateFormat, Sheet: spec.Sheet,
		}); err != nil {
			return err
		}
		return tx.QueryRowContext(ctx, "SELECT count(*) FROM "+target).Scan(&out.Rows)
	})
	return out, err
}

// GenerateTPCH creates the eight TPC-H tables. Scale factor 1 has six million rows of lineitem.
func (db *DB) GenerateTPCH(ctx context.Context, scale float64) error {
	if !(scale > 0 && scale <= 1000) {
		return fault.New(fault.ErrOption, "the scale factor must be above 0 and at most 1000, not %v", scale)
	}
	if err := db.engine.CheckWritable(); err != nil {
		return err
	}
	return db.engine.Write(ctx, func(tx *sql.Tx) error {
		for _, name := range []string{"lineitem", "orders", "customer", "part", "partsupp", "supplier", "nation", "region"} {
			if t, err := db.engine.Lookup(ctx, []string{name}, nil); t != nil || err != nil {
				return cmp.Or(err, fault.New(fault.ErrData, "table %s exists already: generate into a new database", name))
			}
		}
		_, err := tx.ExecContext(ctx, fmt.Sprintf("CALL dbgen(sf = %v, catalog = %s, schema = 'main')", scale, backend.String(db.engine.Database)))
		return err
	})
}
