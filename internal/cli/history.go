package cli

import (
	"context"
	"os"
	"strings"
)

// checkHistory stops the history from being saved if the user has given it a
// file that the shell reads, or that the statement is about to read.
func (sh *shell) checkHistory(ctx context.Context, in *input, statement string) {
	const setting = "ABMQ_HISTORY"
	if in.history == "" || os.Getenv(setting) == "" {
		return
	}

	sources := append(sh.sources(), sh.statementSources(ctx, statement)...)
	err := checkUnread(setting, in.history, sources)
	if err == nil {
		err = checkOutsideDatabases(setting, in.history)
	}

	if err != nil {
		say(os.Stderr, "note: the history is not saved, since %v\n", err)
		in.history = ""
	}
}

// statementSources returns the files that a statement of the shell is known to read.
func (sh *shell) statementSources(ctx context.Context, statement string) []source {
	name := strings.Fields(statement)[0]
	argument := strings.TrimSpace(strings.TrimSuffix(statement[len(name):], ";"))
	switch {
	case name == ".table":
		return tableSources(argument)
	case verbs[name] != nil:
		statement = argument
	case strings.HasPrefix(name, "."):
		return nil
	}

	found, _ := sh.searchFiles(ctx, sh.db, statement) // The statement will report its own faults.
	return found.sources
}
