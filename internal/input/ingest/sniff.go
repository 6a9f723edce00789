package ingest

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

// sniffRows is the number of rows from which layout and types are guessed.
const sniffRows = 200

// layout is the shape of a delimited file.
type layout struct {
	delimiter string
	first     record   // the header, or the first row if there is none
	headless  bool     // first is data
	titles    []record // above first, not counting empty lines
	padded    bool     // some record is
}

var (
	// Excel reads a first line such as sep=; as the choice of delimiter.
	sepLine = regexp.MustCompile(`^"?sep=([^"\r\n\x00\x{fffd}])"?[\r\n]`)
	year    = regexp.MustCompile(`^(19|20)\d\d$`)
)

// sniff guesses the layout from a file's head, and the delimiter too if none
// is given. It returns nil if all lines are empty.
func sniff(head, delimiter string) *layout {
	sep := sepLine.FindStringSubmatch(head)
	if sep != nil {
		delimiter = cmp.Or(delimiter, sep[1])
	}
	if delimiter == "" {
		delimiter = sniffDelimiter(head)
	}
	records := headRecords(head, delimiter)
	if sep != nil && len(records) > 0 && records[0].line == 1 {
		records = records[1:]
	}
	if len(records) == 0 {
		return nil
	}
	at := countTitles(records)
	_, headless := headerEvidence(records[at:])
	return &layout{
		delimiter: delimiter, first: records[at], headless: headless, titles: records[:at],
		padded: slices.ContainsFunc(records, func(r record) bool { return r.padded }),
	}
}

// headRecords returns the first records that are not empty.
func headRecords(head, delimiter string) []record {
	var records []record
	for r := range newRecordReader(strings.NewReader(head), delimiter).all {
		if r.extent() > 0 {
			records = append(records, r)
		}
		if len(records) == sniffRows {
			return records
		}
	}
	if len(head) == headSize && len(records) > 1 {
		return records[:len(records)-1] // The last is cut off.
	}
	return records
}

// sniffDelimiter picks the delimiter that splits most lines alike. A comma
// loses ties with tab and semicolon, as it also occurs in numbers and prose.
func sniffDelimiter(head string) string {
	best, most := ",", 0
	for _, delimiter := range []string{"\t", ";", ",", "|"} {
		records := headRecords(head, delimiter)
		_, n := usualWidth(records)
		if n > most && (2*n > len(records) || len(records[0].cells) > 1) {
			best, most = delimiter, n
		}
	}
	return best
}

// usualWidth returns the commonest number of cells above one, and how many
// records have it.
func usualWidth(records []record) (width, n int) {
	counts := map[int]int{}
	for _, r := range records {
		if w := len(r.cells); w > 1 && !r.broken {
			if counts[w]++; counts[w] >= n {
				width, n = w, counts[w]
			}
		}
	}
	return width, n
}

// countTitles returns the number of records above the header. A title fills at
// most half of the table's columns, or is narrower and set off by an empty line.
func countTitles(records []record) int {
	width, _ := usualWidth(records)
	span := 0
	for _, r := range records {
		if len(r.cells) == width {
			span = max(span, r.extent())
		}
	}
	gap := func(i int) bool { return records[i].line > records[i-1].line+1 }
	at := 0
	for i, r := range records {
		if i > 0 && gap(i) {
			at = i
		}
		filled := len(slices.DeleteFunc(slices.Clone(r.cells), func(c string) bool { return c == "" }))
		if r.broken || r.extent() >= span && (span <= 2 || 2*filled > span) {
			break
		}
		if at == i && 2*filled <= span {
			at++
		}
	}
	if at == 0 || at == len(records) || len(records[at].cells) < span {
		return 0
	}
	// Unless something confirms the guess, the supposed title may be a header
	// above ragged rows, which is an error.
	header, data := headerEvidence(records[at:])
	if data || !header && !gap(at) && len(records[at-1].cells) < width {
		return 0
	}
	return at
}

// headerEvidence compares the first record with the columns of numbers or
// dates below it. Text above one makes it a header. Failing that, values other
// than years make it data. Above columns of text it may be either.
func headerEvidence(records []record) (header, data bool) {
	for i, cell := range records[0].cells {
		values, texts := 0, 0
		for _, r := range records[1:min(len(records), 21)] {
			switch {
			case i >= len(r.cells) || isMissing(r.cells[i]):
			case isValue(r.cells[i]):
				values++
			default:
				texts++
			}
		}
		switch {
		case isMissing(cell):
		case !isValue(cell):
			header = header || values > texts
		case values >= texts && !year.MatchString(cell) && strings.ContainsAny(cell, "0123456789"):
			data = true
		}
	}
	return header, data && !header
}
