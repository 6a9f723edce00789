package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/abmq/abmq/internal/fault"
)

const jsonRemedy = "write one object a line, or one array of objects"

// explainJSONError returns an error that names the line on which DuckDB's reader failed with cause, if Go's fails too.
func (s *source) explainJSONError(ctx context.Context, cause error) error {
	if err := s.eachLine(ctx, s.checkUTF8); err != nil {
		return err
	}

	head, err := s.head(ctx)
	if err != nil {
		return err
	}
	if strings.Trim(head, "[] \t\r\n") == "" {
		return s.emptyError()
	}

	var offset int64
	var reason error
	err = s.read(ctx, func(r io.Reader) error {
		offset, reason = decodeObjects(r, strings.HasPrefix(strings.TrimSpace(head), "["))
		return nil
	})
	if err != nil {
		return err
	}
	if reason == nil {
		return dataError("cannot read %s as JSON objects (%s): %s", s.name, fault.FirstLine(cause), jsonRemedy)
	}

	return s.read(ctx, func(r io.Reader) error {
		n, line := lineOfNextValue(r, offset)
		return s.errorAt(n, "bad JSON at %.80q (%v); %s", strings.TrimSpace(line), reason, jsonRemedy)
	})
}

// decodeObjects reads objects that follow one another, or stand in one array. If it fails, offset is the number of
// bytes up to the end of the last good object.
func decodeObjects(r io.Reader, inArray bool) (offset int64, err error) {
	d := json.NewDecoder(r)
	if inArray {
		if _, err := d.Token(); err != nil {
			return 0, err
		}
	}

	for d.More() {
		offset = d.InputOffset()
		err := d.Decode(&struct{}{})
		if _, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			return offset, errors.New("not an object")
		}
		if err != nil {
			return offset, err
		}
	}
	return offset, nil
}

// lineOfNextValue returns the number and the text of the first line that has more than commas and spaces from an
// offset on. If there is none, it returns the last number and no text.
func lineOfNextValue(r io.Reader, offset int64) (n int, line string) {
	lines := newLineScanner(r)
	for lines.Scan() {
		n++
		line = lines.Text()

		skipped := min(offset, int64(len(line)))
		offset -= skipped
		if strings.Trim(line[skipped:], ", \t\r\n") != "" {
			return n, line
		}
	}
	return max(n, 1), ""
}
