package cli

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
)

func readingFlags(cmd *cobra.Command, spec *abmq.LoadSpec) {
	f := cmd.Flags()
	f.StringVar(&spec.Encoding, "encoding", "", "text encoding of the files, such as windows-1252")
	f.StringVar(&spec.Delimiter, "delimiter", "", "field separator of the files")
	f.StringVar(&spec.Decimal, "decimal", "", "decimal mark of the files: . or ,")
	f.StringVar(&spec.DateFormat, "date-format", "", "date format of the files, such as %d/%m/%Y")
	f.StringVar(&spec.Sheet, "sheet", "", "sheet of an xlsx file")
}

func load(ctx context.Context, db *abmq.DB, spec abmq.LoadSpec) (abmq.Loaded, error) {
	loaded, err := db.Load(ctx, spec)
	for _, note := range loaded.Notes {
		say(os.Stderr, "note: %s\n", note)
	}
	return loaded, err
}

func loadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "load FILE...", Short: "Load CSV, TSV, Parquet, JSON or xlsx files as tables", Args: cobra.MinimumNArgs(1),
		Example: "  abmq load --db shop.duckdb orders.csv customers.parquet\n  abmq load --db shop.duckdb 'logs/*.jsonl' --as logs",
	}
	d := databaseFlags(cmd, creating)
	var spec abmq.LoadSpec
	cmd.Flags().StringVar(&spec.Table, "as", "", "load all files into one table of this `name`")
	cmd.Flags().BoolVar(&spec.Replace, "replace", false, "replace a table that exists")
	readingFlags(cmd, &spec)
	cmd.RunE = action(func(cmd *cobra.Command, files []string) error {
		return d.with(cmd.Context(), func(db *abmq.DB) error {
			for len(files) > 0 {
				if spec.Files = files; spec.Table == "" {
					spec.Files = files[:1]
				}
				files = files[len(spec.Files):]
				loaded, err := load(cmd.Context(), db, spec)
				if err != nil {
					return err
				}
				d.access = changing // The file now holds a table worth keeping.
				say(cmd.OutOrStdout(), "loaded %d rows into %s\n", loaded.Rows, loaded.Table)
			}
			return nil
		})
	})
	return cmd
}
