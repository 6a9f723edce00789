package origin

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
)

// ViewState is what the rows of a view were made of.
type ViewState struct {
	// Definitions holds a digest of the view's text, and of each view and macro below it, by their names.
	Definitions map[string]string `json:"definitions"`
	// Settings holds the values of those of the engine's settings that its rows may depend on.
	Settings map[string]string `json:"settings"`
	// Tables and Readers are in the order of the view's syntax.Inputs.
	Tables  []State       `json:"tables,omitempty"`
	Readers []readerState `json:"readers,omitempty"`
}

// view tracks a view in DuckDB. Its rows follow from its definition and its inputs, so only those are compared.
type view struct {
	engine *backend.Engine
	table  *algebra.Table
}

// inputs returns what the view depends on.
func (v view) inputs(ctx context.Context) (*syntax.Inputs, error) {
	key := "inputs of the view " + backend.Table(v.table) + digest(fmt.Sprint(v.table.View, v.table.Columns))
	return backend.Keep(ctx, v.engine, key, func() (*syntax.Inputs, error) {
		return syntax.ViewInputs(ctx, v.engine, v.table)
	})
}

// trackedInputs is inputs, with an error if the view cannot be sampled.
func (v view) trackedInputs(ctx context.Context) (*syntax.Inputs, error) {
	in, err := v.inputs(ctx)
	if err == nil && in.Problem != "" {
		err = v.untrackedError(in.Problem)
	}
	return in, err
}

func (v view) untrackedError(problem string) error {
	return fault.New(fault.ErrData, "the view %s cannot be sampled, since %s", v.table.Name, problem)
}

// below returns one of the tables that the view reads.
func (v view) below(ctx context.Context, name [2]string) (*algebra.Table, error) {
	return v.engine.Lookup(ctx, []string{v.table.Database, name[0], name[1]}, nil)
}

func (v view) allBelow(ctx context.Context, names [][2]string) ([]*algebra.Table, error) {
	tables := make([]*algebra.Table, len(names))
	for i, name := range names {
		table, err := v.below(ctx, name)
		if err != nil {
			return nil, err
		}
		tables[i] = table
	}
	return tables, nil
}

func (v view) record(ctx context.Context, state State) (State, error) {
	in, err := v.trackedInputs(ctx)
	if err != nil {
		return state, err
	}
	if err := v.checkFunctions(ctx, in.Functions); err != nil {
		return state, err
	}

	state.View = &ViewState{Definitions: digests(in.Definitions)}
	state.View.Readers, err = v.recordReaders(ctx, in.Readers)
	if err != nil {
		return state, err
	}

	tables, err := v.allBelow(ctx, in.Tables)
	if err != nil {
		return state, err
	}
	for _, table := range tables {
		recorded, err := Record(ctx, v.engine, table, "")
		if err != nil {
			return state, err
		}
		state.View.Tables = append(state.View.Tables, recorded)
	}

	state.View.Settings, err = v.settings(ctx, settingNames(dependsOnZone(in, tables, state.View.Readers)))
	if err != nil {
		return state, err
	}

	rows, err := v.rowsOf(ctx, in, state.View.Readers)
	if err != nil {
		return state, err
	}
	state.Rows, err = v.count(ctx, rows)
	return state, err
}

// checkFunctions returns an error if the engine knows one of the functions to be volatile. That finds those of
// extensions and of the program around a wrapped database.
func (v view) checkFunctions(ctx context.Context, names []string) error {
	if len(names) == 0 {
		return nil
	}

	const query = `SELECT coalesce(min(function_name), '') FROM duckdb_functions()
		WHERE stability <> 'CONSISTENT' AND function_name <> 'error' AND lower(function_name) IN `
	name, err := backend.Scalar[string](ctx, v.engine, query+stringList(names))
	if err != nil || name == "" {
		return err
	}
	return v.untrackedError("it calls " + name + "(), whose value changes: " +
		"move that into the query, or store it as a table")
}

// count counts the rows of a view or a subquery. It remembers nothing, since files change without a write.
func (v view) count(ctx context.Context, from string) (rows int64, err error) {
	err = duckdb.ScanRow(ctx, v.engine, "SELECT count(*) FROM "+from, &rows)
	return rows, err
}

// growth is an input of a view that has gained rows: a table or a reader, by its place among those.
type growth struct {
	place int
	// table is set for a table, and files for a reader.
	table Change
	files []file
}

func (v view) compare(ctx context.Context, then State, rigor Rigor) (Change, error) {
	in, err := v.inputs(ctx)
	if err != nil {
		return Change{}, err
	}
	if stale, err := v.compareMeaning(ctx, in, then.View); stale != "" || err != nil {
		return Change{Stale: stale}, err
	}

	now := *then.View
	now.Tables, now.Readers = slices.Clone(now.Tables), slices.Clone(now.Readers)
	var grown []growth

	for i, name := range in.Tables {
		table, err := v.below(ctx, name)
		if err != nil {
			return Change{}, err
		}
		change, err := Compare(ctx, v.engine, table, then.View.Tables[i], rigor)
		if err != nil || change.Stale != "" {
			return change, err
		}
		if change.Appended > 0 {
			now.Tables[i] = change.Now
			grown = append(grown, growth{place: i, table: change})
		}
	}

	for i, reader := range in.Readers {
		files, err := v.compareFiles(ctx, reader, then.View.Readers[i].Files)
		if err != nil || files.stale != "" {
			return Change{Stale: files.stale}, err
		}
		now.Readers[i].Files = files.old
		if len(files.added) > 0 {
			grown = append(grown, growth{place: i, files: files.added})
		}
	}

	switch len(grown) {
	case 0:
		return Change{}, nil
	case 1:
		then.View = &now
		return v.appended(ctx, in, then, grown[0])
	}
	return Change{Stale: "several of the tables and files that " + v.table.Name + " reads have grown"}, nil
}

// compareMeaning says why the view may no longer make the same rows of the same inputs, or returns "".
func (v view) compareMeaning(ctx context.Context, in *syntax.Inputs, then *ViewState) (string, error) {
	if in.Problem != "" {
		return "the view " + v.table.Name + " or what it reads has changed, and now " + in.Problem, nil
	}

	now := digests(in.Definitions)
	for _, name := range slices.Sorted(maps.Keys(now)) {
		if old, known := then.Definitions[name]; known && old != now[name] {
			return "the definition of " + name + " has changed", nil
		}
	}

	sameTable := func(name [2]string, s State) bool { return name == [2]string{s.Schema, s.Table} }
	sameInputs := slices.EqualFunc(in.Tables, then.Tables, sameTable) && len(in.Readers) == len(then.Readers)
	if !sameInputs || !maps.Equal(now, then.Definitions) {
		return "the definition of the view " + v.table.Name + ", or of what it reads, has changed", nil
	}

	names := slices.Sorted(maps.Keys(then.Settings))
	settings, err := v.settings(ctx, names)
	for _, name := range names {
		if err == nil && settings[name] != then.Settings[name] {
			return fmt.Sprintf("the view %s depends on the setting %s, which was %q and is now %q",
				v.table.Name, name, then.Settings[name], settings[name]), nil
		}
	}
	return "", err
}

// appended returns the change of a view of which one input has grown. In the state, only new files are yet to be added.
func (v view) appended(ctx context.Context, in *syntax.Inputs, state State, g growth) (Change, error) {
	var added, old input
	var news string
	if g.files == nil {
		table, err := v.below(ctx, in.Tables[g.place])
		if err != nil {
			return Change{}, err
		}
		added, old = tableRows(table, g.table.NewRows), tableRows(table, g.table.OldRows)
		news = table.Name + " has new rows"
	} else {
		reader := &state.View.Readers[g.place]
		arrived, err := v.inspectNewFiles(ctx, in, in.Readers[g.place], *reader, g.files)
		if err != nil || arrived.Stale != "" {
			return Change{Stale: arrived.Stale}, err
		}
		added, old = newFileRows(in.Readers[g.place], *reader, arrived), fileRows(in.Readers[g.place], *reader)
		news = "the file " + g.files[0].Path + " is new"
		reader.Files = slices.Concat(reader.Files, arrived.files())
	}

	change := Change{Now: state}
	var err error
	change.NewRows, err = v.rowsFrom(ctx, in, state.View.Readers, added, onlyThese, state.Rows)
	if err != nil || change.NewRows == "" {
		return Change{Stale: news + ", and " + v.table.Name + " does more than add rows for that"}, err
	}
	change.OldRows, err = v.rowsFrom(ctx, in, state.View.Readers, old, withTheRest, 0)
	if err != nil {
		return Change{}, err
	}
	return v.countNewRows(ctx, change, news)
}

// countNewRows completes a change that has its subqueries and the state of its inputs.
func (v view) countNewRows(ctx context.Context, change Change, news string) (Change, error) {
	// Facts are remembered by their SQL, so this must differ if a file of the same name has other rows.
	change.NewRows = "(/* " + filesDigest(change.Now.View.Readers) + " */ " + change.NewRows[1:]

	var err error
	change.Appended, err = backend.Keep(ctx, v.engine, "rows of "+digest(change.NewRows), func() (int64, error) {
		return v.count(ctx, change.NewRows)
	})
	switch {
	case err != nil:
		return Change{Stale: news + ", and cannot be read (" + fault.FirstLine(err) + ")"}, ctx.Err()
	case change.Appended == 0:
		return Change{}, nil
	}

	change.Now.Rows += change.Appended
	return change, nil
}

func digest(text string) string {
	const length = 16

	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:length])
}

func digests(texts map[string]string) map[string]string {
	digested := make(map[string]string, len(texts))
	for name, text := range texts {
		digested[name] = digest(text)
	}
	return digested
}

// stringList returns a list of strings in SQL: ['a', 'b'].
func stringList(texts []string) string {
	literals := make([]string, len(texts))
	for i, text := range texts {
		literals[i] = backend.String(text)
	}
	return "[" + strings.Join(literals, ", ") + "]"
}
