package cli

import (
	"cmp"
	"errors"
	"io/fs"
	"os"

	"github.com/abmq/abmq/internal/fault"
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
		err = failure{fault.New(fault.ErrData, "cannot write to standard output: %v; send it elsewhere", cause(err))}
		s.err = cmp.Or(s.err, err)
	}
	return n, err
}

// cause returns an error of the file system without its operation and path.
func cause(err error) error {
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
