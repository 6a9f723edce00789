package sample

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/abmq/abmq/backend"
)

// tables is the catalog of a DuckDB file.
type tables struct{ engine *backend.Engine }

func (c tables) quoted(table string) string { return backend.Ident(c.engine.Database, schema, table) }

func (tables) key(name string) string { return name }

// create makes the catalog, or brings it to the present version.
func (c tables) create(ctx context.Context, tx *sql.Tx) error {
	_, err := tx.ExecContext(ctx, fmt.Sprintf(`CREATE SCHEMA IF NOT EXISTS %s;
		CREATE TABLE IF NOT EXISTS %[2]s AS SELECT %[3]d AS version;
		UPDATE %[2]s SET version = %[3]d WHERE version < %[3]d;
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, base_schema VARCHAR, base_table VARCHAR, sample_rows BIGINT,
			population BIGINT, seed BIGINT, base_storage VARCHAR, base_content VARCHAR);
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, design VARCHAR);
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, place INTEGER, base_schema VARCHAR, base_table VARCHAR,
			base_rows BIGINT, base_storage VARCHAR, base_content VARCHAR);
		CREATE TABLE IF NOT EXISTS %s (name VARCHAR, digest VARCHAR, batch INTEGER, bits BLOB)`,
		backend.Ident(c.engine.Database, schema), c.quoted("format"), version, c.quoted("samples"), c.quoted("designs"), c.quoted("joins"), c.quoted("counts")))
	return err
}

// listing returns the query for each sample's row and then those of its joins, or "" if there is no catalog.
func (c tables) listing(ctx context.Context) (string, error) {
	if format, err := c.engine.Lookup(ctx, []string{c.engine.Database, schema, "format"}, nil); format == nil {
		return "", err
	}
	const columns = "SELECT name, 0 AS place, base_schema, base_table, population, base_storage, base_content, sample_rows, seed, "
	switch stored, err := backend.Scalar[int](ctx, c.engine, "SELECT max(version) FROM "+c.quoted("format")); {
	case err != nil:
		return "", err
	case stored > version:
		return "", newer(stored)
	case stored == 1:
		return columns + "'' FROM " + c.quoted("samples") + " ORDER BY name", nil
	}
	return fmt.Sprintf("%s coalesce(design, '') FROM %s LEFT JOIN %s USING (name) UNION ALL SELECT *, 0, 0, '' FROM %s ORDER BY name, place",
		columns, c.quoted("samples"), c.quoted("designs"), c.quoted("joins")), nil
}

func (c tables) entries(ctx context.Context) (entries []entry, err error) {
	query, err := c.listing(ctx)
	if query == "" {
		return nil, err
	}
	rows, err := c.engine.DB.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var e entry
		var from source
		var place int
		if err := rows.Scan(&e.Name, &place, &from.Schema, &from.Table, &from.Rows, &from.Storage, &from.Content, &e.Rows, &e.Seed, (*[]byte)(&e.Record)); err != nil {
			return nil, err
		}
		if e.Key, e.Population = e.Name, from.Rows; place == 0 {
			entries = append(entries, e)
		}
		if last := len(entries) - 1; last >= 0 && entries[last].Name == e.Name {
			entries[last].Sources = append(entries[last].Sources, from)
		}
	}
	return entries, rows.Err()
}

func (c tables) put(ctx context.Context, change backend.Tx, e entry) error {
	tx, base := change.(backend.LocalTx), e.Sources[0]
	_, err := tx.ExecContext(ctx, "INSERT INTO "+c.quoted("samples")+" VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		e.Name, base.Schema, base.Table, e.Rows, e.Population, e.Seed, base.Storage, base.Content)
	for i := 1; err == nil && i < len(e.Sources); i++ {
		joined := e.Sources[i]
		_, err = tx.ExecContext(ctx, "INSERT INTO "+c.quoted("joins")+" VALUES (?, ?, ?, ?, ?, ?, ?)",
			e.Name, i, joined.Schema, joined.Table, joined.Rows, joined.Storage, joined.Content)
	}
	if err == nil {
		_, err = tx.ExecContext(ctx, "INSERT INTO "+c.quoted("designs")+" VALUES (?, ?)", e.Name, string(e.Record))
	}
	return err
}

func (c tables) forget(ctx context.Context, change backend.Tx, name string) error {
	tx, statements := change.(backend.LocalTx), ""
	if err := c.create(ctx, tx.Tx); err != nil {
		return err
	}
	for _, table := range []string{"samples", "designs", "joins", "counts"} {
		statements += fmt.Sprintf("DELETE FROM %s WHERE lower(name) = lower(%s); ", c.quoted(table), backend.String(name))
	}
	_, err := tx.ExecContext(ctx, statements+"DROP TABLE IF EXISTS "+c.quoted(indexPrefix+name)+"; DROP TABLE IF EXISTS "+c.quoted(dataPrefix+name))
	return err
}
