package remote

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

func (s *server) Schema(name string) string {
	if strings.EqualFold(name, "main") {
		return s.MainSchema()
	}
	return name
}

// local is the reverse of Schema.
func (s *server) local(schema string) string {
	if schema == s.MainSchema() {
		return "main"
	}
	return schema
}

func (s *server) listing(ctx context.Context, e *backend.Engine, schema string) ([]Table, error) {
	schema = s.Schema(schema)
	return backend.Remember(ctx, e, "tables in "+strings.ToLower(schema), func() ([]Table, error) { return s.Client.Tables(ctx, schema) })
}

func (s *server) Tables(ctx context.Context, e *backend.Engine, schema string) (names [][2]string, err error) {
	tables, err := s.listing(ctx, e, schema)
	for _, t := range tables {
		names = append(names, [2]string{s.local(t.Schema), t.Name})
	}
	return names, err
}

func (s *server) tableKey(schema, name string) string {
	return "table " + strings.ToLower(backend.Ident(s.Schema(schema), name))
}

func (s *server) Lookup(ctx context.Context, e *backend.Engine, schema, name string) (*algebra.Table, error) {
	return backend.Remember(ctx, e, s.tableKey(schema, name), func() (*algebra.Table, error) {
		tables, err := s.listing(ctx, e, schema)
		tables = slices.DeleteFunc(slices.Clone(tables), func(t Table) bool { return !strings.EqualFold(t.Name, name) })
		switch {
		case err != nil:
			return nil, err
		case len(tables) == 0:
			return s.reflect(ctx, e, Table{Schema: s.Schema(schema), Name: name}, nil)
		case len(tables) > 1:
			return nil, fault.New(fault.ErrName, "several tables are called %s but for their case, which abmq ignores: rename one, or read it through a view", name)
		}
		columns, err := s.Columns(ctx, tables[0])
		if err != nil {
			return nil, err
		}
		return s.reflect(ctx, e, tables[0], columns)
	})
}

// reflect gives the mirror a table with these columns, or none if there are none.
func (s *server) reflect(ctx context.Context, e *backend.Engine, own Table, columns []algebra.Column) (*algebra.Table, error) {
	t := &algebra.Table{Database: e.Database, Schema: s.local(own.Schema), Name: own.Name, Place: algebra.OnServer}
	for _, c := range columns {
		if t.Has(c.Name) {
			return nil, fault.New(fault.ErrName, "several columns of %s are called %s but for their case, which abmq ignores: rename one, or read it through a view", t.Name, c.Name)
		}
		t.Columns = append(t.Columns, c)
	}
	if own.View {
		t.Place = algebra.ViewOnServer
	}
	name, alias := backend.Table(t), backend.Ident(e.Database, own.Schema, own.Name)
	statement := "CREATE SCHEMA IF NOT EXISTS " + backend.Ident(e.Database, own.Schema) + "; CREATE OR REPLACE TABLE " + name + " AS " + backend.Empty(columns)
	if alias != name { // The main schema has its own name too.
		statement += "; CREATE OR REPLACE VIEW " + alias + " AS FROM " + name
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	key := strings.ToLower(name)
	if len(columns) == 0 {
		if t, statement = nil, "DROP TABLE IF EXISTS "+name; s.mirrored[key] == "" {
			return nil, nil
		}
	}
	if s.mirrored[key] != statement {
		if _, err := e.DB.ExecContext(ctx, statement); err != nil {
			return nil, err
		}
		s.mirrored[key] = statement
	}
	return t, nil
}

func (s *server) own(t *algebra.Table) Table {
	return Table{s.Schema(t.Schema), t.Name, t.Place == algebra.ViewOnServer}
}

func (s *server) Storage(ctx context.Context, t *algebra.Table) (string, error) {
	return s.Client.Storage(ctx, s.own(t))
}

func (s *server) EstimatedRows(ctx context.Context, t *algebra.Table) (int64, error) {
	return s.Client.EstimatedRows(ctx, s.own(t))
}
