package sample

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/task"
)

// Create draws or declares a sample. Declaring a table again replaces its declaration.
func (s *Store) Create(ctx context.Context, t *algebra.Table, spec Spec) (Info, error) {
	if err := spec.check(); err != nil {
		return Info{}, err
	}
	spec.Name = spec.name(t)
	return s.change(ctx, spec.Name, func(tx backend.Tx) error {
		infos, err := s.List(ctx)
		if err != nil {
			return err
		}
		for _, info := range infos {
			switch {
			case info.Base != t:
			case info.Spec.Declare && spec.Declare:
				return cmp.Or(s.forget(ctx, tx, info.Name), s.store(ctx, tx, t, spec))
			case info.Spec.Declare:
				return fault.New(fault.ErrData, "%s is declared to be a sample already: query it as it is, or drop the sample %s first", t.Name, info.Name)
			case spec.Declare:
				return fault.New(fault.ErrData, "%s has the sample %s, which takes it for a whole population: drop that first", t.Name, info.Name)
			}
		}
		if _, err := s.Find(ctx, spec.Name); !errors.Is(err, fault.ErrName) {
			return cmp.Or(err, fault.New(fault.ErrData, "sample %s exists already: drop or refresh it, or choose another name", spec.Name))
		}
		return s.store(ctx, tx, t, spec)
	})
}

// Refresh makes a sample again from its table's present rows.
func (s *Store) Refresh(ctx context.Context, name string) (Info, error) {
	return s.change(ctx, name, func(tx backend.Tx) error {
		info, err := s.Find(ctx, name)
		if err != nil {
			return err
		}
		if info.Base == nil {
			return fault.New(fault.ErrName, "the table %s of sample %s is gone: load it again, or drop the sample", info.BaseName, info.Name)
		}
		return s.store(ctx, tx, info.Base, info.Spec)
	})
}

// change makes the named sample in one transaction.
func (s *Store) change(ctx context.Context, name string, work func(backend.Tx) error) (Info, error) {
	if err := s.engine.CheckWritable(); err != nil {
		return Info{}, err
	}
	if err := s.engine.Change(ctx, work); err != nil {
		return Info{}, err
	}
	task.Progress(ctx, "saving sample "+name, 0.9)
	s.refreshSignatures(ctx)
	return s.Find(context.WithoutCancel(ctx), name)
}

// store makes a sample in the place of any of its name.
func (s *Store) store(ctx context.Context, tx backend.Tx, t *algebra.Table, spec Spec) (err error) {
	if t.Place == algebra.Absent {
		return fault.New(fault.ErrData, "this database has only a sample of %s: draw where the table is, and pull the sample again", t.Name)
	}
	if !t.Stored() || t.Schema == schema || t.Database != s.engine.Database {
		return fault.New(fault.ErrData, "%s is a view, a temporary table or a sample: sample a stored table", t.Name)
	}
	task.Progress(ctx, "reading "+t.Name, 0)
	e := entry{Name: spec.Name, Key: s.key(spec.Name), Seed: spec.Seed}
	d := &draw{Spec: spec, store: s, tx: tx, database: s.engine.Database, key: e.Key}
	if d.collates, err = s.engine.Collates(ctx); err != nil {
		return err
	}
	if d.population, err = s.engine.Rows(ctx, t); err != nil {
		return err
	}
	if d.population < 2 {
		return fault.New(fault.ErrData, "table %s has %d rows, too few for a sample: load its data first", t.Name, d.population)
	}
	if d.frame, err = s.newFrame(ctx, t, spec.Join); err != nil {
		return err
	}
	for _, table := range d.tables() {
		state, err := s.state(ctx, table)
		if err != nil {
			return err
		}
		e.Sources = append(e.Sources, state)
	}
	if err := s.forget(ctx, tx, spec.Name); err != nil {
		return err
	}
	task.Progress(ctx, "drawing sample "+spec.Name, 0.3)
	if err := d.run(ctx); err != nil {
		return err
	}
	if s.engine.Server == nil && !spec.Declare && !spec.Scramble {
		if err := d.recordDomains(ctx); err != nil {
			return err
		}
	}
	if e.Rows, e.Population = d.rows, d.population; s.engine.Server != nil {
		d.design.Server = s.engine.Server.Name()
	}
	if e.Record, err = json.Marshal(record{spec, d.design}); err != nil {
		return err
	}
	return s.put(ctx, tx, e)
}

// Drop removes a sample.
func (s *Store) Drop(ctx context.Context, name string) error {
	if err := s.engine.CheckWritable(); err != nil {
		return err
	}
	return s.engine.Change(ctx, func(tx backend.Tx) error {
		info, err := s.Find(ctx, name)
		if err != nil {
			return err
		}
		return s.forget(ctx, tx, info.Name)
	})
}
