package remote

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// tx implements duckdb.Tx. It makes new tables at once and drops old ones last,
// so that a server without transactions is never left with less than before.
type tx struct {
	*server
	writer Writer
	// view knows the new tables, and pool reads them.
	view *backend.Engine
	pool *sql.DB
	// undo drops the new tables, and last holds the statements that end the change.
	undo, last []string
}

func (s *server) Change(ctx context.Context, e *backend.Engine, work func(backend.Tx) error) error {
	return s.Write(ctx, func(w Writer) error {
		t := &tx{server: s, writer: w, view: e.Apart(), pool: sql.OpenDB(bridge{s, w})}
		defer func() { _ = t.pool.Close() }()
		err := work(t)
		if err != nil && w.Atomic() {
			return err
		}
		if !w.Atomic() { // Once begun, neither list may stop halfway.
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
			defer cancel()
		}
		if slices.Reverse(t.undo); err != nil {
			t.last = t.undo
		}
		for _, statement := range t.last {
			if failed := w.Exec(ctx, statement); failed != nil {
				return cmp.Or(err, failed)
			}
		}
		return err
	})
}

func (t *tx) QueryContext(ctx context.Context, text string, args ...any) (*sql.Rows, error) {
	return t.pool.QueryContext(ctx, text, backend.Request{Engine: t.view, Args: args})
}

func (t *tx) quoted(own Table) (string, error) {
	schema, err := t.Dialect().Ident(own.Schema)
	name, invalid := t.Dialect().Ident(own.Name)
	return schema + "." + name, cmp.Or(err, invalid)
}

// create makes a table, given the SQL that follows its name.
func (t *tx) create(ctx context.Context, own Table, definition string) error {
	name, err := t.quoted(own)
	if err != nil {
		return err
	}
	if err := t.writer.MakeSchema(ctx, own.Schema); err != nil {
		return err
	}
	t.undo = append(t.undo, "DROP TABLE IF EXISTS "+name)
	return t.writer.Exec(ctx, "CREATE TABLE "+name+definition)
}

func (t *tx) Create(ctx context.Context, schema, name, query string, args ...any) error {
	own := Table{Schema: t.Schema(schema), Name: name}
	s, err := t.translate(ctx, query, backend.Request{Engine: t.view, Args: args}, true)
	if err != nil {
		return err
	}
	if err := t.create(ctx, own, " AS "+s.SQL); err != nil {
		return err
	}
	columns := make([]algebra.Column, len(s.names))
	for i, name := range s.names {
		columns[i] = algebra.Column{Name: name, Type: s.Types[i]}
	}
	if _, err := backend.Remember(ctx, t.view, t.tableKey(schema, name), func() (*algebra.Table, error) { return t.reflect(ctx, t.view, own, columns) }); err != nil {
		return err
	}
	return t.writer.Prepare(ctx, own, "")
}

func (t *tx) Index(ctx context.Context, schema, name, column string) error {
	return t.writer.Prepare(ctx, Table{Schema: t.Schema(schema), Name: name}, column)
}

// widened holds the types that every server can hold the values of some others in.
var widened = map[string]string{"UTINYINT": "SMALLINT", "USMALLINT": "INTEGER", "UINTEGER": "BIGINT", "UBIGINT": "HUGEINT", "TIMESTAMP_S": "TIMESTAMP", "TIMESTAMP_MS": "TIMESTAMP", "TIMESTAMP_NS": "TIMESTAMP"}

func (t *tx) Copy(ctx context.Context, schema, name string, columns []algebra.Column, rows *sql.Rows) error {
	d, staged := t.Dialect(), Table{Schema: t.Schema(schema), Name: fmt.Sprintf("abmq_loading_%016x", rand.Uint64())}
	var definitions []string
	columns = slices.Clone(columns)
	for i, c := range columns {
		columns[i].Type = cmp.Or(widened[c.Type], c.Type)
		quoted, err := d.Ident(c.Name)
		if err != nil {
			return err
		}
		if d.Type(columns[i].Type) == "" || strings.HasSuffix(c.Type, "]") {
			return fault.New(fault.ErrUnsupported, "column %s has the type %s, which abmq cannot write to %s: convert it or leave it out", c.Name, c.Type, d.Name)
		}
		definitions = append(definitions, quoted+" "+d.Type(columns[i].Type))
	}
	if err := t.create(ctx, staged, " ("+strings.Join(definitions, ", ")+")"); err != nil {
		return err
	}
	if err := t.writer.Insert(ctx, staged, columns, rows); err != nil {
		return err
	}
	if old, err := t.Lookup(ctx, t.view, schema, name); err != nil {
		return err
	} else if old != nil {
		name = old.Name
	}
	from, err := t.quoted(staged)
	err = cmp.Or(err, t.Drop(ctx, schema, name), t.writer.Prepare(ctx, staged, ""))
	t.last = append(t.last, "ALTER TABLE "+from+" RENAME TO "+d.Quote(name))
	return err
}

func (t *tx) Drop(_ context.Context, schema, name string) error {
	quoted, err := t.quoted(Table{Schema: t.Schema(schema), Name: name})
	t.last = append(t.last, "DROP TABLE IF EXISTS "+quoted)
	return err
}

// Fits returns an error if a server could not hold a time as it is.
func Fits(value any, c algebra.Column) error {
	if t, ok := value.(time.Time); ok && (t.Nanosecond()%1000 != 0 || t.Year() < 1 || t.Year() > 9999) {
		return fault.New(fault.ErrData, "column %s has a time with nanoseconds or outside the years 1 to 9999, which a server cannot hold: round it or leave it out", c.Name)
	}
	return nil
}
