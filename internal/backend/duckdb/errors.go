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
	// excerpt matches the line and caret that DuckDB puts under a message:
	//
	//	LINE 2: ...FROM sales WHERE prise > 3
	//	                            ^
	excerpt = regexp.MustCompile(`\n+(LINE (\d+): )(.*)\n( *)\^+\s*$`)
	// badName matches the messages for a name that is unknown or ambiguous.
	badName = regexp.MustCompile(`not found|does not exist|does not have a column|[Aa]mbiguous`)
)

// WrapError gives an error of DuckDB's its kind, and its place if it lies in sql. An excerpt of any other text, which
// the user did not write, is left out. An error that already has a kind is returned as it is.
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
	fromBinding := engine.Type == client.ErrorTypeCatalog || engine.Type == client.ErrorTypeBinder
	switch {
	case engine.Type == client.ErrorTypeParser:
		kind = fault.ErrSyntax
	case fromBinding && badName.MatchString(engine.Msg):
		kind = fault.ErrName
	}

	message := excerpt.ReplaceAllString(engine.Msg, "")
	message = strings.ReplaceAll(message, "\n\t", "\n  ")
	return fault.At(kind, sql, caretOffset(engine.Msg, sql), strings.TrimSpace(message))
}

// caretOffset returns the byte of sql at which the message's caret points, or -1.
func caretOffset(message, sql string) int {
	match := excerpt.FindStringSubmatch(message)
	if match == nil {
		return -1
	}
	label, digits, shown, padding := match[1], match[2], []rune(match[3]), match[4]

	number, _ := strconv.Atoi(digits)
	lines := strings.SplitAfter(sql, "\n")
	caret := len(padding) - len(label)
	if number > len(lines) || caret < 0 || caret > len(shown) {
		return -1
	}

	// DuckDB shows only a part of a long line, between dots.
	before := strings.TrimPrefix(string(shown[:caret]), "...")
	after := strings.TrimSuffix(string(shown[caret:]), "...")
	start := strings.Index(lines[number-1], before+after)
	if start < 0 {
		return -1
	}

	lineStart := len(strings.Join(lines[:number-1], ""))
	return lineStart + start + len(before)
}

// BindError returns the first line of an error that DuckDB raised while binding. It reports false for any other.
func BindError(err error) (string, bool) {
	var engine *client.Error
	if !errors.As(err, &engine) {
		return "", false
	}
	if engine.Type != client.ErrorTypeBinder && !strings.Contains(engine.Msg, "Unimplemented type for cast") {
		return "", false
	}

	line, _, _ := strings.Cut(engine.Msg, "\n")
	return line, true
}

// NoSuchTable reports whether DuckDB has failed to find a table.
func NoSuchTable(err error) bool {
	var engine *client.Error
	if !errors.As(err, &engine) {
		return false
	}

	line, _, _ := strings.Cut(engine.Msg, "\n")
	return strings.HasPrefix(line, "Catalog Error: Table with name ") && strings.Contains(line, " does not exist")
}

// OpenError gives the error of a database that cannot be opened its kind and remedy.
func OpenError(path string, err error) error {
	text := err.Error()
	switch {
	case strings.Contains(text, "Could not set lock"), strings.Contains(text, "different configuration"):
		return fault.New(fault.ErrLocked, "%s is in use: many can read a database, but a writer needs it alone; "+
			"wait, or close the other program", path)
	case strings.Contains(text, "config option"):
		return fault.New(fault.ErrOption, "%v: write a memory limit like 4GB", err)
	}
	return fault.New(fault.ErrData, "cannot open the database %s: %v", path, err)
}

// OutOfMemory reports whether DuckDB has reached its memory limit.
func OutOfMemory(err error) bool {
	var engine *client.Error
	return errors.As(err, &engine) && engine.Type == client.ErrorTypeOutOfMemory
}
