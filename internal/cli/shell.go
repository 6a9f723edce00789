package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/fault"
)

func shellCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "shell", Short: "Ask queries one after another", Args: cobra.NoArgs,
		Example: "  abmq shell --db shop.duckdb\n  abmq shell --table t=survey.csv --resample t",
	}
	sh := &shell{workspace: workspaceFlags(cmd), settings: newSettings()}
	cmd.Flags().AddFlagSet(sh.settings.flags)
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		return sh.open(cmd.Context(), func(db *abmq.DB) error {
			sh.db, sh.names = db, readNames(cmd.Context(), db)
			return sh.run(cmd.Context())
		})
	})
	return cmd
}

type shell struct {
	*workspace
	settings *settings
	db       *abmq.DB
	names    names
	// failed is true once a statement has.
	failed bool
}

var errQuit = errors.New("quit")

// verbs holds the dot commands that take SQL.
var verbs = map[string]verb{".explain": explain, ".compare": compare, ".diagnose": diagnose}

func (sh *shell) run(ctx context.Context) error {
	in := newInput(sh.complete)
	defer in.close()
	if in.interactive() {
		say(stdout, "End a query with a semicolon. Type .help for the commands, and Ctrl-D to leave.\n")
		ctx = context.WithoutCancel(ctx) // Ctrl-C ends a statement, not the shell.
	}
	for pending, ended := "", false; !ended && ctx.Err() == nil; {
		line, err := in.read(ctx, pending != "")
		if errors.Is(err, errAbandoned) {
			pending = ""
			continue
		}
		if ended = errors.Is(err, io.EOF); err != nil && !ended {
			return err
		}
		var statements []string
		statements, pending = split(pending+line+"\n", ended && !in.interactive())
		for _, statement := range statements {
			sh.checkHistory(ctx, in, statement)
			in.remember(statement)
			if err := sh.execute(ctx, statement); errors.Is(err, errQuit) {
				ended = true
				break
			} else if errors.Is(err, context.Canceled) {
				say(os.Stderr, "interrupted\n")
				break
			} else if err != nil {
				say(os.Stderr, "error: %v\n", err)
				sh.failed = true
			}
		}
	}
	if sh.failed && !in.interactive() {
		return fault.New(fault.ErrData, "some statements failed: see the errors above")
	}
	return ctx.Err()
}

// split returns the complete statements of some text, and the rest. SQL ends at
// a semicolon, and a dot command that takes none at the end of its line.
func split(text string, last bool) (statements []string, rest string) {
	for {
		text = algebra.TrimComments(text)
		if text == "" {
			return statements, ""
		}
		end := algebra.StatementEnd(text)
		if strings.HasPrefix(text, ".") && verbs[strings.Fields(text)[0]] == nil {
			end = strings.IndexByte(text, '\n')
		}
		if end < 0 && !last {
			return statements, text
		} else if end < 0 {
			end = len(text) - 1
		}
		if statement := strings.TrimSpace(text[:end+1]); statement != ";" {
			statements = append(statements, statement)
		}
		text = text[end+1:]
	}
}

func (sh *shell) execute(ctx context.Context, statement string) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	run, name := verb(query), strings.Fields(statement)[0]
	if rest := strings.TrimSpace(statement[len(name):]); verbs[name] != nil {
		run, statement = verbs[name], rest
	} else if strings.HasPrefix(name, ".") {
		return sh.command(ctx, strings.TrimSuffix(name, ";"), strings.TrimSpace(strings.TrimSuffix(rest, ";")))
	}
	if err := sh.settings.check(); err != nil {
		return err
	}
	return sh.settings.timed(ctx, func(ctx context.Context) error {
		out, err := run(ctx, sh.db, sh.settings, styleOf(os.Stdout, statement))
		return errors.Join(err, sh.settings.emit(out))
	})
}
