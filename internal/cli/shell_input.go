package cli

import (
	"bufio"
	"context"
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/peterh/liner"
)

// errAbandoned is Ctrl-C at a prompt.
var errAbandoned = liner.ErrPromptAborted

// input gives the shell its lines: from an editor on a terminal, and else as they come.
type input struct {
	// editor reads from a terminal. Without one it is nil, and plain reads.
	editor *liner.State
	plain  *bufio.Reader
	// rawMode is the terminal's mode for the editor, and usualMode the one in which Ctrl-C sends a signal.
	rawMode, usualMode liner.ModeApplier
	// historyPath is the file that keeps the statements, if there is one.
	historyPath string
}

func newInput(complete liner.WordCompleter) *input {
	usualMode, err := liner.TerminalMode()
	if err != nil || !isTerminal(os.Stdin) || !isTerminal(os.Stdout) {
		return &input{plain: bufio.NewReader(os.Stdin)}
	}

	editor := liner.NewLiner()         // This changes the terminal's mode.
	rawMode, _ := liner.TerminalMode() // It has just worked.
	editor.SetCtrlCAborts(true)
	editor.SetMultiLineMode(true)
	editor.SetTabCompletionStyle(liner.TabPrints)
	editor.SetWordCompleter(complete)

	in := &input{editor: editor, rawMode: rawMode, usualMode: usualMode}
	in.loadHistory()
	in.exitOnTermination()
	return in
}

// exitOnTermination makes SIGTERM and SIGHUP restore the terminal and end the process.
func (in *input) exitOnTermination() {
	terminated := make(chan os.Signal, 1)
	signal.Notify(terminated, syscall.SIGTERM, syscall.SIGHUP)

	go func() {
		<-terminated
		in.restore()
		os.Exit(exitInterrupted)
	}()
}

func (in *input) interactive() bool { return in.editor != nil }

// restore gives a terminal its usual mode.
func (in *input) restore() {
	if in.interactive() {
		_ = in.usualMode.ApplyMode() // The process is ending.
	}
}

func (in *input) close() {
	if in.interactive() {
		_ = in.editor.Close() // It only restores the terminal.
	}
}

// read returns the next line. At the end of the input it returns io.EOF, with any text before that.
// The line is continued if it is not the first of its statement.
func (in *input) read(ctx context.Context, continued bool) (string, error) {
	switch {
	case !in.interactive():
		return in.readPlain(ctx)
	case continued:
		return in.prompt("  ... ")
	default:
		return in.prompt("abmq> ")
	}
}

// prompt reads a line in the editor. The terminal is raw only meanwhile, so that Ctrl-C can interrupt a statement.
func (in *input) prompt(text string) (string, error) {
	if err := in.rawMode.ApplyMode(); err != nil {
		return "", err
	}

	line, err := in.editor.Prompt(text)
	return line, errors.Join(err, in.usualMode.ApplyMode())
}

// readPlain reads a line of a pipe or a file. It stops waiting when ctx ends.
func (in *input) readPlain(ctx context.Context) (string, error) {
	const byteOrderMark = "\uFEFF"
	type result struct {
		line string
		err  error
	}

	done := make(chan result, 1)
	go func() {
		line, err := in.plain.ReadString('\n')
		line = strings.TrimRight(line, "\r\n")
		done <- result{strings.TrimPrefix(line, byteOrderMark), err}
	}()

	select {
	case r := <-done:
		return r.line, r.err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
