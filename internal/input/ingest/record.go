package ingest

import (
	"bufio"
	"bytes"
	"context"
	"errors"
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

// newLines returns a scanner of lines with their ends: LF, CRLF or CR.
func newLines(r io.Reader) *bufio.Scanner {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRecord)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		n := bytes.IndexAny(data, "\r\n") + 1
		switch {
		case len(data) == 0, !atEOF && (n == 0 || n == len(data)):
			return 0, nil, nil
		case n == 0:
			n = len(data)
		case bytes.HasPrefix(data[n-1:], []byte("\r\n")):
			n++
		}
		return n, data[:n], nil
	})
	return lines
}

// eachLine calls visit with each line and its number, until it fails.
func (s *source) eachLine(ctx context.Context, visit func(n int, line string) error) error {
	return s.read(ctx, func(r io.Reader) error {
		lines := newLines(r)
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

// recordReader splits delimited text. Unlike encoding/csv it reports empty
// lines, takes any line end and allows spaces around a quoted cell.
type recordReader struct {
	lines     *bufio.Scanner
	delimiter string
	line      int
}

func newRecordReader(r io.Reader, delimiter string) *recordReader {
	return &recordReader{lines: newLines(r), delimiter: delimiter}
}

// all yields the records. Afterwards lines.Err tells why they ended.
func (r *recordReader) all(yield func(record) bool) {
	for r.lines.Scan() {
		r.line++
		rec := record{line: r.line}
		for rest, more := r.lines.Text(), true; more; {
			var quoted, plain string
			text := rest
			if r.delimiter != " " {
				text = strings.TrimLeft(rest, " ")
			}
			isQuoted := strings.HasPrefix(text, `"`) && !r.literalQuote(text)
			if isQuoted {
				var closed bool
				rec.padded = rec.padded || len(text) < len(rest)
				quoted, rest, closed = r.unquote(text[1:])
				rec.broken = rec.broken || !closed
			}
			plain, rest, more = strings.Cut(rest, r.delimiter)
			plain = strings.Trim(plain, padding+"\r\n")
			rec.broken = rec.broken || isQuoted && plain != ""
			rec.cells = append(rec.cells, strings.Trim(quoted, padding)+plain)
		}
		if !yield(rec) {
			return
		}
	}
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

// unquote reads up to the closing quote, over further lines if need be.
func (r *recordReader) unquote(text string) (cell, rest string, closed bool) {
	var b strings.Builder
	for {
		before, after, found := strings.Cut(text, `"`)
		b.WriteString(before)
		switch {
		case strings.HasPrefix(after, `"`):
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

// writeRecord writes cells as a line of CSV with every cell in quotes.
func writeRecord(w *bufio.Writer, cells []string) (size int) {
	quoted := make([]string, len(cells))
	for i, cell := range cells {
		quoted[i] = strings.ReplaceAll(cell, `"`, `""`)
	}
	size, _ = w.WriteString(`"` + strings.Join(quoted, `","`) + "\"\n")
	return size
}
