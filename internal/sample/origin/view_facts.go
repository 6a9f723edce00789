package origin

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
)

// IsView reports whether a table is a view in DuckDB.
func IsView(t *algebra.Table) bool { return t.View != "" && t.Place == algebra.InDuckDB }

// ViewsIn returns the views in DuckDB that a query names. Binding it will report any error.
func ViewsIn(ctx context.Context, engine *backend.Engine, sql string) []*algebra.Table {
	stmt, err := syntax.Parse(ctx, engine, sql)
	if err != nil {
		return nil
	}

	var views []*algebra.Table
	for _, name := range syntax.Mentions(stmt.Raw()).Tables {
		if t, _ := engine.Lookup(ctx, name, nil); t != nil && IsView(t) {
			views = append(views, t)
		}
	}
	return views
}

// Below is what a view reads, at any depth.
type Below struct {
	// Tracked is false if the view cannot be sampled. The other fields are then unset.
	Tracked bool
	// Tables holds its tables and views.
	Tables []*algebra.Table
	Files  bool
}

// BelowView returns what a view in DuckDB reads. It opens no file.
func BelowView(ctx context.Context, engine *backend.Engine, t *algebra.Table) (Below, error) {
	v := view{engine, t}
	in, err := v.inputs(ctx)
	if err != nil {
		return Below{}, err
	}

	tables, err := v.allBelow(ctx, slices.Concat(in.Tables, in.Views))
	return Below{Tracked: in.Problem == "", Tables: tables, Files: len(in.Readers) > 0}, err
}

// HasPlainText reports whether a table is a view of files, none of whose text can have a collation of its own.
// DuckDB could only tell by opening them.
func HasPlainText(ctx context.Context, engine *backend.Engine, t *algebra.Table) (bool, error) {
	if !IsView(t) {
		return false, nil
	}

	in, err := view{engine, t}.inputs(ctx)
	if err != nil || len(in.Readers) == 0 || in.Mentions("collate") {
		return false, err
	}
	if len(in.Tables) == 0 {
		return true, nil
	}

	collates, err := engine.Collates(ctx)
	return !collates, err
}

// CheckFiles returns an error if one of the readers of a view in DuckDB finds no file.
func CheckFiles(ctx context.Context, engine *backend.Engine, t *algebra.Table) error {
	v := view{engine, t}
	in, err := v.inputs(ctx)
	if err != nil {
		return err
	}

	for _, reader := range in.Readers {
		files, err := v.listFiles(ctx, reader)
		if err != nil {
			return err
		}
		if len(files) == 0 {
			return v.noFilesError(reader)
		}
	}
	return nil
}

// ErrRebound is the error for a view whose columns have changed with its tables or files. DuckDB's catalog shows the
// new ones from then on.
var ErrRebound = fault.New(fault.ErrData,
	"the columns of a view keep changing with its tables or files: try again once those are written")

// CheckView returns an error unless a view in DuckDB can be sampled, and has the columns that the catalog has shown.
func CheckView(ctx context.Context, engine *backend.Engine, t *algebra.Table) error {
	v := view{engine, t}
	in, err := v.trackedInputs(ctx)
	if err != nil {
		return err
	}
	if err := CheckFiles(ctx, engine, t); err != nil {
		return err
	}

	views, err := v.allBelow(ctx, in.Views)
	if err != nil {
		return err
	}

	var rebound error
	for _, each := range append(views, t) { // To describe one is to bring its columns up to date, so none is skipped.
		columns, err := engine.Describe(ctx, "FROM "+backend.Table(each))
		if err != nil {
			return err
		}
		if !slices.Equal(columns, each.Columns) {
			rebound = ErrRebound
		}
	}
	return rebound
}

// RecordedRows is AllRows for a view whose state has just been recorded. [Confirm] tells whether it has kept to that.
func RecordedRows(ctx context.Context, engine *backend.Engine, t *algebra.Table, state State) (string, error) {
	v := view{engine, t}
	in, err := v.trackedInputs(ctx)
	if err != nil {
		return "", err
	}
	return v.rowsOf(ctx, in, state.View.Readers)
}

// Confirm returns an error if a draw from a view may have read other rows than those of a state, since no transaction
// holds files still. If the draw has read only RecordedRows or NewRows, new files of a view's one input do no harm.
func Confirm(ctx context.Context, engine *backend.Engine, t *algebra.Table, state State, onlyRecorded bool) error {
	if len(state.View.Readers) == 0 {
		return nil
	}

	change, err := Compare(ctx, engine, t, state, Certain)
	if err != nil {
		return err
	}

	missesNewFiles := onlyRecorded && len(state.View.Readers)+len(state.View.Tables) == 1
	if change.Appended > 0 && !missesNewFiles {
		change.Stale = "it has new rows"
	}
	if change.Stale != "" {
		return fault.New(fault.ErrData,
			"%s has changed while it was sampled (%s): try again once its files are written", t.Name, change.Stale)
	}
	return nil
}
