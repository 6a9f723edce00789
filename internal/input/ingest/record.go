package ingest

import (
	"bufio"
	"io"
	"strings"
)

const (
	// padding is what is trimmed from around a cell.
	padding = " \t\u00a0\u3000\ufeff"
	// maxRecord bounds a row, and so the memory that an unclosed quote can take.
	maxRecord = 64 << 20
)

// record is a row of a delimited file.
type record struct {
	line  int      // on which it starts
	cells []string // unquoted and trimmed
	// padded is set if there are spaces before an opening quote, which DuckDB
	// would take for text.
	padded bool
	// broken is set if a quote is not closed, or text follows the closing one.
	broken bool
}

// extent returns the number of cells up to the last that is not empty.
func (r record) extent() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// filled returns the number of cells that are not empty.
func (r record) filled() int {
	n := 0
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// recordReader splits delimited text. Unlike encoding/csv it reports empty
// lines, takes any line end and allows spaces around a quoted cell.
type recordReader struct {
	lines     *bufio.Scanner
	delimiter string
	line      int
}

func newRecordReader(r io.Reader, delimiter string) *recordReader {
	return &recordReader{lines: newLineScanner(r), delimiter: delimiter}
}

// all yields the records. Afterwards lines.Err tells why they ended.
func (r *recordReader) all(yield func(record) bool) {
	for r.lines.Scan() {
		r.line++

		rec := record{line: r.line}
		rest, more := r.lines.Text(), true
		for more {
			rest, more = r.readCell(&rec, rest)
		}

		if !yield(rec) {
			return
		}
	}
}

// readCell adds the first cell of the text to a record. It returns what follows the delimiter, if there is one.
func (r *recordReader) readCell(rec *record, text string) (rest string, more bool) {
	unindented := text
	if r.delimiter != " " {
		unindented = strings.TrimLeft(text, " ")
	}

	if !strings.HasPrefix(unindented, `"`) || r.literalQuote(unindented) {
		cell, rest, more := r.cutAtDelimiter(text)
		rec.cells = append(rec.cells, cell)
		return rest, more
	}

	quoted, rest, closed := r.unquote(unindented[1:])
	stray, rest, more := r.cutAtDelimiter(rest)
	rec.cells = append(rec.cells, strings.Trim(quoted, padding)+stray)
	rec.padded = rec.padded || len(unindented) < len(text)
	rec.broken = rec.broken || !closed || stray != ""
	return rest, more
}

// cutAtDelimiter is strings.Cut, but trims what comes before the delimiter or the line's end.
func (r *recordReader) cutAtDelimiter(text string) (before, after string, found bool) {
	before, after, found = strings.Cut(text, r.delimiter)
	return strings.Trim(before, padding+"\r\n"), after, found
}

// literalQuote reports whether text starts with a cell such as `"Big" Al` in a
// tab-separated file, whose writers often do not quote.
func (r *recordReader) literalQuote(text string) bool {
	if r.delimiter != "\t" {
		return false
	}

	cell, _, _ := strings.Cut(text, "\t")
	return strings.Count(cell, `"`)%2 == 0 && !strings.HasSuffix(strings.TrimSpace(cell), `"`)
}

// unquote reads from after an opening quote to the closing one, over further lines if need be.
func (r *recordReader) unquote(text string) (cell, rest string, closed bool) {
	var b strings.Builder
	for {
		before, after, found := strings.Cut(text, `"`)
		b.WriteString(before)

		switch {
		case strings.HasPrefix(after, `"`): // Two quotes stand for one.
			b.WriteByte('"')
			text = after[1:]
		case found:
			return b.String(), after, true
		case b.Len() < maxRecord && r.lines.Scan():
			r.line++
			text = r.lines.Text()
		default:
			return b.String(), "", false
		}
	}
}

// writeRecord writes cells as a line of CSV with every cell in quotes, and returns its size in bytes.
func writeRecord(w *bufio.Writer, cells []string) (size int) {
	quoted := make([]string, len(cells))
	for i, cell := range cells {
		quoted[i] = strings.ReplaceAll(cell, `"`, `""`)
	}

	size, _ = w.WriteString(`"` + strings.Join(quoted, `","`) + "\"\n")
	return size
}
