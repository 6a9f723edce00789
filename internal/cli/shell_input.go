package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/peterh/liner"

	"github.com/abmq/abmq/internal/input/syntax"
)

// errAbandoned is Ctrl-C at a prompt.
var errAbandoned = liner.ErrPromptAborted

// input gives the shell its lines: from an editor on a terminal, and else as they come.
type input struct {
	editor *liner.State
	// raw is the terminal's mode for the editor, and usual the one in which Ctrl-C sends a signal.
	raw, usual liner.ModeApplier
	history    string
	plain      *bufio.Reader
}

func newInput(complete liner.WordCompleter) *input {
	usual, err := liner.TerminalMode()
	if err != nil || !isTerminal(os.Stdin) || !isTerminal(os.Stdout) {
		return &input{plain: bufio.NewReader(os.Stdin)}
	}
	in := &input{editor: liner.NewLiner(), usual: usual, history: os.Getenv("ABMQ_HISTORY")}
	raw, _ := liner.TerminalMode() // It has just worked.
	in.raw = raw
	in.editor.SetCtrlCAborts(true)
	in.editor.SetMultiLineMode(true)
	in.editor.SetTabCompletionStyle(liner.TabPrints)
	in.editor.SetWordCompleter(complete)
	if home, err := os.UserHomeDir(); err == nil {
		in.history = cmp.Or(in.history, filepath.Join(home, ".abmq_history"))
	}
	if f, err := os.Open(in.history); err == nil {
		_, _ = in.editor.ReadHistory(f) // A damaged history is only shorter.
		_ = f.Close()
	}
	terminated := make(chan os.Signal, 1)
	signal.Notify(terminated, syscall.SIGTERM, syscall.SIGHUP)
	go func() {
		<-terminated
		_ = usual.ApplyMode()
		os.Exit(exitInterrupted)
	}()
	return in
}

func (in *input) interactive() bool { return in.editor != nil }

// restore gives a terminal its usual mode.
func (in *input) restore() {
	if in.interactive() {
		_ = in.usual.ApplyMode() // The process is ending.
	}
}

func (in *input) close() {
	if in.interactive() {
		_ = in.editor.Close() // It only restores the terminal.
	}
}

// read returns the next line. At the end of the input it returns io.EOF, with any text before that.
func (in *input) read(ctx context.Context, continued bool) (line string, err error) {
	if in.interactive() {
		if err := in.raw.ApplyMode(); err != nil {
			return "", err
		}
		line, err = in.editor.Prompt(map[bool]string{false: "abmq> ", true: "  ... "}[continued])
		return line, errors.Join(err, in.usual.ApplyMode())
	}
	type result struct {
		line string
		err  error
	}
	done := make(chan result, 1)
	go func() {
		line, err := in.plain.ReadString('\n')
		done <- result{strings.TrimPrefix(strings.TrimRight(line, "\r\n"), "\uFEFF"), err}
	}()
	select {
	case r := <-done:
		return r.line, r.err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

// remember adds a statement to the history, as one line. Without a file to write, it lasts as long as the shell.
func (in *input) remember(statement string) {
	if !in.interactive() {
		return
	}
	if !strings.HasPrefix(statement, ".") || strings.Contains(statement, "\n") {
		statement = syntax.OneLine(statement)
	}
	in.editor.AppendHistory(statement)
	if f, err := os.OpenFile(in.history, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600); err == nil {
		_, _ = f.WriteString(statement + "\n")
		_ = f.Close()
	}
}
