package ingest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
)

// addDelimited sets up a CSV or TSV source. An empty delimiter is guessed.
func (l *loader) addDelimited(ctx context.Context, s *source, head, delimiter string) error {
	s.layout = sniff(head, delimiter)
	if s.layout == nil {
		return s.emptyError()
	}
	if err := s.checkRecord(s.layout.first); err != nil {
		return err
	}
	if len(head) == headSize && !strings.ContainsAny(head, "\r\n") {
		return s.errorAt(1, "no line end in the first %d KB; check that this is a CSV file", headSize>>10)
	}

	l.noteLayout(s)
	l.addHeaderFields(s)

	if s.layout.first.line > 1 || s.layout.padded {
		return l.repair(ctx, s)
	}
	s.from = s.readCSV(s.path, s.layout.delimiter, fmt.Sprintf("header = %t", !s.layout.headless))
	return nil
}

func (l *loader) noteLayout(s *source) {
	lay := s.layout
	if len(lay.titles) > 0 {
		title := strings.Trim(strings.Join(lay.titles[0].cells, " "), " ")
		l.note("%s: skipped %s above the header on line %d, starting with %.60q",
			s.name, count(len(lay.titles), "title row"), lay.first.line, title)
	}

	switch {
	case lay.headless:
		l.note("%s: line %d (%.60q) looks like data, so the columns are named column0, column1, ...; "+
			"add a header line to name them", s.name, lay.first.line, lay.join(lay.first))
	case slices.ContainsFunc(lay.first.cells, year.MatchString):
		l.note("%s: line %d (%.60q) is taken as the header; if it is data, add a header line",
			s.name, lay.first.line, lay.join(lay.first))
	}
}

// addHeaderFields gives each cell of the header a column of its own. A name that repeats, in any case, gets the first
// number with which it is new: a, a_1, a_2.
func (l *loader) addHeaderFields(s *source) {
	header := s.layout.first.cells
	inHeader := map[string]bool{}
	for _, cell := range header {
		inHeader[strings.ToLower(cell)] = true
	}

	taken := map[string]bool{}
	for i, cell := range header {
		name := strings.Join(strings.FieldsFunc(cell, isControl), " ")
		if name == "" || s.layout.headless {
			name = fmt.Sprint("column", i)
		}

		if taken[strings.ToLower(name)] {
			numbered := numberedName(name, func(lower string) bool { return taken[lower] || inHeader[lower] })
			l.note("%s: the header repeats %q, so column %d is named %q", s.name, name, i+1, numbered)
			name = numbered
		}
		taken[strings.ToLower(name)] = true

		c := l.column(name)
		c.unnamed = cell == ""
		s.fields = append(s.fields, field{column: c, ref: backend.Ident(fmt.Sprint("c", i))})
	}
}

func isControl(r rune) bool {
	return r < ' '
}

// numberedName returns the first of base_1, base_2, ... that is not used in lower case.
func numberedName(base string, used func(lower string) bool) string {
	for n := 1; ; n++ {
		if name := fmt.Sprint(base, "_", n); !used(strings.ToLower(name)) {
			return name
		}
	}
}

// readCSV is the call that reads every cell as text and guesses nothing.
func (s *source) readCSV(path, delimiter, options string) string {
	const call = `read_csv(%s, auto_detect = false, hive_partitioning = false, compression = 'none', ` +
		`delim = %s, quote = '"', escape = '"', columns = {%s}, %s)`

	columns := make([]string, len(s.fields))
	for i, f := range s.fields {
		columns[i] = f.ref + ": 'VARCHAR'"
	}
	return fmt.Sprintf(call, pathLiteral(path), backend.String(delimiter), strings.Join(columns, ", "), options)
}
