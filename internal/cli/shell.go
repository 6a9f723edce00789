package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/task"
)

func shellCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "shell",
		Short: "Ask queries one after another",
		Args:  cobra.NoArgs,
		Example: `  abmq shell --db shop.duckdb
  abmq shell --table t=survey.csv --resample t`,
	}
	sh := &shell{workspace: workspaceFlags(cmd), settings: newSettings()}
	cmd.Flags().AddFlagSet(sh.settings.flags)

	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		return sh.open(ctx, func(db *abmq.DB) error {
			sh.db = db
			sh.catalog = readCatalog(ctx, db)
			return sh.run(ctx)
		})
	})
	return cmd
}

// shell reads statements from standard input and runs them. A statement is SQL or a dot command, such as .tables.
type shell struct {
	*workspace
	settings *settings
	db       *abmq.DB
	catalog  catalog
	input    *input
	// failed is true once a statement has failed.
	failed bool
}

// errQuit is how .quit ends the shell.
var errQuit = errors.New("quit")

func (sh *shell) run(ctx context.Context) error {
	sh.input = newInput(sh.complete)
	defer sh.input.close()

	g := guardOf(ctx)
	g.update(func() { g.restoreTerminal = sh.input.restore })

	if sh.input.interactive() {
		printf(stdout, "End a query with a semicolon. Type .help for the commands, and Ctrl-D to leave.\n")

		_, leave := g.focus(ctx) // Between statements there is nothing to stop.
		defer leave()
	}

	if err := sh.readAndExecute(ctx); err != nil {
		return err
	}
	if sh.failed && !sh.input.interactive() {
		return fault.New(fault.ErrData, "some statements failed: see the errors above")
	}
	return ctx.Err()
}

// readAndExecute runs statements until the input or ctx ends, or one is .quit. It fails only if it cannot read.
func (sh *shell) readAndExecute(ctx context.Context) error {
	var pending pendingText
	for ctx.Err() == nil {
		line, err := sh.input.read(ctx, pending.Len() > 0)
		if errors.Is(err, errAbandoned) {
			pending.Reset()
			continue
		}
		atEnd := errors.Is(err, io.EOF)
		if err != nil && !atEnd {
			return err
		}

		// The last statement of a script needs no semicolon, but Ctrl-D drops one that is half typed.
		endsScript := atEnd && !sh.input.interactive()
		quit := sh.executeAll(ctx, pending.add(line, endsScript))
		if quit || atEnd {
			break
		}
	}
	return nil
}

// executeAll runs the statements that one line completed, and prints their errors. An interrupt drops the rest.
func (sh *shell) executeAll(ctx context.Context, statements []string) (quit bool) {
	for _, statement := range statements {
		sh.checkHistory(ctx, statement)
		sh.input.remember(statement)

		switch err := sh.execute(ctx, statement); {
		case errors.Is(err, errQuit):
			return true
		case errors.Is(err, errInterrupted):
			printf(os.Stderr, "interrupted\n")
			return false
		case err != nil:
			printf(os.Stderr, "error: %v\n", err)
			sh.failed = true
		}
	}
	return false
}

// execute runs a statement. On a terminal, Ctrl-C and the memory limit end it and not the shell.
func (sh *shell) execute(ctx context.Context, statement string) error {
	if sh.input.interactive() {
		var leave func()
		ctx, leave = guardOf(ctx).focus(ctx)
		defer leave()
	}

	return withCause(ctx, sh.dispatch(ctx, statement))
}

func (sh *shell) dispatch(ctx context.Context, statement string) error {
	name := firstWord(statement)
	rest := strings.TrimSpace(statement[len(name):])

	switch {
	case takesSQL(name):
		return sh.runSQL(ctx, sqlDotCommands[name], rest)
	case strings.HasPrefix(name, "."):
		return sh.runDotCommand(ctx, strings.TrimSuffix(name, ";"), trimSemicolon(rest))
	default:
		return sh.runSQL(ctx, query, statement)
	}
}

// runSQL runs a handler and prints its text. A handler that does not stop in time is left behind.
func (sh *shell) runSQL(ctx context.Context, handler sqlHandler, sql string) error {
	if err := sh.settings.check(); err != nil {
		return err
	}

	return sh.settings.withTimeout(ctx, func(ctx context.Context) error {
		settings := *sh.settings // The handler may outlive this statement.
		style := styleOf(os.Stdout, sql)

		out, err := task.Await(ctx, readGrace, func() ([]byte, error) { return handler(ctx, sh.db, &settings, style) })
		return errors.Join(err, printAnswer(out, sh.settings.format))
	})
}
