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
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/fault"
)

// finishTimeout bounds the statements that end a change on a server without transactions.
const finishTimeout = time.Minute

// tx implements backend.Tx. It makes new tables at once and drops old ones last, so that a server without
// transactions is never left with less than before.
type tx struct {
	server  *server
	dialect *dialect.Dialect
	writer  Writer
	// view knows the new tables, and pool reads them.
	view *backend.Engine
	pool *sql.DB
	// onSuccess drops the old tables, and renames those that take their place. onFailure drops the new ones.
	onSuccess, onFailure []string
}

func (s *server) Change(ctx context.Context, e *backend.Engine, work func(backend.Tx) error) error {
	return s.client.Write(ctx, func(w Writer) error {
		t := &tx{server: s, dialect: s.client.Dialect(), writer: w, view: e.Uncached(), pool: s.openPool(w)}
		defer func() { _ = t.pool.Close() }()

		err := work(t)
		if err == nil {
			return t.finish(ctx, t.onSuccess)
		}

		if !w.Atomic() {
			slices.Reverse(t.onFailure)
			_ = t.finish(ctx, t.onFailure) // The first error is the one to report.
		}
		return err
	})
}

// finish runs the statements that end a change. Without a transaction they must not stop halfway, so they then run
// even if ctx has ended.
func (t *tx) finish(ctx context.Context, statements []string) error {
	if !t.writer.Atomic() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), finishTimeout)
		defer cancel()
	}

	for _, statement := range statements {
		if err := t.writer.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func (t *tx) QueryContext(ctx context.Context, text string, args ...any) (*sql.Rows, error) {
	return t.pool.QueryContext(ctx, text, backend.Request{Engine: t.view, Args: args})
}

func (t *tx) Create(ctx context.Context, schema, name, query string, args ...any) error {
	statement, err := t.server.translate(ctx, query, backend.Request{Engine: t.view, Args: args}, toStore)
	if err != nil {
		return err
	}
	table := t.table(schema, name)
	if err := t.create(ctx, table, " AS "+statement.SQL); err != nil {
		return err
	}

	// Other connections may not see the table before the change ends, so the view is told of it here.
	columns := make([]algebra.Column, len(statement.names))
	for i, name := range statement.names {
		columns[i] = algebra.Column{Name: name, Type: statement.Types[i]}
	}
	_, err = backend.Remember(ctx, t.view, t.server.tableKey(schema, name), func() (*algebra.Table, error) {
		return t.server.mirrorTable(ctx, t.view, table, columns)
	})
	if err != nil {
		return err
	}

	return t.writer.Analyze(ctx, table)
}

func (t *tx) Index(ctx context.Context, schema, name, column string) error {
	return t.writer.Index(ctx, t.table(schema, name), column)
}

// Copy fills a table under a random name, which takes the place of the old one when the change ends.
func (t *tx) Copy(ctx context.Context, schema, name string, columns []algebra.Column, rows *sql.Rows) error {
	columns, definition, err := t.defineColumns(columns)
	if err != nil {
		return err
	}

	staged := t.table(schema, fmt.Sprintf("abmq_loading_%016x", rand.Uint64()))
	if err := t.create(ctx, staged, definition); err != nil {
		return err
	}
	if err := t.writer.Insert(ctx, staged, columns, rows); err != nil {
		return err
	}

	old, err := t.server.Lookup(ctx, t.view, schema, name)
	if err != nil {
		return err
	}
	if old != nil { // Its case may differ, and matter to the server.
		name = old.Name
	}
	if err := t.replace(ctx, staged, schema, name); err != nil {
		return err
	}

	return t.writer.Analyze(ctx, staged)
}

// replace has the staged table take a name at the end of the change.
func (t *tx) replace(ctx context.Context, staged Table, schema, name string) error {
	from, err := t.quote(staged)
	if err != nil {
		return err
	}
	if err := t.Drop(ctx, schema, name); err != nil {
		return err
	}
	t.onSuccess = append(t.onSuccess, "ALTER TABLE "+from+" RENAME TO "+t.dialect.Quote(name))
	return nil
}

// storedAs gives the types that servers lack, each with the type that stores its values.
var storedAs = map[string]string{
	"UTINYINT": "SMALLINT", "USMALLINT": "INTEGER", "UINTEGER": "BIGINT", "UBIGINT": "HUGEINT",
	"TIMESTAMP_S": "TIMESTAMP", "TIMESTAMP_MS": "TIMESTAMP", "TIMESTAMP_NS": "TIMESTAMP",
}

// defineColumns returns the columns with the types that will store them, and their list for CREATE TABLE.
func (t *tx) defineColumns(columns []algebra.Column) (stored []algebra.Column, definition string, err error) {
	stored = slices.Clone(columns)
	definitions := make([]string, len(columns))

	for i, c := range columns {
		name, err := t.dialect.Ident(c.Name)
		if err != nil {
			return nil, "", err
		}

		stored[i].Type = cmp.Or(storedAs[c.Type], c.Type)
		serverType := t.dialect.Type(stored[i].Type)
		if serverType == "" || strings.HasSuffix(c.Type, "]") {
			return nil, "", fault.New(fault.ErrUnsupported,
				"column %s has the type %s, which abmq cannot write to %s: convert it or leave it out",
				c.Name, c.Type, t.dialect.Name)
		}
		definitions[i] = name + " " + serverType
	}
	return stored, " (" + strings.Join(definitions, ", ") + ")", nil
}

func (t *tx) Drop(_ context.Context, schema, name string) error {
	quoted, err := t.quote(t.table(schema, name))
	if err != nil {
		return err
	}
	t.onSuccess = append(t.onSuccess, "DROP TABLE IF EXISTS "+quoted)
	return nil
}

// create makes a table, given the SQL that follows its name.
func (t *tx) create(ctx context.Context, table Table, definition string) error {
	name, err := t.quote(table)
	if err != nil {
		return err
	}
	if err := t.writer.MakeSchema(ctx, table.Schema); err != nil {
		return err
	}

	t.onFailure = append(t.onFailure, "DROP TABLE IF EXISTS "+name)
	return t.writer.Exec(ctx, "CREATE TABLE "+name+definition)
}

// table returns a name of the mirror's as the server knows it.
func (t *tx) table(schema, name string) Table {
	return Table{Schema: t.server.Schema(schema), Name: name}
}

func (t *tx) quote(table Table) (string, error) {
	schema, err := t.dialect.Ident(table.Schema)
	if err != nil {
		return "", err
	}
	name, err := t.dialect.Ident(table.Name)
	if err != nil {
		return "", err
	}
	return schema + "." + name, nil
}
