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
	"github.com/abmq/abmq/internal/task"
)

// Pull copies another database's sample, and some of its tables whole. It replaces a sample of that name that was pulled before.
func (s *Store) Pull(ctx context.Context, from *Store, name string, whole []*algebra.Table) (Info, error) {
	info, err := from.Find(ctx, name)
	if err != nil {
		return Info{}, err
	}
	switch stale, err := from.Stale(ctx, info, func(*algebra.Table) bool { return true }); {
	case err != nil:
		return Info{}, duckdb.WrapError(ctx, err, "")
	case s.engine.Server != nil:
		return Info{}, fault.New(fault.ErrOption, "a sample is pulled into a DuckDB file, not a server: give a file's path")
	case info.Spec.Scramble, slices.Contains(whole, info.Base):
		return Info{}, fault.New(fault.ErrOption, "that would copy every row of %s: pull a sample, without its table", info.BaseName)
	case stale:
		return Info{}, fault.New(fault.ErrData, "the data has changed since sample %s was made: refresh it first", info.Name)
	}
	e := info.entry
	e.Key, e.Sources = s.key(e.Name), slices.Clone(e.Sources)
	if e.Record, err = json.Marshal(record{info.Spec, *info.Design}); err != nil {
		return Info{}, err
	}
	return s.change(ctx, e.Name, func(tx backend.Tx) error {
		if err := s.makeRoom(ctx, info, whole); err != nil {
			return err
		}
		for i, source := range e.Sources {
			e.Sources[i].Schema = source.table.Schema
			t, err := s.engine.Lookup(ctx, []string{s.engine.Database, source.table.Schema, source.Table}, nil)
			if err == nil && (t == nil || t.Place == algebra.Absent) && !slices.Contains(whole, source.table) {
				err = tx.(backend.LocalTx).MarkAbsent(ctx, readable(source.table))
			}
			if err != nil {
				return err
			}
		}
		err := s.forget(ctx, tx, e.Name)
		for i := 0; err == nil && i < len(whole); i++ {
			err = s.pullTable(ctx, tx, from, whole[i], whole[i].Schema, whole[i].Name)
		}
		if err == nil {
			err = s.pullTable(ctx, tx, from, info.Design.Table, schema, dataPrefix+e.Key)
		}
		if err != nil {
			return err
		}
		return s.put(ctx, tx, e)
	})
}

// pullTable copies another database's table with its collations, so that queries compare its text as they did there.
func (s *Store) pullTable(ctx context.Context, tx backend.Tx, from *Store, t *algebra.Table, schema, name string) error {
	if err := Copy(ctx, tx, from.engine, t, schema, name); err != nil {
		return err
	}
	return copyCollations(ctx, tx.(backend.LocalTx), from, t, backend.Ident(s.engine.Database, schema, name))
}

// makeRoom returns an error if pulling would replace data that was not pulled as a sample.
func (s *Store) makeRoom(ctx context.Context, info Info, whole []*algebra.Table) error {
	for _, t := range append([]*algebra.Table{info.Base}, whole...) {
		if own, err := s.engine.Lookup(ctx, []string{s.engine.Database, t.Schema, t.Name}, nil); err != nil {
			return err
		} else if own != nil && own.Place != algebra.Absent {
			return fault.New(fault.ErrData, "the file has a table %s already: pull into another file", t.Name)
		}
	}
	own, err := s.Find(ctx, info.Name)
	if err == nil && (own.Base == nil || own.Base.Place != algebra.Absent) {
		return fault.New(fault.ErrData, "the file has a sample %s of its own: drop it, or pull into another file", own.Name)
	} else if errors.Is(err, fault.ErrName) {
		return nil
	}
	return err
}

// readable returns the table without the columns that only its server can read.
func readable(t *algebra.Table) *algebra.Table {
	out := *t
	out.Columns = slices.DeleteFunc(slices.Clone(t.Columns), func(c algebra.Column) bool { return c.Type == "BLOB" && c.Native != "" })
	return &out
}

// Copy makes a table of the rows of another database's.
func Copy(ctx context.Context, tx backend.Tx, from *backend.Engine, t *algebra.Table, schema, name string) error {
	task.Progress(ctx, "copying "+strings.TrimPrefix(name, dataPrefix), 0)
	t = readable(t)
	rows, err := from.QueryContext(ctx, "SELECT "+backend.List(t.Names())+" FROM "+backend.Table(t))
	if err != nil {
		return err
	}
	defer rows.Close()
	return tx.Copy(ctx, schema, name, t.Columns, rows)
}
