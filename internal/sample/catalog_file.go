package sample

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/origin"
)

// fileCatalog is the catalog of a DuckDB file. It has these tables:
//
//	format    the version of the format
//	samples   a row for each sample, with the state of its table
//	designs   the record of each sample
//	joins     the state of each table that a synopsis joins, by its place from 1
//	states    the JSON of all that is known of those states
//	counts    what StoreCounts keeps
type fileCatalog struct{ engine *backend.Engine }

func (c fileCatalog) quoted(table string) string {
	return backend.Ident(c.engine.Database, schema, table)
}

func (fileCatalog) newKey(name string) string { return name }

// create makes the catalog, or brings it to the present version.
func (c fileCatalog) create(ctx context.Context, tx *sql.Tx) error {
	const statements = `CREATE SCHEMA IF NOT EXISTS %s;
		CREATE TABLE IF NOT EXISTS %[2]s AS SELECT %[3]d AS version;
		UPDATE %[2]s SET version = %[3]d WHERE version < %[3]d;
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, base_schema VARCHAR, base_table VARCHAR, sample_rows BIGINT,
			population BIGINT, seed BIGINT, base_storage VARCHAR, base_content VARCHAR);
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, design VARCHAR);
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, place INTEGER, base_schema VARCHAR, base_table VARCHAR,
			base_rows BIGINT, base_storage VARCHAR, base_content VARCHAR);
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, digest VARCHAR, batch INTEGER, bits BLOB);
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, place INTEGER, state VARCHAR)`

	_, err := tx.ExecContext(ctx, fmt.Sprintf(statements,
		backend.Ident(c.engine.Database, schema), c.quoted("format"), formatVersion,
		c.quoted("samples"), c.quoted("designs"), c.quoted("joins"), c.quoted("counts"), c.quoted("states")))
	return err
}

// listingQuery returns the query for each sample's row and then those of its joins, or "" if there is no catalog.
func (c fileCatalog) listingQuery(ctx context.Context) (string, error) {
	format, err := lookup(ctx, c.engine, schema, "format")
	if format == nil {
		return "", err
	}
	stored, err := backend.Scalar[int](ctx, c.engine, "SELECT max(version) FROM "+c.quoted("format"))
	if err != nil {
		return "", err
	}
	if stored > formatVersion {
		return "", newerFormatError(stored)
	}

	const columns = "name, 0 AS place, base_schema, base_table, population, " +
		"base_storage, base_content, sample_rows, seed"
	if stored == 1 {
		return fmt.Sprintf("SELECT %s, '', '' FROM %s ORDER BY name", columns, c.quoted("samples")), nil
	}

	const withJoins = "(SELECT %s, coalesce(design, '') FROM %s LEFT JOIN %s USING (name) " +
		"UNION ALL SELECT *, 0, 0, '' FROM %s)"
	sources := fmt.Sprintf(withJoins, columns, c.quoted("samples"), c.quoted("designs"), c.quoted("joins"))
	if stored == 2 {
		return "SELECT *, '' FROM " + sources + " ORDER BY name, place", nil
	}

	const withStates = "SELECT s.*, coalesce(state, '') FROM %s s LEFT JOIN %s USING (name, place) ORDER BY name, place"
	return fmt.Sprintf(withStates, sources, c.quoted("states")), nil
}

// listedSource is a row of the listing query.
type listedSource struct {
	// Sample names the one that the source is of. Place is 0 for its sampled table.
	Sample string
	Place  int

	Schema, Table    string
	Rows             int64
	Storage, Content string
	// State is the JSON of an origin.State, and empty before format version 3.
	State string

	// These are set only at place 0. Record is JSON.
	SampleRows, Seed int64
	Record           string
}

// listing returns the rows of the listing query. The caller must not change them.
func (c fileCatalog) listing(ctx context.Context) ([]listedSource, error) {
	return backend.Keep(ctx, c.engine, "sources of samples", func() ([]listedSource, error) {
		query, err := c.listingQuery(ctx)
		if query == "" {
			return nil, err
		}
		rows, err := c.engine.DB.QueryContext(ctx, query)
		if err != nil {
			return nil, err
		}
		defer rows.Close()

		var all []listedSource
		for rows.Next() {
			var l listedSource
			err := rows.Scan(&l.Sample, &l.Place, &l.Schema, &l.Table, &l.Rows, &l.Storage, &l.Content,
				&l.SampleRows, &l.Seed, &l.Record, &l.State)
			if err != nil {
				return nil, err
			}
			all = append(all, l)
		}
		return all, rows.Err()
	})
}

func (c fileCatalog) entries(ctx context.Context) ([]entry, error) {
	entries, err := backend.Remember(ctx, c.engine, "entries", func() ([]entry, error) {
		all, err := c.listing(ctx)
		return assemble(all), err
	})
	return slices.Clone(entries), err
}

// entriesOf returns those whose sampled table has this name, ignoring case. The caller must not change them.
// They are kept apart from the rest, so that a later process need not decode those.
func (c fileCatalog) entriesOf(ctx context.Context, table string) ([]entry, error) {
	find := func() (own []listedSource, err error) {
		all, err := c.listing(ctx)
		wanted := false
		for _, l := range all {
			if l.Place == 0 {
				wanted = strings.EqualFold(l.Table, table)
			}
			if wanted {
				own = append(own, l)
			}
		}
		return own, err
	}

	return backend.Remember(ctx, c.engine, "entries of "+table, func() ([]entry, error) {
		own, err := backend.Keep(ctx, c.engine, "sources of samples of "+table, find)
		return assemble(own), err
	})
}

// assemble turns rows of the listing into entries.
func assemble(listed []listedSource) []entry {
	var entries []entry
	for _, l := range listed {
		if l.Place == 0 { // The sample's own row starts an entry. Those of its joins only add sources.
			entries = append(entries, entry{
				Name:       l.Sample,
				Key:        l.Sample,
				Rows:       l.SampleRows,
				Population: l.Rows,
				Seed:       l.Seed,
				Record:     json.RawMessage(l.Record),
			})
		}
		if last := len(entries) - 1; last >= 0 && entries[last].Name == l.Sample {
			entries[last].Sources = append(entries[last].Sources, l.source())
		}
	}
	return entries
}

func (l listedSource) source() source {
	state := origin.State{Schema: l.Schema, Table: l.Table, Rows: l.Rows, Storage: l.Storage, Content: l.Content}
	if l.State != "" && json.Unmarshal([]byte(l.State), &state) != nil {
		state.Content = "damaged" // No table has this hash, so the sample is stale until it is refreshed.
	}
	return source{State: state}
}

func (c fileCatalog) add(ctx context.Context, change backend.Tx, e entry) error {
	tx := change.(backend.LocalTx)

	base := e.Sources[0]
	_, err := tx.ExecContext(ctx, "INSERT INTO "+c.quoted("samples")+" VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		e.Name, base.Schema, base.Table, e.Rows, e.Population, e.Seed, base.Storage, base.Content)
	if err != nil {
		return err
	}

	for i, joined := range e.Sources[1:] {
		_, err := tx.ExecContext(ctx, "INSERT INTO "+c.quoted("joins")+" VALUES (?, ?, ?, ?, ?, ?, ?)",
			e.Name, i+1, joined.Schema, joined.Table, joined.Rows, joined.Storage, joined.Content)
		if err != nil {
			return err
		}
	}

	for place, from := range e.Sources {
		state, err := json.Marshal(from.State)
		if err != nil {
			return err
		}
		insert := "INSERT INTO " + c.quoted("states") + " VALUES (?, ?, ?)"
		if _, err := tx.ExecContext(ctx, insert, e.Name, place, string(state)); err != nil {
			return err
		}
	}

	_, err = tx.ExecContext(ctx, "INSERT INTO "+c.quoted("designs")+" VALUES (?, ?)", e.Name, string(e.Record))
	return err
}

func (c fileCatalog) remove(ctx context.Context, tx backend.Tx, name string) error {
	if err := c.supersede(ctx, tx, name); err != nil {
		return err
	}

	for _, prefix := range []string{indexPrefix, clustersPrefix, dataPrefix} {
		if err := tx.Drop(ctx, schema, prefix+name); err != nil {
			return err
		}
	}
	return nil
}

// supersede also creates the catalog if need be. It runs before every add, which relies on that.
func (c fileCatalog) supersede(ctx context.Context, change backend.Tx, name string) error {
	tx := change.(backend.LocalTx)
	if err := c.create(ctx, tx.Tx); err != nil {
		return err
	}

	var statements string
	for _, table := range []string{"samples", "designs", "joins", "counts", "states"} {
		statements += fmt.Sprintf("DELETE FROM %s WHERE lower(name) = lower(%s); ",
			c.quoted(table), backend.String(name))
	}
	_, err := tx.ExecContext(ctx, statements)
	return err
}
