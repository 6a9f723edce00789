package cli

import (
	"context"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/ingest"
)

// fileFormatFlags defines the flags that say how to read a data file.
func fileFormatFlags(cmd *cobra.Command, spec *abmq.LoadSpec) {
	f := cmd.Flags()
	f.StringVar(&spec.Encoding, "encoding", "", "text encoding of the files, such as windows-1252")
	f.StringVar(&spec.Delimiter, "delimiter", "", "field separator of the files")
	f.StringVar(&spec.Decimal, "decimal", "", "decimal mark of the files: . or ,")
	f.StringVar(&spec.DateFormat, "date-format", "", "date format of the files, such as %d/%m/%Y")
	f.StringVar(&spec.Sheet, "sheet", "", "sheet of an xlsx file")
}

// load loads one table, and prints the notes about its files.
func load(ctx context.Context, db *abmq.DB, spec abmq.LoadSpec) (abmq.Loaded, error) {
	loaded, err := db.Load(ctx, spec)
	for _, note := range loaded.Notes {
		printf(os.Stderr, "note: %s\n", note)
	}
	return loaded, err
}

func loadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "load FILE...",
		Short: "Load CSV, TSV, Parquet, JSON or xlsx files as tables",
		Args:  cobra.MinimumNArgs(1),
		Example: `  abmq load --db shop.duckdb orders.csv customers.parquet
  abmq load --db shop.duckdb 'logs/*.jsonl' --as logs
  abmq load --db shop.duckdb --in-place lake --as events`,
	}
	d := databaseFlags(cmd, creating)

	var spec abmq.LoadSpec
	cmd.Flags().StringVar(&spec.Table, "as", "", "load all files into one table of this `name`")
	cmd.Flags().BoolVar(&spec.Replace, "replace", false, "replace a table that exists")
	cmd.Flags().BoolVar(&spec.InPlace, "in-place", false, "make a view of Parquet files or folders, and copy nothing")
	fileFormatFlags(cmd, &spec)

	cmd.RunE = action(func(cmd *cobra.Command, files []string) error {
		return loadFiles(cmd.Context(), d, spec, files)
	})
	return cmd
}

// loadFiles loads all files into the table that the spec names, or else each into a table of its own.
func loadFiles(ctx context.Context, d *database, spec abmq.LoadSpec, files []string) error {
	if err := checkLoadedFiles(d.address(), files); err != nil {
		return err
	}

	filesPerTable := len(files)
	if spec.Table == "" {
		if err := checkTableNames(files); err != nil {
			return err
		}
		filesPerTable = 1
	}

	return d.with(ctx, func(db *abmq.DB) error {
		for tableFiles := range slices.Chunk(files, filesPerTable) {
			spec.Files = tableFiles
			loaded, err := load(ctx, db, spec)
			if err != nil {
				return err
			}

			d.access = changing // The database now holds a table, so a later error must not remove it.
			if spec.InPlace {
				printf(stdout, "loaded %d rows in place, as the view %s\n", loaded.Rows, loaded.Table)
			} else {
				printf(stdout, "loaded %d rows into %s\n", loaded.Rows, loaded.Table)
			}
		}
		return nil
	})
}

// checkLoadedFiles returns an error if the database would be written over a file that is to be loaded.
func checkLoadedFiles(database string, files []string) error {
	var sources []source
	for _, pattern := range files {
		sources = append(sources, dataSources("a file to load", pattern)...)
	}
	return checkDatabaseUnread("--db", database, sources)
}

// checkTableNames returns an error if two files would become tables of one name, of which only one could be stored.
func checkTableNames(files []string) error {
	fileOf := map[string]string{}
	for _, file := range files {
		name := strings.ToLower(ingest.TableName(file))
		if other, taken := fileOf[name]; taken {
			return fault.New(fault.ErrData, "%s and %s would both become the table %s: "+
				"load them together with --as, or one at a time under different names", other, file, name)
		}
		fileOf[name] = file
	}
	return nil
}
