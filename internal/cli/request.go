package cli

import (
	"cmp"
	"context"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/ingest"
	"github.com/abmq/abmq/internal/output/render"
)

// workspace holds the flags that say what a query can read.
type workspace struct {
	*database
	reading abmq.LoadSpec
	tables  []string
}

func workspaceFlags(cmd *cobra.Command) *workspace {
	w := &workspace{database: databaseFlags(cmd, querying)}
	cmd.Flags().StringArrayVar(&w.tables, "table", nil, "use a file as a table: `NAME=FILE` (repeatable)")
	readingFlags(cmd, &w.reading)
	return w
}

// open runs work on the database, with the files as tables.
func (w *workspace) open(ctx context.Context, work func(*abmq.DB) error) error {
	return w.with(ctx, func(db *abmq.DB) error {
		for _, table := range w.tables {
			if err := w.add(ctx, db, table); err != nil {
				return err
			}
		}
		return work(db)
	})
}

func (w *workspace) add(ctx context.Context, db *abmq.DB, table string) error {
	name, file, _ := strings.Cut(table, "=")
	if name == "" || file == "" {
		return fault.New(fault.ErrOption, "--table takes NAME=FILE, not %q", table)
	}
	spec := w.reading
	spec.Table, spec.Files, spec.Temporary = name, []string{file}, true
	_, err := load(ctx, db, spec)
	return err
}

// request is the part of a command line that gives the SQL and takes the answer.
type request struct {
	file   string
	output output
}

// serve gives cmd the shared flags, and makes it write what the verb returns.
func serve(cmd *cobra.Command, run verb) *cobra.Command {
	w, s, r := workspaceFlags(cmd), newSettings(), &request{}
	cmd.Flags().AddFlagSet(s.flags)
	cmd.Flags().StringVarP(&r.file, "file", "f", "", "read the SQL from this `file`")
	cmd.Flags().StringVarP((*string)(&r.output), "output", "o", "", "write the result to this `file`")
	cmd.Flag("against").Hidden, cmd.Args = cmd.Name() != "compare", cobra.MaximumNArgs(1)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		sql, err := r.text(cmd, args, w.reading.Encoding)
		if err := cmp.Or(err, s.check()); err != nil {
			return err
		}
		if err := r.checkOutput(w, args); err != nil {
			return err
		}

		style := render.Style{SQL: sql}
		if r.output == "" {
			style = styleOf(os.Stdout, sql)
		}
		return s.timed(cmd.Context(), func(ctx context.Context) error {
			return w.open(ctx, func(db *abmq.DB) error {
				if err := r.checkQueryFiles(ctx, w, db, sql); err != nil {
					return err
				}

				out, err := run(ctx, db, s, style)
				if r.output != "" && out != nil {
					return cmp.Or(r.output.write(out), err)
				}
				return cmp.Or(s.emit(out), err)
			})
		})
	})
	return cmd
}

// text returns the SQL from the argument, a file or standard input.
func (r *request) text(cmd *cobra.Command, args []string, encoding string) (string, error) {
	var data []byte
	var err error
	switch {
	case (r.file == "") == (len(args) == 0):
		return "", fault.New(fault.ErrOption, "give the SQL once: as an argument, with -f FILE, or as - for standard input")
	case r.fromStandardInput(args):
		data, err = io.ReadAll(cmd.InOrStdin())
	case r.file != "":
		data, err = os.ReadFile(r.file)
	default:
		return args[0], nil
	}
	if err != nil {
		return "", err
	}
	return ingest.Text(data, encoding)
}

func (r *request) fromStandardInput(args []string) bool {
	return r.file == "-" || r.file == "" && args[0] == "-"
}

// checkOutput returns an error if the answer could not be written, or would overwrite a file that the flags name.
func (r *request) checkOutput(w *workspace, args []string) error {
	if r.output == "" {
		return nil
	}

	sources := w.sources()
	if r.fromStandardInput(args) {
		if r.output.replaces() && r.output.is(os.Stdin) {
			sources = append(sources, source{string(r.output), "the query on standard input"})
		}
	} else if r.file != "" {
		sources = append(sources, source{r.file, "the file of the query"})
	}
	return r.output.check(sources)
}

// checkQueryFiles returns an error if the answer could overwrite a file that the SQL reads.
func (r *request) checkQueryFiles(ctx context.Context, w *workspace, db *abmq.DB, sql string) error {
	if !r.output.replaces() {
		return nil
	}

	found, err := w.searchFiles(ctx, db, sql)
	if err != nil {
		return err
	}
	if err := checkUnread("-o", string(r.output), found.sources); err != nil {
		return err
	}

	if found.unknown != "" && r.output.stream() == nil {
		return fault.New(fault.ErrOption, "-o would overwrite %s, and abmq cannot tell whether the query's %s reads it: "+
			"remove the file first, or name a new one", r.output, found.unknown)
	}
	return nil
}
