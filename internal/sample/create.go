package sample

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/origin"
	"github.com/abmq/abmq/internal/task"
)

// The shares of the work that are done when the draw starts and when it has ended, for the report of progress.
const (
	progressAtDraw = 0.3
	progressAtSave = 0.9
)

// Create draws or declares a sample. Declaring a table again replaces its declaration.
func (s *Store) Create(ctx context.Context, t *algebra.Table, spec Spec) (Info, error) {
	if err := spec.check(); err != nil {
		return Info{}, err
	}
	if spec.Name == "" {
		spec.Name = spec.defaultName(t)
	}

	return s.change(ctx, spec.Name, func(tx backend.Tx) error {
		t, err := s.lookupAgain(ctx, t)
		if err != nil {
			return err
		}
		if err := s.makeRoom(ctx, tx, t, spec); err != nil {
			return err
		}
		return s.build(ctx, tx, t, spec)
	})
}

// makeRoom removes the declaration that a new one replaces. It returns an error if any other sample is in the way:
// one of the same name, or one that disagrees on whether the table is a population or a sample.
func (s *Store) makeRoom(ctx context.Context, tx backend.Tx, t *algebra.Table, spec Spec) error {
	infos, err := s.List(ctx)
	if err != nil {
		return err
	}

	replaced := ""
	for _, info := range infos {
		if info.Base != t {
			continue
		}
		switch {
		case info.Spec.Declare && spec.Declare:
			replaced = info.Name
		case info.Spec.Declare:
			return fault.New(fault.ErrData,
				"%s is declared to be a sample already: query it as it is, or drop the sample %s first",
				t.Name, info.Name)
		case spec.Declare:
			return fault.New(fault.ErrData,
				"%s has the sample %s, which takes it for a whole population: drop that first", t.Name, info.Name)
		}
	}

	namesake, err := s.Find(ctx, spec.Name)
	switch {
	case err != nil && !errors.Is(err, fault.ErrName):
		return err
	case err == nil && namesake.Name != replaced:
		return fault.New(fault.ErrData,
			"sample %s exists already: drop or refresh it, or choose another name", spec.Name)
	case replaced != "":
		return s.catalog.remove(ctx, tx, replaced)
	}
	return nil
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
		return s.catalog.remove(ctx, tx, info.Name)
	})
}

// change runs the work that makes the named sample in one transaction, and returns that sample.
func (s *Store) change(ctx context.Context, name string, work func(backend.Tx) error) (Info, error) {
	if err := s.engine.CheckWritable(); err != nil {
		return Info{}, err
	}

	err := s.engine.Change(ctx, work)
	if errors.Is(err, origin.ErrRebound) { // The engine has forgotten its tables, and now finds the new columns.
		err = s.engine.Change(ctx, work)
	}
	if err != nil {
		return Info{}, err
	}

	task.Progress(ctx, "saving sample "+name, progressAtSave)
	return s.Find(context.WithoutCancel(ctx), name) // The sample exists now, so it is too late to cancel.
}

// build makes a sample in the place of any of its name.
func (s *Store) build(ctx context.Context, tx backend.Tx, t *algebra.Table, spec Spec) error {
	if err := s.CheckTable(ctx, t); err != nil {
		return err
	}

	task.Progress(ctx, "reading "+t.Name, 0)
	d, err := s.newDraw(ctx, tx, t, spec)
	if err != nil {
		return err
	}
	sources, err := s.recordStates(ctx, d.tables(), spec.AppendKey)
	if err != nil {
		return err
	}
	if err := d.keepToFiles(ctx, sources[0].State); err != nil {
		return err
	}
	d.keepTo(sources[0].State)
	if err := s.catalog.remove(ctx, tx, spec.Name); err != nil {
		return err
	}

	task.Progress(ctx, "drawing sample "+spec.Name, progressAtDraw)
	if err := d.run(ctx); err != nil {
		return err
	}
	return d.record(ctx, sources)
}

// record puts the sample that was drawn from some sources into the catalog.
func (d *draw) record(ctx context.Context, sources []source) error {
	if err := d.confirmViews(ctx, sources); err != nil {
		return err
	}

	encoded, err := json.Marshal(record{d.spec, d.design})
	if err != nil {
		return err
	}
	return d.store.catalog.add(ctx, d.tx, entry{
		Name:       d.spec.Name,
		Key:        d.entryKey,
		Rows:       d.rows,
		Population: d.population,
		Seed:       d.spec.Seed,
		Record:     encoded,
		Sources:    sources,
	})
}

// checkTable returns an error unless the table is one of the user's own, and stored in this database.
func (s *Store) checkTable(t *algebra.Table) error {
	if t.Place == algebra.Absent {
		return fault.New(fault.ErrData,
			"this database has only a sample of %s: draw where the table is, and pull the sample again", t.Name)
	}
	if t.Schema == schema || t.Database != s.engine.Database {
		return fault.New(fault.ErrData, "%s is a temporary table or a sample: sample a stored table", t.Name)
	}
	return nil
}
