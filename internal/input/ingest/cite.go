package ingest

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
)

// cite describes a value for a message, with its file, its column and, if it can be found, its line:
//
//	"1,234" (sales.csv line 7, column "price")
func (c *column) cite(ctx context.Context, v value) string {
	line := 0
	_ = v.source.read(ctx, func(r io.Reader) error { // After an error the line is only left out.
		if v.source.delimited() {
			line = c.findDelimitedLine(r, v)
		} else {
			line = c.findJSONLine(r, v)
		}
		return nil
	})

	where := v.source.name
	if line > 0 {
		where += fmt.Sprint(" line ", line)
	}
	return fmt.Sprintf("%.60q (%s, column %q)", v.text, where, c.name)
}

// findDelimitedLine returns the first line on which the column has the value, or 0.
func (c *column) findDelimitedLine(r io.Reader, v value) int {
	lay := v.source.layout
	at := slices.IndexFunc(v.source.fields, func(f field) bool { return f.column == c })

	for rec := range newRecordReader(r, lay.delimiter).all {
		if lay.isData(rec) && at < len(rec.cells) && rec.cells[at] == v.text {
			return rec.line
		}
	}
	return 0
}

// findJSONLine returns the first line with the column's name as a key of the value, in quotes or not, or 0.
func (c *column) findJSONLine(r io.Reader, v value) int {
	const pairPattern = `(?i)"%s"\s*:\s*"?\s*%s\s*([",}]|$)`
	pair := regexp.MustCompile(fmt.Sprintf(pairPattern, regexp.QuoteMeta(c.name), regexp.QuoteMeta(v.text)))

	lines := newLineScanner(r)
	for n := 1; lines.Scan(); n++ {
		if pair.Match(lines.Bytes()) {
			return n
		}
	}
	return 0
}
