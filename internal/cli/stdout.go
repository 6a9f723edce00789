package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/render"
)

// stdout is what every command prints to, so that Main can fail one whose output was lost.
var stdout = &standardOutput{}

// standardOutput writes to os.Stdout, and remembers the first write that failed.
type standardOutput struct{ err error }

func (s *standardOutput) Write(data []byte) (int, error) {
	if len(data) == 0 {
		return 0, nil
	}

	n, err := os.Stdout.Write(data)
	if err != nil {
		const message = "cannot write to standard output: %v; send it elsewhere"
		err = failure{fault.New(fault.ErrData, message, withoutPath(err))}
		s.err = cmp.Or(s.err, err)
	}
	return n, err
}

// printf writes a message for people. It escapes control characters, since they may be reading it in a terminal.
func printf(w io.Writer, format string, args ...any) {
	_, _ = io.WriteString(w, render.Safe(fmt.Sprintf(format, args...)))
}

// printAnswer writes an answer to standard output. Only the format table has been made safe for a terminal already.
func printAnswer(out []byte, format string) error {
	if format != "table" && isTerminal(os.Stdout) {
		out = []byte(render.Safe(string(out)))
	}

	_, err := stdout.Write(out)
	return err
}

// withoutPath returns an error of the file system without its operation and path.
func withoutPath(err error) error {
	var ofPath *fs.PathError
	var ofLink *os.LinkError
	switch {
	case errors.As(err, &ofPath):
		return ofPath.Err
	case errors.As(err, &ofLink):
		return ofLink.Err
	}
	return err
}
