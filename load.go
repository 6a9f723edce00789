package abmq

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/ingest"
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
	db, err := db.present(ctx)
	if err != nil {
		return Loaded{}, err
	}
	if len(spec.Files) == 0 {
		return Loaded{}, fault.New(fault.ErrOption, "there is nothing to load: name at least one file")
	}
	database := db.engine.Session
	if !spec.Temporary {
		if err := db.engine.CheckWritable(); err != nil {
			return Loaded{}, err
		}
		database = db.engine.Database
	} else if database == "" || db.engine.Server != nil {
		return Loaded{}, fault.New(fault.ErrOption, "a server or a wrapped database has no temporary tables: load a stored one")
	}
	out := Loaded{Table: cmp.Or(spec.Table, ingest.TableName(spec.Files[0]))}
	if db.engine.Server != nil {
		if _, err = db.replaced(ctx, database, out.Table, spec.Replace); err == nil {
			err = db.upload(ctx, []string{out.Table}, func(local *DB) (err error) { out, err = local.Load(ctx, spec); return err })
		}
		return out, err
	}
	target := backend.Ident(database, "main", out.Table)
	err = db.engine.Write(ctx, func(tx *sql.Tx) error {
		existing, err := db.replaced(ctx, database, out.Table, spec.Replace)
		if err != nil {
			return err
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

// replaced returns the table that a new one would replace, or an error if it may not.
func (db *DB) replaced(ctx context.Context, database, name string, allowed bool) (*algebra.Table, error) {
	existing, err := db.engine.Lookup(ctx, []string{name}, nil)
	switch {
	case existing == nil:
	case existing.Database != database:
		err = fault.New(fault.ErrData, "a stored and a temporary table cannot both be called %s: choose another name", name)
	case !allowed:
		err = fault.New(fault.ErrData, "table %s exists already: choose another name, or replace it with --replace", name)
	}
	return existing, duckdb.WrapError(ctx, err, "")
}

// GenerateTPCH creates the eight TPC-H tables. Scale factor 1 has six million rows of lineitem.
func (db *DB) GenerateTPCH(ctx context.Context, scale float64) error {
	db, err := db.present(ctx)
	if err != nil {
		return err
	}
	if !(scale > 0 && scale <= 1000) {
		return fault.New(fault.ErrOption, "the scale factor must be above 0 and at most 1000, not %v", scale)
	}
	if err := db.engine.CheckWritable(); err != nil {
		return err
	}
	names := []string{"lineitem", "orders", "customer", "part", "partsupp", "supplier", "nation", "region"}
	for _, name := range names {
		if t, err := db.engine.Lookup(ctx, []string{name}, nil); t != nil || err != nil {
			return cmp.Or(duckdb.WrapError(ctx, err, ""), fault.New(fault.ErrData, "table %s exists already: generate into a new database", name))
		}
	}
	if db.engine.Server != nil {
		return db.upload(ctx, names, func(local *DB) error { return local.GenerateTPCH(ctx, scale) })
	}
	return db.engine.Write(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, fmt.Sprintf("CALL dbgen(sf = %v, catalog = %s, schema = 'main')", scale, backend.String(db.engine.Database)))
		return err
	})
}
