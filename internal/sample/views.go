package sample

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/origin"
)

// checkView returns an error if a table is a view that cannot be sampled.
func (s *Store) checkView(ctx context.Context, t *algebra.Table) error {
	if !origin.IsView(t) {
		return nil
	}
	if err := origin.CheckView(ctx, s.engine, t); err != nil {
		return err
	}

	below, err := origin.BelowView(ctx, s.engine, t)
	if err != nil {
		return err
	}
	infos, err := s.Of(ctx, below.Tables...)
	if i := slices.IndexFunc(infos, func(info Info) bool { return info.Spec.Declare }); i >= 0 {
		return fault.New(fault.ErrData,
			"%s reads %s, which is declared to be a sample already: query it as it is, or drop the sample %s first",
			t.Name, infos[i].BaseName, infos[i].Name)
	}
	return err
}

// lookupAgain returns a view with the columns that the engine now shows, and any other table as it is.
func (s *Store) lookupAgain(ctx context.Context, t *algebra.Table) (*algebra.Table, error) {
	if !origin.IsView(t) {
		return t, nil
	}

	now, err := s.engine.Lookup(ctx, []string{t.Database, t.Schema, t.Name}, nil)
	if now == nil {
		return t, err
	}
	return now, nil
}

// keepToFiles makes the draw from a view read the files of its recorded state, while others may add some.
func (d *draw) keepToFiles(ctx context.Context, state origin.State) (err error) {
	if state.View == nil {
		return nil
	}

	if state.Rows < d.population { // That count is the view's own, from a moment ago.
		return fault.New(fault.ErrData, "%s has %d rows, but the files that abmq finds for it give %d: "+
			"try again once they are written, or name them in the view by a glob",
			d.table.Name, d.population, state.Rows)
	}

	d.frame.rows, err = origin.RecordedRows(ctx, d.store.engine, d.table, state)
	return err
}

// confirmViews returns an error if the files of a source have changed during the draw.
func (d *draw) confirmViews(ctx context.Context, sources []source) error {
	for place, from := range sources {
		if from.View == nil {
			continue
		}

		// A joined table is read by its name, and so is one that is declared or scrambled.
		onlyRecorded := place == 0 && !d.spec.Declare && !d.spec.Scramble
		if err := origin.Confirm(ctx, d.store.engine, from.table, from.State, onlyRecorded); err != nil {
			return err
		}
	}
	return nil
}

// RowsAtDraw returns how many rows the sampled table or a joined one had. It reports false for any other table.
func (i Info) RowsAtDraw(t *algebra.Table) (int64, bool) {
	for _, from := range i.entry.Sources {
		if from.table == t {
			return from.Rows, true
		}
	}
	return 0, false
}
