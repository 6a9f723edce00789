package ingest

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
)

// newLineScanner returns a scanner of lines with their ends: LF, CRLF or CR.
func newLineScanner(r io.Reader) *bufio.Scanner {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRecord)
	lines.Split(splitLine)
	return lines
}

// splitLine is a bufio.SplitFunc.
func splitLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n") + 1
	mayContinue := end == 0 || end == len(data) // A CR at the end of the data may be half of a CRLF.

	switch {
	case len(data) == 0, mayContinue && !atEOF:
		return 0, nil, nil
	case end == 0:
		end = len(data)
	case bytes.HasPrefix(data[end-1:], []byte("\r\n")):
		end++
	}
	return end, data[:end], nil
}

// eachLine calls visit with each line and its number, until it fails.
func (s *source) eachLine(ctx context.Context, visit func(n int, line string) error) error {
	return s.read(ctx, func(r io.Reader) error {
		lines := newLineScanner(r)
		for n := 1; lines.Scan(); n++ {
			if err := visit(n, strings.TrimRight(lines.Text(), "\r\n")); err != nil {
				return err
			}
		}

		if errors.Is(lines.Err(), bufio.ErrTooLong) {
			return nil // A JSON array may be one line of any length.
		}
		return lines.Err()
	})
}
