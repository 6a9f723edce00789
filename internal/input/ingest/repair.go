package ingest

import (
	"bufio"
	"context"
	"fmt"
	"io"
)

// repair has DuckDB read a regular copy of a delimited file's data rows: all of one width, with commas, quotes and LF.
// If a row cannot be made regular, the error names it. The source's path stays, since messages cite its lines.
func (l *loader) repair(ctx context.Context, s *source) error {
	const spareLineSize = 2 << 20

	var longest int
	path, err := l.writeCopy(ctx, s, func(w *bufio.Writer, r io.Reader) (err error) {
		longest, err = s.writeRegularRows(w, r)
		return err
	})
	if err != nil {
		return err
	}

	// A parallel read has to guess where rows start, and line breaks in cells can defeat it.
	const options = `header = false, new_line = '\n', parallel = false, max_line_size = %d`
	s.from = s.readCSV(path, ",", fmt.Sprintf(options, longest+spareLineSize))
	s.repaired = true
	return nil
}

// writeRegularRows returns the size of the longest row that it wrote.
func (s *source) writeRegularRows(w *bufio.Writer, r io.Reader) (longest int, err error) {
	width := len(s.fields)
	records := newRecordReader(r, s.layout.delimiter)

	for rec := range records.all {
		emptyLine := len(rec.cells) == 1 && rec.extent() == 0 && !rec.broken
		if !s.layout.isData(rec) || emptyLine && width > 1 { // In a file of one column it is a NULL.
			continue
		}

		if err := s.checkRecord(rec); err != nil {
			return 0, err
		}
		if err := s.checkWidth(rec); err != nil {
			return 0, err
		}

		cells := append(rec.cells, make([]string, width)...)[:width]
		longest = max(longest, writeRecord(w, cells))
	}
	return longest, records.lines.Err()
}

// checkRecord returns an error if a record's quotes or its encoding are wrong.
func (s *source) checkRecord(r record) error {
	if r.broken {
		return s.errorAt(r.line, `a quote in %.80q is not closed where its cell ends; `+
			`close it, and write a quote inside a cell as ""`, s.layout.join(r))
	}

	for _, cell := range r.cells {
		if err := s.checkUTF8(r.line, cell); err != nil {
			return err
		}
	}
	return nil
}

// checkWidth returns an error if a record has text past the last column, or ends before the header does.
func (s *source) checkWidth(r record) error {
	lay, width := s.layout, len(s.fields)

	tooWide := r.extent() > width
	tooNarrow := r.extent() > 0 && len(r.cells) < lay.first.extent()
	if !tooWide && !tooNarrow {
		return nil
	}

	return s.errorAt(r.line, "%.80q has %s but line %d has %d; "+
		"correct or delete the line, quote cells that contain %q, or give another --delimiter",
		lay.join(r), count(len(r.cells), "cell"), lay.first.line, width, lay.delimiter)
}
