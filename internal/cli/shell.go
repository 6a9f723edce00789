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
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/task"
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
	// interactive is true on a terminal.
	interactive bool
}

var errQuit = errors.New("quit")

// verbs holds the dot commands that take SQL.
var verbs = map[string]verb{".explain": explain, ".analyze": analyze, ".compare": compare, ".diagnose": diagnose}

func (sh *shell) run(ctx context.Context) error {
	in := newInput(sh.complete)
	defer in.close()
	sh.interactive = in.interactive()
	g := guardOf(ctx)
	g.update(func() { g.restore = in.restore })

	if in.interactive() {
		say(stdout, "End a query with a semicolon. Type .help for the commands, and Ctrl-D to leave.\n")

		_, leave := g.focus(ctx) // Between statements there is nothing to stop.
		defer leave()
	}

	var pending pendingText
	for ended := false; !ended && ctx.Err() == nil; {
		line, err := in.read(ctx, pending.Len() > 0)
		if errors.Is(err, errAbandoned) {
			pending.Reset()
			continue
		}
		if ended = errors.Is(err, io.EOF); err != nil && !ended {
			return err
		}
		statements := pending.add(line, ended && !in.interactive())
		for _, statement := range statements {
			sh.checkHistory(ctx, in, statement)
			in.remember(statement)
			if err := sh.execute(ctx, statement); errors.Is(err, errQuit) {
				ended = true
				break
			} else if errors.Is(err, errInterrupted) {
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

// pendingText is the lines of a statement that has not ended yet.
type pendingText struct{ strings.Builder }

// add takes a line, and returns the statements that it completes.
func (p *pendingText) add(line string, last bool) []string {
	mayEnd := last || p.Len() == 0 || strings.Contains(line, ";") || strings.Contains(line, "*/")
	p.WriteString(line + "\n")
	if !mayEnd {
		return nil
	}

	statements, rest := split(p.String(), last)
	p.Reset()
	p.WriteString(rest)
	return statements
}

// split returns the complete statements of some text, and the rest. SQL ends at
// a semicolon, and a dot command that takes none at the end of its line.
func split(text string, last bool) (statements []string, rest string) {
	for {
		text = syntax.TrimComments(text)
		if text == "" {
			return statements, ""
		}
		end := syntax.StatementEnd(text)
		if strings.HasPrefix(text, ".") && verbs[firstWord(text)] == nil {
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

func firstWord(text string) string {
	for word := range strings.FieldsSeq(text) {
		return word
	}
	return ""
}

// execute runs a statement. On a terminal, Ctrl-C and the memory limit end it and not the shell.
func (sh *shell) execute(ctx context.Context, statement string) (err error) {
	if sh.interactive {
		var leave func()
		ctx, leave = guardOf(ctx).focus(ctx)
		defer leave()
	}
	defer func() { err = withCause(ctx, err) }()

	run, name := verb(query), firstWord(statement)
	if rest := strings.TrimSpace(statement[len(name):]); verbs[name] != nil {
		run, statement = verbs[name], rest
	} else if strings.HasPrefix(name, ".") {
		return sh.command(ctx, strings.TrimSuffix(name, ";"), strings.TrimSpace(strings.TrimSuffix(rest, ";")))
	}
	if err := sh.settings.check(); err != nil {
		return err
	}
	return sh.settings.timed(ctx, func(ctx context.Context) error {
		settings, style := *sh.settings, styleOf(os.Stdout, statement)

		out, err := task.Await(ctx, readGrace, func() ([]byte, error) { return run(ctx, sh.db, &settings, style) })
		return errors.Join(err, sh.settings.emit(out))
	})
}
