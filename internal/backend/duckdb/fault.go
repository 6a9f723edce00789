package duckdb

import (
	"context"
	"errors"
	"regexp"
	"strconv"
	"strings"

	client "github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/internal/fault"
)

var (
	// excerpt matches the line and caret that DuckDB puts under a message.
	excerpt = regexp.MustCompile(`\n+(LINE (\d+): )(.*)\n( *)\^+\s*$`)
	badName = regexp.MustCompile(`not found|does not exist|does not have a column|[Aa]mbiguous`)
)

// WrapError gives an engine error its kind, and its place if it lies in sql. An
// excerpt of any other text, which the user did not write, is left out.
func WrapError(ctx context.Context, err error, sql string) error {
	var known *fault.Error
	var engine *client.Error
	switch {
	case err == nil || errors.As(err, &known):
		return err
	case ctx.Err() != nil:
		return ctx.Err()
	case !errors.As(err, &engine):
		return fault.New(fault.ErrData, "%v", err)
	}
	kind := fault.ErrData
	if engine.Type == client.ErrorTypeParser {
		kind = fault.ErrSyntax
	} else if (engine.Type == client.ErrorTypeCatalog || engine.Type == client.ErrorTypeBinder) && badName.MatchString(engine.Msg) {
		kind = fault.ErrName
	}
	message := strings.ReplaceAll(excerpt.ReplaceAllString(engine.Msg, ""), "\n\t", "\n  ")
	return fault.At(kind, sql, offset(engine.Msg, sql), strings.TrimSpace(message))
}

// offset returns where in sql the message's caret points, or -1.
func offset(message, sql string) int {
	m := excerpt.FindStringSubmatch(message)
	if m == nil {
		return -1
	}
	number, _ := strconv.Atoi(m[2])
	lines := strings.SplitAfter(sql, "\n")
	shown, caret := []rune(m[3]), len(m[4])-len(m[1])
	if number > len(lines) || caret < 0 || caret > len(shown) {
		return -1
	}
	before := strings.TrimPrefix(string(shown[:caret]), "...")
	at := strings.Index(lines[number-1], before+strings.TrimSuffix(string(shown[caret:]), "..."))
	if at < 0 {
		return -1
	}
	return len(strings.Join(lines[:number-1], "")) + at + len(before)
}

// BindError returns the first line of an error that DuckDB raised while binding.
func BindError(err error) (string, bool) {
	var engine *client.Error
	if !errors.As(err, &engine) || engine.Type != client.ErrorTypeBinder && !strings.Contains(engine.Msg, "Unimplemented type for cast") {
		return "", false
	}
	line, _, _ := strings.Cut(engine.Msg, "\n")
	return line, true
}

// OpenError gives the error of a database that cannot be opened its kind and remedy.
func OpenError(path string, err error) error {
	text := err.Error()
	switch {
	case strings.Contains(text, "Could not set lock"), strings.Contains(text, "different configuration"):
		return fault.New(fault.ErrLocked, "%s is in use: many can read a database, but a writer needs it alone; wait, or close the other program", path)
	case strings.Contains(text, "config option"):
		return fault.New(fault.ErrOption, "%v: write a memory limit like 4GB", err)
	}
	return fault.New(fault.ErrData, "cannot open the database %s: %v", path, err)
}

// OutOfMemory reports whether the engine has reached its memory limit.
func OutOfMemory(err error) bool {
	var engine *client.Error
	return errors.As(err, &engine) && engine.Type == client.ErrorTypeOutOfMemory
}
