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
	// first is the header, or the first row of data if the file is headless.
	first    record
	headless bool
	// titles holds the records above first, not counting empty lines.
	titles []record
	// padded is true if some record has spaces before an opening quote.
	padded bool
}

func (lay *layout) isData(r record) bool {
	return r.line > lay.first.line || r.line == lay.first.line && lay.headless
}

// join writes a record for a message.
func (lay *layout) join(r record) string {
	return strings.Join(r.cells, lay.delimiter)
}

var (
	// sepLine matches a first line such as sep=; which Excel reads as the choice of delimiter.
	sepLine = regexp.MustCompile(`^"?sep=([^"\r\n\x00\x{fffd}])"?[\r\n]`)
	year    = regexp.MustCompile(`^(19|20)\d\d$`)
)

// sniff guesses the layout from a file's head, and the delimiter too if none is given. It returns nil if all lines
// are empty.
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

	titles := countTitles(records)
	return &layout{
		delimiter: delimiter,
		first:     records[titles],
		headless:  classifyFirst(records[titles:]) == dataRow,
		titles:    records[:titles],
		padded:    slices.ContainsFunc(records, func(r record) bool { return r.padded }),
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

// sniffDelimiter picks the delimiter that splits most lines alike, among those that split the first line or over half
// of them. A comma loses ties with tab and semicolon, as it also occurs in numbers and prose.
func sniffDelimiter(head string) string {
	best, most := ",", 0
	for _, delimiter := range []string{"\t", ";", ",", "|"} {
		records := headRecords(head, delimiter)
		_, alike := usualWidth(records)
		if alike > most && (2*alike > len(records) || len(records[0].cells) > 1) {
			best, most = delimiter, alike
		}
	}
	return best
}

// usualWidth returns the commonest number of cells above one, and how many records have it.
func usualWidth(records []record) (width, n int) {
	counts := map[int]int{}
	for _, r := range records {
		w := len(r.cells)
		if w <= 1 || r.broken {
			continue
		}

		counts[w]++
		if counts[w] >= n {
			width, n = w, counts[w]
		}
	}
	return width, n
}

// countTitles returns the number of records above the header.
func countTitles(records []record) int {
	// span is the number of the table's columns, without empty ones at the end.
	width, _ := usualWidth(records)
	span := 0
	for _, r := range records {
		if len(r.cells) == width {
			span = max(span, r.extent())
		}
	}

	titles := countPossibleTitles(records, span)
	if titles == 0 || titles == len(records) || len(records[titles].cells) < span {
		return 0
	}

	// Unless something confirms the guess, the supposed title may be a header above ragged rows, which is an error.
	kind := classifyFirst(records[titles:])
	confirmed := kind == headerRow || followsEmptyLine(records, titles) || len(records[titles-1].cells) >= width
	if kind == dataRow || !confirmed {
		return 0
	}
	return titles
}

// countPossibleTitles counts the leading records that look like titles above a table of span columns. A title fills
// at most half of the columns, or is narrower than the table and set off by an empty line.
func countPossibleTitles(records []record, span int) int {
	titles := 0
	for i, r := range records {
		if followsEmptyLine(records, i) {
			titles = i
		}

		sparse := 2*r.filled() <= span
		inTable := r.extent() >= span && (span <= 2 || !sparse)
		if r.broken || inTable {
			break
		}
		if sparse && titles == i {
			titles++
		}
	}
	return titles
}

func followsEmptyLine(records []record, i int) bool {
	return i > 0 && records[i].line > records[i-1].line+1
}

// rowKind is what the first row of a table looks like.
type rowKind uint8

const (
	unclearRow rowKind = iota
	headerRow
	dataRow
)

// classifyFirst compares the first record with the columns of numbers or dates below it. Text above one makes it a
// header. Failing that, values other than years make it data. Above columns of text it may be either.
func classifyFirst(records []record) rowKind {
	const comparedRows = 20

	below := records[1:min(len(records), 1+comparedRows)]
	kind := unclearRow
	for i, cell := range records[0].cells {
		if isMissing(cell) {
			continue
		}

		typed, texts := countTyped(below, i)
		if !looksTyped(cell) {
			if typed > texts {
				return headerRow
			}
			continue
		}
		if typed >= texts && !year.MatchString(cell) && strings.ContainsAny(cell, "0123456789") {
			kind = dataRow
		}
	}
	return kind
}

// countTyped counts a column's cells that look like numbers or dates, and those that are other text.
func countTyped(records []record, column int) (typed, texts int) {
	for _, r := range records {
		if column >= len(r.cells) || isMissing(r.cells[column]) {
			continue
		}

		if looksTyped(r.cells[column]) {
			typed++
		} else {
			texts++
		}
	}
	return typed, texts
}
