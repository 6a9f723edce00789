package ingest

import (
	"cmp"
	"context"
	"database/sql"
	"strings"

	"github.com/abmq/abmq/internal/fault"
)

// Execer runs SQL. It is satisfied by *sql.Conn and *sql.Tx.
type Execer interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// loader holds the state of one call of Load.
type loader struct {
	opt   Options
	probe Execer
	// dir holds the temporary files. It is made on first use.
	dir string

	// readings lists those that the options leave open, with which each column starts.
	readings []*reading
	sources  []*source
	columns  []*column
	// partitions lists the columns that the names of folders give.
	partitions []*partition
	notes      []string
}

// Load creates the table target, an already quoted name, from the files that the paths or globs name. Files are
// appended in order, and their columns are matched by name. It returns notes that say what was skipped, converted or
// kept as text.
//
// The one statement that writes runs on tx. Trial reads, whose failure would abort a transaction, run on probe, a
// connection outside it.
func Load(ctx context.Context, tx, probe Execer, target string, paths []string, opt Options) ([]string, error) {
	l := &loader{opt: opt, probe: probe}
	defer l.removeTemporaryFiles()

	if err := l.load(ctx, tx, target, paths); err != nil {
		return nil, cmp.Or(ctx.Err(), err) // An interrupted read would pass for a fault of the file.
	}
	return l.notes, nil
}

func (l *loader) load(ctx context.Context, tx Execer, target string, paths []string) error {
	if err := l.applyOptions(ctx); err != nil {
		return err
	}

	sets, err := findAll(paths, asGiven)
	if err != nil {
		return err
	}
	l.noteOtherFiles(sets)
	for _, name := range filesOf(sets) {
		if err := l.addFile(ctx, name); err != nil {
			return err
		}
	}

	namesOneFile := len(l.sources) == 1 && l.sources[0].name == paths[0]
	if !namesOneFile {
		if err := l.findPartitions(ctx, sets); err != nil {
			return err
		}
	}

	if err := l.survey(ctx); err != nil {
		return err
	}
	if err := l.chooseTypes(ctx); err != nil {
		return err
	}

	if _, err := tx.ExecContext(ctx, createTableSQL(target, l.sources)); err != nil {
		return dataError("cannot load %s: %s", strings.Join(paths, ", "), fault.FirstLine(err))
	}
	return nil
}

// query runs a trial read and returns its rows as text, with "" for NULL.
func (l *loader) query(ctx context.Context, query string) ([][]string, error) {
	rows, err := l.probe.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	names, err := rows.Columns()
	if err != nil {
		return nil, err
	}
	texts := make([]sql.NullString, len(names))
	targets := make([]any, len(names))
	for i := range texts {
		targets[i] = &texts[i]
	}

	var table [][]string
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}

		row := make([]string, len(texts))
		for i, text := range texts {
			row[i] = text.String
		}
		table = append(table, row)
	}
	return table, rows.Err()
}

func dataError(format string, args ...any) error {
	return fault.New(fault.ErrData, format, args...)
}

func optionError(format string, args ...any) error {
	return fault.New(fault.ErrOption, format, args...)
}
