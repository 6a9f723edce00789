package sample

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/origin"
	"github.com/abmq/abmq/internal/task"
)

// pull is one sample while it is copied from one database into another.
type pull struct {
	from, into *Store
	info       Info
	// whole lists the tables that are copied with it.
	whole []*algebra.Table
}

// Pull copies another database's sample, and some of its tables whole.
// It replaces a sample of that name that was pulled before.
func (s *Store) Pull(ctx context.Context, from *Store, name string, whole []*algebra.Table) (Info, error) {
	info, err := from.Find(ctx, name)
	if err != nil {
		return Info{}, err
	}
	p := pull{from: from, into: s, info: info, whole: whole}
	if err := p.check(ctx); err != nil {
		return Info{}, err
	}

	e, err := p.newEntry()
	if err != nil {
		return Info{}, err
	}
	return s.change(ctx, e.Name, func(tx backend.Tx) error { return p.run(ctx, tx.(backend.LocalTx), e) })
}

// check returns an error unless the sample is current, smaller than its table, and goes into a file.
func (p pull) check(ctx context.Context) error {
	status, err := p.from.Status(ctx, p.info, Check{Rigor: origin.Certain})
	switch {
	case err != nil:
		return duckdb.WrapError(ctx, err, "")
	case p.into.engine.Server != nil:
		return fault.New(fault.ErrOption, "a sample is pulled into a DuckDB file, not a server: give a file's path")
	case p.info.Spec.Scramble, slices.Contains(p.whole, p.info.Base):
		return fault.New(fault.ErrOption, "that would copy every row of %s: pull a sample, without its table",
			p.info.BaseName)
	case status.Stale != "", status.Appended > 0:
		return fault.New(fault.ErrData, "the data has changed since sample %s was made: refresh it first", p.info.Name)
	}
	return nil
}

// newEntry returns the sample's entry for the file's catalog.
func (p pull) newEntry() (e entry, err error) {
	e = p.info.entry
	e.Key = p.into.catalog.newKey(e.Name)
	e.Sources = slices.Clone(e.Sources)
	e.Record, err = json.Marshal(record{p.info.Spec, *p.info.Design})
	return e, err
}

func (p pull) run(ctx context.Context, tx backend.LocalTx, e entry) error {
	if err := p.checkConflicts(ctx); err != nil {
		return err
	}
	for i, from := range e.Sources {
		e.Sources[i].Schema = from.table.Schema // A server's catalog has its own name for the schema.
		if err := p.markAbsent(ctx, tx, from); err != nil {
			return err
		}
	}
	if err := p.into.catalog.remove(ctx, tx, e.Name); err != nil {
		return err
	}

	for _, t := range p.whole {
		if err := p.copyTable(ctx, tx, t, t.Schema, t.Name); err != nil {
			return err
		}
	}
	if err := p.copyTable(ctx, tx, p.info.Design.Table, schema, dataPrefix+e.Key); err != nil {
		return err
	}
	return p.into.catalog.add(ctx, tx, e)
}

// checkConflicts returns an error if pulling would replace data that was not pulled as a sample.
func (p pull) checkConflicts(ctx context.Context) error {
	for _, t := range append([]*algebra.Table{p.info.Base}, p.whole...) {
		own, err := lookup(ctx, p.into.engine, t.Schema, t.Name)
		if err != nil {
			return err
		}
		if own != nil && own.Place != algebra.Absent {
			return fault.New(fault.ErrData, "the file has a table %s already: pull into another file", t.Name)
		}
	}

	own, err := p.into.Find(ctx, p.info.Name)
	switch {
	case errors.Is(err, fault.ErrName):
		return nil
	case err != nil:
		return err
	case own.Base == nil || own.Base.Place != algebra.Absent:
		return fault.New(fault.ErrData, "the file has a sample %s of its own: drop it, or pull into another file",
			own.Name)
	}
	return nil
}

// markAbsent tells the file the columns of a source whose rows it will not have, so that queries can still name it.
func (p pull) markAbsent(ctx context.Context, tx backend.LocalTx, from source) error {
	own, err := lookup(ctx, p.into.engine, from.table.Schema, from.Table)
	if err != nil {
		return err
	}

	hasRows := own != nil && own.Place != algebra.Absent
	if hasRows || slices.Contains(p.whole, from.table) {
		return nil
	}
	return tx.MarkAbsent(ctx, readable(from.table))
}

// copyTable copies a table with its collations, so that queries compare its text as they did where it came from.
func (p pull) copyTable(ctx context.Context, tx backend.LocalTx, t *algebra.Table, schema, name string) error {
	if err := Copy(ctx, tx, p.from.engine, t, schema, name); err != nil {
		return err
	}
	return copyCollations(ctx, tx, p.from, t, backend.Ident(p.into.engine.Database, schema, name))
}

// Copy makes a table of the rows of another database's.
func Copy(ctx context.Context, tx backend.Tx, from *backend.Engine, t *algebra.Table, schema, name string) error {
	task.Progress(ctx, "copying "+strings.TrimPrefix(name, dataPrefix), 0)

	t = readable(t)
	rows, err := from.QueryContext(ctx, "SELECT "+backend.List(t.ColumnNames())+" FROM "+backend.Table(t))
	if err != nil {
		return err
	}
	defer rows.Close()
	return tx.Copy(ctx, schema, name, t.Columns, rows)
}

// readable returns the table without the columns that only its server can read.
func readable(t *algebra.Table) *algebra.Table {
	out := *t
	out.Columns = slices.DeleteFunc(slices.Clone(t.Columns), serverOnly)
	return &out
}

// serverOnly reports whether a column has a type that only its server knows.
func serverOnly(c algebra.Column) bool { return c.Type == "BLOB" && c.Native != "" }
