package ingest

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
)

// addDelimited sets up a CSV or TSV source.
func (l *loader) addDelimited(ctx context.Context, s *source, head, delimiter string) error {
	lay := sniff(head, delimiter)
	if s.layout = lay; lay == nil {
		return s.emptyFault()
	}
	first := strings.Join(lay.first.cells, lay.delimiter)
	if err := s.checkRecord(lay.first); err != nil {
		return err
	}
	if len(head) == headSize && !strings.ContainsAny(head, "\r\n") {
		return s.fault(1, "no line end in the first %d KB; check that this is a CSV file", headSize>>10)
	}
	if len(lay.titles) > 0 {
		l.note("%s: skipped %s above the header on line %d, starting with %.60q", s.name,
			count(len(lay.titles), "title row"), lay.first.line, strings.Trim(strings.Join(lay.titles[0].cells, " "), " "))
	}
	if lay.headless {
		l.note("%s: line %d (%.60q) looks like data, so the columns are named column0, column1, ...; add a header line to name them", s.name, lay.first.line, first)
	} else if slices.ContainsFunc(lay.first.cells, year.MatchString) {
		l.note("%s: line %d (%.60q) is taken as the header; if it is data, add a header line", s.name, lay.first.line, first)
	}
	l.nameFields(s)
	if lay.first.line > 1 || lay.padded {
		return l.repair(ctx, s)
	}
	s.from = s.readCSV(s.path, lay.delimiter, fmt.Sprintf("header = %t", !lay.headless))
	return nil
}

// nameFields gives each cell of the header a column of its own.
func (l *loader) nameFields(s *source) {
	taken, inHeader := map[string]bool{}, map[string]bool{}
	for _, cell := range s.layout.first.cells {
		inHeader[strings.ToLower(cell)] = true
	}
	for i, cell := range s.layout.first.cells {
		base := strings.Join(strings.FieldsFunc(cell, func(r rune) bool { return r < ' ' }), " ")
		if base == "" || s.layout.headless {
			base = fmt.Sprint("column", i)
		}
		name := base
		for n := 1; taken[strings.ToLower(name)] || name != base && inHeader[strings.ToLower(name)]; n++ {
			name = fmt.Sprint(base, "_", n)
		}
		if taken[strings.ToLower(name)] = true; name != base {
			l.note("%s: the header repeats %q, so column %d is named %q", s.name, base, i+1, name)
		}
		c := l.column(name)
		c.unnamed = cell == ""
		s.fields = append(s.fields, field{column: c, ref: backend.Ident(fmt.Sprint("c", i))})
	}
}

// readCSV is the call that reads every cell as text and guesses nothing.
func (s *source) readCSV(path, delimiter, options string) string {
	columns := make([]string, len(s.fields))
	for i, f := range s.fields {
		columns[i] = f.ref + ": 'VARCHAR'"
	}
	return fmt.Sprintf(`read_csv(%s, auto_detect = false, hive_partitioning = false, compression = 'none', delim = %s, quote = '"', escape = '"', columns = {%s}, %s)`,
		pathLiteral(path), backend.String(delimiter), strings.Join(columns, ", "), options)
}

// repair points the source at a regular copy of its data rows, or returns an
// error that names the first row that it cannot make regular.
func (l *loader) repair(ctx context.Context, s *source) error {
	lay, width, longest := s.layout, len(s.fields), 0
	path, err := l.filter(ctx, s, func(w *bufio.Writer, r io.Reader) error {
		records := newRecordReader(r, lay.delimiter)
		for rec := range records.all {
			if !lay.isData(rec) || width > 1 && len(rec.cells) == 1 && rec.extent() == 0 && !rec.broken {
				continue
			}
			if err := s.checkRecord(rec); err != nil {
				return err
			}
			if n := rec.extent(); n > width || n > 0 && len(rec.cells) < lay.first.extent() {
				return s.fault(rec.line, "%.80q has %s but line %d has %d; correct or delete the line, quote cells that contain %q, or give another --delimiter",
					strings.Join(rec.cells, lay.delimiter), count(len(rec.cells), "cell"), lay.first.line, width, lay.delimiter)
			}
			longest = max(longest, writeRecord(w, append(rec.cells, make([]string, width)...)[:width]))
		}
		return records.lines.Err()
	})
	// A parallel read has to guess where rows start, and line breaks in cells can defeat it.
	s.from = s.readCSV(path, ",", fmt.Sprintf(`header = false, new_line = '\n', parallel = false, max_line_size = %d`, longest+2<<20))
	s.repaired = true
	return err
}

func (lay *layout) isData(r record) bool {
	return r.line > lay.first.line || r.line == lay.first.line && lay.headless
}

func (s *source) checkRecord(r record) error {
	if r.broken {
		return s.fault(r.line, `a quote in %.80q is not closed where its cell ends; close it, and write a quote inside a cell as ""`, strings.Join(r.cells, s.layout.delimiter))
	}
	for _, cell := range r.cells {
		if err := s.checkUTF8(r.line, cell); err != nil {
			return err
		}
	}
	return nil
}
