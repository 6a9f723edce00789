package database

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
	"github.com/abmq/abmq/internal/sample"
)

// LoadSpec says which files become a table, and how to read them.
type LoadSpec struct {
	Table              string
	Files              []string
	Replace, Temporary bool
	// InPlace makes a view of the files.
	InPlace bool
	Reading ingest.Options
}

// Loaded describes a loaded table.
type Loaded struct {
	Table string
	Rows  int64
	Notes []string
}

// Load makes one table of the files. A failure leaves nothing behind.
func (db *DB) Load(ctx context.Context, spec LoadSpec) (Loaded, error) {
	if len(spec.Files) == 0 {
		return Loaded{}, fault.New(fault.ErrOption, "there is nothing to load: name at least one file")
	}
	database, err := db.destination(spec.Temporary)
	if err != nil {
		return Loaded{}, err
	}

	spec.Table = cmp.Or(spec.Table, ingest.TableName(spec.Files[0]))
	if db.Engine.Server != nil {
		return db.loadOnServer(ctx, database, spec)
	}

	loaded := Loaded{Table: spec.Table}
	target := backend.Ident(database, "main", spec.Table)
	err = db.Engine.Write(ctx, func(tx *sql.Tx) error {
		if err := db.makeRoom(ctx, tx, database, spec); err != nil {
			return err
		}

		probe, err := db.Engine.DB.Conn(ctx)
		if err != nil {
			return err
		}
		defer probe.Close()

		if spec.InPlace {
			loaded.Notes, err = ingest.InPlace(ctx, tx, probe, target, spec.Files)
		} else {
			loaded.Notes, err = ingest.Load(ctx, tx, probe, target, spec.Files, spec.Reading)
		}
		if err != nil {
			return err
		}
		return tx.QueryRowContext(ctx, "SELECT count(*) FROM "+target).Scan(&loaded.Rows)
	})
	return loaded, err
}

// destination returns the name of the database that takes a stored or a temporary table.
func (db *DB) destination(temporary bool) (string, error) {
	switch {
	case !temporary:
		return db.Engine.Database, db.Engine.CheckWritable()
	case db.Engine.Session == "" || db.Engine.Server != nil:
		return "", fault.New(fault.ErrOption,
			"a server or a wrapped database has no temporary tables: load a stored one")
	}
	return db.Engine.Session, nil
}

// makeRoom drops the table or view that a load replaces.
func (db *DB) makeRoom(ctx context.Context, tx *sql.Tx, database string, spec LoadSpec) error {
	existing, err := db.replaced(ctx, database, spec)
	if existing == nil {
		return err
	}

	kind := "TABLE"
	if !existing.Stored() || existing.Place == algebra.Absent {
		kind = "VIEW"
	}
	_, err = tx.ExecContext(ctx, "DROP "+kind+" "+backend.Table(existing))
	return err
}

// replaced returns the table that a load would replace, or an error if it may not.
func (db *DB) replaced(ctx context.Context, database string, spec LoadSpec) (*algebra.Table, error) {
	existing, err := db.Engine.Lookup(ctx, []string{spec.Table}, nil)
	switch {
	case existing == nil:
		return nil, duckdb.WrapError(ctx, err, "")
	case existing.Database != database:
		return nil, fault.New(fault.ErrData,
			"a stored and a temporary table cannot both be called %s: choose another name", spec.Table)
	case !spec.Replace:
		return nil, fault.New(fault.ErrData,
			"table %s exists already: choose another name, or replace it with --replace", spec.Table)
	}
	return existing, nil
}

func (db *DB) loadOnServer(ctx context.Context, database string, spec LoadSpec) (Loaded, error) {
	loaded := Loaded{Table: spec.Table}
	if spec.InPlace {
		return loaded, fault.New(fault.ErrOption,
			"a server cannot read local files in place: leave out --in-place, or load into a DuckDB file")
	}
	if _, err := db.replaced(ctx, database, spec); err != nil {
		return loaded, err
	}

	err := db.upload(ctx, []string{spec.Table}, func(local *DB) (err error) {
		loaded, err = local.Load(ctx, spec)
		return err
	})
	return loaded, err
}

var tpchTables = []string{"lineitem", "orders", "customer", "part", "partsupp", "supplier", "nation", "region"}

// GenerateTPCH creates the eight TPC-H tables.
func (db *DB) GenerateTPCH(ctx context.Context, scale float64) error {
	if !(scale > 0 && scale <= 1000) {
		return fault.New(fault.ErrOption, "the scale factor must be above 0 and at most 1000, not %v", scale)
	}
	if err := db.Engine.CheckWritable(); err != nil {
		return err
	}

	for _, name := range tpchTables {
		existing, err := db.Engine.Lookup(ctx, []string{name}, nil)
		if err != nil {
			return duckdb.WrapError(ctx, err, "")
		}
		if existing != nil {
			return fault.New(fault.ErrData, "table %s exists already: generate into a new database", name)
		}
	}

	if db.Engine.Server != nil {
		return db.upload(ctx, tpchTables, func(local *DB) error { return local.GenerateTPCH(ctx, scale) })
	}
	generate := fmt.Sprintf("CALL dbgen(sf = %v, catalog = %s, schema = 'main')",
		scale, backend.String(db.Engine.Database))
	return db.Engine.Write(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, generate)
		return err
	})
}

// upload has fill make some tables in memory, and copies them to the server.
func (db *DB) upload(ctx context.Context, names []string, fill func(local *DB) error) error {
	local, err := Open(ctx, "", duckdb.Config{Confine: true})
	if err != nil {
		return err
	}
	defer func() { _ = local.Engine.Close() }() // It holds nothing that is still needed.

	if err := fill(local); err != nil {
		return err
	}

	return db.Engine.Change(ctx, func(tx backend.Tx) error {
		for _, name := range names {
			table, err := local.Table(ctx, name)
			if err != nil {
				return err
			}
			if err := sample.Copy(ctx, tx, local.Engine, table, "main", name); err != nil {
				return err
			}
		}
		return nil
	})
}
