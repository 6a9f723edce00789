package cli

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/abmq/abmq/internal/input/syntax"
)

// historyVariable is the environment variable that names the file of the history.
const historyVariable = "ABMQ_HISTORY"

// checkHistory stops the history from being saved if the user has given it a
// file that the shell reads, or that the statement is about to read.
func (sh *shell) checkHistory(ctx context.Context, statement string) {
	path := sh.input.historyPath
	if path == "" || os.Getenv(historyVariable) == "" {
		return
	}

	sources := append(sh.sources(), sh.statementSources(ctx, statement)...)
	err := checkUnread(historyVariable, path, sources)
	if err == nil {
		err = checkOutsideDatabases(historyVariable, path)
	}

	if err != nil {
		printf(os.Stderr, "note: the history is not saved, since %v\n", err)
		sh.input.historyPath = ""
	}
}

// statementSources returns the files that a statement of the shell is known to read.
func (sh *shell) statementSources(ctx context.Context, statement string) []source {
	name := firstWord(statement)
	argument := trimSemicolon(statement[len(name):])

	switch {
	case name == ".table":
		return tableSources(argument)
	case takesSQL(name):
		statement = argument
	case strings.HasPrefix(name, "."):
		return nil
	}

	found, _ := sh.searchFiles(ctx, sh.db, statement) // The statement will report its own errors.
	return found.sources
}

// loadHistory gives the editor the statements of earlier shells.
func (in *input) loadHistory() {
	in.historyPath = os.Getenv(historyVariable)
	if home, err := os.UserHomeDir(); err == nil && in.historyPath == "" {
		in.historyPath = filepath.Join(home, ".abmq_history")
	}

	if f, err := os.Open(in.historyPath); err == nil {
		_, _ = in.editor.ReadHistory(f) // A damaged history is only shorter.
		_ = f.Close()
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

	if f, err := os.OpenFile(in.historyPath, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600); err == nil {
		_, _ = f.WriteString(statement + "\n")
		_ = f.Close()
	}
}
