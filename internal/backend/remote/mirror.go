package remote

import (
	"context"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// onlyCaseDiffers ends the message for names that a server tells apart, and DuckDB does not.
const onlyCaseDiffers = " but for their case, which abmq ignores: rename one, or read it through a view"

func (s *server) Tables(ctx context.Context, e *backend.Engine, schema string) ([][2]string, error) {
	tables, err := s.listTables(ctx, e, schema)

	var names [][2]string
	for _, t := range tables {
		names = append(names, [2]string{s.mirrorSchema(t.Schema), t.Name})
	}
	return names, err
}

// listTables returns the server's tables in a schema of the mirror, remembered by e.
func (s *server) listTables(ctx context.Context, e *backend.Engine, schema string) ([]Table, error) {
	schema = s.Schema(schema)
	return backend.Remember(ctx, e, "tables in "+strings.ToLower(schema), func() ([]Table, error) {
		return s.client.Tables(ctx, schema)
	})
}

// tableKey is that under which an engine remembers a table.
func (s *server) tableKey(schema, name string) string {
	return "table " + strings.ToLower(backend.Ident(s.Schema(schema), name))
}

func (s *server) Lookup(ctx context.Context, e *backend.Engine, schema, name string) (*algebra.Table, error) {
	return backend.Remember(ctx, e, s.tableKey(schema, name), func() (*algebra.Table, error) {
		return s.findTable(ctx, e, schema, name)
	})
}

// findTable asks the server for a table, and brings the mirror into line with the answer.
func (s *server) findTable(ctx context.Context, e *backend.Engine, schema, name string) (*algebra.Table, error) {
	tables, err := s.listTables(ctx, e, schema)
	if err != nil {
		return nil, err
	}

	var matches []Table
	for _, t := range tables {
		if strings.EqualFold(t.Name, name) {
			matches = append(matches, t)
		}
	}
	if len(matches) == 0 {
		return s.mirrorTable(ctx, e, Table{Schema: s.Schema(schema), Name: name}, nil)
	}
	if len(matches) > 1 {
		return nil, fault.New(fault.ErrName, "several tables are called %s"+onlyCaseDiffers, name)
	}

	columns, err := s.client.Columns(ctx, matches[0])
	if err != nil {
		return nil, err
	}
	return s.mirrorTable(ctx, e, matches[0], columns)
}

// mirrorTable gives the mirror an empty table with these columns, and returns it. If there are no columns, it drops
// any such table and returns nil.
func (s *server) mirrorTable(
	ctx context.Context, e *backend.Engine, original Table, columns []algebra.Column,
) (*algebra.Table, error) {
	t := &algebra.Table{
		Database: e.Database,
		Schema:   s.mirrorSchema(original.Schema),
		Name:     original.Name,
		Place:    algebra.OnServer,
	}
	if original.View {
		t.Place = algebra.ViewOnServer
	}
	for _, c := range columns {
		if t.Has(c.Name) {
			return nil, fault.New(fault.ErrName, "several columns of %s are called %s"+onlyCaseDiffers, t.Name, c.Name)
		}
		t.Columns = append(t.Columns, c)
	}

	s.mu.Lock()
	defer s.mu.Unlock()

	name := backend.Table(t)
	key := strings.ToLower(name)
	if len(columns) == 0 {
		if s.mirrored[key] == "" {
			return nil, nil
		}
		return nil, s.updateMirror(ctx, e, key, "DROP TABLE IF EXISTS "+name)
	}

	if err := s.updateMirror(ctx, e, key, createEmpty(t, original.Schema)); err != nil {
		return nil, err
	}
	return t, nil
}

// updateMirror runs a statement, unless it is the last that was run for this table. The caller holds s.mu.
func (s *server) updateMirror(ctx context.Context, e *backend.Engine, key, statement string) error {
	if s.mirrored[key] == statement {
		return nil
	}
	if _, err := e.DB.ExecContext(ctx, statement); err != nil {
		return err
	}
	s.mirrored[key] = statement
	return nil
}

// createEmpty returns the SQL that makes a table of the mirror. One in the main schema gets a view under the server's
// name for that schema, so that both main.sales and public.sales bind.
func createEmpty(t *algebra.Table, serverSchema string) string {
	outputs := make([]string, len(t.Columns))
	for i, c := range t.Columns {
		outputs[i] = "CAST(NULL AS " + c.Type + ") AS " + backend.Ident(c.Name)
	}

	name := backend.Table(t)
	statement := "CREATE SCHEMA IF NOT EXISTS " + backend.Ident(t.Database, serverSchema) +
		"; CREATE OR REPLACE TABLE " + name + " AS SELECT " + strings.Join(outputs, ", ") + " LIMIT 0"

	if alias := backend.Ident(t.Database, serverSchema, t.Name); alias != name {
		statement += "; CREATE OR REPLACE VIEW " + alias + " AS FROM " + name
	}
	return statement
}
