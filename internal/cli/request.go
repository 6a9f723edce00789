package cli

import (
	"cmp"
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/ingest"
	"github.com/abmq/abmq/internal/output/render"
)

// sqlHandler does something with style.SQL, such as answer or explain it, and returns the text to print.
// With an error, the text is nil or the part of the answer that still holds.
type sqlHandler func(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error)

// request is a call of a command that takes SQL.
type request struct {
	handler   sqlHandler
	workspace *workspace
	settings  *settings
	// file is the value of -f, which holds the SQL.
	file   string
	output output
}

// sqlCommand gives cmd the flags of a request, and makes it write what the handler returns.
func sqlCommand(cmd *cobra.Command, handler sqlHandler) *cobra.Command {
	r := &request{handler: handler, workspace: workspaceFlags(cmd), settings: newSettings()}

	f := cmd.Flags()
	f.AddFlagSet(r.settings.flags)
	f.StringVarP(&r.file, "file", "f", "", "read the SQL from this `file`")
	f.StringVarP((*string)(&r.output), "output", "o", "", "write the result to this `file`")
	cmd.Flag("against").Hidden = cmd.Name() != "compare"

	cmd.Args = cobra.MaximumNArgs(1)
	cmd.RunE = action(r.run)
	return cmd
}

// run checks all that it can without the database, and then opens it and answers.
func (r *request) run(cmd *cobra.Command, args []string) error {
	sql, err := r.readSQL(cmd, args)
	if err != nil {
		return err
	}
	if err := r.settings.check(); err != nil {
		return err
	}
	if err := r.checkOutput(args); err != nil {
		return err
	}

	style := render.Style{SQL: sql}
	if r.output == "" {
		style = styleOf(os.Stdout, sql)
	}

	return r.settings.withTimeout(cmd.Context(), func(ctx context.Context) error {
		return r.workspace.open(ctx, func(db *abmq.DB) error { return r.answer(ctx, db, style) })
	})
}

// answer runs the handler and writes its text, even if that comes with an error.
func (r *request) answer(ctx context.Context, db *abmq.DB, style render.Style) error {
	if err := r.checkQueryFiles(ctx, db, style.SQL); err != nil {
		return err
	}

	out, err := r.handler(ctx, db, r.settings, style)
	if r.output != "" && out != nil {
		return cmp.Or(r.output.write(out), err)
	}
	return cmp.Or(printAnswer(out, r.settings.format), err)
}

// readSQL returns the SQL from the argument, a file or standard input.
func (r *request) readSQL(cmd *cobra.Command, args []string) (string, error) {
	hasFile := r.file != ""
	hasArgument := len(args) > 0
	if hasFile == hasArgument {
		return "", fault.New(fault.ErrOption,
			"give the SQL once: as an argument, with -f FILE, or as - for standard input")
	}

	var data []byte
	var err error
	switch {
	case r.fromStandardInput(args):
		data, err = io.ReadAll(cmd.InOrStdin())
	case hasFile:
		data, err = os.ReadFile(r.file)
	default:
		return args[0], nil
	}
	if err != nil {
		return "", err
	}
	return ingest.Text(data, r.workspace.fileFormat.Encoding)
}

func (r *request) fromStandardInput(args []string) bool {
	if r.file != "" {
		return r.file == "-"
	}
	return args[0] == "-"
}

// checkOutput returns an error if the answer could not be written, or would overwrite a file that the flags name.
func (r *request) checkOutput(args []string) error {
	if r.output == "" {
		return nil
	}

	sources := r.workspace.sources()
	switch {
	case r.fromStandardInput(args):
		if r.output.replacesFile() && r.output.is(os.Stdin) {
			sources = append(sources, source{string(r.output), "the query on standard input"})
		}
	case r.file != "":
		sources = append(sources, source{r.file, "the file of the query"})
	}
	return r.output.check(sources)
}

// checkQueryFiles returns an error if the answer could overwrite a file that the SQL reads.
func (r *request) checkQueryFiles(ctx context.Context, db *abmq.DB, sql string) error {
	if !r.output.replacesFile() {
		return nil
	}

	found, err := r.workspace.searchFiles(ctx, db, sql)
	if err != nil {
		return err
	}
	if err := checkUnread("-o", string(r.output), found.sources); err != nil {
		return err
	}

	if found.unknown != "" && r.output.stream() == nil {
		return fault.New(fault.ErrOption,
			"-o would overwrite %s, and abmq cannot tell whether the query's %s reads it: "+
				"remove the file first, or name a new one", r.output, found.unknown)
	}
	return nil
}
