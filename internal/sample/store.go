// Package sample draws uniform samples and keeps them, with their catalog, in
// the schema abmq of the user's database.
package sample

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

const (
	schema  = "abmq"
	version = 1
	// dataPrefix keeps a sample's rows apart from the catalog's own tables.
	dataPrefix = "rows_"
)

// Info describes a stored sample.
type Info struct {
	Name string
	// Base is the sampled table, and nil if it has been dropped.
	Base     *algebra.Table
	BaseName string
	// Data holds the sampled rows.
	Data                   *algebra.Table
	Rows, Population, Seed int64

	drawnFrom fingerprint
}

// Store is the samples of one database.
type Store struct {
	engine *duckdb.Engine
}

// NewStore returns the store of the engine's database.
func NewStore(engine *duckdb.Engine) *Store { return &Store{engine} }

func (s *Store) quoted(table string) string { return backend.Ident(s.engine.Database, schema, table) }

func (s *Store) createCatalog(ctx context.Context, tx *sql.Tx) error {
	_, err := tx.ExecContext(ctx, fmt.Sprintf(`CREATE SCHEMA IF NOT EXISTS %s;
		CREATE TABLE IF NOT EXISTS %s AS SELECT %d AS version;
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, base_schema VARCHAR, base_table VARCHAR, sample_rows BIGINT,
			population BIGINT, seed BIGINT, base_storage VARCHAR, base_content VARCHAR)`,
		backend.Ident(s.engine.Database, schema), s.quoted("format"), version, s.quoted("samples")))
	return err
}

// List returns the samples by name. The caller must not change the slice.
func (s *Store) List(ctx context.Context) ([]Info, error) {
	infos, err := duckdb.Remember(ctx, s.engine, "samples", func() ([]Info, error) { return s.read(ctx) })
	return infos, duckdb.Fault(ctx, err, "")
}

func (s *Store) read(ctx context.Context) ([]Info, error) {
	e := s.engine
	if format, err := e.Lookup(ctx, []string{e.Database, schema, "format"}, nil); format == nil {
		return nil, err
	}
	stored, err := duckdb.Scalar[int](ctx, e, "SELECT max(version) FROM "+s.quoted("format"))
	if err != nil {
		return nil, err
	}
	if stored != version {
		return nil, fault.New(fault.ErrData, "the samples have format version %d, and this abmq reads version %d: upgrade abmq", stored, version)
	}
	rows, err := e.DB.QueryContext(ctx, `SELECT name, base_schema, base_table, sample_rows, population, seed, base_storage, base_content
		FROM `+s.quoted("samples")+" ORDER BY name")
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var infos []Info
	for rows.Next() {
		var i Info
		var baseSchema string
		if err := rows.Scan(&i.Name, &baseSchema, &i.BaseName, &i.Rows, &i.Population, &i.Seed, &i.drawnFrom.storage, &i.drawnFrom.content); err != nil {
			return nil, err
		}
		if i.Base, err = e.Lookup(ctx, []string{e.Database, baseSchema, i.BaseName}, nil); err != nil {
			return nil, err
		}
		if i.Data, err = e.Lookup(ctx, []string{e.Database, schema, dataPrefix + i.Name}, nil); err != nil {
			return nil, err
		}
		if baseSchema != "main" {
			i.BaseName = baseSchema + "." + i.BaseName
		}
		if i.Data != nil { // Dropping a sample's rows by hand drops the sample.
			infos = append(infos, i)
		}
	}
	return infos, rows.Err()
}

// Find returns the sample of this name, ignoring case.
func (s *Store) Find(ctx context.Context, name string) (Info, error) {
	infos, err := s.List(ctx)
	if err != nil {
		return Info{}, err
	}
	if i := slices.IndexFunc(infos, func(i Info) bool { return strings.EqualFold(i.Name, name) }); i >= 0 {
		return infos[i], nil
	}
	return Info{}, fault.New(fault.ErrName, "there is no sample %q: `abmq sample list` shows the stored ones", name)
}

// Drop removes a sample.
func (s *Store) Drop(ctx context.Context, name string) error {
	if err := s.engine.CheckWritable(); err != nil {
		return err
	}
	return s.engine.Write(ctx, func(tx *sql.Tx) error {
		info, err := s.Find(ctx, name)
		if err != nil {
			return err
		}
		_, err = tx.ExecContext(ctx, "DROP TABLE "+backend.Table(info.Data)+"; DELETE FROM "+s.quoted("samples")+" WHERE name = ?", info.Name)
		return err
	})
}
