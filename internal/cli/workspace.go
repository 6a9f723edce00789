package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
)

// workspace holds the flags that say what a query can read: a database, and files that serve as tables.
type workspace struct {
	*database
	// tables are the values of --table, each NAME=FILE.
	tables []string
	// fileFormat says how to read their files.
	fileFormat abmq.LoadSpec
}

func workspaceFlags(cmd *cobra.Command) *workspace {
	w := &workspace{database: databaseFlags(cmd, querying)}
	cmd.Flags().StringArrayVar(&w.tables, "table", nil, "use a file as a table: `NAME=FILE` (repeatable)")
	fileFormatFlags(cmd, &w.fileFormat)
	return w
}

// open runs work on the database, with the files as tables.
func (w *workspace) open(ctx context.Context, work func(*abmq.DB) error) error {
	return w.with(ctx, func(db *abmq.DB) error {
		for _, table := range w.tables {
			if err := w.addTable(ctx, db, table); err != nil {
				return err
			}
		}
		return work(db)
	})
}

// addTable loads NAME=FILE as a temporary table.
func (w *workspace) addTable(ctx context.Context, db *abmq.DB, table string) error {
	name, file, _ := strings.Cut(table, "=")
	if name == "" || file == "" {
		return fault.New(fault.ErrOption, "--table takes NAME=FILE, not %q", table)
	}

	spec := w.fileFormat
	spec.Table = name
	spec.Files = []string{file}
	spec.Temporary = true

	_, err := load(ctx, db, spec)
	return err
}

// sources returns the files of the database and the tables.
func (w *workspace) sources() []source {
	sources := databaseSources(w.address())
	for _, table := range w.tables {
		sources = append(sources, tableSources(table)...)
	}
	return sources
}
