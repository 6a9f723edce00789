// Package fault declares the kinds of error that abmq reports.
package fault

import (
	"errors"
	"fmt"
	"strings"
)

// The kinds of error. Test for them with errors.Is.
var (
	ErrSyntax      = errors.New("syntax error")
	ErrName        = errors.New("unknown or ambiguous name")
	ErrUnsupported = errors.New("not supported")
	ErrOption      = errors.New("invalid option")
	ErrData        = errors.New("query or data at fault")
	ErrDenied      = errors.New("outside the database")
	ErrLocked      = errors.New("database is locked")
)

// Error is a failure with its kind and, for a fault in SQL text, its place.
type Error struct {
	// Kind is the sentinel that errors.Is matches.
	Kind error
	// Message names the cause and the remedy.
	Message string
	// Line and Column count from 1. They are 0 when the fault has no place.
	Line, Column int

	// obstacle and construct tell the errors of the kind ErrUnsupported apart.
	obstacle  Obstacle
	construct string
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the kind.
func (e *Error) Unwrap() error { return e.Kind }

// New returns an error of the given kind.
func New(kind error, format string, args ...any) error {
	return &Error{Kind: kind, Message: fmt.Sprintf(format, args...)}
}

// Append returns an error like err, with more text after its message.
func Append(err error, more string) error {
	var known *Error
	if !errors.As(err, &known) {
		return fmt.Errorf("%w%s", err, more)
	}

	longer := *known
	longer.Message += more
	return &longer
}

// FirstLine returns that of an engine's error. DuckDB's further lines quote SQL, or name options that abmq lacks.
func FirstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}
